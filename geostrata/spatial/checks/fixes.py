from geostrata.spatial.checks.rows import M_PER_MS_A_KNOT as M_PER_MS_A_KNOT  # noqa: F401  # FORWARD
from geostrata.spatial.checks.rows import ON_LAND as ON_LAND  # noqa: F401  # FORWARD
from geostrata.spatial.checks.rows import ScreenedRows as Screened  # noqa: F401  # FORWARD
from geostrata.spatial.checks.rows import screen_rows as screen_rows  # noqa: F401  # FORWARD
