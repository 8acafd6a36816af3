from .covered import covered_areas
from .layers import load_layer, load_neighbours
from .lines import make_transects
from .locating import assign_areas
from .neighbours import adjacency
from .planning.plan import plan_transects
from .validation import check_transects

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
