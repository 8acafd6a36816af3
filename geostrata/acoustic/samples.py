"""Prepare the fish samples, attach them to strata, and sum their fish by spawning group."""

from collections.abc import Mapping
from dataclasses import dataclass

import geopandas as gpd
import numpy as np
import pandas as pd
import pyproj
import shapely
from shapely.geometry.base import BaseGeometry

from geostrata.crs import project
from geostrata.errors import InputError
from geostrata.io.fish import read_fish
from geostrata.io.reader import Reader
from geostrata.io.strata import by_survey
from geostrata.io.values import match_spelling, spell_strata
from geostrata.io.vocabulary import SCHEMAS
from geostrata.language import count, tr
from geostrata.notes import name_place, name_rows, name_some, warn
from geostrata.options import Source
from geostrata.spatial.land import Land, WaterDistances
from geostrata.spatial.transects import rows_by_place

# Fewer weighed fish than this cannot fix the exponent of length, which is then 3.
_LEAST_FISH = 10
NEARBY_M = 5000.0
"""A haul this close to a stratum belongs to it: ships fish just off the ends of their lines."""
TIE_M = 1000.0
"""Strata within this distance of the nearest are as near, and lend their samples too."""
_COLUMNS = ["survey", "stratum", "haul", "source", "distance_km"]


@dataclass(frozen=True)
class FishSamples:
    """The fish, their samples, and the user's table of which stratum takes which.

    A fish's ``haul`` is the index of its sample.
    """

    fish: pd.DataFrame
    samples: pd.DataFrame
    table: pd.DataFrame | None


def read_samples(
    reader: Reader,
    source: Source,
    attach: Source | None,
    *,
    years: Mapping[str, str | None],
    strata: set[str],
    crs: pyproj.CRS,
    centre: tuple[float, float],
) -> FishSamples:
    """Take fish from a reader, match them to these surveys and strata, and group them by haul."""
    table = read_fish(reader, source, centre)
    frame = table.frame
    if "date_year" in frame and frame["date_year"].notna().any():
        frame = frame.rename(columns={"date_year": "year"})
    if keys := [key for key in ("survey", "year") if key in frame and frame[key].notna().any()]:
        column = keys[0] if keys[0] in table.fields else "date"
        table.refuse_blank(column, frame[keys[0]].isna())
    elif len(years) > 1:
        warn(
            "shared_fish",
            tr(
                "{file} has no survey or year column, so its fish serve every survey.",
                file=table.source,
            ),
        )
    fish = by_survey(frame, years, table.source, "fish")
    _check_years(fish, years, table.source)
    fish["home"] = pd.Series(None, index=fish.index, dtype="str")
    if "stratum" in fish:
        fish["home"] = spell_strata(fish["stratum"], strata, table.source).astype("str")
    fish["x"], fish["y"] = (
        project(fish["lon"].to_numpy(), fish["lat"].to_numpy(), crs)
        if "lon" in fish
        else (np.nan, np.nan)
    )
    fish["sample"] = fish["sample"].astype("str")
    fish = _fill_homes(fish.reset_index())
    # Sorting makes sums, to their last digit, independent of the file's order.
    fish = fish.sort_values(
        [
            c
            for c in ("survey", "home", "sample", "group", "length_cm", "weight_kg", "age", "count")
            if c in fish
        ]
    )
    fish["weight_kg"] = fill_weights(fish)
    hauls = fish.groupby(["survey", "home", "sample"], dropna=False)
    fish["haul"] = hauls.ngroup()
    low, high = hauls[["x", "y"]].min(), hauls[["x", "y"]].max()
    if (
        scattered := (np.hypot(*(high - low).to_numpy().T) > 2 * NEARBY_M)
        & low.index.get_level_values("home").isna()
    ).any():
        rows = fish[fish["haul"] == np.argmax(scattered)]
        raise InputError(
            tr(
                "{file}: {rows}: sample {sample} is at places far apart. Correct its position, or "
                "give each haul its own id.",
                file=table.source,
                rows=name_rows(rows["row"]),
                sample=rows["sample"].iloc[0],
            )
        )
    samples = ((low + high) / 2).reset_index()
    listed = None if attach is None else _read_attachments(reader, attach, years, strata, samples)
    return FishSamples(fish.reset_index(drop=True), samples, listed)


def _check_years(fish: pd.DataFrame, known: Mapping[str, str | None], source: str) -> None:
    """A survey id such as 4R may serve every year, and then it does not keep years apart."""
    for name, years in fish.groupby("survey")["year"] if "year" in fish else ():
        found = sorted({f"{year:.0f}" for year in years.dropna()})
        if len(found) > 1:
            raise InputError(
                tr(
                    "{file}: survey {survey} has fish of {names}. Choose a year with "
                    "{@reading.where:fish.year=YEAR}, or pool them with "
                    "{@reading.columns:fish.year=} and {@reading.columns:fish.date=}.",
                    file=source,
                    survey=name,
                    names=name_some(found),
                )
            )
        if found and known[str(name)] not in (None, found[0]):
            warn(
                "fish_of_another_year",
                tr(
                    "{file}: survey {survey} is of {year}, but its fish are of {other}.",
                    file=source,
                    survey=name,
                    year=known[str(name)],
                    other=found[0],
                ),
            )


def _fill_homes(fish: pd.DataFrame) -> pd.DataFrame:
    """Let a stratum written once for a sample, as in a merged cell, stand for all its fish."""
    homes = fish.groupby(["survey", "sample"])["home"]
    return fish.assign(
        home=fish["home"].fillna(homes.transform("first").where(homes.transform("nunique") == 1))
    )


def _read_attachments(
    reader: Reader,
    source: Source,
    years: Mapping[str, str | None],
    strata: set[str],
    samples: pd.DataFrame,
) -> pd.DataFrame:
    """Read the user's table of which samples each stratum takes."""
    table = reader.read(source, SCHEMAS["attachments"])
    rows = by_survey(table.frame, years, table.source, "attachments")
    for name, known in (("stratum", strata), ("sample", set(samples["sample"]))):
        rows[name] = match_spelling(
            rows[name], known, tr("the {name} in {file}", name=name, file=table.source)
        ).astype("str")
    if len(unknown := rows[~rows["stratum"].isin(strata)]):
        raise InputError(
            tr(
                "{file}: {rows}: there is no stratum {names}. Check its spelling.",
                file=table.source,
                rows=name_rows(unknown.index),
                names=name_some(unknown["stratum"].unique()),
            )
        )
    return rows


def _rows_by_survey(table: pd.DataFrame) -> dict[str, np.ndarray]:
    return {str(name): np.asarray(rows) for name, rows in table.groupby("survey").indices.items()}


def fill_weights(fish: pd.DataFrame) -> np.ndarray:
    """Fill in each missing weight, in kg, as a × length^b.

    Fish are often weighed by length class, so those alone misstate the mean length. The exponent is
    fitted for each survey, and is 3 with under ten fish. The factor is each group's Σ weight / Σ
    length^b, which keeps the weighed fish's total.

    >>> fish = pd.DataFrame({"survey": "A", "group": "fall", "count": 1.0,
    ...                      "length_cm": [20.0, 40.0], "weight_kg": [0.06, None]})
    >>> fill_weights(fish).round(3).tolist()
    [0.06, 0.48]
    """
    weight_kg, length_cm, number = (
        fish[name].to_numpy(float, copy=True) for name in ("weight_kg", "length_cm", "count")
    )
    weighed, groups = weight_kg > 0, fish["group"].to_numpy()
    if weighed.all():
        return weight_kg
    for survey, rows in _rows_by_survey(fish).items():
        if not len(known := rows[weighed[rows]]):
            raise InputError(tr("Survey {survey} has no weighed fish. Add some.", survey=survey))
        exponent = _exponent(length_cm[known], weight_kg[known])
        for group in set(groups[rows]):
            basis = own if len(own := known[groups[known] == group]) else known
            size = number[basis] @ length_cm[basis] ** exponent
            blank = rows[(groups[rows] == group) & ~weighed[rows]]
            weight_kg[blank] = (
                number[basis] @ weight_kg[basis] / size * length_cm[blank] ** exponent
            )
    warn(
        "weights_from_length",
        tr(
            "{count} with no weight took one from their length, fitted to the weighed fish.",
            count=count(round(number[~weighed].sum()), "fish", "fish"),
        ),
    )
    return weight_kg


def _exponent(length_cm: np.ndarray, weight_kg: np.ndarray) -> float:
    if len(length_cm) < _LEAST_FISH or length_cm.max() < 1.15 * length_cm.min():
        return 3.0
    return float(np.clip(np.polyfit(np.log(length_cm), np.log(weight_kg), 1)[0], 2, 4))


def attach_samples(
    samples: pd.DataFrame, places: gpd.GeoDataFrame, land: Land, table: pd.DataFrame | None = None
) -> pd.DataFrame:
    """List the samples that each sampled stratum uses, with the reason.

    A stratum takes the samples that the user's ``table`` lists for it, else those inside it, else
    those of the nearest strata over water.

    ``samples`` has ``survey``, ``sample``, ``home`` (its stratum, if stated), ``x`` and ``y``.
    Its row number is the ``haul`` of the result. ``places`` has ``survey``, ``stratum``,
    ``sampled`` and the best geometry known for each stratum.
    """
    points = np.asarray(shapely.points(samples[["x", "y"]].to_numpy()))
    points[samples["x"].isna().to_numpy()] = None
    seaway = WaterDistances(
        land, tuple(shapely.total_bounds(np.r_[places.geometry.to_numpy(), points]))
    )
    homes = np.where(samples["home"].isna(), np.array(None), samples["home"].to_numpy(object))
    names, shapes, sampled = (places[c].to_numpy() for c in ("stratum", "geometry", "sampled"))
    hauls_of, ids = _rows_by_survey(samples), samples["sample"].to_numpy()
    links = []
    for survey, rows in _rows_by_survey(places).items():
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
    attached.insert(2, "sample", pd.Series(ids[attached["haul"]], dtype="str"))
    attached.insert(3, "sample_stratum", pd.Series(homes[attached["haul"]], dtype="str"))
    _report(attached, samples)
    return attached


def _homes(
    survey: str,
    stated: np.ndarray,
    points: np.ndarray,
    shape_of: dict[str, shapely.Geometry],
    seaway: WaterDistances,
) -> np.ndarray:
    """Find each sample's stratum: the one stated, else the one that it lies in or next to."""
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
    inside: np.ndarray, shape: BaseGeometry, where: np.ndarray, seaway: WaterDistances
) -> tuple[str, np.ndarray]:
    """Name the rule that serves a stratum. Return each sample's distance, infinite if unused."""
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


@dataclass(frozen=True)
class SampleSums:
    """The samples of each stratum, ready to be added up or resampled.

    ``sums[survey, stratum]`` has shape (sample, group, 3): the number of fish, their summed
    lengths in cm and their summed weights in kg, each times the sample's weight.
    ``hauls[survey, stratum]`` names those samples.
    """

    groups: tuple[str, ...]
    sums: dict[tuple[str, str], np.ndarray]
    hauls: dict[tuple[str, str], tuple[str, ...]]


def weigh_samples(
    attached: pd.DataFrame, fish: pd.DataFrame, mean_sa: pd.Series, rule: str
) -> pd.DataFrame:
    """Add each sample's ``n_fish``, and its ``weight``: its share of the stratum's fish.

    ``fish`` pools all fish, so large samples weigh more. ``equal`` weighs samples alike.
    ``density`` weighs each by the mean backscatter of the stratum that it came from, shared
    among that stratum's samples, as the 4T survey does (DFO Res. Doc. 2021/030, annex B).
    """
    attached = attached.assign(
        n_fish=fish.groupby("haul")["count"].sum()[attached["haul"]].to_numpy()
    )
    place = [attached["survey"], attached["stratum"]]
    weight = attached["n_fish"] if rule == "fish" else pd.Series(1.0, index=attached.index)
    if rule == "density":
        home = pd.MultiIndex.from_frame(attached[["survey", "sample_stratum"]])
        density = pd.Series(mean_sa.reindex(home).to_numpy(), index=attached.index)
        pooled = attached.groupby(place)["sample_stratum"].transform("nunique", dropna=False) > 1
        if len(lacking := attached[pooled & density.isna()]):
            raise InputError(
                tr(
                    "Sample {name} is from no stratum with transects, so "
                    "{@sample_weights:density} has no backscatter to weigh it by. Give it a "
                    "stratum, or choose another rule.",
                    name=name_place(*lacking[["survey", "sample"]].iloc[0]),
                )
            )
        sharing = weight.groupby([*place, attached["sample_stratum"]], dropna=False).transform(
            "sum"
        )
        weight = (density / sharing).where(
            pooled & (density.groupby(place).transform("sum") > 0), 1.0
        )
    return attached.assign(weight=weight / weight.groupby(place).transform("sum"))


def sum_samples(attached: pd.DataFrame, fish: pd.DataFrame) -> SampleSums:
    """Sum each attached sample's fish by group."""
    group, groups = pd.factorize(fish["group"].astype("str"), sort=True)
    by_haul = np.zeros((fish["haul"].max() + 1, len(groups), 3))
    measures = np.column_stack([np.ones(len(fish)), fish["length_cm"], fish["weight_kg"]])
    np.add.at(by_haul, (fish["haul"].to_numpy(), group), measures * fish[["count"]].to_numpy())
    attached = attached[attached["weight"] > 0]
    weighted = (
        by_haul[attached["haul"]]
        * (attached["weight"] / attached["n_fish"]).to_numpy()[:, None, None]
    )
    names = attached["sample"].to_numpy()
    members = rows_by_place(attached)
    homes = attached["sample_stratum"].fillna("").to_numpy()
    return SampleSums(
        tuple(groups),
        {place: weighted[rows] for place, rows in members.items()},
        {place: tuple(homes[rows] + "\x00" + names[rows]) for place, rows in members.items()},
    )
