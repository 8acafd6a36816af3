"""The jobs on a stock: ``assess`` and ``reference-points``."""

__all__: list[str] = []
