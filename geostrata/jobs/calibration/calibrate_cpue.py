"""The ``calibrate cpue`` job: from logbooks to a standardised index, in total and at age."""

import os
import re
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from geostrata.calibration.cpue import standard_effort, standardise
from geostrata.errors import InputError, check_choice
from geostrata.indices.caveats import name_years
from geostrata.io.fish import refuse_several_species
from geostrata.io.gear_columns import LOGBOOKS
from geostrata.io.haul_keys import with_years
from geostrata.io.reader import Reader
from geostrata.io.table import Table
from geostrata.jobs.calibration import calibrating as shared
from geostrata.jobs.calibration.cpue_at_age import index_at_age, read_catch_at_age
from geostrata.jobs.indices.index_tables import Gathered, Tables
from geostrata.jobs.result import Result
from geostrata.jobs.runner import old_job
from geostrata.language import N_, name_option, tr
from geostrata.notes import WHOLE, Note, inform, name_rows, name_some, step, warn
from geostrata.options import ReadOptions, Source

_WEEKS = {"spring": (9, 22), "fall": (27, 43)}
_MIDYEAR_WEEK = 26
_FEW_ROWS = 10
_ASSUMED = {
    "trips": N_("each row was taken as one trip"),
    "nets": N_("each haul was taken as that of one net"),
    "hauls": N_("each net was taken as hauled once a trip"),
    "net_length_m": N_("each net was taken as 14 fathoms long"),
}
_REASONS = {
    "no area": N_("the area is blank"),
    "no catch": N_("the catch is blank (if that means no fish, write 0)"),
    "no effort": N_("the effort is blank or 0"),
    "zero catch": N_("a catch of 0 has no logarithm (to keep it, give {@zeros:keep})"),
}


@dataclass(frozen=True, kw_only=True, repr=False)
class CalibrateCpueResult(Result):
    """The tables of ``run_calibrate_cpue``, each described in ``docs/cpue.md``.

    ``index_at_age`` is None without ``catch_at_age``.
    """

    index: pd.DataFrame
    effects: pd.DataFrame
    models: pd.DataFrame
    left_out: pd.DataFrame
    index_at_age: pd.DataFrame | None = None
    notes: tuple[Note, ...] = ()
    files: tuple[Path, ...] = ()


def run_calibrate_cpue(
    logbooks: Source,
    *,
    season: str,
    weeks: str | None = None,
    zeros: str = "leave-out",
    regions: Source | None = None,
    catch_at_age: Source | None = None,
    reading: ReadOptions | None = None,
    out: str | os.PathLike[str] | None = None,
    maps: bool = True,
    report: bool = True,
    title: str | None = None,
    lang: str = "en",
) -> CalibrateCpueResult:
    """Give a gillnet fleet's standardised catch rates, as ``geostrata calibrate cpue`` does.

    The keywords are the command's options, described in ``docs/cpue.md``.

    >>> trips = pd.DataFrame({"year": [2020, 2020, 2021], "week": 18, "nets": [5, 10, 5]})
    >>> result = run_calibrate_cpue(trips.assign(catch_kg=[500, 1000, 250]), season="spring")
    >>> result.index["index"].round(6).tolist()
    [100.0, 50.0]
    """
    options: dict[str, Any] = {
        "season": season,
        "weeks": weeks,
        "zeros": zeros,
        "maps": maps,
        "report": report,
        "title": title,
        "lang": lang,
    }
    with old_job(lang) as notes:
        check_choice(name_option("zeros"), zeros, ("leave-out", "keep"))
        season, reader = shared.season_name(season), Reader(reading)
        span = _WEEKS[season] if weeks is None else _parse_weeks(weeks)
        if season == "spring" and regions is not None:
            raise InputError(tr("The spring index is for the whole stock. Leave out {@regions}."))
        step(tr("Reading"))
        table, region_by_area = _read(reader, logbooks), shared.read_regions(reader, regions)
        aged = None if catch_at_age is None else read_catch_at_age(reader, catch_at_age)
        reader.check_options_used()
        rows = _screen(table, season, span, zeros, region_by_area)
        step(tr("Estimating"))
        tables = _estimate(rows, zeros)
        if aged is not None:
            tables["index_at_age"] = index_at_age(tables["index"], aged)
        left = rows["reason"].dropna().sort_index().reset_index()
        left.insert(0, "file", table.source)
        result = CalibrateCpueResult(**tables, left_out=left)
        settled = {"season": season, "weeks": span}
        result = shared.saved(result, out, "cpue", options, reader, notes, settled)
    return replace(result, notes=tuple(notes))


def _parse_weeks(text: str) -> tuple[int, int]:
    found = re.fullmatch(r"(\d+) ?[-–:] ?(\d+)", str(text).strip())
    if not found or not 1 <= int(found[1]) <= int(found[2]) <= 53:
        raise InputError(
            tr(
                "{option} cannot be {text!r}. Write it as {option} {form}.",
                option=name_option("weeks"),
                text=text,
                form="9-22",
            )
        )
    return int(found[1]), int(found[2])


def _read(reader: Reader, source: Source) -> Table:
    table = reader.read(source, LOGBOOKS)
    refuse_several_species(table)
    table = with_years(table, reader.options, days="week" not in table.frame)
    shared.require(table, "year", "week", "day_of_year")
    frame = table.frame
    if "week" not in frame:
        frame = frame.assign(week=(frame["day_of_year"] - 1) // 7 + 1)
    if "gear" in frame and frame["gear"].nunique() > 1:
        text = tr(
            "{file} has several gears ({names}). Choose one with {@reading.where:gear=NAME}.",
            file=table.source,
            names=name_some(sorted(frame["gear"].dropna().unique())),
        )
        warn("several_gears", text)
    for name, said in _ASSUMED.items():
        if name not in frame:
            text = tr(
                "{file} has no column {name!r}, so {assumed}.",
                file=table.source,
                name=name,
                assumed=tr(said),
            )
            (inform if name == "trips" else warn)("assumed_effort", text)
    return replace(table, frame=frame)


def _screen(
    table: Table, season: str, span: tuple[int, int], zeros: str, regions: Mapping[str, str] | None
) -> pd.DataFrame:
    """Give each row its effort, its region and the first ``reason`` to leave it out, if any."""
    frame, source = table.frame, table.source
    rows = frame.reindex(columns=["year", "week", "area", "catch_kg"])
    rows = rows.astype({"year": int, "week": int, "area": "str"})
    inside = rows["week"].between(*span)
    if not inside.any():
        text = tr(
            "{file} has no row in weeks {first} to {last}. Check {@season} and {@weeks}.",
            file=source,
            first=span[0],
            last=span[1],
        )
        raise InputError(text)
    in_season = inside | ((rows["week"] <= _MIDYEAR_WEEK) == (season == "spring"))
    rows["effort"], rows["region"] = standard_effort(frame), WHOLE
    if season == "fall":
        rows["region"] = shared.region_of(table.keep(in_season.to_numpy()), regions)
    if "area" not in frame or (rows["region"].dropna() != WHOLE).any():
        rows["area"] = WHOLE
    faults = {
        "other season": ~in_season,
        "repeated trip": _copies(table),
        "no region": rows["region"].isna(),
        "other week": ~inside,
        "no area": rows["area"].isna(),
        "no catch": rows["catch_kg"].isna(),
        "no effort": ~(rows["effort"] > 0),
        "zero catch": (rows["catch_kg"] == 0) & (zeros != "keep"),
    }
    rows["reason"] = pd.Series(
        np.select(list(faults.values()), list(faults), np.array(None)), rows.index, "str"
    )
    if n := int((~inside).sum()):
        text = tr("Rows outside weeks {first} to {last}: {n:,}.", first=span[0], last=span[1], n=n)
        is_much = (in_season & ~inside).sum() > 0.2 * in_season.sum()
        (warn if is_much else inform)("other_weeks", text)
    for reason, said in _REASONS.items():
        shared.name_left_out(source, rows.index[rows["reason"] == reason], reason, said)
    return rows.sort_values(list(rows))


def _copies(table: Table) -> pd.Series:
    """Mark the copies of a row with a trip's id. Rows with no id may be alike by chance."""
    frame = table.frame
    alike = frame.duplicated()
    named = frame["trip"].notna() if "trip" in frame else pd.Series(False, frame.index)
    if (alike & named).any():
        text = tr(
            "{file}: {rows}: the trip is written more than once, and counts once.",
            file=table.source,
            rows=name_rows(frame.index[alike & named]),
        )
        warn("repeated_trip", text)
    if (doubtful := alike & ~named & (frame["catch_kg"] > 0)).any():
        text = tr(
            "{file}: {rows} repeat other rows, and all count. If they are copies, remove them.",
            file=table.source,
            rows=name_rows(frame.index[doubtful]),
        )
        warn("repeated_rows", text)
    trips = frame[named & ~alike & (frame["catch_kg"] > 0)].drop(columns="catch_kg")
    if (split := trips.duplicated(keep=False)).any():
        text = tr(
            "{file}: {rows} give one trip and effort with different catches, and each counts that "
            "effort. If they are parts of one landing, add them up.",
            file=table.source,
            rows=name_rows(trips.index[split]),
        )
        warn("split_trip", text)
    return alike & named


def _estimate(rows: pd.DataFrame, zeros: str) -> Tables:
    gathered = Gathered()
    rows = rows[~rows["reason"].isin(["other season", "repeated trip", "no region"])]
    for region, own in rows.groupby("region"):
        try:
            gathered.add(_of_region(own, zeros), region=region)
        except InputError as error:
            if region == WHOLE:
                raise
            raise InputError(tr("{name}: {text}", name=region, text=error)) from None
    tables = gathered.tables()
    index = tables["index"] = tables["index"][["year", *tables["index"].columns.drop("year")]]
    if len(years := index["year"][index["n_rows"] < _FEW_ROWS]):
        text = tr(
            "In {years} an index rests on fewer than {n} rows, and is empty if on none.",
            years=name_years(years),
            n=_FEW_ROWS,
        )
        warn("few_rows", text)
    return tables


def _of_region(rows: pd.DataFrame, zeros: str) -> Tables:
    used = rows[rows["reason"].isna()]
    factors = ["week"] if (rows["area"] == WHOLE).all() else ["area", "week"]
    # A year, area or week with no fish at all has an effect of 0, and tells nothing of the others.
    has_fish = [used.groupby(name)["catch_kg"].transform("any") for name in ("year", *factors)]
    if (fitted := used[np.logical_and.reduce(has_fish)]).empty:
        raise InputError(tr("No row has both a catch above 0 and an effort."))
    fit = standardise(fitted, factors, zeros=zeros == "keep")
    fished = rows[rows["reason"].isna() | (rows["reason"] == "zero catch")]
    sums = fished.groupby("year")[["catch_kg", "effort"]].sum()
    index = fit.index.set_index("year").reindex(np.unique(rows["year"])).rename_axis("year")
    index.loc[sorted(set(used["year"]) - set(fitted["year"])), "index"] = 0.0
    index["raw_mean"] = sums["catch_kg"] / sums["effort"]
    index["catch_kg"] = rows.groupby("year")["catch_kg"].sum(min_count=1)
    index["standard_effort"] = index["catch_kg"] / index["index"].where(index["index"] > 0)
    for name, own in (
        ("n_rows", used),
        ("n_zero", fished[fished["catch_kg"] == 0]),
        ("n_no_effort", rows[rows["reason"] == "no effort"]),
    ):
        index[name] = own["year"].value_counts().reindex(index.index, fill_value=0)
    model = {"model": " + ".join(["year", *factors]), "zeros": zeros, **fit.summary}
    return {"index": index.reset_index(), "effects": fit.effects, "models": pd.DataFrame([model])}
