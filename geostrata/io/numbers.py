from geostrata.io.values import NumberParser as NumberParser  # noqa: F401  # FORWARD
from geostrata.io.values import blank_codes as blank_codes  # noqa: F401  # FORWARD
from geostrata.io.values import plain_floats as plain_floats  # noqa: F401  # FORWARD
