"""Meridians and parallels at round steps."""

import math

import numpy as np
import pyproj
import shapely

from geostrata.crs import Bounds, from_lonlat, window_lonlat
from geostrata.language import number, tr

_STEPS_MINUTES = (0.1, 0.2, 0.5, 1, 2, 5, 10, 15, 30, 60, 120, 300, 600, 1200, 1800)


def graticule(
    window: Bounds, crs: pyproj.CRS, axis: int, most: int
) -> tuple[np.ndarray, list[str]]:
    """Project at most ``most`` meridians (``axis`` 0) or parallels (1), and write their labels."""
    limits = np.reshape(window_lonlat(window, crs), (2, 2))
    (low, high), (start, stop) = limits[:, axis], limits[:, 1 - axis]
    step = next((m for m in _STEPS_MINUTES if (high - low) * 60 / m <= most), 3600) / 60
    values = np.arange(math.ceil(low / step), math.floor(high / step) + 1) * step
    grid = np.meshgrid(values, np.linspace(start, stop, 60), indexing="ij")
    xy = np.stack(from_lonlat(crs).transform(*(grid[::-1] if axis else grid)), axis=-1)
    lines = shapely.linestrings(np.clip(np.nan_to_num(xy), -1e8, 1e8))
    return np.asarray(lines), [
        format_angle(value, "NS" if axis else tr("EW"), step) for value in values
    ]


def format_angle(degrees: float, letters: str, step: float) -> str:
    """Write a longitude or a latitude no finer than the graticule's step.

    >>> format_angle(-58.5, "EW", 0.5), format_angle(181, "EW", 1)
    ('58°30′W', '179°W')
    """
    degrees = (degrees + 180) % 360 - 180
    whole, minutes = divmod(round(abs(degrees) * 60, 1), 60)
    fine = "" if step >= 1 else number(minutes, "02.0f" if step * 60 > 0.99 else "04.1f") + "′"
    letter = "" if minutes == 0 and whole in (0, 180) else letters[bool(degrees < 0)]
    return f"{whole:.0f}°{fine}{letter}"
