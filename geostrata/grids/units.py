"""Moved."""

from geostrata.grids.rules import (
    DensityUnit,  # noqa: F401  # FORWARD
    choose_unit,  # noqa: F401  # FORWARD
    density_unit,  # noqa: F401  # FORWARD
)
