from geostrata.io.positions import LOST_SIGN as LOST_SIGN  # noqa: F401  # FORWARD
from geostrata.io.positions import SWAPPED as SWAPPED  # noqa: F401  # FORWARD
from geostrata.io.positions import PositionErrors as Strays  # noqa: F401  # FORWARD
from geostrata.io.positions import find_position_errors as find_strays  # noqa: F401  # FORWARD
from geostrata.io.positions import is_compact as is_compact  # noqa: F401  # FORWARD
