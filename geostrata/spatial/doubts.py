from geostrata.spatial.transects import LineError  # noqa: F401  # FORWARD
