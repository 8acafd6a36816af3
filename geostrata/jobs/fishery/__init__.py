"""The jobs on a fishery: ``locate`` and ``catch``."""

__all__: list[str] = []
