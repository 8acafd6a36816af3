"""Decide which fish samples stand for each stratum."""

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from geostrata.errors import InputError
from geostrata.notes import name_place, name_some, warn
from geostrata.spatial.land import Land
from geostrata.spatial.placing import polygon_at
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
    Its index is the ``haul`` of the result. ``places`` has ``survey``, ``stratum``, ``sampled``
    and the best geometry known for each stratum.
    """
    points = shapely.points(samples[["x", "y"]].to_numpy())
    points[samples["x"].isna().to_numpy()] = None
    samples = samples.assign(point=points)
    seaway = Seaway(land, tuple(shapely.total_bounds(np.r_[places.geometry.to_numpy(), points])))
    links, homes = [], []
    for survey, strata in places.groupby("survey"):
        own = samples[samples["survey"] == survey]
        if own.empty:
            raise InputError(
                f"Survey {survey} has no fish sample. Add its fish, or leave it out with --where."
            )
        own = own.assign(home=_homes(own, strata, seaway))
        listed = table[table["survey"] == survey] if table is not None else None
        links += _attach_survey(own, strata, seaway, listed)
        homes.append(own["home"])
    attached = pd.DataFrame(links, columns=_COLUMNS)
    attached.insert(2, "sample", samples["sample"].to_numpy()[attached["haul"]])
    attached.insert(3, "sample_stratum", pd.concat(homes)[attached["haul"]].to_numpy())
    _report(attached, samples)
    return attached.astype({"sample": "str", "sample_stratum": "str"})


def _homes(samples: pd.DataFrame, strata: gpd.GeoDataFrame, seaway: Seaway) -> np.ndarray:
    """Give each sample its stratum: the one stated, else the one that it lies in or next to."""
    home = samples["home"].to_numpy(object, na_value=None).copy()
    names, shapes = strata["stratum"].to_numpy(), strata.geometry.to_numpy()
    unknown = pd.notna(home) & ~pd.Series(home).isin(names).to_numpy()
    if unknown.any():
        warn(
            "unknown_sample_stratum",
            f"Fish name stratum {name_some(sorted(set(home[unknown])))}, which survey "
            f"{samples['survey'].iloc[0]} does not have. They were placed by position, if any.",
        )
        home[unknown] = None
    found = polygon_at(samples["x"].to_numpy(), samples["y"].to_numpy(), shapes)
    for index in np.flatnonzero(pd.isna(home) & samples["x"].notna().to_numpy()):
        point = samples["point"].iloc[index]
        if found[index] >= 0:
            home[index] = names[found[index]]
        elif (near := shapely.dwithin(shapes, point, NEARBY_M)).any():
            distance = seaway.distances_m(point, shapes[near], 0)
            home[index] = names[near][distance.argmin()] if distance.min() <= NEARBY_M else None
    return home


def _attach_survey(
    samples: pd.DataFrame, strata: gpd.GeoDataFrame, seaway: Seaway, table: pd.DataFrame | None
) -> list[tuple[str, str, int, str, float]]:
    survey = strata["survey"].iloc[0]
    shape_of = dict(zip(strata["stratum"], strata.geometry, strict=True))
    # A sample is as near as its stratum is. One outside every stratum stands for itself.
    where = np.array(
        [
            shape_of.get(home) or point
            for home, point in zip(samples["home"], samples["point"], strict=True)
        ]
    )
    located = ~shapely.is_missing(where)
    links = []
    for stratum in strata.loc[strata["sampled"], "stratum"]:
        distance = np.full(len(samples), np.nan)
        if table is not None and (table["stratum"] == stratum).any():
            source, used = "table", _listed(samples, table[table["stratum"] == stratum])
        elif (used := (samples["home"] == stratum).to_numpy()).any():
            source, distance[:] = "inside", 0.0
        elif located.any():
            source, distance[located] = _distances(shape_of[stratum], where[located], seaway)
            used = distance <= np.nanmin(distance) + TIE_M
        else:
            source, used = "survey", np.ones(len(samples), dtype=bool)
        for haul, metres in zip(samples.index[used], distance[used], strict=True):
            links.append((survey, stratum, haul, source, round(metres / 1000, 1)))
    return links


def _distances(
    shape: shapely.Geometry, where: np.ndarray, seaway: Seaway
) -> tuple[str, np.ndarray]:
    _, first, which = np.unique([id(one) for one in where], return_index=True, return_inverse=True)
    distance = seaway.distances_m(shape, where[first], TIE_M)
    if np.isinf(distance).all():
        return "nearest_overland", shapely.distance(shape, where)
    return "nearest", distance[which]


def _listed(samples: pd.DataFrame, rows: pd.DataFrame) -> np.ndarray:
    for row, sample in rows["sample"].items():
        n_found = (samples["sample"] == sample).sum()
        if n_found != 1:
            problem = "names samples in several strata" if n_found else "is not among its fish"
            raise InputError(
                f"The --attach table, row {row}: sample {sample!r} of survey "
                f"{rows['survey'].iloc[0]} {problem}. Correct the id, or add a survey column."
            )
    return samples["sample"].isin(rows["sample"]).to_numpy()


def _report(attached: pd.DataFrame, samples: pd.DataFrame) -> None:
    strata = attached.drop_duplicates(["survey", "stratum"])
    for source, code, problem in (
        ("nearest", "borrowed_samples", "no sample inside, so it uses the nearest over water"),
        ("nearest_overland", "no_way_over_water", "no sample inside and no way over water to one, so it uses the nearest in a straight line"),
        ("survey", "pooled_samples", "the fish have no known stratum or position, so it uses all the survey's samples"),
    ):  # fmt: skip
        concerned = strata[strata["source"] == source]
        if len(concerned) and (source != "survey" or strata["survey"].duplicated().any()):
            names = name_some(map(name_place, concerned["survey"], concerned["stratum"]))
            warn(code, f"Stratum {names}: {problem}. See attachments.csv; --attach overrides it.")
    if len(unused := samples.drop(index=attached["haul"].unique())):
        names = name_some(map(name_place, unused["survey"], unused["sample"]))
        warn("unused_samples", f"Sample {names}: attached to no stratum, so not used.")
