"""One module a job: read, compute, write. The package itself exports their functions."""

__all__: list[str] = []
