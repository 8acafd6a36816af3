"""Gear calibration and catch rates: paired tows, hooks, soak time, logbooks and gillnets."""

__all__: list[str] = []
