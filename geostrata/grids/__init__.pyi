from .kriging import fit_variogram, krige
from .variogram import Variogram
from .zonal import zonal_totals

__all__ = ["Variogram", "fit_variogram", "krige", "zonal_totals"]
