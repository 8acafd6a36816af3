"""The plan that a survey is checked against, as one straight line a row."""

from itertools import pairwise

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from geostrata.crs import project_shapes
from geostrata.errors import InputError
from geostrata.io.ids import respell
from geostrata.io.plans import read_plan
from geostrata.io.reader import Reader
from geostrata.jobs.places import by_survey
from geostrata.jobs.transects.survey import Survey
from geostrata.language import count, tr
from geostrata.notes import inform
from geostrata.options import Source

_TURN_DEG = 20
_WOBBLE_M = 50.0
_NEAR_M = 200_000.0


def planned_lines(reader: Reader, source: Source | None, survey: Survey) -> gpd.GeoDataFrame | None:
    """Give ``survey``, ``stratum``, ``transect`` and a line, in one piece or several."""
    if source is None:
        return None
    name, frame = read_plan(reader, source, survey.centre)
    frame["geometry"] = project_shapes(frame["geometry"].to_numpy(), survey.crs)
    frame = by_survey(frame, survey.years, name, "plan")
    keys = [key for key in ("survey", "stratum", "event", "transect") if key in frame]
    rows, n_transits = [], 0
    for ids, own in frame.groupby(keys, dropna=False, observed=True):
        entry = dict(zip(keys, ids, strict=True))
        parts = shapely.get_parts(own["geometry"].to_numpy())
        routes = [_legs(part) for part in parts if part.length > 0]
        if all(len(legs) == 1 for legs in routes):
            rows += [{**entry, "geometry": shapely.multilinestrings(parts)}] if routes else []
            continue
        legs = [
            (leg, is_transit)
            for r in routes
            for leg, is_transit in zip(r, _transits(r), strict=True)
        ]
        n_transits += sum(is_transit for _, is_transit in legs)
        rows += [
            {**entry, "transect": f"{entry['transect']}/{number}", "geometry": leg}
            for number, (leg, is_transit) in enumerate(legs, 1)
            if not is_transit
        ]
    if n_transits:
        legs_said = count(n_transits, "leg", "legs")
        text = tr(
            "{file}: {legs} between parallel lines taken as transit.", file=name, legs=legs_said
        )
        inform("plan_transits", text)
    plan = gpd.GeoDataFrame(rows, columns=[*keys, "geometry"], crs=survey.crs)
    sailed = survey.records.dropna(subset="x")
    sailed = sailed.iloc[:: len(sailed) // 20_000 + 1]
    if not shapely.dwithin(
        plan.geometry.to_numpy(), shapely.multipoints(sailed[["x", "y"]].to_numpy()), _NEAR_M
    ).any():
        raise InputError(
            tr(
                "{file}: no planned line is near the transects. Check that it is this survey's "
                "plan, and the sign of its longitudes ({@reading.longitudes}).",
                file=name,
            )
        )
    return plan.assign(stratum=_strata(plan, survey, sailed, name))


def _legs(route: shapely.LineString) -> list[shapely.LineString]:
    """Cut a route at its turns."""
    xy = shapely.get_coordinates(route.simplify(_WOBBLE_M))
    steps = np.diff(xy @ (1, 1j))
    turns = 1 + np.flatnonzero(
        np.abs(np.angle(steps[1:] * steps[:-1].conj(), deg=True)) > _TURN_DEG
    )
    cuts = np.r_[0, turns, len(xy) - 1]
    return [shapely.LineString(xy[a : b + 1]) for a, b in pairwise(cuts)]


def _transits(legs: list[shapely.LineString]) -> np.ndarray:
    """Mark the legs that join a line to one that comes back beside it."""
    steps = np.array([np.subtract(leg.coords[-1], leg.coords[0]) @ (1, 1j) for leg in legs])
    is_transit = np.zeros(len(legs), dtype=bool)
    is_transit[1:-1] = (
        np.abs(np.angle(steps[2:] * steps[:-2].conj(), deg=True)) > 180 - _TURN_DEG / 2
    )
    return is_transit


def _strata(plan: gpd.GeoDataFrame, survey: Survey, sailed: pd.DataFrame, name: str) -> pd.Series:
    """Give each planned line its own stratum, else that of the nearest polygon or sailed row."""
    strata = pd.Series(None, index=plan.index, dtype="str")
    if "stratum" in plan:
        known = {*survey.strata["stratum"], *survey.records["stratum"].cat.categories}
        what = tr("the stratum in {file}", file=name)
        strata = respell(plan["stratum"], known, what).astype("str")
    for own, lines in plan[strata.isna()].groupby("survey"):
        places = survey.strata[(survey.strata["survey"] == own) & survey.strata.geometry.notna()]
        shapes = places.geometry.to_numpy()
        if places.empty:
            places = rows if len(rows := sailed[sailed["survey"] == own]) else sailed
            shapes = shapely.points(places[["x", "y"]].to_numpy())
        nearest = shapely.STRtree(shapes).nearest(lines.geometry.centroid.to_numpy())
        strata[lines.index] = places["stratum"].to_numpy()[nearest]
    return strata
