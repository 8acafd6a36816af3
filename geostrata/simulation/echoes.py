from geostrata.simulation.acoustic import Echoes as Echoes  # noqa: F401  # FORWARD
from geostrata.simulation.acoustic import POLYGON as POLYGON  # noqa: F401  # FORWARD
