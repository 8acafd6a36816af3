"""Each interval's middle and length, from whatever its format gives."""

import numpy as np
import pandas as pd

from geostrata.io.echo.blocks import Arrays, Seen
from geostrata.io.echo.variables import distances_m, log_unit_m

GAP_STEPS = 4
"""A step this many times the usual one is a gap in the record, as it is for ``acoustic``."""


def place_intervals(heads: Arrays, seen: Seen) -> Arrays:
    """Give ``lon``, ``lat``, ``length_m``, ``bad_fix`` and ``is_measured``.

    The intervals are in order of source and time. A length is the file's own, else comes from its
    logged distances, else from its two ends, else (``is_measured``) from its neighbours' places.
    """
    source, lon, lat = heads["source"], heads["lon"], heads["lat"]
    across_m = _spans_m(heads)
    has_ends = ~np.isnan(across_m)
    lon = np.where(has_ends, _wrap(lon + _wrap(heads["lon_end"] - lon) / 2), lon)
    lat = np.where(has_ends, (lat + heads["lat_end"]) / 2, lat)
    bad_fix = np.isnan(lon)
    lon, lat = between_fixes(heads["time"], lon, lat, source)
    step_m = distances_m(lon[:-1], lat[:-1], lon[1:], lat[1:])
    follows = source[1:] == source[:-1]
    if seen.is_numbered and not seen.tally["where"]:
        seen.tally["skipped"] += int((np.diff(heads["number"])[follows] - 1).clip(0).sum())
    length_m = heads["length_m"]
    if np.isnan(length_m).any():
        logged_m = _logged_m(heads, np.where(follows, step_m, np.nan), across_m, follows, seen)
        length_m = _first_known(length_m, logged_m, across_m)
    is_measured = np.isnan(length_m)
    if is_measured.any():
        length_m = _first_known(length_m, _halfway(_without_gaps(step_m, follows)))
    side = np.where(has_ends, 0, heads["origin"])
    if side.any():
        lon, lat = _to_middle(lon, lat, side, length_m, np.where(follows, step_m, np.nan))
    return {
        "lon": lon,
        "lat": lat,
        "length_m": length_m,
        "bad_fix": bad_fix,
        "is_measured": is_measured,
    }


def between_fixes(
    time: np.ndarray, lon: np.ndarray, lat: np.ndarray, source: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Interpolate missing positions in time, between good ones of the same source.

    >>> time, lat = np.arange(3).astype("datetime64[m]"), np.array([47.0, np.nan, 47.02])
    >>> between_fixes(time, lat - 107, lat, np.zeros(3))[1].round(6)
    array([47.  , 47.01, 47.02])
    """
    good, bad = np.flatnonzero(~np.isnan(lon)), np.flatnonzero(np.isnan(lon))
    slot = np.searchsorted(good, bad)
    bad, slot = (own[(slot > 0) & (slot < len(good))] for own in (bad, slot))
    before, after = good[slot - 1], good[slot]
    bad, before, after = (own[source[before] == source[after]] for own in (bad, before, after))
    ticks = time.view(np.int64)
    share = (ticks[bad] - ticks[before]) / np.maximum(ticks[after] - ticks[before], 1)
    lon, lat = lon.copy(), lat.copy()
    lon[bad] = _wrap(lon[before] + share * _wrap(lon[after] - lon[before]))
    lat[bad] = lat[before] + share * (lat[after] - lat[before])
    return lon, lat


def _wrap(degrees: np.ndarray) -> np.ndarray:
    return degrees - 360 * np.round(degrees / 360)


def _first_known(*choices: np.ndarray) -> np.ndarray:
    values = choices[0]
    for other in choices[1:]:
        values = np.where(np.isnan(values), other, values)
    return values


def _spans_m(heads: Arrays) -> np.ndarray:
    if np.isnan(heads["lon_end"]).all():
        return heads["lon_end"]
    return distances_m(*(heads[name] for name in ("lon", "lat", "lon_end", "lat_end")))


def _logged_m(
    heads: Arrays, step_m: np.ndarray, across_m: np.ndarray, follows: np.ndarray, seen: Seen
) -> np.ndarray:
    log, own = heads["log"], heads["log_end"] - heads["log"]
    step = np.diff(log)
    unit_m = log_unit_m(own, across_m) or log_unit_m(step, step_m)
    if unit_m is None:
        seen.tally["log_unused"] += bool(
            (step_m[step > 0] > 0).any() or (across_m[own > 0] > 0).any()
        )
        return np.full(len(log), np.nan)
    n_steps = np.diff(heads["number"])
    # An interval whose neighbours are both absent does not stand for their water too.
    each = np.where(follows & (n_steps > 1) & (step >= 0), step / np.maximum(n_steps, 1), np.nan)
    follows = follows & (n_steps == 1) & (step >= 0)
    # Both ends are pings, so the way from the last to the next interval's first is in neither.
    onward = np.append(np.where(follows, step, np.nan), np.nan)
    own = np.where((onward >= own) & (onward <= 2 * own), onward, own)
    return unit_m * _first_known(
        np.where(own > 0, own, np.nan), _halfway(_without_gaps(step, follows)), _halfway(each)
    )


def _without_gaps(step: np.ndarray, follows: np.ndarray) -> np.ndarray:
    """Blank the steps over a gap. The usual step is a local one, since speeds change."""
    step = np.where(follows, step, np.nan)
    moving = step[step > 0]
    if not len(moving) or np.nanmax(step) <= GAP_STEPS * moving.min():
        return step
    nearby = pd.Series(step).rolling(5, center=True, min_periods=1).quantile(0.5, "lower")
    usual = np.fmax(nearby.to_numpy(), np.sort(moving)[(len(moving) - 1) // 2])
    return np.where(step > GAP_STEPS * usual, np.nan, step)


def _halfway(step: np.ndarray) -> np.ndarray:
    """Let each interval reach halfway to its neighbours, and as far again where it has only one."""
    behind, ahead = np.r_[np.nan, step], np.r_[step, np.nan]
    return (_first_known(behind, ahead) + _first_known(ahead, behind)) / 2


def _to_middle(
    lon: np.ndarray, lat: np.ndarray, side: np.ndarray, length_m: np.ndarray, step_m: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Move a start on, or an end back, by half the interval along the course, if that is known."""
    course = (_wrap(np.diff(lon)) + 1j * np.diff(lat)) / np.where(step_m > 0, step_m, 1.0)
    ahead = np.append(np.where(step_m < 1.5 * length_m[:-1], course, np.nan), np.nan)
    behind = np.r_[
        np.nan, np.where(step_m < 1.5 * np.fmax(length_m[:-1], length_m[1:]), course, np.nan)
    ]
    course = np.where(side < 0, _first_known(ahead, behind), _first_known(behind, ahead))
    shift = np.nan_to_num(-side * course * length_m / 2)
    return _wrap(lon + shift.real), lat + shift.imag
