"""Moved."""

from geostrata.io.fish import (
    SurveyFish,  # noqa: F401  # FORWARD
    raising_factor,  # noqa: F401  # FORWARD
    read_survey_fish,  # noqa: F401  # FORWARD
)
