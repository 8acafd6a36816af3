"""Moved."""

from geostrata.io.hauls import name_hauls  # noqa: F401  # FORWARD
