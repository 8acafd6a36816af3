"""Summaries, warnings, errors and progress."""

import re
import shutil
import sys
import textwrap
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

import typer

from geostrata.errors import GeostrataError
from geostrata.jobs.registry import Job
from geostrata.language import count, rounded, tr
from geostrata.notes import WHOLE, Note, collect_notes, watch_steps

if TYPE_CHECKING:
    import pandas as pd

_MOST_ROWS = 45  # about one screen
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
    """Print a failed fit before all else, then what the run settled, then its warnings."""
    for note in sorted(notes, key=lambda note: (note.code != "fit_failed", note.level)):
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


def print_job(job: Job, result: Any, options: object) -> None:
    """Print a run's notes, its summary and where its files are."""
    from geostrata.jobs.result import ConsoleTable

    print_notes(result.notes)
    for item in job.load(job.summary)(result, options) if job.summary else ():
        if isinstance(item, ConsoleTable):
            print_table(item.table, item.heading, item.file)
        elif item.style == "item":
            _say(" ", item.text, None)
        else:
            typer.secho(item.text, fg=_COLOURS.get(item.style), bold=item.style != "plain" or None)
    print_ending(result.notes, result.files)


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
