"""Sail a simulated survey over a simulated stock."""

from collections.abc import Collection
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
import pyproj
import shapely

from geostrata.crs import QUEBEC_LAMBERT, unproject
from geostrata.simulation.stock import StratumStock, random_points
from geostrata.units import NASC_PER_SA

INTERVAL_M = 100.0
_SPEED_M_S = 4.6  # 9 knots
_TURN_S = 180
_NIGHT_S, _DAY_S = 14 * 3600, 24 * 3600
_FISH_A_SAMPLE = 60
_CRS = pyproj.CRS(QUEBEC_LAMBERT)


@dataclass(frozen=True, kw_only=True)
class Mishaps:
    """The untidiness of real work, by stratum. Islands break lines without being asked."""

    unsampled: Collection[str] = field(default_factory=tuple)
    one_line: Collection[str] = field(default_factory=tuple)
    line_repeated: Collection[str] = field(default_factory=tuple)
    no_fish_sample: Collection[str] = field(default_factory=tuple)


def sail(
    stock: list[StratumStock], year: int, generator: np.random.Generator, mishaps: Mishaps
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Give the intervals and the fish of one systematic survey from a random start."""
    legs, samples = [], []
    for own in (own for own in stock if own.stratum not in mishaps.unsampled):
        lines = _lines(own, generator)
        numbered = list(enumerate(lines, 1))
        if own.stratum in mishaps.one_line:
            numbered = [(1, lines[len(lines) // 2])]
        if own.stratum in mishaps.line_repeated:
            numbered.insert(2, numbered[1])
        for turn, (number, xy) in enumerate(numbered):
            legs.append((own, number, xy[:: -1 if turn % 2 else 1]))
        if own.stratum not in mishaps.no_fish_sample:
            samples += [_sample(own, generator) for _ in range(generator.integers(2, 4))]
    fish = pd.concat(samples, keys=[f"S{n + 1:02}" for n in range(len(samples))], names=["sample"])
    fish = fish.reset_index("sample").reset_index(drop=True)
    fish.insert(0, "year", year)
    return _intervals(legs, year, generator), fish


def _lines(own: StratumStock, generator: np.random.Generator) -> list[np.ndarray]:
    """Give each interval's x, y and length, on even parallel lines that run from edge to edge."""
    angle = np.radians(own.grid_bearing_deg)
    basis = np.array([[np.sin(angle), np.cos(angle)], [np.cos(angle), -np.sin(angle)]])
    corners = shapely.get_coordinates(own.shape) @ basis.T
    low, high = corners.min(axis=0), corners.max(axis=0)
    spacing_m = (high[1] - low[1]) / np.clip(round(np.sqrt(own.shape.area / 1e6) / 2.6), 5, 18)
    across = np.arange(low[1] + generator.uniform(0, spacing_m), high[1], spacing_m)
    chords = np.stack(
        [np.c_[np.full(len(across), end[0]), across] for end in (low - 1, high + 1)], 1
    )
    lines = []
    for cut in shapely.intersection(shapely.linestrings(chords @ basis), own.shape):
        pieces = [p for p in shapely.get_parts(cut) if p.length > 2 * INTERVAL_M]
        if sum(piece.length for piece in pieces) > 5 * INTERVAL_M:
            fixes = np.concatenate([_fixes(piece) for piece in pieces])
            lines.append(fixes[np.argsort(fixes[:, :2] @ basis[0])])
    return lines


def _fixes(piece: shapely.LineString) -> np.ndarray:
    n_fixes = round(piece.length / INTERVAL_M) + 1
    xy = np.linspace(piece.coords[0], piece.coords[-1], n_fixes)
    return np.c_[xy, np.full(n_fixes, piece.length / n_fixes)]


def _intervals(
    legs: list[tuple[StratumStock, int, np.ndarray]], year: int, generator: np.random.Generator
) -> pd.DataFrame:
    sizes = [len(xy) for _, _, xy in legs]
    xy, length_m = np.split(np.concatenate([fixes for _, _, fixes in legs]), [2], axis=1)
    per_kg = {own.stratum: own for own, _, _ in legs}
    sa_per_kg_m2 = {stratum: own.sa_per_kg_m2 for stratum, own in per_kg.items()}
    sa = np.concatenate([own.density_kg_m2(xy) * sa_per_kg_m2[own.stratum] for own, _, xy in legs])
    nasc = sa * NASC_PER_SA * generator.gamma(0.6, 1 / 0.6, len(sa))  # schools, with a mean of 1
    x, y = (xy + generator.normal(0, 4, xy.shape)).T
    lon, lat = unproject(x, y, _CRS)
    return pd.DataFrame(
        {
            "survey": str(year),
            "stratum": np.repeat([own.stratum for own, _, _ in legs], sizes),
            "transect": np.repeat([f"T{number:02}" for _, number, _ in legs], sizes),
            "time": np.datetime64(f"{year}-10-15T17:00")
            + _elapsed_s(xy, sizes).astype("timedelta64[s]"),
            "lon": lon.round(6),
            "lat": lat.round(6),
            "length_m": length_m.ravel().round(1),
            "nasc": nasc.round(2),
        }
    )


def _elapsed_s(xy: np.ndarray, sizes: list[int]) -> np.ndarray:
    """Time the fixes. Work runs from 17:00 to 07:00, and a line that would run late waits."""
    steaming_s = np.cumsum(np.r_[0, np.hypot(*np.diff(xy, axis=0).T)]) / _SPEED_M_S
    lines, waited_s = [], 0.0
    for own in np.split(steaming_s, np.cumsum(sizes)[:-1]):
        waited_s += _TURN_S
        if (start_s := (own[0] + waited_s) % _DAY_S) + np.ptp(own) > _NIGHT_S:
            waited_s += _DAY_S - start_s
        lines.append(own + waited_s)
    return np.concatenate(lines)


def _sample(own: StratumStock, generator: np.random.Generator) -> pd.DataFrame:
    """Fish school with their kind, so a haul's share of each group strays from the stratum's."""
    is_fall = (own.fish["group"] == "fall").to_numpy()
    share = generator.beta(12 * is_fall.mean(), 12 * (1 - is_fall.mean()))
    chance = np.where(is_fall, share / is_fall.sum(), (1 - share) / (~is_fall).sum())
    x, y = np.repeat(random_points(own.shape, 1, generator), 2, axis=0).T
    lon, lat = unproject(x, y, _CRS)
    caught = own.fish.iloc[generator.choice(len(chance), _FISH_A_SAMPLE, p=chance)]
    return caught.assign(lon=lon[0].round(4), lat=lat[0].round(4))
