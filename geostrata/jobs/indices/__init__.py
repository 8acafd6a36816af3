"""The jobs on survey indices: ``trawl`` and ``sentinel``."""

__all__: list[str] = []
