from geostrata.io.positions import Angles as Angles  # noqa: F401  # FORWARD
from geostrata.io.positions import join_split_angles as join_split_angles  # noqa: F401  # FORWARD
from geostrata.io.positions import parse_angles as parse_angles  # noqa: F401  # FORWARD
from geostrata.io.positions import unpack_angles as unpack_angles  # noqa: F401  # FORWARD
