"""Moved."""

from geostrata.io.plans import (
    gpx_routes,  # noqa: F401  # FORWARD
    waypoint_table,  # noqa: F401  # FORWARD
    write_gpx,  # noqa: F401  # FORWARD
)
