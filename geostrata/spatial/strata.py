"""Moved."""

from geostrata.spatial.survey import (
    no_strata,  # noqa: F401  # FORWARD
    read_land,  # noqa: F401  # FORWARD
)
