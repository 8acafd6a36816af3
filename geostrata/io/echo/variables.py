"""Echoview's analysis variables: their names, and what its help says that they hold."""

import re
from collections.abc import Collection, Mapping, Sequence

import numpy as np
import pyproj

from geostrata.errors import InputError
from geostrata.io.echo.blocks import Seen, from_db, from_linear, without_codes
from geostrata.io.echo.rows import Rows
from geostrata.io.schema import Column, Schema
from geostrata.io.vocabulary import TRANSECT
from geostrata.language import tr
from geostrata.units import NASC_PER_SA, NAUTICAL_MILE_M

ELLIPSOID = pyproj.Geod(ellps="WGS84")
PROPORTIONED = ("prc_nasc", "prc_abc")
SCALES = ("nasc", "abc", "area_backscatter_strength", *PROPORTIONED)
HEIGHTS = ("thickness_mean", "height_mean")
_NAMES = (
    *SCALES, *HEIGHTS, "sv_mean", "interval", "layer", "process_id", "region_id", "region_name",
    "region_class", "layer_depth_min", "layer_depth_max", "depth_mean", "frequency",
    "good_samples",
    "exclude_below_line_depth_mean", "exclude_below_line_range_mean",
    *(f"{name}_{end}" for name in ("date", "time", "lon", "lat", "dist", "ping") for end in "sme"),
)  # fmt: skip
ECHOVIEW = Schema(
    "cells",
    (*(Column(name, "number") for name in _NAMES), Column("transect", "id", TRANSECT.aliases)),
    needs=(
        " | ".join(("sv_mean", *SCALES)),
        "date_m time_m | date_s time_s | date_e time_e",
        "lon_m lat_m | lon_s lat_s | lon_e lat_e",
    ),
)
_NOT_METRES = r"ft|feet|foot|pi|pieds?|fm|fathoms?|brasses?|[cdmk]m"
_OTHER_UNITS = {
    **dict.fromkeys((name for name in _NAMES if re.search("depth|range", name)), _NOT_METRES),
    **dict.fromkeys(HEIGHTS, _NOT_METRES),
    **dict.fromkeys(("nasc", "prc_nasc"), r"db|m\W?[2²]\W*k?m\W*[2²]"),
    **dict.fromkeys(("abc", "prc_abc"), r"db|nmi?|mn|km"),
}
_TRANSECTS = re.compile(r"(on.?)?(transect|radiale)s?")
_A_LINE = re.compile(r"(.*[^a-z])?(t|tr|transect|radiale|line|ligne)[ _-]?\d+[a-z]?")


def find_variables(headers: Sequence[str], stated: Mapping[str, str], label: str) -> dict[str, int]:
    """Give the index of each variable among a file's headers."""
    return {name: match.index for name, match in ECHOVIEW.match(headers, stated, label).items()}


def refuse_other_units(headers: Mapping[str, str], label: str) -> None:
    """Stop at a header that states a unit other than Echoview's, as ``Thickness_mean (ft)``."""
    for name, header in headers.items():
        units = _OTHER_UNITS.get(name)
        if units and re.search(rf"(?<![a-z])({units})(?![a-z])", header.casefold()):
            raise InputError(
                tr(
                    "{file}, column {header!r}: Echoview's own units are needed (depths in m, NASC "
                    "in m²/nmi², ABC in m²/m²). Convert it, and correct the header.",
                    file=label,
                    header=header,
                )
            )


def is_echoview(headers: Sequence[str], stated: Mapping[str, str]) -> bool:
    """Tell an integration export by a column of backscatter beside one of Echoview's counters."""
    named = [*headers, *stated]
    counters = Schema("", tuple(Column(n, "number") for n in ("process_id", "region_id", "layer")))
    values = Schema("", tuple(Column(name, "number") for name in ("sv_mean", *SCALES)))
    return bool(counters.recognise(named, {}) and values.recognise(named, {})) or (
        ECHOVIEW.recognise(named, {}) >= 6 and bool(values.recognise(named, {}))
    )


def first_of(found: Collection[str], *names: str) -> str | None:
    """Give the first of these variables that a file has."""
    return next((name for name in names if name in found), None)


def value_columns(found: Collection[str], *, proportioned: bool) -> list[str]:
    """Choose where sa comes from. Sv and thickness keep the most digits."""
    if proportioned and (name := first_of(found, *PROPORTIONED)):
        return [name]
    if "sv_mean" in found and (height := first_of(found, *HEIGHTS)):
        return ["sv_mean", height]
    return [first_of(found, *SCALES) or "sv_mean"]


def thicknesses_m(rows: Rows) -> np.ndarray:
    """Give each row's thickness, NaN for a code or where the file has none."""
    values = without_codes(rows.numbers(first_of(rows.headers, *HEIGHTS)))
    return np.where(values == 999, np.nan, values)


def area_backscatter(rows: Rows, name: str, thickness_m: np.ndarray, seen: Seen) -> np.ndarray:
    """Give each row's sa in m²/m². A cell of no thickness holds no sample, and so no data."""
    values, origin = rows.numbers(name), rows.field(name)
    if name == "sv_mean":
        sa = from_db(values, origin, seen) * thickness_m
    elif name == "area_backscatter_strength":
        sa = from_db(values, origin, seen)
    else:
        sa = from_linear(values, origin, NASC_PER_SA if name.endswith("nasc") else 1.0, 999)
    sa[thickness_m <= 0] = np.nan
    if "good_samples" in rows:  # with none, -999 dB or a NASC of 0 is not a measure of no fish
        sa[rows.numbers("good_samples") == 0] = np.nan
    return sa


def fixes(rows: Rows, lon: str, lat: str) -> tuple[np.ndarray, np.ndarray]:
    """Give positions, NaN for the code 999, for 0°N 0°E and for anything else off the globe."""
    x, y = rows.numbers(lon), rows.numbers(lat)
    good = (np.abs(x) <= 360) & (np.abs(y) <= 90) & ((x != 0) | (y != 0))
    return np.where(good, np.where(x > 180, x - 360, x), np.nan), np.where(good, y, np.nan)


def logged(rows: Rows, name: str) -> np.ndarray:
    """Give a distance along the track. It passes 9999 m on its way, so that is no code here."""
    values = rows.numbers(name)
    return np.where((values < 0) | (values > 1e30), np.nan, values)


def frequencies(rows: Rows, otherwise: float | None) -> np.ndarray:
    """Give frequencies in kHz, which no sounder has 2,000 of."""
    khz = without_codes(rows.numbers("frequency"))
    khz = np.where(khz >= 2000, khz / 1000, khz)
    return np.where(khz > 0, khz, otherwise or np.nan)


def are_transects(classes: Collection[str], names: Collection[str]) -> bool:
    """Tell whether a class of regions, or most of their names, say that they are transects.

    >>> are_transects([], ["C1_T01"]), are_transects(["Herring"], ["Region 5", "T1 school 2"])
    (True, False)
    """
    n_named = sum(bool(_A_LINE.fullmatch(name.casefold())) for name in names)
    return n_named > len(names) / 2 or any(_TRANSECTS.fullmatch(c.casefold()) for c in classes)


def log_unit_m(log: np.ndarray, straight_m: np.ndarray) -> float | None:
    """Settle whether logged distances are metres or nautical miles: exports hold either.

    >>> log_unit_m(np.array([1.02, 0.5]), np.array([1852.0, 900.0]))
    1852.0
    """
    known = (log > 0) & (straight_m > 0)
    if not known.any():
        return None
    ratio = np.median(log[known] / straight_m[known])
    # Kilometres, taken for miles, would pass for a track that winds 1.85 times its straight line.
    most = {1.0: 3.0, NAUTICAL_MILE_M: 1.6}
    return next((unit for unit, limit in most.items() if 0.7 < ratio * unit < limit), None)


def distances_m(
    lon: np.ndarray, lat: np.ndarray, lon_end: np.ndarray, lat_end: np.ndarray
) -> np.ndarray:
    """Give geodesic distances, NaN where an end is unknown."""
    # pyproj takes an array of one for a scalar, with a warning.
    x, y, x_end, y_end = (np.append(axis, (0.0, 0.0)) for axis in (lon, lat, lon_end, lat_end))
    return ELLIPSOID.inv(x, y, x_end, y_end)[2][:-2]
