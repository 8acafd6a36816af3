"""Projection, layers, adjacency, transects and covered areas."""

from geostrata.spatial.layers import load_layer, load_neighbours
from geostrata.spatial.neighbours import adjacency

__all__ = ["adjacency", "load_layer", "load_neighbours"]
