"""Summaries, warnings, errors and progress."""

import re
import shutil
import sys
import textwrap
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

import typer

from geostrata.errors import GeostrataError
from geostrata.language import count, tr
from geostrata.notes import WHOLE, Note, collect_notes, watch_steps
from geostrata.report.numbers import rounded

if TYPE_CHECKING:
    import pandas as pd

_MOST_ROWS = 45
_MOST_FINDINGS = 4
_COLOURS = {"error": "red", "warning": "yellow"}
_CONTROL = re.compile(r"[\x00-\x1f\x7f-\x9f]")


def _say(prefix: str, message: str, colour: str | None, *, error: bool = False) -> None:
    text = f"{prefix} {_CONTROL.sub(' ', message)}"
    if (sys.stderr if error else sys.stdout).isatty():
        width = min(shutil.get_terminal_size().columns, 110)
        text = textwrap.fill(
            text, width, subsequent_indent="  ", break_on_hyphens=False, break_long_words=False
        )
    typer.echo(typer.style(prefix, fg=colour) + text[len(prefix) :], err=error)


@contextmanager
def stopping_on_errors() -> Iterator[None]:
    """Turn geostrata's errors into a message and exit code 2."""
    try:
        yield
    except GeostrataError as error:
        first, *others = re.split(r"\n(?=- )", str(error))  # a project lists all that is wrong
        _say(tr("Error:"), first, "red", error=True)
        for line in others:
            _say("-", line[2:], None, error=True)
        raise typer.Exit(2) from None


@contextmanager
def running() -> Iterator[None]:
    """Run a job with progress on a terminal. If it fails, its warnings so far may say why."""
    with stopping_on_errors(), collect_notes(pass_on=False) as notes:
        try:
            with ExitStack() as stack:
                if sys.stderr.isatty():
                    from rich.console import Console

                    status = stack.enter_context(
                        Console(stderr=True).status(tr("Starting"), spinner="line")
                    )
                    stack.enter_context(watch_steps(status.update))
                yield
        except GeostrataError:
            print_notes([note for note in notes if note.level == "warning"])
            raise


def print_notes(notes: Sequence[Note]) -> None:
    """Print what the run settled, then what it doubts."""
    for note in sorted(notes, key=lambda note: note.level):
        is_warning = note.level == "warning"
        _say(
            tr("Warning:") if is_warning else tr("Note:"),
            note.message,
            "yellow" if is_warning else None,
        )


def print_table(table: "pd.DataFrame", heading: str, file: str) -> None:
    """Print a table with its numbers rounded, without the id columns that the data do not have."""
    unused = [c for c in ("survey", "stratum", "group") if c in table and (table[c] == WHOLE).all()]
    table = table.drop(columns=unused)
    columns = []
    for name, values in table.head(_MOST_ROWS).items():
        is_number = values.dtype.kind in "if"
        cells = [
            str(name),
            *(
                rounded(v) if values.dtype.kind == "f" else _CONTROL.sub(" ", str(v))
                for v in values
            ),
        ]
        width = max(map(len, cells))
        columns.append([cell.rjust(width) if is_number else cell.ljust(width) for cell in cells])
    typer.secho(f"\n{heading}", bold=True)
    for row in zip(*columns, strict=True):
        typer.echo("  ".join(row).rstrip())
    if len(table) > _MOST_ROWS:
        typer.echo(
            tr(
                "... and {count} in {file}",
                count=count(len(table) - _MOST_ROWS, "more row", "more rows"),
                file=file,
            )
        )


def print_totals(totals: "pd.DataFrame", heading: str, file: str) -> None:
    """Print survey totals, with a partial standard error marked as such."""
    shown = totals[["survey", "group", "biomass_t", "se_t", "cv", "ci_low_t", "ci_high_t"]]
    if (totals["se_status"] == "partial").any():
        shown = shown.assign(partial_se_t=totals["partial_se_t"])
    print_table(shown.join(totals.filter(like="design_based")), heading, file)


def print_findings(findings: "pd.DataFrame") -> None:
    """Print the first few findings of each kind, the gravest first, and count them all."""
    from geostrata.report.words import VALUES, tally
    from geostrata.spatial.checks.findings import CHECKS
    from geostrata.workflows.checking import name_finding

    for (severity, check), own in findings.groupby(["severity", "check"], sort=False):
        title = f"{tr(CHECKS[check][1])} ({check})"
        label = tr("{name}: {text}", name=tr(VALUES[severity]), text=title)
        typer.secho(f"\n{label}", fg=_COLOURS.get(severity), bold=True)
        for row in own.head(_MOST_FINDINGS).itertuples():
            rows = (
                f" [{tr('Rows')} {textwrap.shorten(row.rows, 40)}]"
                if isinstance(row.rows, str)
                else ""
            )
            _say(" ", tr("{name}: {text}", name=name_finding(row), text=row.message + rows), None)
        if (more := len(own) - _MOST_FINDINGS) > 0:
            typer.echo(
                "  "
                + tr(
                    "... and {count} in {file}",
                    count=count(more, "more row", "more rows"),
                    file="findings.csv",
                )
            )
    typer.secho(f"\n{tally(findings['severity'])}.", bold=True)


def print_ending(notes: Sequence[Note], files: Sequence[Path]) -> None:
    """Say how many warnings there were, and where the results are."""
    n_warnings = sum(note.level == "warning" for note in notes)
    said = [
        tr(
            "Wrote {count} to {folder}.",
            count=count(len(files), "file", "files"),
            folder=files[0].parent,
        )
    ]
    if n_warnings == 1:
        said.append(tr("Read the warning above."))
    elif n_warnings:
        said.append(tr("Read the {count} above.", count=count(n_warnings, "warning", "warnings")))
    if any(file.name == "report.html" for file in files):
        said.append(tr("Open report.html there."))
    typer.echo("\n" + " ".join(said))
