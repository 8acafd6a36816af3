from geostrata.spatial.land import WaterDistances as Seaway  # noqa: F401  # FORWARD
