"""Allocate samples to the cells of landings, and raise them."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from geostrata.ages.weights import choose_length_weight
from geostrata.catch import composition, summaries
from geostrata.catch.composition import Composition
from geostrata.catch.gears import Gears
from geostrata.catch.ledger import CELL, WEIGHTS
from geostrata.catch.levels import levels_of
from geostrata.catch.raising import Raised, raise_catch
from geostrata.errors import InputError
from geostrata.estimators.borrowing import Borrowed, borrow
from geostrata.io.table import Table
from geostrata.language import count, tr
from geostrata.notes import inform, name_some, step, warn
from geostrata.workflows import port_samples as port
from geostrata.workflows.fishing_areas import tonnes

_RELATION = ["year", "gear", "season"]
_MOST_FILLED = 0.1


@dataclass(frozen=True)
class Allocated:
    """The cells that took samples, raised. ``lost`` are those that found none."""

    raised: Raised
    lost: pd.DataFrame
    tables: dict[str, pd.DataFrame]


def allocate(
    landings: pd.DataFrame,
    fish: Table,
    lengths: Table | None,
    hierarchy: pd.DataFrame,
    neighbours: pd.DataFrame,
    gears: Gears,
    options: Mapping[str, Any],
) -> Allocated:
    """Give each cell its samples, and its catch at age. ``options["method"]`` is settled."""
    step(tr("Allocating samples"))
    cells = landings.groupby(CELL, dropna=False, as_index=False)[WEIGHTS].sum()
    cells = port.with_levels(cells[cells["landed_t"] > 0].reset_index(drop=True), gears)
    keyed = options["method"] == "key"
    measured, aged = _samples(
        port.with_plus_group(fish, options["plus_group"]), lengths, gears, options
    )
    pairs = neighbours.loc[neighbours["source"] != "removed", ["area_a", "area_b"]]
    levels, least = levels_of(hierarchy), options["min_samples"]
    take = partial(borrow, neighbours={"area": list(pairs.itertuples(index=False, name=None))})

    def take_both(own: pd.DataFrame) -> tuple[Borrowed, Borrowed]:
        first = take(own, measured.samples, levels, min_samples=least)
        for_keys = {
            "min_samples": options["min_key_samples"] or least,
            "min_fish": options["min_key_fish"],
        }
        return first, take(own, aged.samples, levels, **for_keys) if keyed else first

    taken = take_both(cells)
    level = np.where(taken[1].level > 0, taken[0].level, 0)
    at_first = take(cells, measured.samples, levels[:1]).n_samples
    tables = {"priorities": summaries.priorities(cells, level, at_first, least, len(levels))}
    lost = cells[level == 0]
    _tell_lost(lost, measured.samples, everything=not level.any())
    if len(lost):
        cells = cells[level > 0].reset_index(drop=True)
        taken = take_both(cells)
    _tell_short(cells, ~(taken[0].enough & taken[1].enough))

    step(tr("Raising to the catch"))
    classes, kind = composition.age_classes(aged.fish)
    draw = partial(
        composition.sample_weights, replicates=options["bootstrap"], seed=options["seed"]
    )
    weights = draw(measured.samples)
    made: Iterator[Composition]
    if keyed:
        relation_of, terms, tables["length_weight"] = _relations(
            cells, classes, fish, gears, options
        )
        made = composition.keyed_compositions(
            composition.Lengths.of(measured.fish, aged.fish, options["length_class_cm"]),
            aged.fish, kind, taken, (weights, draw(aged.samples)), (relation_of, terms),
        )  # fmt: skip
    else:
        made = composition.direct_compositions(aged.fish, kind, taken[0], weights)
    raised = raise_catch(cells, classes, made, options["raising"])
    uses = (
        {"lengths": (measured, taken[0]), "key": (aged, taken[1])}
        if keyed
        else {"ages": (aged, taken[0])}
    )
    tables |= _traces(cells, uses, raised.filled)
    tables["levels"] = summaries.level_table(tables["allocation"], hierarchy)
    _tell_filled(cells, raised.filled)
    return Allocated(raised, lost, tables)


def _samples(
    fish: Table, lengths: Table | None, gears: Gears, options: Mapping[str, Any]
) -> tuple[port.Sampled, port.Sampled]:
    """Give the samples that describe the catch, and those that give ages. They may be the same."""
    if options["method"] == "direct":
        aged = port.with_weights(port.only_with(fish, "age"), options["length_weight"])
        return (port.to_samples(aged, gears, options["min_fish"]),) * 2
    measured = port.only_with(lengths or fish, "length_cm")
    aged = fish if lengths else measured
    aged = port.only_with(aged.keep(aged.frame["age"].notna().to_numpy()), "length_cm")
    return port.to_samples(measured, gears, options["min_fish"]), port.to_samples(aged, gears, 1)


def _relations(
    cells: pd.DataFrame,
    classes: pd.DataFrame,
    fish: Table,
    gears: Gears,
    options: Mapping[str, Any],
) -> tuple[np.ndarray, np.ndarray, pd.DataFrame]:
    """Give each cell's relation, each relation's a and b by class, and the table of them."""
    grouped = cells.groupby(_RELATION, dropna=False)
    groups, group_of = np.unique(classes["group"].to_numpy(str), return_inverse=True)
    wanted = (
        grouped.size()
        .index.to_frame(index=False)
        .merge(pd.DataFrame({"group": groups}), how="cross")
    )
    if (stated := options["length_weight"]) is not None:
        fits = wanted.assign(n_fish=np.nan, a=stated[0], b=stated[1], fitted_by="stated")
    else:
        weighed = port.with_levels(port.in_order(fish.frame), gears)
        fits = choose_length_weight(wanted, weighed, [[*_RELATION, "group"], ["year"]])
        if not fits["b"].between(2, 4).all():
            raise InputError(
                tr(
                    "{file}: its lengths and weights give no sound length-weight relation. State "
                    "one with --length-weight A,B.",
                    file=fish.source,
                )
            )
    terms = fits[["a", "b"]].to_numpy().reshape(-1, len(groups), 2)[:, group_of]
    return grouped.ngroup().to_numpy(), terms, fits


def _traces(
    cells: pd.DataFrame, uses: Mapping[str, tuple[port.Sampled, Borrowed]], filled: np.ndarray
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
    if "key" in uses:
        allocation["filled_share"] = filled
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
