"""The commands on the fishery: ``locate`` and ``catch``."""

from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from geostrata.cli import options as o
from geostrata.cli.printing import print_ending, print_notes, print_table, running
from geostrata.errors import InputError
from geostrata.io.options import ReadOptions
from geostrata.language import tr

if TYPE_CHECKING:
    import pandas as pd

    from geostrata.workflows.catch import CatchResult

_AREAS, _LANDINGS, _SAMPLES, _KEYS = "Areas", "Landings", "Samples", "Age-length keys"

_Zones = Annotated[
    str | None,
    o.option("Your polygons, or nafo_unit_areas, nafo_divisions or none.", "FILE", _AREAS),
]
_Ports = Annotated[Path | None, o.option("Each port's area or position.", "FILE", _AREAS)]
_ShoreTolerance = Annotated[
    str, o.option("A position this far ashore goes to the nearest water.", "DISTANCE", _AREAS)
]
_Land = Annotated[
    str | None, o.option("Land: a polygon layer, or gulf, world or none.", "FILE", _AREAS)
]


def _file(text: str, panel: str) -> object:
    return o.option(text, "FILE", panel)


@o.job
def locate(
    records: Annotated[
        Path,
        typer.Argument(metavar="RECORDS", help="Rows with an area code, a position or a port."),
    ],
    *,
    zones: _Zones = None,
    ports: _Ports = None,
    shore_tolerance: _ShoreTolerance = "2km",
    land: _Land = None,
    crs: o.Crs = None,
    out: o.Out = Path("results/locate"),
    maps: o.Maps = True,
    report: o.Report = True,
    title: o.Title = None,
    lang: o.Lang = "en",
    reading: ReadOptions,
) -> None:
    """Give each record its area: from its code, else its position, else its port."""
    with running():
        from geostrata.workflows.locate import run_locate

        result = run_locate(
            records, zones=zones, ports=ports, shore_tolerance=shore_tolerance, land=land, crs=crs,
            reading=reading, out=out, maps=maps, report=report, title=title, lang=lang,
        )  # fmt: skip
    print_notes(result.notes)
    _print(result.counts, tr("Records by area"), "counts.csv")
    print_ending(result.notes, result.files)


@o.job
def catch(
    landings: Annotated[
        Path, typer.Argument(metavar="LANDINGS", help="Weights by year, month, area and gear.")
    ],
    fish: Annotated[
        Path | None,
        typer.Argument(metavar="FISH", help="Sampled fish. Without them, landings alone."),
    ] = None,
    *,
    raising: Annotated[str, o.option("published or numbers.", "RULE", _SAMPLES)] = "published",
    hierarchy: Annotated[
        Path | None, _file("Your own levels, in place of the 14.", _SAMPLES)
    ] = None,
    min_samples: Annotated[int, o.option("Samples that a level must offer.", "N", _SAMPLES)] = 2,
    min_fish: Annotated[int, o.option("Fewest fish in a sample that is used.", "N", _SAMPLES)] = 1,
    plus_group: Annotated[int, o.option("The last age, with all older.", "AGE", _SAMPLES)] = 11,
    bootstrap: Annotated[int, o.option("Number of replicates; 0 for none.", "N", _SAMPLES)] = 500,
    seed: o.Seed = 1,
    against: Annotated[Path | None, _file("An older catch at age.", _SAMPLES)] = None,
    method: Annotated[str, o.option("direct (all aged), key or auto.", "NAME", _KEYS)] = "auto",
    lengths: Annotated[Path | None, _file("Length frequencies.", _KEYS)] = None,
    min_key_samples: Annotated[
        int | None, o.option("Samples in a key (default: --min-samples).", "N", _KEYS)
    ] = None,
    min_key_fish: Annotated[int, o.option("Aged fish in a key.", "N", _KEYS)] = 30,
    length_class: Annotated[str, o.option("Width of a length class.", "LENGTH", _KEYS)] = "1cm",
    length_weight: Annotated[
        str | None, o.option("kg = A × cm ^ B (default: fitted).", "A,B", _KEYS)
    ] = None,
    gears: Annotated[str | None, _file("Types and sectors of gears, or none.", _LANDINGS)] = None,
    splice: Annotated[
        list[str] | None,
        o.option("Another source for some years: old.csv=1973-1992:4R.", "FILE=YEARS", _LANDINGS),
    ] = None,
    totals: Annotated[Path | None, _file("Corrected totals by year and gear.", _LANDINGS)] = None,
    bait: Annotated[Path | None, _file("Removals known only as a total.", _LANDINGS)] = None,
    regions: Annotated[str | None, _file("Each area's region, or 4T.", _LANDINGS)] = None,
    zones: _Zones = None,
    ports: _Ports = None,
    shore_tolerance: _ShoreTolerance = "2km",
    neighbour_pairs: Annotated[
        Path | None, _file("Pairs of areas to add or remove.", _AREAS)
    ] = None,
    neighbour_tolerance: Annotated[
        str, o.option("Widest sliver between neighbours.", "DISTANCE", _AREAS)
    ] = "100m",
    land: _Land = None,
    crs: o.Crs = None,
    out: o.Out = Path("results/catch"),
    maps: o.Maps = True,
    report: o.Report = True,
    title: o.Title = None,
    lang: o.Lang = "en",
    reading: ReadOptions,
) -> None:
    """Allocate port samples to landings, and give the catch at age."""
    relation = None if length_weight is None else _relation(length_weight)
    with running():
        from geostrata.workflows.catch import run_catch

        result = run_catch(
            landings, fish, lengths=lengths, raising=raising, method=method, hierarchy=hierarchy,
            min_samples=min_samples, min_fish=min_fish, min_key_samples=min_key_samples,
            min_key_fish=min_key_fish, plus_group=plus_group, length_class=length_class,
            length_weight=relation, bootstrap=bootstrap, seed=seed, against=against, gears=gears,
            splice=splice or (), totals=totals, bait=bait, regions=regions, zones=zones,
            ports=ports, shore_tolerance=shore_tolerance, neighbour_pairs=neighbour_pairs,
            neighbour_tolerance=neighbour_tolerance, land=land, crs=crs, reading=reading, out=out,
            maps=maps, report=report, title=title, lang=lang,
        )  # fmt: skip
    print_notes(result.notes)
    _print_catch(result)
    print_ending(result.notes, result.files)


def _relation(text: str) -> tuple[float, float]:
    try:
        a, b = map(float, text.split(","))
    except ValueError:
        raise InputError(
            tr("--length-weight takes two numbers with decimal points, such as 6e-6,3.1.")
        ) from None
    return a, b


def _print_catch(result: "CatchResult") -> None:
    if result.levels is not None:
        levels = result.levels[result.levels["n_cells"] > 0]
        _print(levels.loc[:, "level":"landed_t"], tr("Tonnes by level"), "levels.csv")
    shown = "year read_t correction_t bait_t landed_t allocated_t set_aside_t weighted_level number"
    years = result.years.filter([*shown.split(), "rule_difference"])
    idle = [name for name in ("correction_t", "bait_t") if not years[name].any()]
    _print(years.drop(columns=idle), tr("Years"), "years.csv")


def _print(table: "pd.DataFrame", heading: str, file: str) -> None:
    labels = table.select_dtypes(["str", "Int64"], exclude="int64").astype("str").fillna("-")
    print_table(table.assign(**labels), heading, file)


COMMANDS: list[Callable[..., None]] = [locate, catch]
