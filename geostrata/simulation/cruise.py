from geostrata.simulation.acoustic import SurveyProblems as Mishaps  # noqa: F401  # FORWARD
from geostrata.simulation.acoustic import simulate_survey as sail  # noqa: F401  # FORWARD
