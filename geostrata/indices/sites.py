"""Moved."""

from geostrata.indices.sentinel import zone_length_km  # noqa: F401  # FORWARD
