"""Moved."""

from geostrata.indices.tows import (
    PlacedTows,  # noqa: F401  # FORWARD
    StudyArea,  # noqa: F401  # FORWARD
    choose_study_area,  # noqa: F401  # FORWARD
)
