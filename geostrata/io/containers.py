from geostrata.io.files import read_bytes as read_bytes  # noqa: F401  # FORWARD
from geostrata.io.files import unpack as unpack  # noqa: F401  # FORWARD
