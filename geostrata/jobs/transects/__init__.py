"""The jobs on transects: ``areas``, ``check`` and ``acoustic``."""

__all__: list[str] = []
