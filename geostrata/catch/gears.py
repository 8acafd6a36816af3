"""Moved."""

from geostrata.catch.landings import (
    Gears,  # noqa: F401  # FORWARD
    make_gears,  # noqa: F401  # FORWARD
)
