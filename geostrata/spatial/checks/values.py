from geostrata.spatial.checks.rows import check_backscatter as check_backscatter  # noqa: F401  # FORWARD
