"""Maps and plots."""

__all__: list[str] = []
