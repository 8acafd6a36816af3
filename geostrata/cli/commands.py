"""The commands. Each imports its job when it runs, so that ``--help`` is immediate."""

from pathlib import Path
from typing import Annotated

import typer

from geostrata._version import __version__
from geostrata.cli import assessing, at_sea, calibrating, echo, fishery, gridding, indices, projects
from geostrata.cli import options as o
from geostrata.cli.printing import print_ending, print_notes, print_table, print_totals, running
from geostrata.io.options import ReadOptions
from geostrata.language import tr
from geostrata.thresholds import Thresholds

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)

_BIOMASS = "Biomass"


def _show_version(asked: bool) -> None:
    if asked:
        typer.echo(f"geostrata {__version__}")
        raise typer.Exit


@app.callback()
def _about(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    """Plan, check and analyse fisheries surveys. Start with: geostrata demo"""


for command in projects.COMMANDS:
    app.command()(command)


@app.command()
@o.job
def areas(
    transects: o.Transects,
    *,
    strata: o.Strata = None,
    land: o.Land = None,
    design: o.Design = "systematic",
    spacing: o.Spacing = None,
    clip: o.Clip = False,
    extend_ends: o.ExtendEnds = False,
    repeat_distance: o.RepeatDistance = None,
    events: o.Events = None,
    crs: o.Crs = None,
    exclude: o.Exclude = None,
    check: o.Check = True,
    plan: o.Plan = None,
    out: o.Out = Path("results/areas"),
    maps: o.Maps = True,
    report: o.Report = True,
    title: o.Title = None,
    lang: o.Lang = "en",
    thresholds: Thresholds,
    reading: ReadOptions,
) -> None:
    """Compute the area that each stratum's transects cover."""
    with running():
        from geostrata.workflows.areas import run_areas

        result = run_areas(
            transects, strata=strata, land=land, design=design, spacing=spacing, clip=clip,
            extend_ends=extend_ends, repeat_distance=repeat_distance, events=events or ["transect"],
            exclude=exclude, check=check, plan=plan, thresholds=thresholds, crs=crs,
            reading=reading, out=out, maps=maps, report=report, title=title, lang=lang,
        )  # fmt: skip
    print_notes(result.notes)
    print_table(result.areas.loc[:, "survey":"method"], tr("Areas"), "areas.csv")
    print_ending(result.notes, result.files)


@app.command()
@o.job
def acoustic(
    transects: o.Transects,
    *,
    fish: Annotated[
        Path | None, o.option("Fish, with lengths and weights.", "FILE", _BIOMASS)
    ] = None,
    ts: Annotated[
        str | None,
        o.option("Target strength: ona (default), foote, or 20,-71.2.", "RELATION", _BIOMASS),
    ] = None,
    ts_per_kg: Annotated[
        float | None, o.number("A stated target strength, in dB/kg.", "DB", _BIOMASS)
    ] = None,
    attach: Annotated[
        Path | None, o.option("Your own table of stratum and sample.", "FILE", _BIOMASS)
    ] = None,
    sample_weights: Annotated[
        str, o.option("How samples are pooled: fish, equal or density.", "RULE", _BIOMASS)
    ] = "fish",
    areas: Annotated[
        str, o.option("Which areas to use: covered or design.", "KIND", _BIOMASS)
    ] = "covered",
    geodesic: Annotated[
        bool,
        o.option("Use areas on the ellipsoid, not projected ones.", None, _BIOMASS, "--geodesic"),
    ] = False,
    without: Annotated[
        list[str] | None, o.option("Also give totals without these: BI01,BI02.", "STRATA", _BIOMASS)
    ] = None,
    single_transect: Annotated[
        str,
        o.option("Variance of one transect: unknown, certainty, average or cv.", "RULE", _BIOMASS),
    ] = "unknown",
    bootstrap: Annotated[int, o.option("Number of replicates; 0 for none.", "N", _BIOMASS)] = 1000,
    seed: o.Seed = 1,
    estimator: Annotated[
        str, o.option("Stratum means by transects, or by kriging.", "NAME", _BIOMASS)
    ] = "transects",
    variogram: gridding.Variogram = None,
    neighbours: gridding.Neighbours = None,
    support: gridding.Support = None,
    negatives: gridding.Negatives = None,
    barrier: gridding.Barrier = True,
    strata: o.Strata = None,
    land: o.Land = None,
    design: o.Design = "systematic",
    spacing: o.Spacing = None,
    clip: o.Clip = False,
    extend_ends: o.ExtendEnds = False,
    repeat_distance: o.RepeatDistance = None,
    events: o.Events = None,
    crs: o.Crs = None,
    exclude: o.Exclude = None,
    check: o.Check = True,
    plan: o.Plan = None,
    out: o.Out = Path("results/acoustic"),
    maps: o.Maps = True,
    report: o.Report = True,
    title: o.Title = None,
    lang: o.Lang = "en",
    thresholds: Thresholds,
    reading: ReadOptions,
) -> None:
    """Estimate biomass from backscatter and fish samples."""
    with running():
        from geostrata.workflows.acoustic import run_acoustic

        result = run_acoustic(
            transects, fish=fish, ts=ts, ts_per_kg=ts_per_kg, attach=attach,
            sample_weights=sample_weights, areas=areas, geodesic=geodesic, without=without or (),
            single_transect=single_transect, bootstrap=bootstrap, seed=seed, strata=strata,
            land=land, design=design, spacing=spacing, clip=clip, repeat_distance=repeat_distance,
            events=events or ["transect"], crs=crs, reading=reading, out=out, maps=maps,
            extend_ends=extend_ends, exclude=exclude, check=check, plan=plan,
            thresholds=thresholds, report=report, title=title, lang=lang, estimator=estimator,
            variogram=variogram, neighbours=neighbours, support=support, negatives=negatives,
            barrier=barrier,
        )  # fmt: skip
    print_notes(result.notes)
    whole = result.strata[result.strata["group"] == "all"]
    columns = [
        "survey",
        "stratum",
        "area_km2",
        "n_transects",
        "mean_nasc",
        "biomass_t",
        "se_t",
        "cv",
        *whole.filter(like="design_based"),
    ]
    print_table(whole[columns], tr("Strata"), "strata.csv")
    print_totals(result.totals, tr("Totals, with 95% limits"), "totals.csv")
    if result.totals_without is not None:
        heading = tr("Totals without {names}", names=result.totals_without["without"].iloc[0])
        print_totals(result.totals_without, heading, "totals_without.csv")
    print_ending(result.notes, result.files)


app.command()(echo.echo)
for command in (gridding.grid, at_sea.check, at_sea.plan, *fishery.COMMANDS, *indices.COMMANDS):
    app.command()(command)
app.add_typer(calibrating.app, name="calibrate")
for command in assessing.COMMANDS:
    app.command()(command)
