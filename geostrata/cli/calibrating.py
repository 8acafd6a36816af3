"""The commands that calibrate gears and catch rates."""

from pathlib import Path
from typing import Annotated

import typer

from geostrata.cli import indices as i
from geostrata.cli import options as o
from geostrata.cli.printing import print_ending, print_notes, print_table, running
from geostrata.io.options import ReadOptions
from geostrata.language import tr

app = typer.Typer(help="Calibrate gears and catch rates.", no_args_is_help=True)

_DATA, _MODEL, _PAIRING = "Data", "Model", "Tows that are not yet paired"
_RANKING = ["model", "loglik", "n_parameters", "delta_aic", "converged"]
_LIMITS = ["rho", "ci_low", "ci_high"]

Value = Annotated[str, o.option("The catch column.", "COLUMN", _DATA, "--value")]
Species = Annotated[str | None, o.option("A code of the species column.", "CODE", _DATA)]
Regions = Annotated[Path | None, o.option("A table of area and region.", "FILE", _DATA)]


@app.command()
@o.job
def tows(
    pairs: Annotated[
        Path,
        typer.Argument(
            metavar="PAIRS", help="Both gears' counts by station and length; with --lengths, tows."
        ),
    ],
    *,
    gear_a: Annotated[str, o.option("The gear to convert to.", "NAME", _DATA)] = "A",
    gear_b: Annotated[str, o.option("The gear to convert from.", "NAME", _DATA)] = "B",
    species: Species = None,
    stations: Annotated[
        Path | None, o.option("Each station's position, depth and time.", "FILE", _DATA)
    ] = None,
    lengths: Annotated[
        Path | None, o.option("Length frequencies by tow.", "FILE", _PAIRING)
    ] = None,
    key: i.Key = None,
    within: Annotated[str, o.option("Pair tows this close.", "DISTANCE", _PAIRING)] = "5km",
    within_time: Annotated[str, o.option("And this close in time.", "TIME", _PAIRING)] = "2h",
    models: Annotated[
        str | None, o.option("Such as BI0,BB4 (default: all 13).", "NAMES", _MODEL)
    ] = None,
    seed: o.Seed = 1,
    land: o.Land = None,
    crs: o.Crs = None,
    out: o.Out = Path("results/calibrate-tows"),
    maps: o.Maps = True,
    report: o.Report = True,
    title: o.Title = None,
    lang: o.Lang = "en",
    reading: ReadOptions,
) -> None:
    """Estimate one trawl's efficiency relative to another's, at length, from paired tows."""
    with running():
        from geostrata.workflows.calibrate_tows import run_calibrate_tows

        result = run_calibrate_tows(
            pairs, gear_a=gear_a, gear_b=gear_b, species=species, stations=stations,
            lengths=lengths, key=key or (), within=within, within_time=within_time,
            models=models or (), seed=seed, land=land, crs=crs, reading=reading, out=out,
            maps=maps, report=report, title=title, lang=lang,
        )  # fmt: skip
    print_notes(result.notes)
    print_table(result.models[_RANKING].round(2), tr("Models"), "models.csv")
    some = result.efficiency[:: len(result.efficiency) // 10 + 1]
    columns = ["from_gear", "to_gear", "length_cm", *_LIMITS]
    print_table(some[columns], tr("Relative efficiency"), "efficiency.csv")
    print_ending(result.notes, result.files)


@app.command()
@o.job
def hooks(
    sets: Annotated[
        Path, typer.Argument(metavar="SETS", help="A row a set and age; with --lengths, a set.")
    ],
    *,
    value: Value,
    to_gear: Annotated[str, o.option("The hook to convert to.", "NAME", _MODEL)] = "circle",
    species: Species = None,
    key: i.Key = None,
    lengths: i.Lengths = None,
    fish: i.Fish = None,
    raise_to: i.RaiseTo = None,
    length_class: i.LengthClass = "1cm",
    first_age: Annotated[int, o.option("Younger fish are left out.", "AGE", _MODEL)] = 3,
    plus_group: i.PlusGroup = 10,
    out: o.Out = Path("results/calibrate-hooks"),
    maps: o.Maps = True,
    report: o.Report = True,
    title: o.Title = None,
    lang: o.Lang = "en",
    reading: ReadOptions,
) -> None:
    """Estimate one hook's efficiency relative to another's, at age."""
    with running():
        from geostrata.workflows.calibrate_hooks import run_calibrate_hooks

        result = run_calibrate_hooks(
            sets, value=value, to_gear=to_gear, species=species, key=key or (), lengths=lengths,
            fish=fish, raise_to=raise_to, length_class=length_class, first_age=first_age,
            plus_group=plus_group, reading=reading, out=out, maps=maps, report=report,
            title=title, lang=lang,
        )  # fmt: skip
    print_notes(result.notes)
    columns = ["from_gear", "to_gear", "age", *_LIMITS]
    print_table(result.efficiency[columns], tr("Relative efficiency"), "efficiency.csv")
    print_ending(result.notes, result.files)


@app.command()
@o.job
def soak(
    sets: Annotated[Path, typer.Argument(metavar="SETS", help="A row a set of one fixed gear.")],
    *,
    value: Value,
    catches: i.Catches = None,
    species: Species = None,
    key: i.Key = None,
    add: Annotated[
        float | None, o.number("Add to each catch (default: 0.1 for gillnets).", "N", _MODEL)
    ] = None,
    out: o.Out = Path("results/calibrate-soak"),
    maps: o.Maps = True,
    report: o.Report = True,
    title: o.Title = None,
    lang: o.Lang = "en",
    reading: ReadOptions,
) -> None:
    """Show how catch rates change with soak time."""
    with running():
        from geostrata.workflows.calibrate_soak import run_calibrate_soak

        result = run_calibrate_soak(
            sets, value=value, catches=catches, species=species, key=key or (), add=add,
            reading=reading, out=out, maps=maps, report=report, title=title, lang=lang,
        )  # fmt: skip
    print_notes(result.notes)
    print_table(result.models[_RANKING].round(2), tr("Models"), "models.csv")
    print_table(result.soak[::6], tr("Soak time"), "soak.csv")
    print_ending(result.notes, result.files)


@app.command()
@o.job
def cpue(
    logbooks: Annotated[
        Path, typer.Argument(metavar="LOGBOOKS", help="Gillnet trips, with catch and effort.")
    ],
    *,
    season: Annotated[str, o.option("spring, or fall by region.", "NAME", _MODEL, "--season")],
    weeks: Annotated[
        str | None, o.option("Default: 9-22 in spring, 27-43 in fall.", "FIRST-LAST", _MODEL)
    ] = None,
    zeros: Annotated[
        str, o.option("Trips with no catch: leave-out or keep.", "RULE", _MODEL)
    ] = "leave-out",
    regions: Regions = None,
    catch_at_age: Annotated[
        Path | None, o.option("This fishery's catch at age, for the index at age.", "FILE", _DATA)
    ] = None,
    out: o.Out = Path("results/calibrate-cpue"),
    maps: o.Maps = True,
    report: o.Report = True,
    title: o.Title = None,
    lang: o.Lang = "en",
    reading: ReadOptions,
) -> None:
    """Standardise a gillnet fleet's catch rates, in total and at age."""
    with running():
        from geostrata.workflows.calibrate_cpue import run_calibrate_cpue

        result = run_calibrate_cpue(
            logbooks, season=season, weeks=weeks, zeros=zeros, regions=regions,
            catch_at_age=catch_at_age, reading=reading, out=out, maps=maps, report=report,
            title=title, lang=lang,
        )  # fmt: skip
    print_notes(result.notes)
    columns = "year region index se ci_low ci_high raw_mean n_rows n_zero n_no_effort"
    print_table(result.index[columns.split()], tr("Index"), "index.csv")
    print_ending(result.notes, result.files)


@app.command()
@o.job
def nets(
    nets: Annotated[Path, typer.Argument(metavar="NETS", help="Counts at length by day and mesh.")],
    *,
    fish: i.Fish = None,
    regions: Regions = None,
    season: Annotated[str | None, o.option("Keep spring or fall only.", "NAME", _DATA)] = None,
    selectivity: Annotated[
        Path | None, o.option("Selectivity by mesh and length (default: fitted).", "FILE", _MODEL)
    ] = None,
    fish_mesh: Annotated[
        str | None, o.option("The mesh that caught --fish (default: all).", "SIZE", _MODEL)
    ] = None,
    length_class: i.LengthClass = "1cm",
    plus_group: i.PlusGroup = 11,
    out: o.Out = Path("results/calibrate-nets"),
    maps: o.Maps = True,
    report: o.Report = True,
    title: o.Title = None,
    lang: o.Lang = "en",
    reading: ReadOptions,
) -> None:
    """Give the proportions at age in experimental gillnets, and each mesh's selectivity."""
    with running():
        from geostrata.workflows.calibrate_nets import run_calibrate_nets

        result = run_calibrate_nets(
            nets, fish=fish, regions=regions, season=season, selectivity=selectivity,
            fish_mesh=fish_mesh, length_class=length_class, plus_group=plus_group,
            reading=reading, out=out, maps=maps, report=report, title=title, lang=lang,
        )  # fmt: skip
    print_notes(result.notes)
    print_table(result.years, tr("Experimental gillnets"), "years.csv")
    print_ending(result.notes, result.files)
