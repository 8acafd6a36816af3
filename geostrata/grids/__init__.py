"""Variograms, interpolation over water, and totals with their estimation variance."""

from geostrata.grids.variogram import Variogram

__all__ = ["Variogram"]
