from geostrata.spatial.survey import Survey  # noqa: F401  # FORWARD
