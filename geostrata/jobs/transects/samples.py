"""Read a survey's fish, and attach their samples to strata."""

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from geostrata.acoustic.attach import NEARBY_M, attach_samples
from geostrata.acoustic.weights import fill_weights
from geostrata.crs import project
from geostrata.errors import InputError
from geostrata.io.fish import read_fish
from geostrata.io.ids import respell
from geostrata.io.reader import Reader
from geostrata.io.vocabulary import SCHEMAS
from geostrata.jobs.places import by_survey
from geostrata.jobs.transects.survey import Survey
from geostrata.language import tr
from geostrata.notes import name_rows, name_some, warn
from geostrata.options import Source
from geostrata.spatial.covered import PLACE


def read_samples(
    reader: Reader, source: Source, survey: Survey
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Give the fish and their samples. A fish's ``haul`` is its sample's index."""
    table = read_fish(reader, source, survey.centre)
    frame = table.frame
    if "date_year" in frame and frame["date_year"].notna().any():
        frame = frame.rename(columns={"date_year": "year"})
    if keys := [key for key in ("survey", "year") if key in frame and frame[key].notna().any()]:
        column = keys[0] if keys[0] in table.fields else "date"
        table.refuse(column, frame[keys[0]].isna(), tr("is not allowed here. Fill it in."))
    elif len(survey.years) > 1:
        warn(
            "shared_fish",
            tr(
                "{file} has no survey or year column, so its fish serve every survey.",
                file=table.source,
            ),
        )
    fish = by_survey(frame, survey.years, table.source, "fish")
    _check_years(fish, survey, table.source)
    fish["home"] = pd.Series(None, index=fish.index, dtype="str")
    if "stratum" in fish:
        fish["home"] = respell(
            fish["stratum"], _stratum_ids(survey), tr("the stratum in {file}", file=table.source)
        ).astype("str")
    fish["x"], fish["y"] = (
        project(fish["lon"], fish["lat"], survey.crs) if "lon" in fish else (np.nan, np.nan)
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
    return fish.reset_index(drop=True), ((low + high) / 2).reset_index()


def _check_years(fish: pd.DataFrame, survey: Survey, source: str) -> None:
    """A survey id such as 4R may serve every year, and then it does not keep years apart."""
    for name, years in fish.groupby("survey")["year"] if "year" in fish else ():
        found = sorted({f"{year:.0f}" for year in years.dropna()})
        if len(found) > 1:
            raise InputError(
                tr(
                    "{file}: survey {survey} has fish of {names}. Choose a year with "
                    "{@reading.where:fish.year=YEAR}, or pool them with "
                    "{@reading.columns:fish.year=} {@reading.columns:fish.date=}.",
                    file=source,
                    survey=name,
                    names=name_some(found),
                )
            )
        if found and survey.years[name] not in (None, found[0]):
            warn(
                "fish_of_another_year",
                tr(
                    "{file}: survey {survey} is of {year}, but its fish are of {other}.",
                    file=source,
                    survey=name,
                    year=survey.years[name],
                    other=found[0],
                ),
            )


def _stratum_ids(survey: Survey) -> set[str]:
    return {*survey.strata["stratum"], *survey.records["stratum"].cat.categories}


def _fill_homes(fish: pd.DataFrame) -> pd.DataFrame:
    """Let a stratum written once for a sample, as in a merged cell, stand for all its fish."""
    homes = fish.groupby(["survey", "sample"])["home"]
    return fish.assign(
        home=fish["home"].fillna(homes.transform("first").where(homes.transform("nunique") == 1))
    )


def read_attachments(
    reader: Reader, source: Source, survey: Survey, samples: pd.DataFrame
) -> pd.DataFrame:
    """Read the user's table of which samples each stratum takes."""
    table = reader.read(source, SCHEMAS["attachments"])
    rows = by_survey(table.frame, survey.years, table.source, "attachments")
    for name, known in (("stratum", _stratum_ids(survey)), ("sample", set(samples["sample"]))):
        rows[name] = respell(
            rows[name], known, tr("the {name} in {file}", name=name, file=table.source)
        ).astype("str")
    if len(unknown := rows[~rows["stratum"].isin(_stratum_ids(survey))]):
        raise InputError(
            tr(
                "{file}: {rows}: there is no stratum {names}. Check its spelling.",
                file=table.source,
                rows=name_rows(unknown.index),
                names=name_some(unknown["stratum"].unique()),
            )
        )
    return rows


def attach(
    survey: Survey,
    areas: gpd.GeoDataFrame,
    lines: gpd.GeoDataFrame,
    samples: pd.DataFrame,
    table: pd.DataFrame | None,
) -> pd.DataFrame:
    """Attach samples to the strata that have ``lines``.

    A stratum's place is its design polygon, else its covered outline, else the hull of its lines.
    """
    design = dict(
        zip(
            survey.strata[PLACE].itertuples(index=False, name=None),
            survey.strata.geometry,
            strict=True,
        )
    )
    tracks, members = lines.geometry.to_numpy(), lines.groupby(PLACE).indices
    places = list(areas[PLACE].itertuples(index=False, name=None))
    shapes = [
        design.get(place)
        or covered
        or (
            shapely.GeometryCollection(list(tracks[members[place]])).convex_hull
            if place in members
            else None
        )
        for place, covered in zip(places, areas.geometry, strict=True)
    ]
    layer = gpd.GeoDataFrame(
        areas[PLACE].assign(sampled=[place in members for place in places]), geometry=shapes
    )
    attached = attach_samples(samples, layer, survey.land, table)
    return attached.sort_values([*PLACE, "sample", "haul"], ignore_index=True)
