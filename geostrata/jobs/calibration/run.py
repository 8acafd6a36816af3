"""The jobs of this family."""

from geostrata.jobs.calibration.calibrate_cpue import CalibrateCpueResult, run_calibrate_cpue
from geostrata.jobs.calibration.calibrate_hooks import CalibrateHooksResult, run_calibrate_hooks
from geostrata.jobs.calibration.calibrate_nets import CalibrateNetsResult, run_calibrate_nets
from geostrata.jobs.calibration.calibrate_soak import CalibrateSoakResult, run_calibrate_soak
from geostrata.jobs.calibration.calibrate_tows import CalibrateTowsResult, run_calibrate_tows

__all__ = [
    "CalibrateCpueResult",
    "CalibrateHooksResult",
    "CalibrateNetsResult",
    "CalibrateSoakResult",
    "CalibrateTowsResult",
    "run_calibrate_cpue",
    "run_calibrate_hooks",
    "run_calibrate_nets",
    "run_calibrate_soak",
    "run_calibrate_tows",
]
