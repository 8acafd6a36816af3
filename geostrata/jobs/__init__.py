"""The jobs: a registry, a runner, and a folder for each family."""

__all__: list[str] = []
