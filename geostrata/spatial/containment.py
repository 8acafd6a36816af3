"""Moved."""

from geostrata.spatial.polygons import (
    in_window,  # noqa: F401  # FORWARD
    polygon_at,  # noqa: F401  # FORWARD
)
