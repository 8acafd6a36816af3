from geostrata.spatial.checks.lines import long_lines as long_lines  # noqa: F401  # FORWARD
from geostrata.spatial.checks.lines import points as points  # noqa: F401  # FORWARD
from geostrata.spatial.checks.lines import short_lines as short_lines  # noqa: F401  # FORWARD
