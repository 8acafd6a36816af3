"""Moved."""

from geostrata.grids.results import tabulate_totals  # noqa: F401  # FORWARD
