from geostrata.io.formats import choose_sheet as choose_sheet  # noqa: F401  # FORWARD
from geostrata.io.formats import read_parquet as read_parquet  # noqa: F401  # FORWARD
from geostrata.io.formats import read_sheet as read_sheet  # noqa: F401  # FORWARD
from geostrata.io.formats import sheet_names as sheet_names  # noqa: F401  # FORWARD
