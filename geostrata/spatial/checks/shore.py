from geostrata.spatial.land import Coast as Shore  # noqa: F401  # FORWARD
