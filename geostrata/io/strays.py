"""Single positions that lie across the world from the rest: a lost minus sign, or swapped axes."""

from dataclasses import dataclass

import numpy as np

LOST_SIGN, SWAPPED = 1, 2
_LEAST_DEG = 2.0
_DEVIATIONS = 10


@dataclass(frozen=True)
class Strays:
    """Each position's ``kind`` of slip (0 for none), and the position that was probably meant."""

    kind: np.ndarray
    lon: np.ndarray
    lat: np.ndarray


def is_compact(lon: np.ndarray, lat: np.ndarray) -> bool:
    """Tell whether positions are too close together for any to be a stray."""
    return not max(np.fmax.reduce(axis) - np.fmin.reduce(axis) for axis in (lon, lat)) > _LEAST_DEG


def find_strays(lon: np.ndarray, lat: np.ndarray) -> Strays:
    """Find positions far from the others, which a change of sign or of axes brings among them.

    >>> strays = find_strays(np.array([-58.0, 58.1, 48.2, -58.3, -58.4]),
    ...                      np.array([48.0, 48.1, -58.2, 48.3, 48.4]))
    >>> strays.kind.tolist(), strays.lon.tolist()
    ([0, 1, 2, 0, 0], [-58.0, -58.1, -58.2, -58.3, -58.4])
    """
    kind = np.zeros(len(lon), dtype=np.int8)
    if is_compact(lon, lat):
        return Strays(kind, lon, lat)
    (mid_lon, reach_lon), (mid_lat, reach_lat) = _usual(lon), _usual(lat)

    def is_near(x: np.ndarray, y: np.ndarray) -> np.ndarray:
        return (np.abs(x - mid_lon) <= reach_lon) & (np.abs(y - mid_lat) <= reach_lat)

    far = np.flatnonzero(~is_near(lon, lat))
    x, y = lon[far], lat[far]
    # Across Greenwich, the equator or the antimeridian, both signs are right.
    flips_lon = (np.abs(x) > _LEAST_DEG) & (np.abs(x) < 170) & (lon[np.abs(lon) < 1].size == 0)
    flips_lat = (np.abs(y) > _LEAST_DEG) & (lat[np.abs(lat) < 1].size == 0)
    lon, lat = lon.copy(), lat.copy()
    for slip, possible, meant in (
        (SWAPPED, True, (y, x)),
        (SWAPPED, True, (-y, x)),
        (LOST_SIGN, flips_lat, (x, -y)),
        (LOST_SIGN, flips_lon, (-x, y)),
    ):
        fits = is_near(*meant) & possible
        kind[far[fits]], lon[far[fits]], lat[far[fits]] = slip, meant[0][fits], meant[1][fits]
    return Strays(kind, lon, lat)


def _usual(values: np.ndarray) -> tuple[float, float]:
    """Give the median, and how far from it sound values may lie.

    The lower median is a value of the data, so an even split still picks a side: the west.
    """
    known = values[~np.isnan(values)]
    known = known[:: len(known) // 50_000 + 1]
    middle = np.quantile(known, 0.5, method="lower")
    deviation = np.quantile(np.abs(known - middle), 0.5, method="lower")
    return float(middle), float(np.clip(_DEVIATIONS * deviation, 2 * _LEAST_DEG, 40))
