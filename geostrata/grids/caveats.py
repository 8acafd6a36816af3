from geostrata.grids.diagnostics import check_surfaces as on_surfaces  # noqa: D100, F401  # FORWARD
