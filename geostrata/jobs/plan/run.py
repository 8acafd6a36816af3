"""The ``plan`` job: from ship time to transects and a route."""

import os
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import pyproj
import shapely

from geostrata.crs import ELLIPSOID, geodesic_m, unproject
from geostrata.estimators.bootstrap import named_generator
from geostrata.io.outputs import Writer, write_csv, write_geopackage
from geostrata.io.reader import Reader
from geostrata.io.waypoints import WHOLE_ROUTE, GpxRoute, degrees_and_minutes, write_gpx
from geostrata.jobs.plan import inputs as plan_inputs
from geostrata.jobs.plan import report as sections
from geostrata.jobs.plan.inputs import Region
from geostrata.jobs.record import save_run
from geostrata.jobs.result import Result
from geostrata.jobs.runner import old_job
from geostrata.language import tr
from geostrata.notes import Note, step
from geostrata.options import ReadOptions, Source
from geostrata.plot.webmap import plan_map
from geostrata.report.document import Report
from geostrata.spatial.planning.effort import Planner
from geostrata.spatial.planning.passage import Passages
from geostrata.spatial.planning.tables import route_tables
from geostrata.units import NAUTICAL_MILE_M


@dataclass(frozen=True, kw_only=True, repr=False)
class PlanResult(Result):
    """The tables of ``run_plan``. ``docs/planning.md`` describes their columns."""

    transects: gpd.GeoDataFrame
    transits: gpd.GeoDataFrame
    strata: pd.DataFrame
    notes: tuple[Note, ...] = ()
    files: tuple[Path, ...] = ()

    @property
    def hours(self) -> float:
        """The time under way, with transits and without the margin."""
        return float(self.strata["hours"].sum())


def run_plan(
    strata: Source,
    *,
    hours: float,
    knots: float,
    seed: int,
    design: str = "systematic",
    margin: float = 0.3,
    earlier: Source | None = None,
    bearing: float | Mapping[str, float] | None = None,
    min_transects: int = 2,
    separation: str = "400m",
    depth: str | os.PathLike[str] | None = None,
    min_depth: str | None = None,
    clearance: str = "25m",
    transit_knots: float | None = None,
    start: tuple[float, float] | None = None,
    land: Source | None = None,
    crs: object = None,
    reading: ReadOptions | None = None,
    out: str | os.PathLike[str] | None = None,
    maps: bool = True,
    report: bool = True,
    title: str | None = None,
    lang: str = "en",
) -> PlanResult:
    """Lay transects in strata and order them into a route, as ``geostrata plan`` does.

    The keywords are the command's options, described in ``docs/planning.md``. Files are written
    only if ``out`` is given.

    >>> box = pd.DataFrame({"stratum": "A", "lon": [-62, -61.7, -61.7, -62],
    ...                     "lat": [48, 48, 48.4, 48.4]})
    >>> plan = run_plan(box, hours=24, knots=10, seed=1, bearing=90)
    >>> plan.hours <= 24 * 0.7, plan.strata["n_transects"].item()
    (True, 12)
    """
    options = {
        "hours": hours,
        "knots": knots,
        "seed": seed,
        "design": design,
        "margin": margin,
        "bearing": bearing,
        "min_transects": min_transects,
        "separation": separation,
        "min_depth": min_depth,
        "clearance": clearance,
        "transit_knots": transit_knots,
        "start": start,
        "crs": crs,
        "maps": maps,
        "report": report,
        "title": title,
        "lang": lang,
    }
    with old_job(lang) as notes:
        plan_inputs.check_options(options, has_depth=depth is not None)
        reader = Reader(reading)
        region = plan_inputs.read_region(reader, strata, land, depth, options)
        weights = plan_inputs.weights(reader, earlier, region)
        reader.check_options_used()
        result = _plan(region, weights, options)
        if out is not None:
            files = save_run(
                out,
                _writers(region, result, options),
                command="plan",
                options=options,
                reader=reader,
                notes=notes,
                settled={"crs": region.crs, "land": region.land.source},
                report=_report(region, result, options) if report else None,
            )
            result = replace(result, files=files)
    return replace(result, notes=tuple(notes))


def _plan(region: Region, weights: dict[str, float], options: dict[str, Any]) -> PlanResult:
    step(tr("Fitting lines to the ship time"))
    ship = plan_inputs.ship(options, region)
    grounds, bearing_from = plan_inputs.grounds(region, options["bearing"])
    xy = region.strata.total_bounds.reshape(2, 2)
    xy = xy if ship.start is None else np.r_[xy, [ship.start]]
    passages = Passages(region.land, (*xy.min(axis=0), *xy.max(axis=0)))
    planner = Planner(grounds, weights, ship, passages, region.crs)
    route = planner.fit(lambda name: named_generator(options["seed"], "plan", name))
    transects, transits, strata = route_tables(route, grounds, ship, region.crs)
    strata["bearing_from"] = strata["stratum"].map(bearing_from)
    return PlanResult(transects=transects, transits=transits, strata=strata)


def _waypoints(result: PlanResult) -> pd.DataFrame:
    """Give a row for each straight piece, with its two ends in degrees and minutes."""
    pieces = result.transects.explode(ignore_index=True)
    x, y = shapely.get_coordinates(pieces.geometry).T
    lon, lat = unproject(x, y, pieces.crs)
    return pd.DataFrame(pieces[["stratum", "transect"]]).assign(
        piece=pieces.groupby("transect").cumcount() + 1,
        lat_start=degrees_and_minutes(lat[::2], "NS"),
        lon_start=degrees_and_minutes(lon[::2], "EW"),
        lat_end=degrees_and_minutes(lat[1::2], "NS"),
        lon_end=degrees_and_minutes(lon[1::2], "EW"),
        course_deg=np.round(
            ELLIPSOID.inv(*(axis[end::2].tolist() for end in (0, 1) for axis in (lon, lat)))[0]
        )
        % 360,
        length_nmi=(geodesic_m(pieces.geometry.to_numpy(), pieces.crs) / NAUTICAL_MILE_M).round(3),
    )


def _named_points(
    shape: shapely.Geometry, names: list[str], crs: pyproj.CRS
) -> list[tuple[str, float, float]]:
    x, y = shapely.get_coordinates(shape).T
    return list(zip(names, *unproject(x, y, crs), strict=True))


def _gpx_routes(result: PlanResult) -> tuple[list[GpxRoute], GpxRoute]:
    """Give a route for each piece, and one through them all with the transits' turns."""
    crs, pieces = result.transects.crs, result.transects.explode(ignore_index=True)
    ways = result.transits.set_index(["to_transect", "to_piece"]).geometry
    routes = []
    whole: list[tuple[str, float, float]] = []
    for row, piece in zip(pieces.itertuples(), pieces.groupby("transect").cumcount(), strict=True):
        names = [f"{row.transect}-{2 * piece + end}" for end in (1, 2)]
        if (way := ways.get((row.transect, piece + 1))) is not None:
            turns = [f"{names[0]}-v{n}" for n in range(len(way.coords))]
            whole += _named_points(way, turns, crs)[bool(whole) : -1]
        routes.append(GpxRoute(row.transect, _named_points(row.geometry, names, crs), row.stratum))
        whole += routes[-1].points
    return routes, GpxRoute(WHOLE_ROUTE, whole)


def _writers(region: Region, result: PlanResult, options: dict[str, Any]) -> dict[str, Writer]:
    layers = {"transects": result.transects, "strata": region.strata[["stratum", "geometry"]]}
    if len(result.transits):
        layers["transits"] = result.transits
    routes, whole = _gpx_routes(result)
    writers: dict[str, Writer] = {
        "transects.gpkg": partial(write_geopackage, layers),
        "transects.gpx": partial(write_gpx, routes),
        "route.gpx": partial(write_gpx, [whole]),
        "transects.csv": partial(write_csv, _waypoints(result)),
        "strata.csv": partial(write_csv, result.strata),
    }
    if options["maps"]:
        from geostrata.plot.plan_map import plan_page

        writers["plan.png"] = partial(
            plan_page,
            region.strata,
            result.transects,
            result.transits,
            region.land,
            options["title"],
        )
    return writers


def _report(region: Region, result: PlanResult, options: dict[str, Any]) -> Report:
    return Report(
        title=options["title"] or tr("Survey plan"),
        map=plan_map(result.transects, result.transits, region.strata, region.land),
        sections=[sections.plan(result.strata, _waypoints(result), options["hours"])],
    )
