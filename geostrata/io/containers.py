from geostrata.io.files import Format as Format  # noqa: F401  # FORWARD
from geostrata.io.files import check_bytes as check_bytes  # noqa: F401  # FORWARD
from geostrata.io.files import check_file as check_file  # noqa: F401  # FORWARD
from geostrata.io.files import check_rows as check_rows  # noqa: F401  # FORWARD
from geostrata.io.files import read_bytes as read_bytes  # noqa: F401  # FORWARD
from geostrata.io.files import unpack as unpack  # noqa: F401  # FORWARD
from geostrata.io.files import zip_members as zip_members  # noqa: F401  # FORWARD
