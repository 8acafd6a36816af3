from .layers import load_layer, load_neighbours
from .locating import assign_areas
from .neighbours import adjacency
from .planning.plan import plan_transects

__all__ = ["adjacency", "assign_areas", "load_layer", "load_neighbours", "plan_transects"]
