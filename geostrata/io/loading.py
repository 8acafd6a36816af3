"""Moved."""

from geostrata.io.reader import load_published  # noqa: F401  # FORWARD
