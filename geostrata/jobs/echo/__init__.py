"""The ``echo`` job."""

__all__: list[str] = []
