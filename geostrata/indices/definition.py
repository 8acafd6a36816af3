from geostrata.io.haul_columns import gear_name  # noqa: F401  # FORWARD
