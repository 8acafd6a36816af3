"""Moved."""

from geostrata.io.gear_tables import (
    EFFORTS,  # noqa: F401  # FORWARD
    HOOK_SETS,  # noqa: F401  # FORWARD
    LOGBOOKS,  # noqa: F401  # FORWARD
    NETS,  # noqa: F401  # FORWARD
    SOAK_SETS,  # noqa: F401  # FORWARD
    UNPAIRED,  # noqa: F401  # FORWARD
    of_gear,  # noqa: F401  # FORWARD
    pairs_of,  # noqa: F401  # FORWARD
)
