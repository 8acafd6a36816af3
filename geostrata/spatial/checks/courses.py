from geostrata.spatial.checks.lines import bearings as bearings  # noqa: F401  # FORWARD
from geostrata.spatial.checks.lines import bends as bends  # noqa: F401  # FORWARD
from geostrata.spatial.checks.lines import connecting_legs as connecting_legs  # noqa: F401  # FORWARD
from geostrata.spatial.checks.lines import crossings as crossings  # noqa: F401  # FORWARD
