"""Checks of positions, lines, strata, values and times. None of them alters the data."""

__all__: list[str] = []
