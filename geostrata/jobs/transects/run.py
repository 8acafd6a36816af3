"""The jobs of this family."""

from geostrata.jobs.transects.acoustic import AcousticResult, run_acoustic
from geostrata.jobs.transects.areas import AreasResult, run_areas
from geostrata.jobs.transects.check import CheckResult, run_check

__all__ = ["AcousticResult", "AreasResult", "CheckResult", "run_acoustic", "run_areas", "run_check"]
