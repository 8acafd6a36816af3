from geostrata.grids.surveys import check_surfaces as on_surfaces  # noqa: D100, F401  # FORWARD
