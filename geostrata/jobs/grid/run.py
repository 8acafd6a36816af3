"""The ``grid`` job: from points to a map of density, and totals that agree with it."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import geopandas as gpd
import numpy as np
import pandas as pd

from geostrata.crs import unproject
from geostrata.errors import InputError
from geostrata.grids import diagnostics
from geostrata.grids.dataset import to_dataset
from geostrata.grids.rules import GridRules, grid_rules
from geostrata.grids.surveys import GriddedSurveys, grid_surveys, predict_at, stack_surveys
from geostrata.grids.totals import Totals
from geostrata.grids.units import DensityUnit, choose_unit, density_unit
from geostrata.grids.variogram import Variogram
from geostrata.io.outputs import Writer, write_csv
from geostrata.io.raster import write_geotiff, write_netcdf
from geostrata.io.reader import Reader
from geostrata.io.table import runs_of_rows
from geostrata.jobs.grid.inputs import NAFO_LAYERS, GridInputs, in_strata, read_grid_inputs
from geostrata.jobs.grid.report import totals_section, variogram_section
from geostrata.jobs.record import save_run
from geostrata.jobs.result import Result
from geostrata.jobs.runner import old_job
from geostrata.language import tr
from geostrata.notes import Note, name_rows
from geostrata.options import ReadOptions, Source
from geostrata.report.document import Report

if TYPE_CHECKING:
    import xarray as xr

_PREDICTED = ("row", "survey", "group", "lon", "lat", "prediction", "variance", "far")
_TABLES = (
    "strata", "totals", "zones", "predictions", "variograms", "empirical_variograms", "validation",
    "left_out",
)  # fmt: skip


@dataclass(frozen=True, kw_only=True, repr=False)
class GridResult(Result):
    """The grid and the tables of ``run_grid``. ``docs/grids.md`` describes them.

    ``zones`` and ``predictions`` are None unless ``zones`` and ``at`` were given.
    """

    dataset: "xr.Dataset"
    strata: pd.DataFrame
    totals: pd.DataFrame
    zones: pd.DataFrame | None
    predictions: pd.DataFrame | None
    variograms: pd.DataFrame
    empirical_variograms: pd.DataFrame
    validation: pd.DataFrame
    left_out: pd.DataFrame
    notes: tuple[Note, ...] = ()
    files: tuple[Path, ...] = ()


def run_grid(
    points: Source,
    *,
    value: str,
    unit: str | None = None,
    strata: Source | None = None,
    zones: Source | None = None,
    at: Source | None = None,
    cell: str | None = None,
    method: str = "kriging",
    variogram: str | Variogram = "auto",
    neighbours: int | str | None = None,
    drift: str | os.PathLike[str] | None = None,
    barrier: bool = True,
    support: str | None = None,
    negatives: str = "keep",
    far: str | None = None,
    power: float = 2.0,
    robust: bool = False,
    lag: str | None = None,
    cutoff: str | None = None,
    max_cells: int = GridRules.max_cells,
    land: Source | None = None,
    events: Sequence[str] = ("transect",),
    crs: object = None,
    reading: ReadOptions | None = None,
    out: str | os.PathLike[str] | None = None,
    maps: bool = True,
    report: bool = True,
    title: str | None = None,
    lang: str = "en",
) -> GridResult:
    """Map a density and total it, with their errors, as ``geostrata grid`` does.

    Each input is a path or a DataFrame. The keywords are the command's options, described in
    ``docs/grids.md``. Files are written only if ``out`` is given.

    >>> tows = pd.DataFrame({"lon": [-62.0, -61.8], "lat": 48.0, "cod_t_km2": [2.0, 4.0]})
    >>> between = pd.DataFrame({"lon": [-61.9], "lat": [48.0]})
    >>> result = run_grid(tows, value="cod_t_km2", variogram="linear:psill=1,scale=1km", at=between)
    >>> result.predictions[["prediction", "variance"]].round(1)
       prediction  variance
    0         3.0       7.4
    """
    options: dict[str, Any] = {
        "value": value,
        "unit": unit,
        "cell": cell,
        "method": method,
        "variogram": variogram,
        "neighbours": neighbours,
        "barrier": barrier,
        "support": support,
        "negatives": negatives,
        "far": far,
        "power": power,
        "robust": robust,
        "lag": lag,
        "cutoff": cutoff,
        "max_cells": max_cells,
        "events": events,
        "crs": crs,
        "maps": maps,
        "report": report,
        "title": title,
        "lang": lang,
    }
    sources = {
        "points": points,
        "strata": strata,
        "zones": zones,
        "at": at,
        "drift": drift,
        "land": land,
    }
    with old_job(lang) as notes:
        rules, reader = grid_rules(options), Reader(reading)
        if drift is not None and method != "kriging":
            raise InputError(tr("{@drift} needs {@method:kriging}."))
        density_unit(str(value), unit)  # a wrong --unit stops the run before any file is read
        inputs = read_grid_inputs(reader, sources, options, rules)
        reader.check_options_used()
        measure = choose_unit(inputs.file.header, unit)
        _refuse_negatives(inputs, measure, rules)
        gridded = grid_surveys(
            inputs.samples,
            _by_survey(inputs.strata),
            inputs.land,
            rules,
            zones=None if inputs.zones is None else _by_survey(inputs.zones),
            drift=inputs.drift,
        )
        result = _tabulate(inputs, gridded, measure, title)
        if out is not None:
            settled = {"crs": inputs.crs, "land": inputs.land.source, **gridded.settled}
            if isinstance(zones, str) and zones in NAFO_LAYERS:
                settled["zones"] = zones
            figures, page = _pictures(inputs, gridded, result, measure, options)
            files = save_run(
                out,
                _writers(result, gridded) | figures,
                command="grid",
                options=options,
                reader=reader,
                notes=notes,
                settled=settled,
                report=page,
            )
            result = replace(result, files=files)
    return replace(result, notes=tuple(notes))


def _by_survey(layer: gpd.GeoDataFrame) -> dict[str, np.ndarray]:
    return {str(survey): own.geometry.to_numpy() for survey, own in layer.groupby("survey")}


def _refuse_negatives(inputs: GridInputs, unit: DensityUnit, rules: GridRules) -> None:
    rows = inputs.file.rows
    if (unit.amount or rules.negatives == "zero") and (negative := rows["value"] < 0).any():
        raise InputError(
            tr(
                "{file}: {rows}, column {header!r}: {value:g} is below 0, which no density is. "
                "Correct it, or name it with {@reading.missing}.",
                file=inputs.file.source,
                rows=name_rows(rows.index[negative]),
                header=unit.column,
                value=rows["value"][negative].iloc[0],
            )
        )


def _tabulate(
    inputs: GridInputs, gridded: GriddedSurveys, unit: DensityUnit, title: str | None
) -> GridResult:
    sums, n_strata, placed = {}, {}, in_strata(inputs)
    for survey, surface in gridded.surfaces.items():
        sample, own = inputs.samples[survey], inputs.strata[inputs.strata["survey"] == survey]
        zones = (
            []
            if inputs.zones is None
            else inputs.zones["stratum"][inputs.zones["survey"] == survey]
        )
        n_strata[survey] = len(own)
        names = list(own["stratum"]), list(zones)
        summed = Totals(surface, sample, gridded.cells, *names, placed[survey], inputs.groups, unit)
        sums[survey] = summed.tables()
    strata, by_zone, totals = (
        stack_surveys({s: own[i] for s, own in sums.items()}) for i in range(3)
    )
    x, y = totals.pop("centre_x"), totals.pop("centre_y")
    lon, lat = np.where(x.isna(), np.nan, unproject(x, y, inputs.crs))
    totals = totals.assign(centre_lon=lon, centre_lat=lat)
    diagnostics.check_surfaces(gridded, n_strata)
    wholes = [own[own["group"] == inputs.groups[-1]] for own in (strata, by_zone, totals)]
    diagnostics.check_totals(*wholes)
    dataset = to_dataset(
        gridded.surfaces,
        n_strata,
        gridded.cells,
        inputs.crs,
        groups=inputs.groups,
        years=inputs.file.years,
        unit=unit,
    )
    models = gridded.models
    made = "; ".join(f"{survey}: {own.interpolator.variogram}" for survey, own in models.items())
    return GridResult(
        dataset=dataset.assign_attrs(
            title=title or unit.label,
            history=f"geostrata grid, {gridded.rules.method}",
            comment=made,
        ),
        strata=strata,
        totals=totals,
        zones=None if inputs.zones is None else by_zone,
        predictions=None if inputs.places is None else _predictions(inputs, gridded, inputs.places),
        variograms=gridded.variograms,
        empirical_variograms=stack_surveys(
            {survey: own.empirical for survey, own in models.items()}
        ),
        validation=stack_surveys(
            {survey: _validation(inputs, gridded, survey) for survey in models}
        ),
        left_out=runs_of_rows(inputs.file.left_out),
    )


def _validation(inputs: GridInputs, gridded: GriddedSurveys, survey: str) -> pd.DataFrame:
    model = gridded.surfaces[survey].model
    rows, residual = model.validation.rows, model.validation.residuals[:, -1]
    x, y = model.points.xy[rows].T
    lon, lat = unproject(x, y, inputs.crs)
    observed = model.points.values[rows, -1]
    table = {
        "row": inputs.samples[survey].first_row[rows],
        "lon": lon,
        "lat": lat,
        "observed": observed,
        "prediction": observed - residual,
        "variance": model.validation.variance,
        "residual": residual,
    }
    return pd.DataFrame(table).sort_values("row")


def _predictions(inputs: GridInputs, gridded: GriddedSurveys, places: pd.DataFrame) -> pd.DataFrame:
    """Give a row for each place and group, in the order of the file."""
    shape = (len(places), len(inputs.groups))
    prediction, variance = np.full(shape, np.nan), np.full(shape, np.nan)
    far = pd.array(np.full(len(places), None), dtype="boolean")
    for survey in gridded.surfaces:
        if (own := ((places["survey"] == survey) & places["x"].notna()).to_numpy()).any():
            xy = np.ascontiguousarray(places.loc[own, ["x", "y"]])
            found = predict_at(gridded, survey, xy, inputs.land)
            prediction[own], variance[own], far[own] = found
    others = [name for name in places if name not in (*_PREDICTED, "x", "y")]
    table = (
        places[["survey", "lon", "lat", *others]].assign(far=far).rename_axis("row").reset_index()
    )
    table = table.loc[table.index.repeat(shape[1])].assign(
        group=list(inputs.groups) * shape[0],
        prediction=prediction.ravel(),
        variance=variance.ravel(),
    )
    return table[[*_PREDICTED, *others]].sort_values("row", kind="stable", ignore_index=True)


def _writers(result: GridResult, gridded: GriddedSurveys) -> dict[str, Writer]:
    tables = {name: getattr(result, name) for name in _TABLES}
    cell_m = gridded.cells.cell_m
    return {
        **{
            f"{name}.csv": partial(write_csv, own)
            for name, own in tables.items()
            if own is not None
        },
        "density.tif": partial(write_geotiff, result.dataset, "density", cell_m),
        "error_variance.tif": partial(write_geotiff, result.dataset, "error_variance", cell_m),
        "density.nc": partial(write_netcdf, result.dataset),
    }


def _pictures(
    inputs: GridInputs,
    gridded: GriddedSurveys,
    result: GridResult,
    unit: DensityUnit,
    options: Mapping[str, Any],
) -> tuple[dict[str, Writer], Report | None]:
    """Give the figures' writers and the report, where they are wanted."""
    if not (options["maps"] or options["report"]):
        return {}, None
    from geostrata.plot.grid_maps import GridMaps
    from geostrata.plot.variogram_plot import variogram_pages

    title = options["title"]
    maps = GridMaps(gridded, inputs.groups, result.totals, inputs.strata, inputs.land, unit, title)
    figures: dict[str, Writer] = {**maps.pages(), **variogram_pages(gridded.models, unit.label)}
    report = None
    if options["report"]:
        sections = [totals_section(gridded, result.strata, result.zones, result.totals, unit)]
        sections += variogram_section(result.variograms)
        report = Report(title=title or tr("Gridded density"), map=maps.web_map(), sections=sections)
    return figures if options["maps"] else {}, report
