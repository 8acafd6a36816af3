"""Moved."""

from geostrata.acoustic.integration import (
    SAME_SHIP_M,  # noqa: F401  # FORWARD
    join_recordings,  # noqa: F401  # FORWARD
)
