from geostrata.ages.keys import Multinomial as Multinomial  # noqa: F401  # FORWARD
from geostrata.ages.keys import fit_multinomial as fit_multinomial  # noqa: F401  # FORWARD
