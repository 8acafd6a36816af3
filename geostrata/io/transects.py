"""A transect file in any of its three forms: intervals, end points or lines."""

from collections.abc import Sequence
from dataclasses import dataclass

import geopandas as gpd
import numpy as np
import pandas as pd
import pyproj
import shapely

from geostrata.errors import InputError
from geostrata.io.backscatter import backscatter
from geostrata.io.ids import loose
from geostrata.io.reader import Reader, Source
from geostrata.io.table import Table
from geostrata.io.vocabulary import SCHEMAS
from geostrata.language import tr
from geostrata.notes import WHOLE, inform, name_rows, name_some, warn

_KEPT = ["survey", "stratum", "vessel", "transect", "time", "length_m", "sa"]
_KEPT += ["lon", "lat", "lon_end", "lat_end"]
_SURVEY_DAYS = 200


@dataclass(frozen=True)
class TransectFile:
    """The rows that are transects, and a reason for each of the others.

    ``records`` has ``survey``, ``transect``, ``lon`` and ``lat``, and whichever of ``stratum``,
    ``vessel``, ``time``, ``length_m``, ``sa``, ``lon_end`` and ``lat_end`` the file gives.
    ``years`` gives each survey's year where it is known.
    """

    table: Table
    records: pd.DataFrame
    left_out: pd.Series
    years: dict[str, str]
    frequency_khz: float | None


def read_transects(
    reader: Reader,
    source: Source,
    *,
    events: Sequence[str],
    with_backscatter: bool,
    near: tuple[float, float] | None,
) -> TransectFile:
    """Read transects, and set aside transits and rows with no transect."""
    schema = SCHEMAS["transects"]
    if not with_backscatter:
        schema = schema.without("sa", "nasc", "sa_db", "frequency_khz")
    table = reader.read(source, schema, shapes=("LineString", "Point"), near=near)
    reasons = _reasons_to_leave_out(table, events)
    frame = pd.DataFrame(table.frame)
    if "time" not in frame and "date" in frame:
        frame["time"] = frame["date"]
    frame["survey"] = survey_ids(table)
    wanted = pd.isna(reasons)
    kept = table.keep(wanted)
    frame = frame if wanted.all() else frame[wanted]
    if "survey" in table.fields or "year" in table.fields:
        name = "survey" if "survey" in table.fields else "year"
        kept.refuse(
            name, frame["survey"].isna(), tr("is not allowed here. Fill it in on every row.")
        )
    if with_backscatter:
        frame["sa"] = backscatter(kept)
    years = _years(frame, table.source)
    frame = _with_positions(frame, kept)
    left_out = pd.Series(reasons[~wanted], index=table.frame.index[~wanted]).astype("str")
    return TransectFile(
        table, frame[[c for c in _KEPT if c in frame]], left_out, years, _frequency(kept)
    )


def survey_ids(table: Table) -> pd.Categorical:
    """Give each row's survey: its own column, else the year, else one survey for all."""
    frame = table.frame
    if "survey" in frame:
        return frame["survey"].array
    if "year" in frame:
        codes, years = pd.factorize(frame["year"], sort=True)
        return pd.Categorical.from_codes(codes, [f"{year:.0f}" for year in years])
    return pd.Categorical.from_codes(np.zeros(len(frame), dtype=np.int8), [WHOLE])


def _reasons_to_leave_out(table: Table, events: Sequence[str]) -> pd.Categorical:
    frame = table.frame
    names, codes = ["no transect id"], frame["transect"].isna().to_numpy().astype(np.int8) - 1
    if "event" in frame:
        kinds = frame["event"].array
        counted = [kind for kind in kinds.categories if loose(kind) in map(loose, events)]
        if not counted:
            raise InputError(
                tr(
                    "{file}: no row has the event {names}. Its events are: {other_names}. Name "
                    "those that are transects with --event.",
                    file=table.source,
                    names=tr(" or ").join(events),
                    other_names=name_some(kinds.categories),
                )
            )
        names += ["no event", *(f"event {kind}" for kind in kinds.categories)]
        codes = np.where(kinds.isin(counted), codes, kinds.codes.astype(int) + 2)
    if (codes >= 0).all():
        table.refuse(
            "transect", codes >= 0, tr("is all that this column holds. Name the transects.")
        )
    for code in np.unique(codes[codes >= 0]):
        tell = warn if code < 2 else inform
        rows = name_rows(frame.index[codes == code])
        tell(
            "rows_left_out",
            tr(
                "{file}: {rows} left out: {reason}. See left_out.csv.",
                file=table.source,
                rows=rows,
                reason=_say_reason(names[code]),
            ),
        )
    return pd.Categorical.from_codes(codes, names)


def _say_reason(reason: str) -> str:
    """Translate a reason for a message. In ``left_out.csv`` it is a value, and stays as it is."""
    said = {"no transect id": tr("no transect id"), "no event": tr("no event")}
    return said.get(reason) or tr("event {kind}", kind=reason.removeprefix("event "))


def _years(frame: pd.DataFrame, source: str) -> dict[str, str]:
    """Find each survey's year, and warn where one survey seems to be several."""
    # The first and last row of each run of one survey are enough where times only go forward.
    survey = frame["survey"].array.codes
    frame = frame.filter(["survey", "time", "year"])
    if "time" in frame:
        time = frame["time"].to_numpy()
        turns = (survey[1:] != survey[:-1]) | ~(time[1:] >= time[:-1])
        frame = frame[np.r_[True, turns] | np.r_[turns, True]]
    surveys = frame.groupby("survey", observed=True)
    if "time" in frame and frame["time"].notna().any():
        first, last = surveys["time"].min(), surveys["time"].max()
        years, is_long = first.dt.year, (last - first).dt.days > _SURVEY_DAYS
    elif "year" in frame:
        years = surveys["year"].min()
        is_long = surveys["year"].max() > years
    else:
        return {}
    if is_long.any():
        warn(
            "long_survey",
            tr(
                "{file}: survey {names} spans more than one season, and was treated as one. Check "
                "the dates, or tell the surveys apart in a survey column.",
                file=source,
                names=name_some(is_long.index[is_long]),
            ),
        )
    return {str(survey): f"{year:.0f}" for survey, year in years.dropna().items()}


def _frequency(table: Table) -> float | None:
    found = table.frame["frequency_khz"].dropna().unique() if "frequency_khz" in table.frame else []
    if len(found) > 1:
        raise InputError(
            tr(
                "{file} holds several frequencies ({names} kHz). Choose one with --where "
                '"{header}=VALUE".',
                file=table.source,
                names=name_some(f"{f:g}" for f in sorted(found)),
                header=table.fields["frequency_khz"].header,
            )
        )
    return float(found[0]) if len(found) else None


def _with_positions(frame: pd.DataFrame, table: Table) -> pd.DataFrame:
    if isinstance(table.frame, gpd.GeoDataFrame):
        return _from_geometry(frame, table.frame.geometry.to_numpy(), table.source)
    if "lon_end" not in frame or ("lon_start" not in frame and "lon" not in frame):
        if "lon" not in frame or {"lon_end", "lat_end", "lon_start", "lat_start"} & set(
            table.fields
        ):
            raise InputError(
                tr(
                    "{file} has only some of lon_start, lat_start, lon_end and lat_end. Name the "
                    "others with --column.",
                    file=table.source,
                )
            )
        return frame
    start = "_start" if "lon_start" in frame else ""
    frame = frame.assign(lon=frame["lon" + start], lat=frame["lat" + start])
    for suffix in (start, "_end"):
        table.refuse(
            "lat" + suffix,
            frame["lat" + suffix].isna(),
            tr(
                "is not part of a usable position, and a line needs both its ends. Check this "
                "cell and the longitude beside it."
            ),
        )
    return frame


def _from_geometry(frame: pd.DataFrame, shapes: np.ndarray, source: str) -> pd.DataFrame:
    """Take points as intervals, and each part of a line as a piece between its two ends."""
    dimension = np.where(shapely.is_empty(shapes), -1, shapely.get_dimensions(shapes))
    if (dimension <= 0).all():
        points = shapely.centroid(shapes)
        points[dimension < 0] = None
        return frame.assign(lon=shapely.get_x(points), lat=shapely.get_y(points))
    if (dimension != 1).any():
        raise InputError(
            tr(
                "{file}: {rows}: not a line. Transects must be all lines or all points.",
                file=source,
                rows=name_rows(frame.index[dimension != 1]),
            )
        )
    parts, feature = shapely.get_parts(shapes, return_index=True)
    xy, part = shapely.get_coordinates(parts, return_index=True)
    steps = np.array(pyproj.Geod(ellps="WGS84").line_lengths(*xy.T)) * (np.diff(part) == 0)
    length_m = np.bincount(part[1:], steps, len(parts))
    start, end = _far_ends(xy, part)
    pieces = frame.iloc[feature]
    if "length_m" in pieces:
        logged = (
            pieces["length_m"].to_numpy()
            * length_m
            / np.maximum(np.bincount(feature, length_m), 1e-9)[feature]
        )
        length_m = np.where(np.isnan(logged), length_m, logged)
    return pieces.assign(
        lon=start[:, 0], lat=start[:, 1], lon_end=end[:, 0], lat_end=end[:, 1], length_m=length_m
    )


def _far_ends(xy: np.ndarray, part: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Give each part's two vertices furthest apart, since a line may double back on itself."""
    firsts = np.flatnonzero(np.diff(part, prepend=-1))
    lasts = np.r_[firsts[1:], len(part)] - 1
    flat = xy * np.c_[np.cos(np.radians(xy[firsts, 1]))[part], np.ones(len(xy))]

    def furthest_from(vertex: np.ndarray) -> np.ndarray:
        return np.lexsort((np.hypot(*(flat - flat[vertex][part]).T), part))[lasts]

    end = furthest_from(firsts)
    return xy[furthest_from(end)], xy[end]
