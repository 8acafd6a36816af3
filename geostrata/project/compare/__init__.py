"""The ``compare`` command."""

__all__: list[str] = []
