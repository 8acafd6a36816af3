"""Allocate samples to the cells of landings, and raise them."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from geostrata.ages.weights import choose_length_weight
from geostrata.catch import composition, summaries
from geostrata.catch.gears import Gears
from geostrata.catch.ledger import CELL, WEIGHTS, season_of
from geostrata.catch.levels import levels_of
from geostrata.catch.raising import Raised, raise_catch
from geostrata.errors import InputError
from geostrata.estimators.borrowing import Borrowed, Level, Pairs, borrow
from geostrata.io.table import Table
from geostrata.jobs.fishery import port_samples as port
from geostrata.jobs.fishery.catch_inputs import Inputs
from geostrata.jobs.fishery.fishing_areas import tonnes
from geostrata.language import count, tr
from geostrata.notes import inform, name_some, step, warn
from geostrata.units import parse_length_class_cm

_T = TypeVar("_T")
_Two = tuple[_T, _T]
_RELATION = ["year", "gear", "season"]
_MOST_FILLED = 0.1


@dataclass(frozen=True)
class Allocated:
    """The cells that took samples, raised. ``lost`` are those that found none."""

    raised: Raised
    lost: pd.DataFrame
    tables: dict[str, pd.DataFrame]


def allocate(landings: pd.DataFrame, inputs: Inputs, options: Mapping[str, Any]) -> Allocated:
    """Give each cell its samples, and its catch at age. ``options["method"]`` is settled."""
    step(tr("Allocating samples"))
    gears, levels = inputs.gears, levels_of(inputs.hierarchy)
    cells = landings.groupby(CELL, dropna=False, as_index=False)[WEIGHTS].sum()
    cells = port.with_levels(cells, gears)
    fish, *lengths = (
        port.with_context(t, inputs.waters, gears, inputs.matched) for t in inputs.sampled
    )
    fish = port.with_plus_group(fish, options["plus_group"])
    sampled = _samples(fish, next(iter(lengths), None), gears, options)
    pairs = inputs.neighbours.query("source != 'removed'")[["area_a", "area_b"]].to_numpy()
    take = partial(_take, sampled=sampled, pairs=list(map(tuple, pairs)), options=options)

    taken = take(cells, levels)
    level = np.where(taken[1].level > 0, taken[0].level, 0)
    at_first = take(cells, levels[:1])[0].n_samples
    wanted = summaries.priorities(cells, level, at_first, options["min_samples"], len(levels))
    lost, everything = cells[level == 0], not level[cells["landed_t"] > 0].any()
    _tell_lost(lost[lost["landed_t"] > 0], sampled[0].samples, everything=everything)
    if len(lost):
        cells = cells[level > 0].reset_index(drop=True)
        taken = take(cells, levels)
    _tell_short(cells, ~(taken[0].enough & taken[1].enough) & (cells["landed_t"] > 0).to_numpy())

    raised, tables = _raise(cells, sampled, taken, fish, options)
    tables["levels"] = summaries.level_table(tables["allocation"], inputs.hierarchy)
    return Allocated(raised, lost, {**tables, "priorities": wanted})


def _take(
    cells: pd.DataFrame,
    levels: list[Level],
    *,
    sampled: _Two[port.Sampled],
    pairs: Pairs,
    options: Mapping[str, Any],
) -> _Two[Borrowed]:
    """Borrow the samples that describe the catch, and those that give ages."""
    least, neighbours = options["min_samples"], {"area": pairs}
    first = borrow(cells, sampled[0].samples, levels, min_samples=least, neighbours=neighbours)
    if options["method"] == "direct":
        return first, first
    return first, borrow(
        cells,
        sampled[1].samples,
        levels,
        min_samples=options["min_key_samples"] or least,
        min_fish=options["min_key_fish"],
        neighbours=neighbours,
    )


def _raise(
    cells: pd.DataFrame,
    sampled: _Two[port.Sampled],
    taken: _Two[Borrowed],
    fish: Table,
    options: Mapping[str, Any],
) -> tuple[Raised, dict[str, pd.DataFrame]]:
    step(tr("Raising to the catch"))
    measured, aged = sampled
    classes, kind = composition.age_classes(aged.fish)
    draw = partial(
        composition.sample_weights, replicates=options["bootstrap"], seed=options["seed"]
    )
    if options["method"] == "direct":
        made = composition.direct_compositions(aged.fish, kind, taken[0], draw(aged.samples))
        raised = raise_catch(cells, classes, made, options["raising"])
        return raised, _traces(cells, {"ages": (aged, taken[0])})
    relation_of, terms, fits = _relations(cells, classes, fish, options["length_weight"])
    class_cm = parse_length_class_cm(options["length_class"])
    made = composition.keyed_compositions(
        composition.Lengths.of(measured.fish, aged.fish, class_cm),
        aged.fish,
        kind,
        taken,
        (draw(measured.samples), draw(aged.samples)),
        (relation_of, terms),
    )
    raised = raise_catch(cells, classes, made, options["raising"])
    _tell_filled(cells, raised.filled)
    tables = _traces(cells, {"lengths": (measured, taken[0]), "key": (aged, taken[1])})
    tables["allocation"]["filled_share"] = raised.filled
    return raised, {**tables, "length_weight": fits}


def _samples(
    fish: Table, lengths: Table | None, gears: Gears, options: Mapping[str, Any]
) -> _Two[port.Sampled]:
    """Give the samples that describe the catch, and those that give ages. They may be the same."""
    if options["method"] == "direct":
        aged = port.with_weights(port.only_with(fish, "age"), options["length_weight"])
        return (port.to_samples(aged, gears, options["min_fish"]),) * 2
    measured = port.only_with(lengths or fish, "length_cm")
    aged = fish if lengths else measured
    aged = port.only_with(aged.keep(aged.frame["age"].notna().to_numpy()), "length_cm")
    return port.to_samples(measured, gears, options["min_fish"]), port.to_samples(aged, gears, 1)


def _relations(
    cells: pd.DataFrame, classes: pd.DataFrame, fish: Table, stated: tuple[float, float] | None
) -> tuple[np.ndarray, np.ndarray, pd.DataFrame]:
    """Give each cell's relation, each relation's a and b by class, and the table of them."""
    grouped = cells.groupby(_RELATION, dropna=False)
    groups, group_of = np.unique(classes["group"].to_numpy(str), return_inverse=True)
    wanted = (
        grouped.size()
        .index.to_frame(index=False)
        .merge(pd.DataFrame({"group": groups}), how="cross")
    )
    if stated is not None:
        fits = wanted.assign(n_fish=np.nan, a=stated[0], b=stated[1], fitted_by="stated")
    else:
        weighed = port.in_order(fish.frame.assign(season=season_of(fish.frame["month"])))
        fits = choose_length_weight(wanted, weighed, [[*_RELATION, "group"], ["year"]])
        if not fits["b"].between(2, 4).all():
            raise InputError(
                tr(
                    "{file}: its lengths and weights give no sound length-weight relation. State "
                    "one with {@length_weight:A,B}.",
                    file=fish.source,
                )
            )
    terms = fits[["a", "b"]].to_numpy().reshape(-1, len(groups), 2)[:, group_of]
    return grouped.ngroup().to_numpy(), terms, fits


def _traces(
    cells: pd.DataFrame, uses: Mapping[str, tuple[port.Sampled, Borrowed]]
) -> dict[str, pd.DataFrame]:
    """Give the tables that lead from each tonne to its samples."""
    allocation = cells[[*CELL, "landed_t"]].copy()
    links, samples = [], []
    for use, (sampled, taken) in uses.items():
        prefix, own = "key_" if use == "key" else "", sampled.samples
        allocation[f"{prefix}level"] = taken.level
        allocation[f"{prefix}n_samples"] = taken.n_samples
        allocation[f"{prefix}n_fish"] = taken.links @ own["n_fish"].to_numpy()
        links.append(summaries.cell_samples(cells, own, taken).assign(use=use))
        columns = ["year", "sample", *CELL[1:], "n_fish"]
        samples.append(own[columns].assign(use=use, landed_t=summaries.sample_tonnes(cells, taken)))
    sampled, taken = next(iter(uses.values()))
    return {
        "allocation": allocation.assign(**cells[["sector", *WEIGHTS[:3]]]),
        "cell_samples": pd.concat(links, ignore_index=True),
        "samples": pd.concat(samples, ignore_index=True),
        "borrowing": summaries.borrowing(cells, sampled.samples, taken),
    }


def _by_year(cells: pd.DataFrame) -> str:
    sums = cells.groupby("year")["landed_t"].sum()
    return name_some((f"{year:.0f} ({tonnes(t)})" for year, t in sums.items()), 20)


def _tell_lost(lost: pd.DataFrame, samples: pd.DataFrame, *, everything: bool) -> None:
    if everything:
        raise InputError(
            tr(
                "No landings found a sample: {names}. The samples are of {years}. Check the "
                "years of both files.",
                names=_by_year(lost),
                years=name_some(int(year) for year in samples["year"].unique()),
            )
        )
    if len(lost):
        warn(
            "no_sample",
            tr(
                "{tonnes} found no sample, and are set aside, outside the catch at age: {names}.",
                tonnes=tonnes(lost["landed_t"].sum()),
                names=_by_year(lost),
            ),
        )


def _tell_short(cells: pd.DataFrame, short: np.ndarray) -> None:
    if short.any():
        warn(
            "few_samples",
            tr(
                "For {count}, even the last level has too few samples or aged fish: {names}. What "
                "there is was used.",
                count=count(int(short.sum()), "cell", "cells"),
                names=_by_year(cells[short]),
            ),
        )


def _tell_filled(cells: pd.DataFrame, filled: np.ndarray) -> None:
    if filled.any():
        tonnes_t = cells["landed_t"]
        share = (tonnes_t * filled).groupby(cells["year"]).sum() / tonnes_t.groupby(
            cells["year"]
        ).sum()
        (warn if share.max() > _MOST_FILLED else inform)(
            "filled_lengths",
            tr(
                "Lengths that a key lacks were aged by a multinomial regression. They are at most "
                "{share:.1%} of a year's catch ({year}).",
                share=share.max(),
                year=int(share.idxmax()),
            ),
        )
