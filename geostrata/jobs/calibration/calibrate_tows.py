"""The ``calibrate tows`` job: from paired tows to one gear's efficiency relative to the other's."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from geostrata.calibration.fitting import ranking
from geostrata.errors import InputError, check_choice, require_extra
from geostrata.estimators.bootstrap import check_seed, named_generator
from geostrata.estimators.efficiency import Efficiency
from geostrata.io.ids import loose
from geostrata.io.reader import Reader
from geostrata.jobs.calibration.calibrating import chosen_model, saved
from geostrata.jobs.calibration.pair_inputs import Pairs, read_pairs
from geostrata.jobs.calibration.pair_making import make_pairs
from geostrata.jobs.indices.index_tables import Tables, key_headers
from geostrata.jobs.indices.trawl_inputs import ground_of, positions
from geostrata.jobs.result import Result
from geostrata.jobs.runner import old_job
from geostrata.language import name_option, tr
from geostrata.notes import Note, inform, name_some, step, warn
from geostrata.options import ReadOptions, Source

_COUNTS = ["count_a", "count_b"]
_FEW_STATIONS = 15
_MOST_LENGTHS = 1000
_SURELY_SEEN = 5
_MOST_UNMATCHED = 0.25


@dataclass(frozen=True, kw_only=True, repr=False)
class CalibrateTowsResult(Result):
    """The tables of ``run_calibrate_tows``, each described in ``docs/calibration.md``.

    ``left_out`` is None unless the run made the pairs.
    """

    models: pd.DataFrame
    efficiency: pd.DataFrame
    curves: pd.DataFrame
    residuals: pd.DataFrame
    stations: pd.DataFrame
    left_out: pd.DataFrame | None = None
    notes: tuple[Note, ...] = ()
    files: tuple[Path, ...] = ()


def run_calibrate_tows(
    pairs: Source,
    *,
    gear_a: str = "A",
    gear_b: str = "B",
    species: str | None = None,
    stations: Source | None = None,
    lengths: Source | None = None,
    key: str | Sequence[str] = (),
    within: str = "5km",
    within_time: str = "2h",
    models: str | Sequence[str] = (),
    seed: int = 1,
    land: Source | None = None,
    crs: object = None,
    reading: ReadOptions | None = None,
    out: str | os.PathLike[str] | None = None,
    maps: bool = True,
    report: bool = True,
    title: str | None = None,
    lang: str = "en",
) -> CalibrateTowsResult:
    """Give gear A's efficiency over gear B's at length, as ``geostrata calibrate tows`` does.

    With ``lengths``, ``pairs`` is a table of tows, which the run pairs. The keywords are the
    command's options, described in ``docs/calibration.md``. It needs the ``models`` extra.

    >>> pairs = pd.DataFrame({"station": [1, 2], "length_cm": 30, "count_a": [25, 35]})
    >>> result = run_calibrate_tows(pairs.assign(count_b=10, offset=0), models="BI0")
    >>> result.efficiency[["from_gear", "to_gear", "rho"]].round(3)
      from_gear to_gear  rho
    0         B       A  3.0
    """
    options: dict[str, Any] = {
        "gear_a": str(gear_a),
        "gear_b": str(gear_b),
        "species": species,
        "key": key_headers(key),
        "within": within,
        "within_time": within_time,
        "models": [name.upper() for name in key_headers(models)],
        "seed": seed,
        "crs": crs,
        "maps": maps,
        "report": report,
        "title": title,
        "lang": lang,
    }
    with old_job(lang) as notes:
        require_extra("models", "calibrate tows")
        check_seed(seed)
        if loose(options["gear_a"]) == loose(options["gear_b"]) or not (gear_a and gear_b):
            raise InputError(tr("{@gear_a} and {@gear_b} must name two different gears."))
        step(tr("Reading"))
        reader = Reader(reading)
        if lengths is None:
            given = read_pairs(reader, pairs, stations, species, (str(gear_a), str(gear_b)))
        elif stations is not None:
            raise InputError(tr("With {@lengths} the tows give the places. Leave out {@stations}."))
        else:
            given = make_pairs(reader, pairs, lengths, options)
        reader.check_options_used()
        lon, lat = positions(given.stations)
        ground = ground_of(reader, lon, lat, crs, land)
        result = CalibrateTowsResult(**_fit(given, options), left_out=given.left_out)
        settled = {"model": result.models["model"].iloc[0], "crs": ground and ground.crs}
        result = saved(result, out, "tows", options, reader, notes, settled, ground=ground)
    return replace(result, notes=tuple(notes))


def _fit(pairs: Pairs, options: Mapping[str, Any]) -> Tables:
    from geostrata.calibration.paired import MODELS, Experiment

    for name in options["models"]:
        check_choice(name_option("models"), name, MODELS)
    rows = pairs.rows.groupby(["station", "length_cm", "offset"], as_index=False)[_COUNTS].sum()
    rows = rows[rows[_COUNTS].sum(axis=1) > 0].reset_index(drop=True)
    _check_enough(rows, pairs, options)
    _doubt_classes(rows)
    experiment = Experiment(rows)
    fits = experiment.fit(options["models"] or MODELS)
    models = ranking(fits)
    best, at, curves = chosen_model(models), _grid(rows["length_cm"].to_numpy()), {}
    for name in models["model"][models["converged"]]:
        curve = experiment.curve(name, fits[name], at)
        table = Efficiency(options["gear_b"], options["gear_a"], "length_cm", at, *curve).table()
        for column, value in {"per": pairs.per, "model": name, "species": pairs.species}.items():
            table.insert(
                0 if column == "species" else 7, column, pd.Series(value, table.index, "str")
            )
        curves[name] = table
    parameters = pd.DataFrame(
        {name: experiment.summary(fit) for name, fit in fits.items() if fit.converged}
    )
    share, residual = experiment.residuals(fits[best], named_generator(options["seed"], "tows"))
    residuals = rows.astype(dict.fromkeys(_COUNTS, int)).assign(fitted=share, residual=residual)
    stations = _stations(pairs.stations, residuals)
    stations["station_effect"] = stations["station"].map(experiment.departures(best, fits[best]))
    every = pd.concat(curves.values(), ignore_index=True)
    return {
        "models": models.join(parameters.T, on="model"),
        "efficiency": curves[best],
        "curves": every[["model", "length_cm", "rho", "se_log_rho", "ci_low", "ci_high"]],
        "residuals": residuals.merge(stations[["station", "depth_m", "hour"]], how="left"),
        "stations": stations,
    }


def _check_enough(rows: pd.DataFrame, pairs: Pairs, options: Mapping[str, Any]) -> None:
    """Stop where no relative efficiency can be estimated, and say why."""
    caught, name = rows.groupby("station")[_COUNTS].sum(), pairs.species or tr("this species")
    if caught.empty:
        raise InputError(
            tr("Neither gear caught {name}, so there is nothing to compare.", name=name)
        )
    for column, gear in zip(_COUNTS, ("gear_b", "gear_a"), strict=True):
        if not caught[column].any():
            raise InputError(
                tr(
                    "Only gear {gear} caught {name}, so its relative efficiency has no finite "
                    "estimate. Pool it with a like species, or do not convert it.",
                    gear=options[gear],
                    name=name,
                )
            )
    if len(caught) == 1:
        raise InputError(
            tr(
                "Only station {station} has {name}, so the gears' difference cannot be told from "
                "that between two tows. Pool it with a like species, or do not convert it.",
                station=caught.index[0],
                name=name,
            )
        )
    if (n := int(caught.all(axis=1).sum())) < _FEW_STATIONS:
        text = tr(
            "Stations where both gears caught {name}: only {n}. The limits may be too narrow.",
            name=name,
            n=n,
        )
        warn("few_stations", text)
    if n := len(pairs.stations) - len(caught):
        inform("empty_stations", tr("Stations with no fish, which tell nothing: {n:,}.", n=n))


def _doubt_classes(rows: pd.DataFrame) -> None:
    """Warn where one gear has many fish at lengths that the other skips, as wider classes do."""
    fish = rows.groupby("length_cm")[_COUNTS].sum()
    shares = fish / fish.sum()
    for own, other in (_COUNTS, _COUNTS[::-1]):
        seen = fish.index[fish[other] > 0]
        between = shares[own][(fish.index > seen.min()) & (fish.index < seen.max())]
        expected = between * min(fish.sum())
        skipped = between[~between.index.isin(seen) & (expected >= _SURELY_SEEN)]
        if skipped.sum() > _MOST_UNMATCHED:
            text = tr(
                "One gear has many fish at {names} cm and the other has none. If they were "
                "measured in different classes, the fit is wrong: put both in the wider ones.",
                names=name_some([f"{length:g}" for length in skipped.index]),
            )
            warn("other_classes", text)
            return


def _grid(length_cm: np.ndarray) -> np.ndarray:
    """Give the lengths measured, and the whole centimetres between them."""
    first, last = np.ceil(length_cm.min()), length_cm.max()
    if last > _MOST_LENGTHS:
        text = tr("The longest fish is {length:,.0f} cm. Check the unit of lengths.", length=last)
        raise InputError(text)
    return np.union1d(length_cm, np.arange(first, last))


def _stations(places: pd.DataFrame, residuals: pd.DataFrame) -> pd.DataFrame:
    """Give a row a station, with its fish and the mean of its residuals."""
    sums = residuals.groupby("station").agg(
        count_a=("count_a", "sum"), count_b=("count_b", "sum"), mean_residual=("residual", "mean")
    )
    table = places.join(sums, on="station").fillna(dict.fromkeys(_COUNTS, 0))
    hour = table["time"].dt.hour + table["time"].dt.minute / 60
    # A column of dates alone reads as midnight throughout.
    table = table.assign(hour=hour if hour.any() else np.nan).astype(dict.fromkeys(_COUNTS, int))
    table = table.sort_values("station", key=lambda ids: ids.str.zfill(30), ignore_index=True)
    return table[["station", *table.columns.drop("station")]]
