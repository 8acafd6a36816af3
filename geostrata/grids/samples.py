from geostrata.grids.points import take_sample  # noqa: D100, F401  # FORWARD
