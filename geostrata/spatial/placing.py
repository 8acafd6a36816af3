"""Place rows in strata by their position."""

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from geostrata.language import tr
from geostrata.notes import inform, name_rows, warn
from geostrata.spatial.containment import polygon_at
from geostrata.spatial.repeats import lowest_connected

_SPILL_SHARE = 0.2
_STRAND_M = 1000.0
_PROBES = np.linspace(0.025, 0.975, 20)


def place_records(records: pd.DataFrame, strata: gpd.GeoDataFrame) -> pd.Categorical:
    """Give each row its stratum. It is unknown only where a whole transect is outside them all.

    A line through two strata is split between them. An end that runs past its stratum, or just
    into the next, stays with its line: as a transect of its own it would wreck that outline.
    """
    names = sorted(set(strata["stratum"]))
    codes = np.full(len(records), -1)
    for survey, rows in records.groupby("survey", observed=True).indices.items():
        own = strata[strata["survey"] == survey]
        found = _place_survey(records.iloc[rows], own.geometry.to_numpy())
        codes[rows] = np.r_[[names.index(name) for name in own["stratum"]], -1][found]
    inform("placed_by_position", tr("Transects were placed in strata by their position."))
    return pd.Categorical.from_codes(codes, pd.Index(names, dtype="str"))


def _place_survey(records: pd.DataFrame, polygons: np.ndarray) -> np.ndarray:
    x, y = records["x"].to_numpy(), records["y"].to_numpy()
    x_end, y_end = (records.get(f"{axis}_end", records[axis]).to_numpy() for axis in "xy")
    found = polygon_at((x + x_end) / 2, (y + y_end) / 2, polygons)
    long = np.flatnonzero(np.hypot(x_end - x, y_end - y) > 1000)
    if len(long):
        east, north = (
            a[long, None] + _PROBES * (b - a)[long, None] for a, b in ((x, x_end), (y, y_end))
        )
        votes = polygon_at(east.ravel(), north.ravel(), polygons).reshape(len(long), -1)
        found[long] = _majority(votes, records.index[long])

    keys = [key for key in ("vessel", "transect") if key in records]
    line = records.groupby(keys, observed=True, dropna=False).ngroup().to_numpy()
    if "x_end" not in records and _spans_polygons(line, found):
        # An id may stand for a line in each stratum, so each unbroken strand is settled first.
        found = _keep_ends(found, _strands(line, x, y), (x, y, x, y), polygons)
    return _keep_ends(found, line, (x, y, x_end, y_end), polygons)


def _spans_polygons(line: np.ndarray, found: np.ndarray) -> bool:
    return bool((pd.Series(found[found >= 0]).groupby(line[found >= 0]).nunique() > 1).any())


def _strands(line: np.ndarray, x: np.ndarray, y: np.ndarray) -> np.ndarray:
    """Number the groups of an id's rows that touch, on a grid of 1 km."""
    column, row = (np.nan_to_num((v - np.nanmin(v)) // _STRAND_M, nan=-3) + 4 for v in (x, y))
    height = int(row.max()) + 2
    keys = (line * (int(column.max()) + 2) + column.astype(int)) * height + row.astype(int)
    cells, cell = np.unique(keys, return_inverse=True)
    beside = cells[:, None] + [1, height - 1, height, height + 1]
    other = np.minimum(cells.searchsorted(beside), len(cells) - 1)
    touch = cells[other] == beside
    return lowest_connected(len(cells), np.nonzero(touch)[0], other[touch])[cell]


def _keep_ends(
    found: np.ndarray, line: np.ndarray, ends: tuple[np.ndarray, ...], polygons: np.ndarray
) -> np.ndarray:
    """Give the rows that run past a polygon, or just into the next, that of their line."""
    x, y, x_end, y_end = ends
    # Maxima are negated, so that one minimum gives a whole box.
    reach = pd.DataFrame(
        {
            "west": np.fmin(x, x_end),
            "south": np.fmin(y, y_end),
            "east": -np.fmax(x, x_end),
            "north": -np.fmax(y, y_end),
        }
    )
    parts = reach.groupby([line, found]).min().rename_axis(["line", "polygon"]).reset_index()
    parts = parts[parts["polygon"] >= 0]
    extent = np.hypot(parts["east"] + parts["west"], parts["north"] + parts["south"])
    longest = extent.groupby(parts["line"]).transform("max")
    across = np.sqrt(shapely.area(polygons))[parts["polygon"]]
    is_long = extent >= _SPILL_SHARE * np.minimum(longest, across)
    # Where ids restart in each stratum, a short line is far from its namesakes, and no end of one.
    is_apart = _apart(parts, parts.assign(extent=extent)[is_long]) > _SPILL_SHARE
    parts = parts.loc[is_long | (is_apart & (extent > 0)), ["line", "polygon"]]

    settled = np.isin(
        line * (len(polygons) + 1) + found, parts["line"] * (len(polygons) + 1) + parts["polygon"]
    )
    found[~settled] = -1
    choices = pd.DataFrame({"row": np.flatnonzero(~settled), "line": line[~settled]}).merge(parts)
    torn = choices.duplicated("row", keep=False).to_numpy()
    rows = choices["row"].to_numpy()[torn]
    distance = np.zeros(len(choices))
    distance[torn] = shapely.distance(
        shapely.points(x[rows], y[rows]), polygons[choices["polygon"][torn]]
    )
    nearest = choices.iloc[np.argsort(distance, kind="stable")].drop_duplicates("row")
    found[nearest["row"]] = nearest["polygon"]
    return found


def _apart(parts: pd.DataFrame, others: pd.DataFrame) -> pd.Series:
    """Give how far each part's box is from the others of its id, as a share of their length."""
    pairs = parts.reset_index().merge(others, on="line", suffixes=("", "_other"))
    gaps = [
        np.maximum(pairs[low] + pairs[f"{high}_other"], pairs[high] + pairs[f"{low}_other"]).clip(0)
        for low, high in (("west", "east"), ("south", "north"))
    ]
    shares = np.hypot(gaps[0], gaps[1]) / pairs["extent"].clip(1)
    return shares.groupby(pairs["index"]).min().reindex(parts.index)


def _majority(votes: np.ndarray, rows: pd.Index) -> np.ndarray:
    """Give a piece the stratum that holds most of it: its backscatter cannot be split."""
    inside = votes >= 0
    support = (votes[:, :, None] == votes[:, None, :]).sum(axis=2) * inside
    # Ties go to the lowest id, whichever way the piece was sailed.
    winner = votes[np.arange(len(votes)), (support * (votes.max() + 2) - votes - 1).argmax(axis=1)]
    if (split := support.max(axis=1) < (1 - _SPILL_SHARE) * inside.sum(axis=1)).any():
        warn(
            "line_in_two_strata",
            tr(
                "Transects, {rows}: the line runs through several strata and went whole to the "
                "one that holds most of it. Split it, or add a stratum column.",
                rows=name_rows(rows[split]),
            ),
        )
    return winner
