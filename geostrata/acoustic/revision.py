"""Moved."""

from geostrata.acoustic.biomass import (
    CAUSES,  # noqa: F401  # FORWARD
    revise_strata,  # noqa: F401  # FORWARD
    revise_totals,  # noqa: F401  # FORWARD
)
