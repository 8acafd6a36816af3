"""Projects: ``init``, ``run``, ``compare`` and ``demo``."""

__all__: list[str] = []
