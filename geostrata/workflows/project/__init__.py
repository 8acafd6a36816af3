"""Projects: a file that names jobs, and a folder of their results."""

__all__: list[str] = []
