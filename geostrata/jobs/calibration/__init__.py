"""The ``calibrate`` jobs."""

__all__: list[str] = []
