from geostrata.io.formats import read_delimited as read_delimited  # noqa: F401  # FORWARD
