from geostrata.ages.series import catch_curves as catch_curves  # noqa: F401  # FORWARD
from geostrata.ages.series import cohort_consistency as cohort_consistency  # noqa: F401  # FORWARD
from geostrata.ages.series import sinclair_z as sinclair_z  # noqa: F401  # FORWARD
