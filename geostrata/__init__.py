"""Covered areas, biomass and maps for fisheries surveys.

Names are imported on first use, so that ``import geostrata`` and ``--help`` are immediate.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from geostrata._version import __version__
from geostrata.errors import (
    AmbiguousInputError,
    GeostrataError,
    GeostrataWarning,
    InputError,
    LimitError,
    MissingExtraError,
    OutputError,
)

if TYPE_CHECKING:
    from geostrata.io.options import ReadOptions
    from geostrata.notes import Note
    from geostrata.spatial.layers import load_layer
    from geostrata.thresholds import Thresholds
    from geostrata.workflows.acoustic import AcousticResult, run_acoustic
    from geostrata.workflows.areas import AreasResult, run_areas
    from geostrata.workflows.assess import AssessResult, run_assess
    from geostrata.workflows.calibrate_cpue import CalibrateCpueResult, run_calibrate_cpue
    from geostrata.workflows.calibrate_hooks import CalibrateHooksResult, run_calibrate_hooks
    from geostrata.workflows.calibrate_nets import CalibrateNetsResult, run_calibrate_nets
    from geostrata.workflows.calibrate_soak import CalibrateSoakResult, run_calibrate_soak
    from geostrata.workflows.calibrate_tows import CalibrateTowsResult, run_calibrate_tows
    from geostrata.workflows.catch import CatchResult, run_catch
    from geostrata.workflows.check import CheckResult, run_check
    from geostrata.workflows.compare import CompareResult, run_compare
    from geostrata.workflows.demo import DemoResult, run_demo
    from geostrata.workflows.echo import EchoResult, run_echo
    from geostrata.workflows.grid import GridResult, run_grid
    from geostrata.workflows.locate import LocateResult, run_locate
    from geostrata.workflows.plan import PlanResult, run_plan
    from geostrata.workflows.project.init import InitResult, run_init
    from geostrata.workflows.project.run import ProjectResult, run_project
    from geostrata.workflows.reading import load_published, read_layer, read_table
    from geostrata.workflows.reference_points import ReferencePointsResult, run_reference_points
    from geostrata.workflows.sentinel import SentinelResult, run_sentinel
    from geostrata.workflows.trawl import TrawlResult, run_trawl

_HOMES = {
    "io.options": ["ReadOptions"],
    "notes": ["Note"],
    "spatial.layers": ["load_layer"],
    "thresholds": ["Thresholds"],
    "workflows.acoustic": ["AcousticResult", "run_acoustic"],
    "workflows.areas": ["AreasResult", "run_areas"],
    "workflows.assess": ["AssessResult", "run_assess"],
    "workflows.calibrate_cpue": ["CalibrateCpueResult", "run_calibrate_cpue"],
    "workflows.calibrate_hooks": ["CalibrateHooksResult", "run_calibrate_hooks"],
    "workflows.calibrate_nets": ["CalibrateNetsResult", "run_calibrate_nets"],
    "workflows.calibrate_soak": ["CalibrateSoakResult", "run_calibrate_soak"],
    "workflows.calibrate_tows": ["CalibrateTowsResult", "run_calibrate_tows"],
    "workflows.catch": ["CatchResult", "run_catch"],
    "workflows.check": ["CheckResult", "run_check"],
    "workflows.compare": ["CompareResult", "run_compare"],
    "workflows.demo": ["DemoResult", "run_demo"],
    "workflows.echo": ["EchoResult", "run_echo"],
    "workflows.grid": ["GridResult", "run_grid"],
    "workflows.locate": ["LocateResult", "run_locate"],
    "workflows.plan": ["PlanResult", "run_plan"],
    "workflows.project.init": ["InitResult", "run_init"],
    "workflows.project.run": ["ProjectResult", "run_project"],
    "workflows.reading": ["load_published", "read_layer", "read_table"],
    "workflows.reference_points": ["ReferencePointsResult", "run_reference_points"],
    "workflows.sentinel": ["SentinelResult", "run_sentinel"],
    "workflows.trawl": ["TrawlResult", "run_trawl"],
}

__all__ = [
    "AcousticResult",
    "AmbiguousInputError",
    "AreasResult",
    "AssessResult",
    "CalibrateCpueResult",
    "CalibrateHooksResult",
    "CalibrateNetsResult",
    "CalibrateSoakResult",
    "CalibrateTowsResult",
    "CatchResult",
    "CheckResult",
    "CompareResult",
    "DemoResult",
    "EchoResult",
    "GeostrataError",
    "GeostrataWarning",
    "GridResult",
    "InitResult",
    "InputError",
    "LimitError",
    "LocateResult",
    "MissingExtraError",
    "Note",
    "OutputError",
    "PlanResult",
    "ProjectResult",
    "ReadOptions",
    "ReferencePointsResult",
    "SentinelResult",
    "Thresholds",
    "TrawlResult",
    "__version__",
    "load_layer",
    "load_published",
    "read_layer",
    "read_table",
    "run_acoustic",
    "run_areas",
    "run_assess",
    "run_calibrate_cpue",
    "run_calibrate_hooks",
    "run_calibrate_nets",
    "run_calibrate_soak",
    "run_calibrate_tows",
    "run_catch",
    "run_check",
    "run_compare",
    "run_demo",
    "run_echo",
    "run_grid",
    "run_init",
    "run_locate",
    "run_plan",
    "run_project",
    "run_reference_points",
    "run_sentinel",
    "run_trawl",
]


def __getattr__(name: str) -> Any:
    for module, names in _HOMES.items():
        if name in names:
            return getattr(import_module(f"geostrata.{module}"), name)
    raise AttributeError(f"module 'geostrata' has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted(__all__)
