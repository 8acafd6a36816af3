from geostrata.io.haul_columns import hook_name  # noqa: F401  # FORWARD
