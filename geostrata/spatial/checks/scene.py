from geostrata.spatial.checks.findings import Place as Place  # noqa: F401  # FORWARD
from geostrata.spatial.checks.findings import CheckState as Scene  # noqa: F401  # FORWARD
from geostrata.spatial.checks.findings import angle_deg as angle_deg  # noqa: F401  # FORWARD
from geostrata.spatial.checks.findings import ends_of as ends_of  # noqa: F401  # FORWARD
