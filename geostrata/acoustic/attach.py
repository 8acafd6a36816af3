"""Decide which fish samples stand for each stratum."""

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from geostrata.errors import InputError
from geostrata.language import tr
from geostrata.notes import name_place, name_some, warn
from geostrata.spatial.land import Land
from geostrata.spatial.seaway import Seaway

NEARBY_M = 5000.0
"""A haul this close to a stratum belongs to it: ships fish just off the ends of their lines."""
TIE_M = 1000.0
"""Strata within this distance of the nearest are as near, and lend their samples too."""

_COLUMNS = ["survey", "stratum", "haul", "source", "distance_km"]


def attach_samples(
    samples: pd.DataFrame, places: gpd.GeoDataFrame, land: Land, table: pd.DataFrame | None = None
) -> pd.DataFrame:
    """Give a row for each sampled stratum and each sample that it uses, with the reason.

    A stratum takes the samples that the user's ``table`` lists for it, else those inside it, else
    those of the nearest strata over water.

    ``samples`` has ``survey``, ``sample``, ``home`` (its stratum, if stated), ``x`` and ``y``.
    Its row number is the ``haul`` of the result. ``places`` has ``survey``, ``stratum``,
    ``sampled`` and the best geometry known for each stratum.
    """
    points = shapely.points(samples[["x", "y"]].to_numpy())
    points[samples["x"].isna().to_numpy()] = None
    seaway = Seaway(land, tuple(shapely.total_bounds(np.r_[places.geometry.to_numpy(), points])))
    homes = samples["home"].to_numpy(object, na_value=None).copy()
    names, shapes, sampled = (places[c].to_numpy() for c in ("stratum", "geometry", "sampled"))
    hauls_of, ids = samples.groupby("survey").indices, samples["sample"].to_numpy()
    links = []
    for survey, rows in places.groupby("survey").indices.items():
        if survey not in hauls_of:
            raise InputError(
                tr(
                    "Survey {survey} has no fish sample. Add its fish, or leave it out with "
                    "{@reading.where}.",
                    survey=survey,
                )
            )
        hauls, shape_of = hauls_of[survey], dict(zip(names[rows], shapes[rows], strict=True))
        homes[hauls] = _homes(survey, homes[hauls], points[hauls], shape_of, seaway)
        # A sample is as near as its stratum is. One outside every stratum stands for itself.
        where = np.array([shape_of.get(homes[haul]) or points[haul] for haul in hauls])
        for stratum in names[rows][sampled[rows]]:
            if (used := _listed(table, survey, stratum, ids[hauls])).any():
                source, distance = "table", np.where(used, np.nan, np.inf)
            else:
                source, distance = _choose(
                    homes[hauls] == stratum, shape_of[stratum], where, seaway
                )
            used = ~np.isinf(distance)
            for haul, metres in zip(hauls[used], distance[used], strict=True):
                links.append((survey, stratum, haul, source, round(metres / 1000, 1)))
    attached = pd.DataFrame(links, columns=_COLUMNS)
    attached.insert(2, "sample", pd.array(ids[attached["haul"]], dtype="str"))
    attached.insert(3, "sample_stratum", pd.array(homes[attached["haul"]], dtype="str"))
    _report(attached, samples)
    return attached


def _homes(
    survey: str,
    stated: np.ndarray,
    points: np.ndarray,
    shape_of: dict[str, shapely.Geometry],
    seaway: Seaway,
) -> np.ndarray:
    """Give each sample its stratum: the one stated, else the one that it lies in or next to."""
    if unknown := set(stated) - {None, *shape_of}:
        warn(
            "unknown_sample_stratum",
            tr(
                "Stratum {names}: named by fish, but not in the survey. Those fish were placed by "
                "position, if they have one.",
                names=name_some(name_place(survey, name) for name in sorted(unknown)),
            ),
        )
    homes = np.array([name if name in shape_of else None for name in stated], dtype=object)
    names, shapes = np.array(list(shape_of), dtype=object), np.array(list(shape_of.values()))
    for index in np.flatnonzero(pd.isna(homes) & ~shapely.is_missing(points)):
        if (near := shapely.dwithin(shapes, points[index], NEARBY_M)).any():
            distance = seaway.distances_m(points[index], shapes[near], 0)
            homes[index] = names[near][distance.argmin()] if distance.min() <= NEARBY_M else None
    return homes


def _choose(
    inside: np.ndarray, shape: shapely.Geometry, where: np.ndarray, seaway: Seaway
) -> tuple[str, np.ndarray]:
    """Name the rule that serves a stratum. Give each sample's distance, infinite if unused."""
    if inside.any():
        return "inside", np.where(inside, 0.0, np.inf)
    located = ~shapely.is_missing(where)
    if not located.any():
        return "survey", np.full(len(where), np.nan)
    source, distance = "nearest", np.full(len(where), np.inf)
    _, first, which = np.unique(
        [id(one) for one in where[located]], return_index=True, return_inverse=True
    )
    distance[located] = seaway.distances_m(shape, where[located][first], TIE_M)[which]
    if np.isinf(distance).all():
        source, distance[located] = "nearest_overland", shapely.distance(shape, where[located])
    return source, np.where(distance <= distance.min() + TIE_M, distance, np.inf)


def _listed(table: pd.DataFrame | None, survey: str, stratum: str, ids: np.ndarray) -> np.ndarray:
    """Mark the samples that the user's table gives to a stratum."""
    if table is None:
        return np.zeros(len(ids), dtype=bool)
    listed = table.loc[(table["survey"] == survey) & (table["stratum"] == stratum), "sample"]
    for row, sample in listed.items():
        if (n_found := (ids == sample).sum()) != 1:
            problem = (
                tr("names samples in several strata") if n_found else tr("is not among its fish")
            )
            raise InputError(
                tr(
                    "The {@attach} table, row {row}: sample {sample!r} of survey {survey} "
                    "{problem}. Correct the id, or add a survey column.",
                    row=row,
                    sample=sample,
                    survey=survey,
                    problem=problem,
                )
            )
    return np.isin(ids, listed.to_numpy())


def _report(attached: pd.DataFrame, samples: pd.DataFrame) -> None:
    strata = attached.drop_duplicates(["survey", "stratum"])
    for source, code, problem in (
        ("nearest", "borrowed_samples", tr("no sample inside, so it uses the nearest over water")),
        (
            "nearest_overland",
            "no_way_over_water",
            tr(
                "no sample inside and no way over water to one, so it uses the nearest in a "
                "straight line"
            ),
        ),
        (
            "survey",
            "pooled_samples",
            tr("the fish have no known stratum or position, so it uses all the survey's samples"),
        ),
    ):
        concerned = strata[strata["source"] == source]
        if len(concerned) and (source != "survey" or strata["survey"].duplicated().any()):
            names = name_some(map(name_place, concerned["survey"], concerned["stratum"]))
            warn(
                code,
                tr(
                    "Stratum {names}: {problem}. See attachments.csv; {@attach} overrides it.",
                    names=names,
                    problem=problem,
                ),
            )
    if len(unused := samples.drop(index=attached["haul"].unique())):
        names = name_some(map(name_place, unused["survey"], unused["sample"]))
        warn(
            "unused_samples",
            tr("Sample {names}: attached to no stratum, so not used.", names=names),
        )
