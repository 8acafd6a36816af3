"""The commands on trawl and sentinel surveys."""

from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from geostrata.cli import options as o
from geostrata.cli.printing import print_ending, print_notes, print_table, running
from geostrata.io.options import ReadOptions
from geostrata.language import tr

if TYPE_CHECKING:
    import pandas as pd

_CATCH, _INDEX, _AGES, _OUTPUT = "Catches", "Index", "Lengths and ages", "Output"

Catches = Annotated[
    Path | None, o.option("A separate file of catches. No row is a zero.", "FILE", _CATCH)
]
Key = Annotated[
    str | None, o.option("Columns that identify a tow or set, with commas.", "COLUMNS", _CATCH)
]
Lengths = Annotated[Path | None, o.option("Length frequencies by tow or set.", "FILE", _AGES)]
Fish = Annotated[Path | None, o.option("Aged or weighed fish, for the keys.", "FILE", _AGES)]
RaiseTo = Annotated[
    str | None, o.option("Raise samples to the catch, which is in: number or kg.", "UNIT", _AGES)
]
LengthClass = Annotated[str, o.option("Width of a length class.", "LENGTH", _AGES)]
PlusGroup = Annotated[int, o.option("The age that takes in all older fish.", "AGE", _AGES)]
ZAges = Annotated[str, o.option("Fully recruited ages, for total mortality.", "FIRST-LAST", _AGES)]
ZYears = Annotated[int, o.option("Years in a block of Sinclair's method.", "N", _AGES)]
ToGear = Annotated[
    str | None, o.option("The gear to convert to (default: the last year's).", "NAME", _INDEX)
]
MapYears = Annotated[
    list[int] | None,
    o.option("A year to map (default: the last 6).", "YEAR", _OUTPUT, "--map-year"),
]


@o.job
def trawl(
    tows: Annotated[
        Path, typer.Argument(metavar="TOWS", help="A row a tow, or a row a tow and species.")
    ],
    *,
    value: Annotated[
        list[str], o.option("The catch column. Repeat it for more.", "COLUMN", _CATCH, "--value")
    ],
    strata: Annotated[
        Path | None, o.option("Polygons, or a table of areas or trawlable units.", "FILE", _INDEX)
    ] = None,
    catches: Catches = None,
    species: Annotated[
        list[str] | None, o.option("A code of the species column (default: all).", "CODE", _CATCH)
    ] = None,
    key: Key = None,
    value_is: Annotated[
        str | None, o.option("raw, standard or per-km2 (default: by its header).", "KIND", _CATCH)
    ] = None,
    standard_tow: Annotated[
        str | None, o.option("Such as 1.75nmi or 30min (default: 0.75nmi).", "LENGTH", _CATCH)
    ] = None,
    wing_spread: Annotated[
        str | None, o.option("That of the standard tow (default: 16.94m).", "DISTANCE", _CATCH)
    ] = None,
    gaps: Annotated[
        str, o.option("impute, certainty, adjust, average or drop.", "RULE", _INDEX)
    ] = "impute",
    interval: Annotated[
        str, o.option("95% limits: log, pooled, normal or bootstrap.", "METHOD", _INDEX)
    ] = "log",
    bootstrap: Annotated[int, o.option("Replicates of the bootstrap.", "N", _INDEX)] = 1000,
    strata_sets: Annotated[
        list[str] | None,
        o.option(
            "all, ngsl_cod, ngsl_cod_reduced or NAME=801-824,830.", "SET", _INDEX, "--strata-set"
        ),
    ] = None,
    reduced_to_full: Annotated[
        str | None, o.option("Predict a full set's series from a part's.", "REDUCED:FULL", _INDEX)
    ] = None,
    efficiency: Annotated[
        list[Path] | None,
        o.option("A table that converts vessels. Repeat it to chain.", "FILE", _INDEX),
    ] = None,
    to_gear: ToGear = None,
    lengths: Lengths = None,
    fish: Fish = None,
    raise_to: RaiseTo = None,
    length_class: LengthClass = "1cm",
    plus_group: PlusGroup = 13,
    z_ages: ZAges = "5-10",
    z_years: ZYears = 4,
    seed: o.Seed = 1,
    land: o.Land = None,
    crs: o.Crs = None,
    out: o.Out = Path("results/trawl"),
    maps: o.Maps = True,
    map_years: MapYears = None,
    report: o.Report = True,
    title: o.Title = None,
    lang: o.Lang = "en",
    reading: ReadOptions,
) -> None:
    """Estimate the index of a stratified trawl survey, in total, at length and at age."""
    with running():
        from geostrata.workflows.trawl import run_trawl

        result = run_trawl(
            tows, value=value, strata=strata, catches=catches, species=species or (), key=key or (),
            value_is=value_is, standard_tow=standard_tow, wing_spread=wing_spread, gaps=gaps,
            interval=interval, bootstrap=bootstrap, seed=seed, strata_sets=strata_sets or (),
            reduced_to_full=reduced_to_full, efficiency=efficiency or (), to_gear=to_gear,
            lengths=lengths, fish=fish, raise_to=raise_to,
            length_class=length_class, plus_group=plus_group, z_ages=z_ages, z_years=z_years,
            land=land, crs=crs, reading=reading, out=out, maps=maps, map_years=map_years or (),
            report=report, title=title, lang=lang,
        )  # fmt: skip
    print_notes(result.notes)
    ids = [name for name in ("strata_set", "species") if result.index[name].nunique() > 1]
    columns = "year n_tows mean se ci_low ci_high total total_se imputed_share sampled_share"
    print_table(result.index[[*ids, *columns.split()]], tr("Index"), "index.csv")
    _print_conversion(result.gear_conversion)
    print_ending(result.notes, result.files)


@o.job
def sentinel(
    sets: Annotated[Path, typer.Argument(metavar="SETS", help="A row a set of fixed gear.")],
    *,
    index: Annotated[
        str,
        o.option("summer-longline, fall-longline, gillnet or a .toml.", "NAME", _INDEX, "--index"),
    ],
    value: Annotated[str, o.option("The catch column.", "COLUMN", _CATCH, "--value")],
    sites: Annotated[
        str | None, o.option("The sites' positions, or illustrative.", "FILE", _INDEX)
    ] = None,
    within: Annotated[
        str, o.option("Attach a set with no site to one this close.", "DISTANCE", _INDEX)
    ] = "5km",
    zones: Annotated[
        str | None, o.option("The zones' limits or weights, or illustrative.", "FILE", _INDEX)
    ] = None,
    catches: Catches = None,
    species: Annotated[
        str | None, o.option("A code of the species column.", "CODE", _CATCH)
    ] = None,
    key: Key = None,
    interval: Annotated[
        str, o.option("95% limits: log, pooled or normal.", "METHOD", _INDEX)
    ] = "log",
    efficiency: Annotated[
        list[str] | None, o.option("A table that converts hooks, or published.", "FILE", _INDEX)
    ] = None,
    to_gear: ToGear = None,
    lengths: Lengths = None,
    fish: Fish = None,
    raise_to: RaiseTo = None,
    length_class: LengthClass = "1cm",
    plus_group: PlusGroup = 13,
    z_ages: ZAges = "8-12",
    z_years: ZYears = 4,
    land: o.Land = None,
    crs: o.Crs = None,
    out: o.Out = Path("results/sentinel"),
    maps: o.Maps = True,
    map_years: MapYears = None,
    report: o.Report = True,
    title: o.Title = None,
    lang: o.Lang = "en",
    reading: ReadOptions,
) -> None:
    """Estimate the index of a sentinel programme at fixed sites, in total and at age."""
    with running():
        from geostrata.workflows.sentinel import run_sentinel

        result = run_sentinel(
            sets, index=index, value=value, sites=sites, within=within, zones=zones,
            catches=catches, species=species, key=key or (), interval=interval, lengths=lengths,
            efficiency=efficiency or (), to_gear=to_gear,
            fish=fish, raise_to=raise_to, length_class=length_class, plus_group=plus_group,
            z_ages=z_ages, z_years=z_years, land=land, crs=crs, reading=reading, out=out, maps=maps,
            map_years=map_years or (), report=report, title=title, lang=lang,
        )  # fmt: skip
    print_notes(result.notes)
    print_table(result.filters, tr("Filters"), "filters.csv")
    columns = "year n_sets mean se ci_low ci_high imputed_share sampled_share"
    print_table(result.index[columns.split()], tr("Index"), "index.csv")
    _print_conversion(result.gear_conversion)
    print_ending(result.notes, result.files)


def _print_conversion(rows: "pd.DataFrame | None") -> None:
    if rows is not None:
        ids = [name for name in ("strata_set", "species") if len(set(rows.get(name, []))) > 1]
        columns = [*ids, "year", "gears", "mean_before", "mean", "conversion_cv"]
        rows = rows[rows["converted_share"] > 0]
        print_table(rows[columns], tr("Gear conversion"), "gear_conversion.csv")


COMMANDS: list[Callable[..., None]] = [trawl, sentinel]
