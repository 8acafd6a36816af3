from geostrata.spatial.checks.rows import check_times as check_times  # noqa: F401  # FORWARD
from geostrata.spatial.checks.rows import find_clock_resets as clock_slips  # noqa: F401  # FORWARD
