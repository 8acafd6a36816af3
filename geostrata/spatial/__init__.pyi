from .checks.survey import check_transects
from .covered import covered_areas
from .land import load_layer, load_neighbours
from .lines import make_transects
from .locating import assign_areas
from .planning.plan import plan_transects
from .polygons import adjacency

__all__ = [
    "adjacency",
    "assign_areas",
    "check_transects",
    "covered_areas",
    "load_layer",
    "load_neighbours",
    "make_transects",
    "plan_transects",
]
