from geostrata.spatial.checks.strata import overlapping_polygons as overlapping_polygons  # noqa: F401  # FORWARD
