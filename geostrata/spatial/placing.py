from geostrata.spatial.strata import polygon_at  # noqa: F401  # FORWARD
