from geostrata.io.values import month_number as month_number  # noqa: F401  # FORWARD
from geostrata.io.values import parse_times as parse_times  # noqa: F401  # FORWARD
