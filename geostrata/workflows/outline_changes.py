"""The water that each stratum gained and lost between two runs."""

from collections.abc import Mapping

import geopandas as gpd
import numpy as np
import pandas as pd
import pyogrio
import shapely

from geostrata.io.outputs import Writer
from geostrata.language import tr
from geostrata.notes import WHOLE, collect_notes
from geostrata.spatial.land import named_land, polygonal
from geostrata.spatial.projection import lonlat_bounds
from geostrata.workflows.stored import StoredRun

Pairs = Mapping[str, tuple[StoredRun, StoredRun]]
_LEAST_SHARE = 1e-5  # of a stratum; less is the noise of projecting
_PLACE = ["survey", "stratum"]


def _outlines(run: StoredRun) -> gpd.GeoDataFrame:
    layer = pyogrio.read_dataframe(run.folder / "areas.gpkg", layer="areas")
    return layer.loc[(layer["n_transects"] > 0) & layer.geometry.notna(), [*_PLACE, "geometry"]]


def changed_outlines(pairs: Pairs) -> gpd.GeoDataFrame | None:
    """Give the parts ``kept``, ``gained`` and ``lost`` of each outline that changed."""
    found = []
    for name, (old, new) in pairs.items():
        if old.has("areas.gpkg") and new.has("areas.gpkg"):
            after = _outlines(new)
            found.append(_parts(_outlines(old).to_crs(after.crs), after).assign(step=name))
    if not (found := [own for own in found if len(own)]):
        return None
    parts = pd.concat([own.to_crs(found[0].crs) for own in found], ignore_index=True)
    return parts[["step", *_PLACE, "part", "area_km2", "geometry"]]


def _parts(old: gpd.GeoDataFrame, new: gpd.GeoDataFrame) -> gpd.GeoDataFrame:
    rows = pd.DataFrame(old).merge(pd.DataFrame(new), how="outer", on=_PLACE)
    rows = rows[rows["survey"].isin(set(old["survey"]) & set(new["survey"]))]
    was, now = (
        shapely.make_valid(np.where(rows[name].isna(), shapely.Polygon(), rows[name].to_numpy()))
        for name in ("geometry_x", "geometry_y")
    )
    shapes = {
        "kept": shapely.intersection(was, now),
        "gained": shapely.difference(now, was),
        "lost": shapely.difference(was, now),
    }
    least_m2 = _LEAST_SHARE * np.maximum(shapely.area(was), shapely.area(now))
    is_changed = np.maximum(shapely.area(shapes["gained"]), shapely.area(shapes["lost"])) > least_m2
    parts = [
        rows[_PLACE].assign(part=part, area_km2=shapely.area(own) / 1e6, geometry=own)[
            is_changed & (shapely.area(own) > least_m2)
        ]
        for part, own in shapes.items()
    ]
    table = pd.concat(parts).sort_values(_PLACE, kind="stable")
    geometry = [polygonal(shape) for shape in table["geometry"]]
    return gpd.GeoDataFrame(table.drop(columns="geometry"), geometry=geometry, crs=new.crs)


def outline_writers(parts: gpd.GeoDataFrame, pairs: Pairs, title: str | None) -> dict[str, Writer]:
    """Give the pages of ``outlines.png``, with a panel for each survey whose outlines changed."""
    from geostrata.report.revision_plots import outline_pages

    source = pairs[parts["step"].iloc[0]][1].record["settled"].get("land")
    lonlat = parts.geometry.envelope.to_crs(4326).get_coordinates().to_numpy()
    with collect_notes(pass_on=False):  # the land is only a backdrop here
        name = "none" if source == "none" else None
        land = named_land(name, lonlat_bounds(*lonlat.T), parts.crs)
    if parts["step"].nunique() > 1:
        names = [
            step if survey == WHOLE else tr("{name}: {text}", name=step, text=survey)
            for step, survey in zip(parts["step"], parts["survey"], strict=True)
        ]
        parts = parts.assign(survey=names)
    return {**outline_pages(parts, land, title)}
