"""The jobs of this family."""

from geostrata.jobs.fishery.catch import CatchResult, run_catch
from geostrata.jobs.fishery.locate import LocateResult, run_locate

__all__ = ["CatchResult", "LocateResult", "run_catch", "run_locate"]
