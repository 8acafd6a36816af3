"""Read what ``grid`` works on, and put it in one projection."""

import os
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import pyproj
import shapely

from geostrata.crs import (
    choose_crs,
    geodesic_km2,
    lonlat_bounds,
    north_deg,
    project,
    unproject,
    window_lonlat,
)
from geostrata.errors import InputError
from geostrata.grids.points import Sample, group_order, take_sample
from geostrata.grids.rules import GridRules
from geostrata.grids.surface import Drift, far_m, outline
from geostrata.grids.surveys import prefix_survey
from geostrata.io.ids import respell
from geostrata.io.points import PointFile, read_places, read_points
from geostrata.io.raster import read_sampler
from geostrata.io.reader import Reader
from geostrata.jobs.places import StrataFile, by_survey, design_strata, read_land, read_strata
from geostrata.language import tr
from geostrata.notes import WHOLE, inform, name_rows, name_some, step, warn
from geostrata.options import Source
from geostrata.spatial.containment import polygon_at
from geostrata.spatial.land import Land, pad, polygonal
from geostrata.spatial.layers import load_layer

NAFO_LAYERS = {"nafo_unit_areas": "area", "nafo_divisions": "division"}
_MOST_DISTORTION = 0.03
_HAIRLINE_SHARE, _SLIVER_SHARE = 1e-4, 0.005


@dataclass(frozen=True, kw_only=True)
class GridInputs:
    """``strata`` and ``zones`` have ``survey``, ``stratum`` and water; ``places`` has x and y."""

    file: PointFile
    groups: tuple[str, ...]
    samples: dict[str, Sample]
    strata: gpd.GeoDataFrame
    zones: gpd.GeoDataFrame | None
    places: pd.DataFrame | None
    drift: Drift | None
    land: Land
    crs: pyproj.CRS


def read_grid_inputs(
    reader: Reader, sources: Mapping[str, Any], options: Mapping[str, Any], rules: GridRules
) -> GridInputs:
    """Read the points, and whichever of strata, zones, land, places and drift are given."""
    step(tr("Reading"))
    design = (
        None if sources["strata"] is None else _read_polygons(reader, sources["strata"], "strata")
    )
    events = [options["events"]] if isinstance(options["events"], str) else options["events"]
    file = read_points(
        reader,
        sources["points"],
        options["value"],
        events=events,
        near=design.centre if design else None,
    )
    lon, lat = file.rows["lon"].to_numpy(), file.rows["lat"].to_numpy()
    bounds = lonlat_bounds(lon, lat)
    crs = choose_crs(bounds, options["crs"])
    land = read_land(reader, sources["land"], bounds, crs)
    x, y = project(lon, lat, crs)
    rows, groups = _as_units(file, x, y), group_order(file.rows)
    north = north_deg((x.min(), y.min(), x.max(), y.max()), crs)
    samples = {
        str(survey): take_sample(own, groups, rules.support_m, north)
        for survey, own in rows.groupby("survey", observed=True)
    }
    if design is None:
        strata = _outlines(samples, land, crs, rules)
    else:
        strata = _without_overlaps(design_strata(design, file.years, crs, land))
    _refuse_elsewhere(strata, samples)
    _check_projection(strata)
    places = None
    if sources["at"] is not None:
        places = _places(reader, sources["at"], file.years, (lon[0], lat[0]), crs)
    reach = [strata.total_bounds.reshape(2, 2), np.c_[x, y]]
    reach += [] if places is None else [places[["x", "y"]].dropna().to_numpy()]
    return GridInputs(
        file=file,
        groups=groups,
        samples=samples,
        strata=strata,
        places=places,
        land=land,
        crs=crs,
        zones=_zones(reader, sources["zones"], strata, file.years),
        drift=_drift(reader, sources["drift"], np.concatenate(reach), samples, crs),
    )


def _as_units(file: PointFile, x: np.ndarray, y: np.ndarray) -> pd.DataFrame:
    """Number the transects, and weigh their intervals by length."""
    rows = file.rows.assign(x=x, y=y, weight=1.0)
    if "transect" not in rows:
        return rows
    keys = [name for name in ("stratum", "vessel", "transect") if name in rows]
    rows["line"] = rows.groupby(keys, observed=True, dropna=False).ngroup()
    if "length_m" in rows:
        if (blank := rows["length_m"].isna()).any():
            raise InputError(
                tr(
                    "{file}: {rows}: length_m is blank. Fill it in, or weigh all intervals alike "
                    "with {@reading.columns:length_m=}.",
                    file=file.source,
                    rows=name_rows(rows.index[blank]),
                )
            )
        # An interval of no length weighs nothing, but must not leave a mean undefined.
        rows["weight"] = rows["length_m"].clip(lower=1e-9)
    return rows


def _read_polygons(reader: Reader, source: Source, role: str) -> StrataFile:
    file = read_strata(reader, source, role=role, takes_covered=True)
    if file.areas_stated:
        raise InputError(
            tr(
                "{file}: a grid needs polygons, and takes their own areas. Give polygons, with no "
                "{@reading.columns} for an area.",
                file=file.source,
            )
        )
    return file


def _outlines(
    samples: Mapping[str, Sample], land: Land, crs: pyproj.CRS, rules: GridRules
) -> gpd.GeoDataFrame:
    for survey, sample in samples.items():
        if len(sample.points.xy) == 1:
            raise InputError(
                prefix_survey(survey, tr("One point outlines no area. Give {@strata}."))
            )
    shapes = [outline(own.points, far_m(own.points, rules)) for own in samples.values()]
    warn(
        "outline_of_points",
        tr(
            "With no {@strata}, a total is for the outline of its own survey's points. Give "
            "polygons, or the areas.gpkg of areas or acoustic, for the area that you mean."
        ),
    )
    water = land.remove_from(np.array(shapes))
    return gpd.GeoDataFrame({"survey": list(samples), "stratum": WHOLE}, geometry=water, crs=crs)


def _without_overlaps(strata: gpd.GeoDataFrame) -> gpd.GeoDataFrame:
    """Give water that two strata claim to the first, so that the whole counts it once."""
    shapes, surveys = strata.geometry.to_numpy().copy(), strata["survey"].to_numpy()
    before = shapely.area(shapes)
    later, earlier = shapely.STRtree(shapes).query(shapes, "intersects")
    rivals = (earlier < later) & (surveys[earlier] == surveys[later])
    for own, other in zip(later[rivals], earlier[rivals], strict=True):
        if shapes[own].intersection(shapes[other]).area > 1e-7 * before[own]:
            shapes[own] = polygonal(shapes[own].difference(shapes[other]))
    lost = 1 - shapely.area(shapes) / np.maximum(before, 1)
    if (cut := (lost > _HAIRLINE_SHARE) & (before > 0)).any():
        text = tr(
            "Stratum {names}: water shared with a stratum of an earlier id counts for that one.",
            names=name_some(strata["stratum"][cut].unique()),
        )
        (warn if lost[cut].max() > _SLIVER_SHARE else inform)("overlapping_strata", text)
    return strata.set_geometry(gpd.GeoSeries(shapes, index=strata.index, crs=strata.crs))


def _refuse_elsewhere(strata: gpd.GeoDataFrame, samples: Mapping[str, Sample]) -> None:
    for survey, sample in samples.items():
        water = strata.geometry[strata["survey"] == survey]
        if not water.area.sum() > 0:
            text = tr("There is no water to grid. Check {@strata}; for a lake, give {@land:none}.")
            raise InputError(prefix_survey(survey, text))
        reach = shapely.box(*pad(tuple(water.total_bounds), 1, 50_000))
        if not shapely.intersects_xy(reach, *sample.points.xy.T).any():
            text = tr("No point is near the strata. Check that the files are for the same place.")
            raise InputError(prefix_survey(survey, text))


def _check_projection(strata: gpd.GeoDataFrame) -> None:
    hull = np.array([shapely.convex_hull(shapely.GeometryCollection(list(strata.geometry)))])
    change = shapely.area(hull)[0] / 1e6 / geodesic_km2(hull, strata.crs)[0] - 1
    if abs(change) > _MOST_DISTORTION:
        text = tr(
            "This projection changes areas, and so totals, by {change:+.0%}. Choose another "
            "{@crs}.",
            change=change,
        )
        warn("distorted_area", text)


def in_strata(inputs: GridInputs) -> dict[str, np.ndarray]:
    """Give each row's stratum, for the design-based estimate: by its id, else by its position."""
    placed, outside, source = {}, [], inputs.file.source
    for survey, sample in inputs.samples.items():
        strata = inputs.strata[inputs.strata["survey"] == survey]
        own = np.full(len(sample.rows), -1 if "design_km2" in strata else 0)
        if "stratum" in sample.rows and "design_km2" in strata:
            what = tr("the stratum in {file}", file=source)
            ids = respell(sample.rows["stratum"], strata["stratum"], what)
            own = pd.Index(strata["stratum"]).get_indexer(ids)
        x, y = sample.raw.xy[own < 0].T
        own[own < 0] = polygon_at(x, y, strata.geometry.to_numpy())
        placed[survey] = own
        outside += list(sample.rows.index[own < 0])
    if outside:
        text = tr(
            "{file}: {rows}: outside every stratum, so used for the map but not for the "
            "design-based total.",
            file=source,
            rows=name_rows(outside),
        )
        inform("outside_strata", text)
    return placed


def _zones(
    reader: Reader, source: Source | None, strata: gpd.GeoDataFrame, years: Mapping[str, str | None]
) -> gpd.GeoDataFrame | None:
    """Give each zone's part of each survey's water."""
    if source is None:
        return None
    if isinstance(source, str | os.PathLike) and str(source) in NAFO_LAYERS:
        layer = load_layer(str(source)).rename(columns={NAFO_LAYERS[str(source)]: "stratum"})
        layer = layer[["stratum", "geometry"]].to_crs(strata.crs)
        layer = layer[layer.envelope.intersects(shapely.box(*strata.total_bounds))]
        zones = pd.concat([layer.assign(survey=survey) for survey in years], ignore_index=True)
    else:
        nothing = Land("none", lambda _: np.array([], dtype=object))
        zones = design_strata(_read_polygons(reader, source, "zones"), years, strata.crs, nothing)
    water = strata.dissolve("survey").geometry
    parts = shapely.intersection(
        zones.geometry.make_valid().to_numpy(), water[zones["survey"]].to_numpy()
    )
    zones = zones.set_geometry(gpd.GeoSeries(map(polygonal, parts), zones.index, crs=strata.crs))
    zones = zones[zones.area > 1e-9 * water.area.max()]
    if zones.empty:
        raise InputError(tr("No polygon of {@zones} meets the water that is gridded."))
    share = (
        zones.area.groupby(zones["survey"]).sum().reindex(water.index, fill_value=0) / water.area
    )
    if abs(worst := share.iloc[(share - 1).abs().argmax()] - 1) > 0.001:
        text = tr(
            "The zones add up to {share:.1%} of the area, so their totals do not add up to the "
            "whole.",
            share=worst + 1,
        )
        warn("zones_not_whole", text)
    return zones


def _places(
    reader: Reader,
    source: Source,
    years: Mapping[str, str | None],
    near: tuple[float, float],
    crs: pyproj.CRS,
) -> pd.DataFrame:
    table = read_places(reader, source, near)
    x, y = project(table.frame["lon"].to_numpy(), table.frame["lat"].to_numpy(), crs)
    frame = table.frame.assign(x=x, y=y)
    if list(years) == [WHOLE]:
        return frame.assign(survey=WHOLE)
    return by_survey(frame, years, table.source, "at")


def _drift(
    reader: Reader,
    source: str | os.PathLike[str] | None,
    reach: np.ndarray,
    samples: Mapping[str, Sample],
    crs: pyproj.CRS,
) -> Drift | None:
    if source is None:
        return None
    if not Path(source).suffix and not Path(source).exists():
        raise InputError(tr("{@drift} takes a raster file, since every cell needs a value."))
    window_m = pad((*reach.min(axis=0), *reach.max(axis=0)), 0.05)
    sample = read_sampler(reader, Path(source), window_lonlat(window_m, crs))

    def drift(xy: np.ndarray) -> np.ndarray:
        return sample(*unproject(xy[:, 0], xy[:, 1], crs))

    if all(np.isnan(drift(own.points.xy)).all() for own in samples.values()):
        raise InputError(
            tr("{file} has no value at any point. Check its extent.", file=Path(source).name)
        )
    return drift
