from geostrata.ages.keys import LEAST_FISH as LEAST_FISH  # noqa: F401  # FORWARD
from geostrata.ages.keys import choose_length_weight as choose_length_weight  # noqa: F401  # FORWARD
from geostrata.ages.keys import fit_length_weight as fit_length_weight  # noqa: F401  # FORWARD
