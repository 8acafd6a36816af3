from .variogram import Variogram

__all__ = ["Variogram"]
