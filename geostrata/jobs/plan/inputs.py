"""The options and the files of ``plan``."""

import math
import os
from collections.abc import Mapping
from dataclasses import dataclass
from numbers import Integral, Real
from pathlib import Path
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import pyproj
import shapely

from geostrata.crs import choose_crs, lonlat_bounds, project, project_shapes
from geostrata.errors import InputError, check_choice
from geostrata.estimators.bootstrap import check_seed
from geostrata.io.ids import respell
from geostrata.io.reader import Reader
from geostrata.io.vocabulary import SCHEMAS
from geostrata.jobs.places import design_strata, read_land, read_strata
from geostrata.language import name_option, tr
from geostrata.notes import WHOLE, inform, name_some, step, warn
from geostrata.options import Source
from geostrata.spatial.checks.coverage import overlapping_polygons
from geostrata.spatial.covered import DESIGNS
from geostrata.spatial.land import Land, pad, polygonal
from geostrata.spatial.planning.bearing import grid_heading, square_to_coast
from geostrata.spatial.planning.effort import Ship
from geostrata.spatial.planning.lanes import Ground
from geostrata.units import parse_distance_m

_LEAST_CLEARANCE_M = 10.0


@dataclass(frozen=True)
class Region:
    """The strata's water, and by id the part of it that a ship can survey."""

    strata: gpd.GeoDataFrame
    navigable: dict[str, shapely.Geometry]
    land: Land
    crs: pyproj.CRS


def check_options(options: dict[str, Any], *, has_depth: bool) -> None:
    """Refuse a wrong option before any file is read."""
    check_choice(name_option("design"), options["design"], DESIGNS)
    check_seed(options["seed"])
    bearing = options["bearing"]
    for flag, value, low, high in (
        (name_option("hours"), options["hours"], 0.01, 10_000),
        (name_option("knots"), options["knots"], 0.1, 50),
        (
            name_option("transit_knots"),
            options["transit_knots"] if options["transit_knots"] is not None else 1,
            0.1,
            50,
        ),
        (name_option("margin"), options["margin"], 0, 0.95),
        (
            name_option("min_transects"),
            options["min_transects"]
            if isinstance(options["min_transects"], Integral)
            else math.nan,
            1,
            1000,
        ),
        *((name_option("bearing"), b, 0, 360) for b in _bearings(bearing).values()),
    ):
        if not (isinstance(value, Real) and low <= float(value) <= high):
            raise InputError(
                tr(
                    "{option} cannot be {value}. Give a number from {lowest} to {highest}.",
                    option=flag,
                    value=value,
                    lowest=low,
                    highest=high,
                )
            )
    parse_distance_m(options["separation"], "separation")
    if parse_distance_m(options["clearance"], "clearance") < _LEAST_CLEARANCE_M:
        raise InputError(tr("{@clearance} must be 10m or more, or rounding puts ends on land."))
    if has_depth != (options["min_depth"] is not None):
        raise InputError(tr("{@depth} and {@min_depth} go together. Give both."))


def _bearings(bearing: float | Mapping[str, float] | None) -> dict[str, float]:
    """Give true bearings by stratum. That of the empty id serves the others."""
    if isinstance(bearing, Mapping):
        return {str(name): value for name, value in bearing.items()}
    return {} if bearing is None else {"": bearing}


def read_region(
    reader: Reader,
    strata: Source,
    land: Source | None,
    depth: str | os.PathLike[str] | None,
    options: dict[str, Any],
) -> Region:
    """Read the strata, and take out land, its clearance and shallows."""
    step(tr("Reading"))
    file = read_strata(reader, strata)
    if not isinstance(file.frame, gpd.GeoDataFrame):
        raise InputError(
            tr("{file} has areas but no polygons, which a plan needs.", file=file.source)
        )
    drawn = file.frame.geometry.to_numpy()
    bounds = lonlat_bounds(*shapely.get_coordinates(drawn).T)
    crs = choose_crs(bounds, options["crs"])
    ground = read_land(reader, land, bounds, crs)
    layer = design_strata(file, {WHOLE: None}, crs, ground)
    barred = np.array([], dtype=object)
    if depth is not None:
        from geostrata.io.raster import read_shallows

        least_m = parse_distance_m(options["min_depth"], "min_depth")
        barred = project_shapes(read_shallows(reader, Path(depth), drawn, least_m), crs)
    clearance_m = parse_distance_m(options["clearance"], "clearance")
    navigable: dict[str, shapely.Geometry] = {}
    for name, water in zip(layer["stratum"], layer.geometry, strict=True):
        if not water.is_empty:
            coast = ground.within(pad(water.bounds, 0, 2 * clearance_m))
            blocked = [
                *shapely.buffer(coast, clearance_m, quad_segs=2),
                *barred[shapely.intersects(barred, water)],
            ]
            water = polygonal(water.difference(shapely.union_all(blocked)))
        navigable[name] = water
    if dry := [name for name, water in navigable.items() if water.area < 1e4]:
        raise InputError(
            tr(
                "Stratum {names} has no water that is deep enough and clear of land. Check "
                "{@min_depth} and {@land}, or leave it out with {@reading.where}.",
                names=name_some(dry),
            )
        )
    _report_lost_water(layer, navigable)
    return Region(layer, navigable, ground, crs)


def _report_lost_water(layer: gpd.GeoDataFrame, navigable: dict[str, shapely.Geometry]) -> None:
    lost = 1 - layer["stratum"].map(lambda name: navigable[name].area) / layer.area
    if (much := lost > 0.05).any():
        shares = zip(layer["stratum"][much], lost[much], strict=True)
        inform(
            "water_not_surveyed",
            tr(
                "Too shallow or too near land for lines: {names}.",
                names=name_some(tr("{share:.0%} of {name}", share=s, name=n) for n, s in shares),
            ),
        )
    for finding in overlapping_polygons(layer):
        warn(
            finding.check,
            tr("Stratum {names}: {problem}", names=finding.ids["stratum"], problem=finding.message),
        )


def grounds(
    region: Region, bearing: float | Mapping[str, float] | None
) -> tuple[dict[str, Ground], dict[str, str]]:
    """Give each stratum its direction, and say what set it: ``given``, ``coast`` or ``shape``."""
    stated = _bearings(bearing)
    names = respell(
        pd.Series(list(stated), dtype="str"), region.navigable, tr("the stratum in {@bearing}")
    )
    stated = dict(zip(names, stated.values(), strict=True))
    if unknown := sorted(set(stated) - {"", *region.navigable}):
        raise InputError(
            tr(
                "{@bearing} names {names}, but the strata are: {known}.",
                names=name_some(unknown),
                known=name_some(region.navigable, 20),
            )
        )
    found, origins = {}, {}
    for name, whole in zip(region.strata["stratum"], region.strata.geometry, strict=True):
        if (degrees := stated.get(name, stated.get(""))) is None:
            heading, origins[name] = square_to_coast(whole, region.land)
        else:
            heading, origins[name] = grid_heading(degrees, whole, region.crs), "given"
        # One of the two ways round, so that bearings of 90 and 270 give the same plan.
        found[name] = Ground(
            region.navigable[name], heading if heading.real + 1e-9 * heading.imag > 0 else -heading
        )
    if shaped := [name for name, origin in origins.items() if origin == "shape"]:
        inform(
            "bearing_from_shape",
            tr(
                "Stratum {names}: no one coast gives a direction, so lines are square to the "
                "stratum's long axis. {@bearing} sets another.",
                names=name_some(shaped),
            ),
        )
    return found, origins


def ship(options: dict[str, Any], region: Region) -> Ship:
    """Gather the options on time and design."""
    start = options["start"]
    if start is not None:
        if np.shape(start) != (2,) or not (abs(start[0]) <= 180 and abs(start[1]) <= 90):
            raise InputError(tr("{@start} must be a longitude and a latitude, such as -58.6,48.5."))
        start = np.ravel(
            project(np.array(start[:1], float), np.array(start[1:], float), region.crs)
        )
        if region.strata.distance(shapely.Point(start)).min() > 3e6:
            raise InputError(
                tr("{@start} is far from the strata. Give the longitude first, with its sign.")
            )
        if len(region.land.within(pad((*start, *start), 0, _LEAST_CLEARANCE_M))):
            raise InputError(tr("{@start} is on land. Give a position just off the port."))
    return Ship(
        hours=options["hours"],
        knots=options["knots"],
        transit_knots=options["transit_knots"] or options["knots"],
        margin=options["margin"],
        design=options["design"],
        min_transects=options["min_transects"],
        separation_m=parse_distance_m(options["separation"], "separation"),
        start=start,
    )


def weights(reader: Reader, earlier: Source | None, region: Region) -> dict[str, float]:
    """Share transect length by area, or by earlier variance.

    A stratum's variance is k² / length, so k = se × √length. Lengths in proportion to k give the
    least total variance (Neyman allocation). k² is averaged over the earlier surveys.
    """
    area = pd.Series({name: water.area for name, water in region.navigable.items()})
    if earlier is None:
        return area.to_dict()
    table = reader.read(earlier, SCHEMAS["earlier"])
    rows = table.frame
    if "group" in rows and (rows["group"] == WHOLE).any():
        rows = rows[rows["group"] == WHOLE]
    names = respell(rows["stratum"], area.index, tr("the stratum in {file}", file=table.source))
    k = np.sqrt((rows["se_t"] ** 2 * rows["transect_km"]).groupby(names.astype("str")).mean())
    if "survey" in rows and rows["survey"].nunique() > 1:
        text = tr(
            "{file}: variances were averaged over surveys {names}. {@reading.where} chooses among "
            "them.",
            file=table.source,
            names=name_some(sorted(rows["survey"].dropna().unique())),
        )
        inform("earlier_surveys", text)
    k = k.reindex(area.index)
    if not (k > 0).any():
        raise InputError(
            tr(
                "{file} has no standard error above 0 for these strata. Check its ids.",
                file=table.source,
            )
        )
    if k.isna().any():
        warn(
            "no_earlier_variance",
            tr(
                "Stratum {names}: no earlier variance, so it gets the others' mean effort by km².",
                names=name_some(k.index[k.isna()]),
            ),
        )
    return k.fillna(area * k.sum() / area[k.notna()].sum()).to_dict()
