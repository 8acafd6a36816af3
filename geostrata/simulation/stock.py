from geostrata.simulation.acoustic import StratumStock as StratumStock  # noqa: F401  # FORWARD
from geostrata.simulation.acoustic import example_strata as example_strata  # noqa: F401  # FORWARD
from geostrata.simulation.acoustic import simulate_stock as simulate_stock  # noqa: F401  # FORWARD
