from geostrata.io.outputs import LABELS as LABELS  # noqa: F401  # FORWARD
from geostrata.io.outputs import read_result_table as read_result_table  # noqa: F401  # FORWARD
