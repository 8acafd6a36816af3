"""Moved."""

from geostrata.spatial.polygons import edit_pairs  # noqa: F401  # FORWARD
