from geostrata.io.cells import HEAD_ROWS as HEAD_ROWS  # noqa: F401  # FORWARD
from geostrata.io.cells import Recogniser as Recogniser  # noqa: F401  # FORWARD
from geostrata.io.cells import data_rows as data_rows  # noqa: F401  # FORWARD
from geostrata.io.cells import find_header as find_header  # noqa: F401  # FORWARD
from geostrata.io.cells import report_titles as report_titles  # noqa: F401  # FORWARD
