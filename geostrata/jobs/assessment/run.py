"""The jobs of this family."""

from geostrata.jobs.assessment.assess import AssessResult, copy_model, run_assess
from geostrata.jobs.assessment.reference_points import ReferencePointsResult, run_reference_points

__all__ = [
    "AssessResult",
    "ReferencePointsResult",
    "copy_model",
    "run_assess",
    "run_reference_points",
]
