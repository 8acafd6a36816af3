from geostrata.simulation.fishery import AGES as AGES  # noqa: F401  # FORWARD
from geostrata.simulation.fishery import FALL_REGIONS as FALL_REGIONS  # noqa: F401  # FORWARD
from geostrata.simulation.fishery import Tables as Tables  # noqa: F401  # FORWARD
from geostrata.simulation.fishery import YEARS as YEARS  # noqa: F401  # FORWARD
from geostrata.simulation.fishery import fall_form as fall_form  # noqa: F401  # FORWARD
from geostrata.simulation.fishery import life_history as life_history  # noqa: F401  # FORWARD
from geostrata.simulation.fishery import spring_form as spring_form  # noqa: F401  # FORWARD
