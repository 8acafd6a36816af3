from geostrata.spatial.validation import planned_lines  # noqa: F401  # FORWARD
