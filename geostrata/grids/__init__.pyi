from .kriging import fit_variogram, krige, zonal_totals
from .variogram import Variogram

__all__ = ["Variogram", "fit_variogram", "krige", "zonal_totals"]
