"""The ``grid`` job."""

__all__: list[str] = []
