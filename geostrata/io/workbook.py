from geostrata.io.formats import sheet_names as sheet_names  # noqa: F401  # FORWARD
