"""What a finding is, and the table of them."""

from dataclasses import dataclass, field

import geopandas as gpd
import numpy as np
import pandas as pd
import pyproj
import shapely

from geostrata.crs import unproject
from geostrata.language import N_, number

SEVERITIES = ("error", "warning", "info")
CHECKS = {
    "swapped_axes": ("error", N_("Swapped axes")),
    "lost_minus_sign": ("error", N_("Lost minus sign")),
    "missing_position": ("warning", N_("Missing position")),
    "position_jump": ("error", N_("Impossible jump")),
    "stray_fix": ("error", N_("Stray fix")),
    "frozen_fix": ("warning", N_("Frozen fix")),
    "coarse_positions": ("warning", N_("Rounded positions")),
    "on_land": ("error", N_("Position on land")),
    "crosses_land": ("warning", N_("Line across land")),
    "crosses_line": ("warning", N_("Lines that cross")),
    "shared_id": ("error", N_("Two lines with one id")),
    "sailed_twice": ("warning", N_("Sailed twice")),
    "duplicate_rows": ("warning", N_("Duplicated rows")),
    "too_short": ("warning", N_("Line too short")),
    "stops_short": ("info", N_("Line that stops short")),
    "too_long": ("warning", N_("Line too long")),
    "runs_long": ("info", N_("Line that runs long")),
    "joined_lines": ("info", N_("Ids on one line")),
    "gap": ("warning", N_("Gap in a line")),
    "bent_line": ("warning", N_("Bent line")),
    "stray_piece": ("error", N_("Piece away from its line")),
    "off_bearing": ("warning", N_("Line off the bearing")),
    "connecting_leg": ("error", N_("Connecting leg")),
    "length_mismatch": ("warning", N_("Doubtful logged length")),
    "zero_length": ("info", N_("Intervals of no length")),
    "unassigned_rows": ("info", N_("Rows with no transect")),
    "outside_stratum": ("warning", N_("Line outside its stratum")),
    "wrong_stratum": ("error", N_("Line in another stratum")),
    "uneven_spacing": ("warning", N_("Uneven spacing")),
    "missing_line": ("warning", N_("Missing line")),
    "mixed_bearings": ("info", N_("Bearings that change")),
    "too_few_lines": ("warning", N_("Fewer than two lines")),
    "low_coverage": ("warning", N_("Low degree of coverage")),
    "partly_covered": ("warning", N_("Stratum partly covered")),
    "design_too_small": ("warning", N_("Design area too small")),
    "overlapping_polygons": ("warning", N_("Overlapping polygons")),
    "invalid_polygon": ("error", N_("Invalid polygon")),
    "not_sailed": ("warning", N_("Planned line not sailed")),
    "cut_short": ("warning", N_("Planned line cut short")),
    "displaced": ("warning", N_("Line away from the plan")),
    "not_in_plan": ("info", N_("Line not in the plan")),
    "impossible_backscatter": ("error", N_("Impossible backscatter")),
    "implausible_backscatter": ("warning", N_("Implausible backscatter")),
    "missing_backscatter": ("warning", N_("Missing backscatter")),
    "dominant_interval": ("warning", N_("One dominant interval")),
    "fish_on_few_lines": ("info", N_("Fish on few lines")),
    "outside_hours": ("warning", N_("Work outside the hours")),
    "time_backwards": ("error", N_("Time running backwards")),
    "long_pause": ("info", N_("Long pause")),
}
"""Each check's stable name, its usual severity and its title."""

_IDS = ("survey", "stratum", "vessel", "transect")


@dataclass(frozen=True)
class Change:
    """What mending a fault does to one line's ends. None means that the line is not there."""

    line: int | None
    as_is: np.ndarray | None
    mended: np.ndarray | None


@dataclass
class Finding:
    """One fault. ``ids`` names its survey, and its stratum, vessel and transect where it has them.

    ``rows`` are the file's rows at fault, and none where that is the whole line.
    ``bad_xy`` holds positions that later checks did not see.
    """

    check: str
    ids: dict[str, str]
    xy: np.ndarray
    message: str
    rows: np.ndarray = field(default_factory=lambda: np.array([], dtype=int))
    severity: str | None = None
    change: Change | None = None
    bad_xy: np.ndarray | None = None
    area_change_km2: float = np.nan


def ids_of(keys: pd.DataFrame, line: int) -> dict[str, str]:
    """Give one line's ids."""
    return {name: keys[name].iat[line] for name in _IDS if name in keys}


def say_distance(metres: float) -> str:
    """Write a distance in the unit that suits it.

    >>> say_distance(420.4), say_distance(12_345)
    ('420 m', '12.3 km')
    """
    if metres < 1000:
        return f"{number(metres, '.0f')} m"
    return f"{number(metres / 1000, ',.1f')} km"


def row_spans(rows: np.ndarray) -> str | None:
    """List rows in a form that ``--exclude`` reads, and that Excel does not take for a date.

    >>> row_spans(np.array([5, 3, 4, 9]))
    '3..5; 9'
    """
    if not len(rows := np.unique(rows)):
        return None
    breaks = np.flatnonzero(np.diff(rows) > 1)
    spans = zip(rows[np.r_[0, breaks + 1]], rows[np.r_[breaks, -1]], strict=True)
    return "; ".join(str(first) if first == last else f"{first}..{last}" for first, last in spans)


def findings_table(findings: list[Finding], crs: pyproj.CRS) -> gpd.GeoDataFrame:
    """Give a row and a point for each finding, the gravest first."""
    xy = np.array([finding.xy for finding in findings], dtype=float).reshape(-1, 2)
    # A second point spares pyproj's treatment of one position as a scalar.
    x, y = np.r_[xy, np.zeros((2, 2))].T
    lon, lat = (axis[: len(xy)] for axis in unproject(x, y, crs))
    placed = np.isfinite(lon + lat)
    text = {name: [finding.ids.get(name) for finding in findings] for name in _IDS}
    text["check"] = [finding.check for finding in findings]
    text["severity"] = [finding.severity or CHECKS[finding.check][0] for finding in findings]
    text["message"] = [finding.message for finding in findings]
    table = pd.DataFrame(text, dtype="str").assign(
        lon=np.where(placed, lon.round(6), np.nan),
        lat=np.where(placed, lat.round(6), np.nan),
        rows=pd.array([row_spans(finding.rows) for finding in findings], dtype="str"),
        area_change_km2=np.array([finding.area_change_km2 for finding in findings], dtype=float),
    )
    table["vessel"] = table.pop("vessel")
    points = shapely.points(xy)
    points[~placed] = None
    table = gpd.GeoDataFrame(table, geometry=gpd.GeoSeries(points, crs=crs))
    rank = table["severity"].map(SEVERITIES.index)
    order = table.assign(rank=rank).sort_values(["rank", *_IDS, "check", "lon", "lat"]).index
    return table.loc[order].reset_index(drop=True)
