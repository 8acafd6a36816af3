from geostrata.spatial.checks.lines import gaps as gaps  # noqa: F401  # FORWARD
from geostrata.spatial.checks.lines import joined_ids as joined_ids  # noqa: F401  # FORWARD
from geostrata.spatial.checks.lines import logged_lengths as logged_lengths  # noqa: F401  # FORWARD
from geostrata.spatial.checks.lines import over_land as over_land  # noqa: F401  # FORWARD
from geostrata.spatial.checks.lines import repeats as repeats  # noqa: F401  # FORWARD
