"""The ``catch`` job: from landings and port samples to the catch at age."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from geostrata.catch import ledger as book
from geostrata.errors import InputError
from geostrata.io.reader import Reader
from geostrata.jobs.fishery import catch_summary, catch_tables
from geostrata.jobs.fishery.allocating import allocate
from geostrata.jobs.fishery.catch_inputs import Inputs, check_options, read_inputs
from geostrata.jobs.fishery.catch_results import (
    CatchResult,
    figure_writers,
    report_of,
    table_writers,
    tidied,
)
from geostrata.jobs.fishery.landings import adjust, build_ledger, parse_scopes
from geostrata.jobs.fishery.port_samples import choose_method
from geostrata.jobs.record import save_run
from geostrata.jobs.runner import old_job
from geostrata.language import tr
from geostrata.notes import step
from geostrata.options import ReadOptions, Source

__all__ = ["CatchResult", "run_catch"]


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
    length_class: str = "1cm",
    length_weight: tuple[float, float] | None = None,
    bootstrap: int = 500,
    seed: int = 1,
    against: Source | None = None,
    gears: Source | None = None,
    splice: str | Sequence[str | tuple[Source, str]] = (),
    totals: Source | None = None,
    bait: Source | None = None,
    regions: Source | None = None,
    zones: Source | None = None,
    ports: Source | None = None,
    shore_tolerance: str = "2km",
    neighbour_pairs: Source | None = None,
    neighbour_tolerance: str = "100m",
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
    A ``splice`` is ``"FILE=YEARS"``, or a pair of a table and its years. Files are written only
    if ``out`` is given.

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
    spliced = [
        own.rpartition("=")[::2] if isinstance(own, str) else own
        for own in ([splice] if isinstance(splice, str) else splice)
    ]
    with old_job(lang) as notes:
        options: dict[str, Any] = {
            "raising": raising,
            "method": method,
            "min_samples": min_samples,
            "min_fish": min_fish,
            "min_key_samples": min_key_samples,
            "min_key_fish": min_key_fish,
            "plus_group": plus_group,
            "length_class": length_class,
            "length_weight": length_weight,
            "bootstrap": bootstrap,
            "seed": seed,
            "splice": [scope for _, scope in spliced],
            "shore_tolerance": shore_tolerance,
            "neighbour_tolerance": neighbour_tolerance,
            "crs": crs,
            "maps": maps,
            "report": report,
            "title": title,
            "lang": lang,
            "gears": "none" if catch_tables.is_named(gears, "none") else None,
            "regions": "4T" if catch_tables.is_named(regions, "4T") else None,
        }
        check_options(options)
        parse_scopes(options["splice"])
        if fish is None and not (lengths is None and against is None and hierarchy is None):
            raise InputError(tr("{@lengths}, {@hierarchy} and {@against} need a file of fish."))
        sources = {
            "landings": [landings, *(source for source, _ in spliced)],
            "fish": fish,
            "lengths": lengths,
            "hierarchy": hierarchy,
            "against": against,
            "gears": gears,
            "totals": totals,
            "bait": bait,
            "regions": regions,
            "zones": zones,
            "ports": ports,
            "neighbour_pairs": neighbour_pairs,
            "land": land,
        }
        reader, settled = Reader(reading), {}
        step(tr("Reading"))
        inputs = read_inputs(reader, sources, options)
        if inputs.sampled:
            has_lengths = lengths is not None
            settled = {"method": choose_method(inputs.sampled[0], method, has_lengths=has_lengths)}
        tables, waters = _compute(inputs, reader, sources, options | settled), inputs.waters
        reader.check_options_used()
        result = CatchResult(**{name: tidied(table) for name, table in tables.items()})
        if out is not None:
            writers = table_writers(result)
            if maps:
                writers |= figure_writers(result, waters.areas, title, plus_group)
            files = save_run(
                out,
                writers,
                command="catch",
                options=options,
                reader=reader,
                notes=notes,
                settled=waters.settled | settled,
                report=report_of(result, waters.areas, title, raising) if report else None,
            )
            result = replace(result, files=files)
    return replace(result, notes=tuple(notes))


def _compute(
    inputs: Inputs, reader: Reader, sources: Mapping[str, Any], options: Mapping[str, Any]
) -> dict[str, Any]:
    """Make every table."""
    step(tr("Locating"))
    names = inputs.waters.areas.names
    by_area = "area" in inputs.matched if inputs.sampled else len(names) > 0
    scopes = parse_scopes(options["splice"])
    landed = build_ledger(inputs.landings, scopes, inputs.waters, inputs.gears, by_area=by_area)
    ledger = landed.ledger
    for role in ("totals", "bait"):
        ledger = adjust(ledger, reader, sources[role], role, inputs.gears)
    cells = book.cells_of(ledger)
    if not (cells["landed_t"] > 0).any():
        raise InputError(
            tr("{file} has no landings that can be used.", file=inputs.landings[0].source)
        )
    tables = {"landings_used": cells, "gears": landed.gears, "neighbours": inputs.neighbours}
    tables |= {} if landed.sources is None else {"sources": landed.sources}
    if inputs.sampled:
        catch_summary.tell_isolated(cells, inputs)
        done = allocate(cells, inputs, options)
        ledger = book.without_samples(ledger, done.lost)
        tables |= done.tables | catch_summary.at_age(done, options)
    tables |= catch_summary.accounts(ledger, tables)
    if sources["regions"] is not None:
        tables |= catch_summary.regions(
            tables, catch_tables.read_regions(reader, sources["regions"], names)
        )
    if sources["against"] is not None:
        new = tables["catch_at_age"]
        old = catch_tables.read_series(reader, sources["against"], new, options["plus_group"])
        tables["comparison"] = catch_summary.compared(new, old)
    return tables
