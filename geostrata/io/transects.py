"""A transect file in any of its three forms: intervals, end points or lines."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
import pandas as pd
import shapely

from geostrata.errors import InputError
from geostrata.io.backscatter import SCALES, backscatter
from geostrata.io.exclusions import exclude_rows
from geostrata.io.fish import refuse_several_species
from geostrata.io.ids import loose
from geostrata.io.pieces import all_positions, with_positions
from geostrata.io.reader import Reader
from geostrata.io.strays import LOST_SIGN, SWAPPED, Strays, find_strays, is_compact
from geostrata.io.table import Table
from geostrata.io.vocabulary import SCHEMAS
from geostrata.language import tr
from geostrata.notes import WHOLE, inform, name_rows, name_some, warn
from geostrata.options import Source, choice_for

_KEPT = ["survey", "stratum", "vessel", "transect", "time", "time_end", "length_m", "sa"]
_KEPT += ["lon", "lat", "lon_end", "lat_end", "width_m", "slip"]
_SURVEY_DAYS = 200
Job = Literal["areas", "acoustic", "check"]


@dataclass(frozen=True)
class TransectFile:
    """The rows that are transects, and a reason for each of the others.

    ``records`` has ``survey``, ``transect``, ``lon`` and ``lat``, and whichever of ``stratum``,
    ``vessel``, ``time``, ``length_m``, ``sa``, ``lon_end`` and ``lat_end`` the file gives.
    ``years`` gives each survey's year where it is known. For ``check``, ``slip`` names the fault
    of a position that was mended, and impossible backscatter is infinite.
    """

    table: Table
    records: pd.DataFrame
    left_out: pd.Series
    years: dict[str, str]
    frequency_khz: float | None
    excluded: list[dict[str, Any]]

    def excluded_positions(self) -> pd.DataFrame:
        """Give the survey and the positions of the rows that ``--exclude`` left out."""
        rows = self.left_out.index[self.left_out.str.startswith("excluded: ")]
        wanted = self.table.frame.index.isin(rows)
        table = self.table.keep(wanted)
        frame = pd.DataFrame(table.frame).assign(survey=survey_ids(self.table)[wanted])
        if "geometry" in frame:  # what was excluded may be neither a line nor a point
            xy, row = shapely.get_coordinates(frame["geometry"].to_numpy(), return_index=True)
            return frame[["survey"]].iloc[row].assign(lon=xy[:, 0], lat=xy[:, 1])
        return with_positions(frame, table)


def read_transects(
    reader: Reader,
    source: Source,
    *,
    events: Sequence[str],
    exclude: Source | None,
    job: Job,
    near: tuple[float, float] | None,
) -> TransectFile:
    """Read transects, and set aside transits, rows with no transect and excluded rows.

    ``check`` reads on past the faults that stop the other jobs, in order to list them all.
    """
    schema = SCHEMAS["transects"]
    if job == "areas":
        schema = schema.without(*SCALES, "frequency_khz", "species")
    table = reader.read(source, schema, shapes=("LineString", "Point"), near=near)
    frame = pd.DataFrame(table.frame)
    if "time" not in frame and "date" in frame:
        frame["time"] = frame["date"]
    frame["survey"] = survey_ids(table)
    reasons = reasons_to_leave_out(table, events)
    wanted = pd.isna(reasons)
    left_out = pd.Series(reasons[~wanted], index=frame.index[~wanted]).astype("str")
    entries: list[dict[str, Any]] = []
    if exclude is not None:
        excluded = exclude_rows(reader, exclude, frame)
        entries, listed = excluded.entries, wanted & pd.notna(excluded.reasons)
        asked = pd.Series(excluded.reasons[listed], index=frame.index[listed], dtype="str")
        left_out, wanted = pd.concat([left_out, "excluded: " + asked]), wanted & ~listed
        if not wanted.any():
            raise InputError(tr("{@exclude} leaves no transect. Keep at least one."))
    kept = table.keep(wanted)
    frame = frame if wanted.all() else frame[wanted]
    if name := next((name for name in ("survey", "year") if name in table.fields), None):
        kept.refuse(name, frame["survey"].isna(), tr("is not allowed here. Fill it in."))
    if job == "acoustic" or set(SCALES) & set(frame):
        refuse_several_species(kept)
        frame["sa"] = backscatter(kept, tolerant=job == "check")
    years = _years(frame, table.source)
    trusted = choice_for("transects", reader.options.axes)[0] == "as-labelled"
    frame = with_positions(frame, kept)
    frame = _screen_positions(frame, kept, tolerant=job == "check", trusted=trusted)
    records = frame[[c for c in _KEPT if c in frame]]
    return TransectFile(table, records, left_out, years, _frequency(kept), entries)


def survey_ids(table: Table) -> pd.Categorical:
    """Give each row's survey: its own column, else the year, else one survey for all."""
    frame = table.frame
    if "survey" in frame:
        return frame["survey"].array
    if "year" in frame:
        codes, years = pd.factorize(frame["year"], sort=True)
        return pd.Categorical.from_codes(codes, [f"{year:.0f}" for year in years])
    return pd.Categorical.from_codes(np.zeros(len(frame), dtype=np.int8), [WHOLE])


def reasons_to_leave_out(table: Table, events: Sequence[str]) -> pd.Categorical:
    """Give the reason for each row that is on no transect, and tell the user of them."""
    frame = table.frame
    names, codes = ["no transect id"], frame["transect"].isna().to_numpy().astype(np.int8) - 1
    if "event" in frame:
        kinds = frame["event"].array
        counted = [kind for kind in kinds.categories if loose(kind) in map(loose, events)]
        if not counted:
            raise InputError(
                tr(
                    "{file}: no row has the event {names}. Its events are: {other_names}. Name "
                    "those that are transects with {@events}.",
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
                "{file} holds several frequencies ({names} kHz). Choose one with {@reading.where} "
                '"{header}=VALUE".',
                file=table.source,
                names=name_some(f"{f:g}" for f in sorted(found)),
                header=table.fields["frequency_khz"].header,
            )
        )
    return float(found[0]) if len(found) else None


def _screen_positions(
    frame: pd.DataFrame, table: Table, *, tolerant: bool, trusted: bool
) -> pd.DataFrame:
    """Stop at a stray position or a line with one end, or else mend it and name it in ``slip``."""
    suffixes = ("", "_end") if "lon_end" in frame else ("",)
    lon, lat = all_positions(frame)
    if len(suffixes) == 1 and is_compact(lon, lat):
        return frame
    strays = Strays(np.zeros(len(lon), np.int8), lon, lat) if trusted else find_strays(lon, lat)
    unmended = np.abs(strays.lat) > 90  # the reader lets these through only if they look swapped
    if unmended.any():
        strays.kind[unmended] = SWAPPED
        strays.lon[unmended], strays.lat[unmended] = lat[unmended], lon[unmended]
    kind = strays.kind.reshape(len(suffixes), -1)
    lacking = np.isnan(lon).reshape(kind.shape) & (len(suffixes) == 2)
    if not kind.any() and not lacking.any():
        return frame
    if not tolerant:
        for end, suffix in enumerate(suffixes):
            suffix = suffix or ("_start" if "lon_start" in frame else "")
            _refuse_slips(table, suffix, frame.index, kind[end], lacking[end])
    lon, lat = strays.lon.reshape(kind.shape), strays.lat.reshape(kind.shape)
    slips = {"lost_minus_sign": kind == LOST_SIGN, "swapped_axes": kind == SWAPPED}
    slips["missing_position"] = lacking
    mended = {
        axis + suffix: np.where(lacking[end], values[-1 - end], values[end])
        for axis, values in (("lon", lon), ("lat", lat))
        for end, suffix in enumerate(suffixes)
    }
    slip = np.select([bad.any(axis=0) for bad in slips.values()], range(len(slips)), -1)
    return frame.assign(**mended, slip=pd.Categorical.from_codes(slip, list(slips)))


def _refuse_slips(
    table: Table, suffix: str, rows: pd.Index, kind: np.ndarray, lacking: np.ndarray
) -> None:
    confirm = tr(
        "Correct it, leave the row out with {@exclude}, or confirm it with "
        "{@reading.axes:as-labelled}."
    )
    for axis, bad, problem in (
        ("lon", kind == LOST_SIGN, tr("is part of a position with the opposite sign to the rest.")),
        ("lon", kind == SWAPPED, tr("is part of a position whose axes look swapped.")),
        ("lat", lacking, tr("is not part of a usable position, and a line needs both its ends.")),
    ):
        remedy = (
            confirm if axis == "lon" else tr("Correct it, or leave the row out with {@exclude}.")
        )
        if bad.any() and axis + suffix in table.fields:
            marked = table.frame.index.isin(rows[bad])
            if bad is lacking:
                table.refuse_position(suffix, marked, f"{problem} {remedy}")
            table.refuse(axis + suffix, marked, f"{problem} {remedy}")
        elif bad.any():
            raise InputError(
                tr(
                    "{file}: {rows}: a vertex {problem}",
                    file=table.source,
                    rows=name_rows(rows[bad]),
                    problem=f"{problem} {remedy}",
                )
            )
