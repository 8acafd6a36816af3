"""Moved."""

from geostrata.grids.results import map_density  # noqa: F401  # FORWARD
