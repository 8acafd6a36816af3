from geostrata.indices.estimate import name_years  # noqa: F401  # FORWARD
