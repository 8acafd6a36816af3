from geostrata.io.outputs import read_result_table as read_result_table  # noqa: F401  # FORWARD
