from geostrata.simulation.fishery import fall_form as fall_form  # noqa: F401  # FORWARD
from geostrata.simulation.fishery import life_history as life_history  # noqa: F401  # FORWARD
from geostrata.simulation.fishery import spring_form as spring_form  # noqa: F401  # FORWARD
