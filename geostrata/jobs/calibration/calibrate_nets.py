"""The ``calibrate nets`` job: experimental gillnets' proportions at age, and mesh selectivity."""

import os
import re
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from geostrata.calibration import gillnets
from geostrata.errors import InputError
from geostrata.indices.caveats import name_years
from geostrata.indices.lengths import Pooling, numbers_at_age, numbers_at_length
from geostrata.io.gear_columns import SELECTIVITY
from geostrata.io.reader import Reader
from geostrata.jobs.calibration.calibrating import read_regions, saved, season_name
from geostrata.jobs.calibration.net_inputs import read_net_fish, read_nets
from geostrata.jobs.indices.index_tables import Tables
from geostrata.jobs.indices.survey_fish import AgeRules, age_rules
from geostrata.jobs.result import Result
from geostrata.jobs.runner import old_job
from geostrata.language import name_option, tr
from geostrata.notes import WHOLE, Note, inform, step, warn
from geostrata.options import ReadOptions, Source

_CELL = ["year", "region"]
_BY_REGION = Pooling(({"year": "same", "region": "same"}, {"year": "same"}), 100)
_MM_PER = {"mm": 1.0, "in": 25.4, "po": 25.4}
_OPEN_END = 0.05
_MOST_OUTSIDE = 0.05
Curve = gillnets.MeshCurve | gillnets.MeshTable


@dataclass(frozen=True, kw_only=True, repr=False)
class CalibrateNetsResult(Result):
    """The tables of ``run_calibrate_nets``, each described in ``docs/cpue.md``.

    Those at age are None without ``fish``, and those of selectivity if it cannot be fitted.
    """

    years: pd.DataFrame
    at_length: pd.DataFrame
    selectivity_at_length: pd.DataFrame | None = None
    proportions_at_age: pd.DataFrame | None = None
    selectivity_at_age: pd.DataFrame | None = None
    keys: pd.DataFrame | None = None
    notes: tuple[Note, ...] = ()
    files: tuple[Path, ...] = ()


def run_calibrate_nets(
    nets: Source,
    *,
    fish: Source | None = None,
    regions: Source | None = None,
    season: str | None = None,
    selectivity: Source | None = None,
    fish_mesh: str | None = None,
    length_class: str = "1cm",
    plus_group: int = 11,
    reading: ReadOptions | None = None,
    out: str | os.PathLike[str] | None = None,
    maps: bool = True,
    report: bool = True,
    title: str | None = None,
    lang: str = "en",
) -> CalibrateNetsResult:
    """Give experimental gillnets' catches and selectivity, as ``geostrata calibrate nets`` does.

    The keywords are the command's options, described in ``docs/cpue.md``.
    """
    options: dict[str, Any] = {
        "season": season,
        "fish_mesh": fish_mesh,
        "length_class": length_class,
        "plus_group": plus_group,
        "maps": maps,
        "report": report,
        "title": title,
        "lang": lang,
    }
    with old_job(lang) as notes:
        rules = age_rules(options | {"raise_to": None, "z_ages": "1-2", "z_years": 2})
        fish_mm, reader = None if fish_mesh is None else _mesh_mm(fish_mesh), Reader(reading)
        step(tr("Reading"))
        region_by_area = read_regions(reader, regions)
        rows = read_nets(reader, nets, region_by_area, season and season_name(season))
        aged = None if fish is None else read_net_fish(reader, fish, region_by_area, rows)
        given = None if selectivity is None else _read_selectivity(reader, selectivity)
        reader.check_options_used()
        step(tr("Estimating"))
        if given is not None:
            _doubt_range(given, rows)
        panels = rows.drop_duplicates("panel")
        tables, curve = _catches(rows), given or _fit_curve(rows, panels)
        if curve is not None:
            tables["selectivity_at_length"] = _at_length(curve, rows)
        if aged is not None:
            tables |= _proportions(tables["at_length"], aged, rules)
        if aged is not None and curve is not None:
            aged = aged.assign(age=aged["age"].clip(upper=plus_group))
            tables["selectivity_at_age"] = _at_age(curve, panels, aged, fish_mm)
        settled = {"curve": None if given else curve}
        result = saved(CalibrateNetsResult(**tables), out, "nets", options, reader, notes, settled)
    return replace(result, notes=tuple(notes))


def _mesh_mm(text: str) -> float:
    found = re.fullmatch(r"(\d+(?:[.,]\d+)?) ?(mm|in|po)", str(text).strip().lower())
    size_mm = float(found[1].replace(",", ".")) * _MM_PER[found[2]] if found else 0
    if not size_mm:
        raise InputError(
            tr(
                "{option} cannot be {text!r}. Write it as {option} {form}.",
                option=name_option("fish_mesh"),
                text=text,
                form="67mm",
            )
        )
    return round(size_mm, 9)


def _read_selectivity(reader: Reader, source: Source) -> gillnets.MeshTable:
    table = reader.read(source, SELECTIVITY)
    twice = table.frame.duplicated(["mesh_mm", "length_cm"])
    table.refuse("length_cm", twice, tr("is listed twice for this mesh. Keep one row."))
    return gillnets.MeshTable(table.frame)


def _doubt_range(curve: gillnets.MeshTable, rows: pd.DataFrame) -> None:
    """Warn where fish lie past an end of their mesh's curve that has not come down to 0."""
    rows, curves = rows[rows["number"] > 0], curve.rows.sort_values("length_cm").groupby("mesh_mm")
    outside = pd.Series(False, rows.index)
    for end, sign in ((curves.first(), -1), (curves.last(), 1)):
        last_cm = rows["mesh_mm"].map(end["length_cm"][end["selectivity"] > _OPEN_END])
        outside |= sign * (rows["length_cm"] - last_cm) > 0
    if (share := rows["number"][outside].sum() / rows["number"].sum()) > _MOST_OUTSIDE:
        text = tr(
            "{share:.0%} of the fish are outside the lengths of {@selectivity}, and took its end "
            "values. Extend its curves, and check their unit.",
            share=share,
        )
        warn("outside_selectivity", text)


def _catches(rows: pd.DataFrame) -> Tables:
    """Sum the meshes of each day and region, and average the year's days, empty ones included."""
    days = rows.groupby([*_CELL, "day_of_year"])["number"].sum()
    years = rows.groupby(_CELL).agg(
        n_days=("day_of_year", "nunique"),
        n_panels=("panel", "nunique"),
        n_meshes=("mesh_mm", "nunique"),
    )
    years.insert(1, "n_empty_days", (days == 0).groupby(_CELL).sum())
    years["mean"] = days.groupby(_CELL).mean()
    sums = rows[rows["number"] > 0].groupby([*_CELL, "length_cm"])["number"].sum()
    at_length = sums.div(years["n_days"]).dropna().rename("mean").reset_index()
    return {"years": years.reset_index(), "at_length": at_length}


def _fit_curve(rows: pd.DataFrame, panels: pd.DataFrame) -> gillnets.MeshCurve | None:
    curve = gillnets.fit_mesh_curve(rows, pd.crosstab(panels["string"], panels["mesh_mm"]))
    if curve is None:
        text = tr(
            "Selectivity could not be fitted: it needs meshes fished together, which catch "
            "different but overlapping lengths. Give it with {@selectivity}."
        )
        warn("no_selectivity", text)
        return None
    text = tr(
        "Fitted selectivity peaks at {peak:.3f} cm of fish for each mm of mesh, with a spread of "
        "{spread:.3f} in log length.",
        peak=curve.peak_cm_per_mm,
        spread=curve.spread,
    )
    inform("selectivity", text)
    return curve


def _at_length(curve: Curve, rows: pd.DataFrame) -> pd.DataFrame:
    meshes, lengths = (np.unique(rows[name].dropna()) for name in ("mesh_mm", "length_cm"))
    index = pd.MultiIndex.from_product([meshes, lengths], names=["mesh_mm", "length_cm"])
    return pd.DataFrame({"selectivity": curve(meshes, lengths).ravel()}, index).reset_index()


def _proportions(at_length: pd.DataFrame, fish: pd.DataFrame, rules: AgeRules) -> Tables:
    """Age each year and region's mean catch, by its own key or else by the year's."""
    groups = at_length.groupby(_CELL)
    cells = groups["mean"].sum().reset_index().assign(stratum=WHOLE)
    rows = at_length.assign(haul=groups.ngroup(), number=at_length["mean"])
    aged = numbers_at_age(
        numbers_at_length(rows, cells, cells["mean"].to_numpy()),
        cells,
        fish,
        pd.DataFrame(np.nan, np.unique(cells["year"]), ["a", "b"]),
        pooling=_BY_REGION,
        class_cm=rules.class_cm,
        plus_group=rules.plus_group,
    )
    ages = pd.Index(aged.ages[:-1].astype(int), name="age")
    numbers = pd.DataFrame(aged.numbers[:, :-1], pd.MultiIndex.from_frame(cells[_CELL]), ages)
    numbers = numbers[numbers.sum(axis=1) > 0]
    shares = numbers.div(numbers.sum(axis=1), axis=0)
    table = pd.DataFrame({"proportion": shares.stack(), "mean": numbers.stack()}).reset_index()
    return {"proportions_at_age": table, "keys": aged.keys.drop(columns="n_hauls")}


def _at_age(
    curve: Curve, panels: pd.DataFrame, fish: pd.DataFrame, fish_mm: float | None
) -> pd.DataFrame:
    """Give each mesh's selectivity at age, and as mesh ``all`` that of the panels fished."""
    fished = pd.crosstab([panels[name] for name in _CELL], panels["mesh_mm"])
    fish = fish[fish["year"].isin(panels["year"])]
    length_cm = fish["length_cm"].to_numpy()
    of_meshes = curve(fished.columns.to_numpy(), length_cm)
    if fish_mm is None:
        inform("fish_mesh", tr("The aged fish were taken as caught by the experimental nets."))
        mix = _shares(fished.groupby("year").sum()).loc[fish["year"]].to_numpy()
        of_gear = (mix * of_meshes.T).sum(axis=1)
    else:
        of_gear = curve(np.array([fish_mm]), length_cm)[0]
    if len(years := fish["year"][of_gear < gillnets.LEAST_SELECTIVITY]):
        text = tr(
            "In {years} some aged fish have a length that their gear hardly catches. Their "
            "selectivity was taken as {least:g}.",
            years=name_years(years),
            least=gillnets.LEAST_SELECTIVITY,
        )
        inform("least_selectivity", text)
    names = [f"{mesh:g}" for mesh in fished.columns]
    wide = gillnets.selectivity_at_age(fish, of_meshes, of_gear).set_axis(names, axis=1)
    wide["n_fish"] = fish.groupby(["year", "age"])["count"].sum()
    wide = fished.index.to_frame(index=False).merge(wide.reset_index())
    mix = _shares(fished).loc[pd.MultiIndex.from_frame(wide[_CELL])].to_numpy()
    wide[WHOLE] = (wide[names] * mix).sum(axis=1)
    table = wide.melt([*_CELL, "age", "n_fish"], var_name="mesh", value_name="selectivity")
    table = table.sort_values(_CELL, kind="stable", ignore_index=True)
    return table[[*_CELL, "mesh", "age", "selectivity", "n_fish"]]


def _shares(table: pd.DataFrame) -> pd.DataFrame:
    return table.div(table.sum(axis=1), axis=0)
