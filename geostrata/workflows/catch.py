"""The ``catch`` job: from landings and port samples to the catch at age."""

import math
import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from numbers import Integral
from typing import Any

from geostrata.catch import ledger as book
from geostrata.catch import raising as raised_catch
from geostrata.catch.levels import matched_on
from geostrata.errors import InputError, check_choice
from geostrata.estimators.bootstrap import check_seed
from geostrata.io.fishery import Near, read_landings, read_lengths, read_port_fish
from geostrata.io.options import ReadOptions
from geostrata.io.reader import Reader, Source
from geostrata.io.table import Table
from geostrata.language import tr
from geostrata.notes import step
from geostrata.units import parse_distance_m
from geostrata.workflows import catch_summary, catch_tables, port_samples
from geostrata.workflows import fishing_areas as places
from geostrata.workflows.allocating import allocate
from geostrata.workflows.catch_results import (
    CatchResult,
    figure_writers,
    report_of,
    table_writers,
    tidied,
)
from geostrata.workflows.landings import adjust, build_ledger, parse_scopes
from geostrata.workflows.record import job, save_run

__all__ = ["CatchResult", "run_catch"]

_MOST_REPLICATES = 10_000
_LEAST = {"min_fish": 1, "min_samples": 1, "min_key_samples": 1, "min_key_fish": 0, "plus_group": 1}


def run_catch(
    landings: Source,
    fish: Source | None = None,
    *,
    lengths: Source | None = None,
    raising: str = "published",
    method: str = "auto",
    hierarchy: Source | None = None,
    min_samples: int = 2,
    min_fish: int = 1,
    min_key_samples: int | None = None,
    min_key_fish: int = 30,
    plus_group: int = 11,
    length_class_cm: float = 1.0,
    length_weight: tuple[float, float] | None = None,
    bootstrap: int = 500,
    seed: int = 1,
    compare: Source | None = None,
    gears: Source | None = None,
    splice: Sequence[tuple[Source, str]] = (),
    totals: Source | None = None,
    bait: Source | None = None,
    regions: Source | None = None,
    areas: Source | None = None,
    ports: Source | None = None,
    shore: str = "2km",
    neighbours: Source | None = None,
    tolerance: str = "100m",
    land: Source | None = None,
    crs: object = None,
    reading: ReadOptions | None = None,
    out: str | os.PathLike[str] | None = None,
    maps: bool = True,
    report: bool = True,
    title: str | None = None,
    lang: str = "en",
) -> CatchResult:
    """Allocate samples to landings and give the catch at age, as ``geostrata catch`` does.

    Each input is a path or a DataFrame. Without ``fish``, only the landings are summed up. The
    keywords are the command's options, described in ``docs/catch.md`` and ``docs/landings.md``.
    Files are written only if ``out`` is given.

    >>> import pandas as pd
    >>> cell = {"year": 2021, "month": 5, "area": "4Rb", "gear": "gillnet"}
    >>> fish = pd.DataFrame({"sample": list("AABB"), "age": [3, 6] * 2,
    ...                      "weight_kg": [0.1, 0.3] * 2, **cell})
    >>> result = run_catch(pd.DataFrame([{**cell, "landed_kg": 1000}]), fish, raising="numbers")
    >>> result.catch_at_age[["age", "number", "number_published"]].round()
       age  number  number_published
    0    3  2500.0            5000.0
    1    6  2500.0            1667.0
    """
    with job(lang) as notes:
        options = {
            "raising": raising, "method": method, "min_samples": min_samples, "min_fish": min_fish,
            "min_key_samples": min_key_samples, "min_key_fish": min_key_fish,
            "plus_group": plus_group, "length_class_cm": length_class_cm,
            "length_weight": length_weight, "bootstrap": bootstrap, "seed": seed,
            "splice": [scope for _, scope in splice], "shore": shore, "tolerance": tolerance,
            "crs": crs, "maps": maps, "report": report, "title": title, "lang": lang,
            "gears": "none" if catch_tables.is_named(gears, "none") else None,
            "regions": "4T" if catch_tables.is_named(regions, "4T") else None,
        }  # fmt: skip
        _check(options)
        if fish is None and not (lengths is None and compare is None and hierarchy is None):
            raise InputError(tr("--lengths, --hierarchy and --compare need a file of fish."))
        sources = {
            "landings": [landings, *(source for source, _ in splice)], "fish": fish,
            "lengths": lengths, "hierarchy": hierarchy, "compare": compare, "gears": gears,
            "totals": totals, "bait": bait, "regions": regions, "areas": areas, "ports": ports,
            "neighbours": neighbours, "land": land,
        }  # fmt: skip
        reader = Reader(reading)
        tables, waters, settled = _compute(reader, sources, options)
        reader.check_options_used()
        result = CatchResult(**{name: tidied(table) for name, table in tables.items()})
        if out is not None:
            writers = table_writers(result)
            if maps:
                writers |= figure_writers(result, waters.areas, title, plus_group)
            files = save_run(
                out, writers, command="catch", options=options, reader=reader, notes=notes,
                settled=waters.settled | settled,
                report=report_of(result, waters.areas, title, raising) if report else None,
            )  # fmt: skip
            result = replace(result, files=files)
    return replace(result, notes=tuple(notes))


def _check(options: Mapping[str, Any]) -> None:
    check_choice("--raising", options["raising"], raised_catch.RULES)
    check_choice("--method", options["method"], ("auto", "direct", "key"))
    check_seed(options["seed"])
    for name, least in _LEAST.items():
        value = options[name]
        if not (isinstance(value, Integral) and int(value) >= least) and (name, value) != (
            "min_key_samples", None,
        ):  # fmt: skip
            raise InputError(
                tr(
                    "{option} cannot be {value}. Give a whole number of {least} or more.",
                    option="--" + name.replace("_", "-"),
                    value=value,
                    least=least,
                )
            )
    if options["bootstrap"] != 0 and options["bootstrap"] not in range(20, _MOST_REPLICATES + 1):
        raise InputError(
            tr(
                "--bootstrap cannot be {replicates}. Give 20 to {most_replicates:,}, or 0 for "
                "none.",
                replicates=options["bootstrap"],
                most_replicates=_MOST_REPLICATES,
            )
        )
    if not 0.1 <= options["length_class_cm"] <= 50:
        raise InputError(tr("--length-class-cm must be from 0.1 to 50."))
    if (stated := options["length_weight"]) is not None:
        # Fulton's K at 30 cm shows a relation in grams or in millimetres.
        a, b = stated if len(stated) == 2 else (math.nan, math.nan)
        if not (2 <= b <= 4 and 0.03 < 1e5 * a * 30 ** (b - 3) < 10):
            raise InputError(
                tr(
                    "--length-weight gives no possible fish. Give A,B of weight in kg = A × "
                    "(length in cm) ^ B, such as 6e-6,3.1."
                )
            )


def _compute(
    reader: Reader, sources: Mapping[str, Any], options: Mapping[str, Any]
) -> tuple[dict[str, Any], places.Waters, dict[str, Any]]:
    """Read every input and make every table. Give what the run settled too."""
    step(tr("Reading"))
    scopes = parse_scopes(options["splice"])
    tolerance_m = parse_distance_m(options["tolerance"], "--tolerance")
    hierarchy = catch_tables.read_hierarchy(reader, sources["hierarchy"])
    gears = catch_tables.read_gears(reader, sources["gears"])
    matched = [] if sources["fish"] is None else matched_on(hierarchy)
    waters = None
    if sources["areas"] is not None:
        waters = places.read_waters(reader, sources["areas"], sources["land"], options)
    near = waters.near if waters else None
    records = [
        read_landings(reader, source, near, matched, "splice" if n else "landings")
        for n, source in enumerate(sources["landings"])
    ]
    sampled = _read_samples(reader, sources, options, near, matched)
    if waters is None:
        layer = places.layer_for(records, has_ports=sources["ports"] is not None)
        waters = places.read_waters(reader, layer, sources["land"], options)
    waters = places.with_names(waters, [*records, *sampled])
    waters = places.with_ports(waters, reader, sources["ports"])
    neighbours = catch_tables.read_neighbours(reader, sources["neighbours"], waters, tolerance_m)

    step(tr("Locating"))
    by_area = "area" in matched if sampled else len(waters.areas.names) > 0
    landed = build_ledger(records, scopes, waters, gears, by_area=by_area)
    ledger = adjust(landed.ledger, reader, sources["totals"], "totals", gears)
    ledger = adjust(ledger, reader, sources["bait"], "bait", gears)
    cells = book.cells_of(ledger)
    if not (cells["landed_t"] > 0).any():
        raise InputError(tr("{file} has no landings that can be used.", file=records[0].source))
    tables = {"landings": cells, "gears": landed.gears, "neighbours": neighbours}
    tables |= {} if landed.sources is None else {"sources": landed.sources}
    settled: dict[str, Any] = {}
    if sampled:
        fish, *more = (port_samples.with_context(t, waters, gears, matched) for t in sampled)
        settled["method"] = port_samples.choose_method(
            fish, options["method"], has_lengths=bool(more)
        )
        if (hierarchy["area"] == "adjacent").any():
            catch_summary.tell_isolated(cells, neighbours, waters)
        done = allocate(
            cells,
            fish,
            next(iter(more), None),
            hierarchy,
            neighbours,
            gears,
            {**options, **settled},
        )
        ledger = book.without_samples(ledger, done.lost)
        tables |= done.tables | catch_summary.at_age(done, options)
    tables |= catch_summary.accounts(ledger, tables)
    if sources["regions"] is not None:
        tables |= catch_summary.regions(
            tables, catch_tables.read_regions(reader, sources["regions"], waters.areas.names)
        )
    if sources["compare"] is not None:
        new = tables["catch_at_age"]
        old = catch_tables.read_series(reader, sources["compare"], new, options["plus_group"])
        tables["comparison"] = catch_summary.compared(new, old)
    return tables, waters, settled


def _read_samples(
    reader: Reader,
    sources: Mapping[str, Any],
    options: Mapping[str, Any],
    near: Near,
    matched: list[str],
) -> list[Table]:
    """Give the fish, then the length frequencies, as far as there are any."""
    if sources["fish"] is None:
        return []
    needs_weights = options["length_weight"] is None
    fish = read_port_fish(reader, sources["fish"], near, matched, needs_weights=needs_weights)
    if sources["lengths"] is None:
        return [fish]
    return [fish, read_lengths(reader, sources["lengths"], near, fish)]
