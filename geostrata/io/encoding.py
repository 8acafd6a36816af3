from geostrata.io.files import detect_wide_encoding as _wide_encoding  # noqa: F401  # FORWARD
from geostrata.io.files import to_utf8 as to_utf8  # noqa: F401  # FORWARD
