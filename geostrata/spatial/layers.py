"""Moved."""

from geostrata.spatial.land import (
    COASTLINE_BOUNDS,  # noqa: F401  # FORWARD
    load_layer,  # noqa: F401  # FORWARD
)
