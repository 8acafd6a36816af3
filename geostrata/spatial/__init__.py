"""Projection, layers, transects and covered areas."""

from geostrata.spatial.layers import load_layer

__all__ = ["load_layer"]
