"""The commands on whole projects: ``demo``, ``init``, ``run`` and ``compare``."""

import os
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from geostrata.cli import options as o
from geostrata.cli.printing import print_ending, print_notes, print_table, running
from geostrata.language import number, speaking, tr
from geostrata.notes import WHOLE
from geostrata.report.numbers import rounded

if TYPE_CHECKING:
    from geostrata.workflows.project.run import ProjectResult

_MOST_WORKERS = 4  # each holds a whole job in memory
Workers = Annotated[int | None, o.option("Steps to run at once (default: cores, up to 4).", "N")]


def _workers(asked: int | None) -> int:
    return min(os.cpu_count() or 1, _MOST_WORKERS) if asked is None else asked


def _print_steps(project: "ProjectResult") -> None:
    words = {"ran": tr("ran"), "skipped": tr("skipped")}
    steps = project.steps.fillna({"reason": tr("unchanged")})
    print_table(steps.assign(status=steps["status"].map(words)), tr("Steps"), "report.html")


@o.job
def demo(
    out: o.Out = Path("demo"),
    seed: o.Seed = 1,
    fits: Annotated[bool, o.option("Fit the models too, with the models extra.")] = True,
    run: Annotated[bool, o.option("Run the project once it is written.")] = True,
    workers: Workers = None,
    crs: o.Crs = None,
    maps: o.Maps = True,
    lang: o.Lang = "en",
) -> None:
    """Write a project of simulated surveys and fisheries, and run it."""
    with running():
        from geostrata.workflows.demo import run_demo

        result = run_demo(
            out=out, seed=seed, fits=fits, run=run, workers=_workers(workers), crs=crs,
            maps=maps, lang=lang,
        )  # fmt: skip
    typer.echo(tr("The strata are illustrative, and the fish and echoes are simulated."))
    print_notes([note for note in result.notes if note.code == "steps_left_out"])
    if result.project is not None:
        _print_steps(result.project)
        typer.echo(tr("The data are untidy on purpose. The report lists each step's warnings."))
        print_table(result.comparison, tr("Estimates against the simulated truth"), "totals.csv")
        typer.echo(tr("Kriging's smaller error cannot allow for a school that no line crossed."))
        print_ending((), result.project.files)
    typer.echo(tr('Edit {file}, then: geostrata run "{folder}"', file=result.files[0], folder=out))


@o.job
def init(
    folder: Annotated[Path, typer.Argument(metavar="FOLDER", help="Your files.")] = Path(),
    out: Annotated[
        Path | None, o.option("Folder for project.toml (default: FOLDER).", "DIR")
    ] = None,
    lang: o.Lang = "en",
) -> None:
    """Recognise the files in a folder, and write a project file for them."""
    with running():
        from geostrata.workflows.project.init import run_init

        result = run_init(folder, out=out, lang=lang)
    print_table(result.found.fillna({"part": "", "kind": "?"}), tr("Files"), "project.toml")
    typer.echo()
    print_notes(result.notes)
    home = out or folder
    command = "geostrata run" if home == Path() else f'geostrata run "{home}"'
    typer.echo(tr("Wrote {file}. Read it, then: {command}", file=result.files[0], command=command))


@o.job
def run(
    project: Annotated[
        Path, typer.Argument(metavar="PROJECT", help="A project file, or its folder.")
    ] = Path(),
    out: Annotated[
        Path | None, o.option("Folder for the results (default: results, beside the file).", "DIR")
    ] = None,
    force: Annotated[bool, o.option("Run unchanged steps too.", None, None, "--force")] = False,
    workers: Workers = None,
    lang: Annotated[
        str | None, o.option("en or fr, in place of the project's own language.", "CODE")
    ] = None,
) -> None:
    """Run a project's steps that are out of date, and write one report on them all."""
    with running():
        from geostrata.workflows.project.run import run_project

        result = run_project(project, out=out, force=force, workers=_workers(workers), lang=lang)
    with speaking(result.lang):
        print_notes(result.notes)
        _print_steps(result)
        print_ending(result.notes, result.files)


@o.job
def compare(
    old: Annotated[Path, typer.Argument(metavar="OLD", help="Earlier results: a folder.")],
    new: Annotated[Path, typer.Argument(metavar="NEW", help="Later results: a folder.")],
    out: o.Out = Path("comparison"),
    maps: o.Maps = True,
    report: o.Report = True,
    title: o.Title = None,
    lang: o.Lang = "en",
) -> None:
    """Say what differs between two sets of results, and what that did to each."""
    with running():
        from geostrata.report.compare_sections import main_changes
        from geostrata.workflows.compare import run_compare

        result = run_compare(old, new, out=out, maps=maps, report=report, title=title, lang=lang)
    print_notes(result.notes)
    changed = result.outputs[result.outputs["status"] != "same"]
    if result.differences.empty:
        typer.echo(tr("The inputs, options and versions are the same."))
    else:
        print_table(result.differences.fillna("-"), tr("What differs"), "differences.csv")
    if changed.empty:
        typer.echo(tr("The results are the same."))
    else:
        counts = changed.astype("str").fillna("")
        print_table(counts, tr("Results that differ"), "outputs.csv")
    main = main_changes(result.changes)
    if result.revision is not None:
        whole = result.revision[result.revision["group"] == WHOLE]
        if len(whole := whole[whole["old_t"] != whole["new_t"]]):
            unused = [name for name in whole.filter(like="_strata_t") if not whole[name].any()]
            shown = whole.drop(columns=[*unused, *whole.filter(like="_factor")])
            print_table(
                shown.assign(factor=whole["factor"].map(lambda own: number(own, ".4f"))),
                tr("Revision"),
                "revision.csv",
            )
        main = main[~main["step"].isin(result.revision["step"])]
    if len(main):
        shown = main[["step", "key", "column"]].assign(
            old=main["old_text"].fillna(main["old_value"].map(rounded)),
            new=main["new_text"].fillna(main["new_value"].map(rounded)),
            ratio=main["ratio"].map(lambda ratio: rounded(ratio, 5)),
        )
        print_table(shown, tr("Main results"), "changes.csv")
    print_ending(result.notes, result.files)


COMMANDS = (demo, init, run, compare)
