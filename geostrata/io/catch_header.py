from geostrata.io.haul_columns import read_catch_header  # noqa: F401  # FORWARD
