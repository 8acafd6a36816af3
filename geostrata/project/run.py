"""The ``run`` job: every step of a project, then one report, one workbook and one GeoPackage."""

import json
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

from geostrata.errors import InputError, check_choice
from geostrata.io.outputs import (
    RECORD,
    changed_files,
    checksum,
    own_folder,
    read_record,
    read_result_table,
)
from geostrata.io.reader import Reader
from geostrata.io.toml import parse_toml
from geostrata.jobs.record import save_run
from geostrata.jobs.result import Result
from geostrata.jobs.runner import takes
from geostrata.language import LANGUAGES, name_option, speaking, tr
from geostrata.notes import Note, collect_notes, name_some, warn
from geostrata.notes import step as show_step
from geostrata.project.file import Step, check_heading, project_path, read_steps
from geostrata.project.ledger import Ledger
from geostrata.project.options import RunOptions
from geostrata.project.paths import RESULTS, Folders, absolute
from geostrata.project.scheduler import run_steps, step_folders
from geostrata.report.document import write_project_report

_WHOLE_PROJECT = "project.all"  # no step can have this name


@dataclass(frozen=True, kw_only=True, repr=False)
class ProjectResult(Result):
    """What ``run_project`` did. ``steps`` has ``step, job, status, reason, n_warnings``.

    ``status`` is ``ran`` or ``skipped``. ``notes`` holds every step's warnings, either way.
    """

    steps: pd.DataFrame
    out: Path
    lang: str

    def table(self, step: str, name: str) -> pd.DataFrame:
        """Read one of a step's tables, such as ``totals``, with its ids as text."""
        check_choice(name_option("step"), step, list(self.steps["step"]))
        written = read_record(self.out / step).get("outputs", ())
        tables = [own.removesuffix(".csv") for own in written if own.endswith(".csv")]
        check_choice(name_option("name"), name := name.removesuffix(".csv"), tables)
        return read_result_table(self.out / step / f"{name}.csv")


@takes(RunOptions)
def run_project(options: RunOptions) -> ProjectResult:
    """Check a project file, then run its steps that are out of date, as ``geostrata run`` does.

    Returns
    -------
    ProjectResult
    """
    path, reader = project_path(options.project), Reader()
    if not path.exists():
        text = tr("{file} was not found. geostrata init writes one.", file=path)
        raise InputError(text)
    given = parse_toml(reader.remember("project", path), path.name)
    lang = options.lang or (given["lang"] if given.get("lang") in LANGUAGES else "en")
    folders = Folders(path.parent, absolute(options.out or path.parent / RESULTS))
    ledger = Ledger(folders.out)
    with speaking(lang), collect_notes() as notes:
        heading = check_heading(given, path.name)
        steps = read_steps(heading, folders, path.name, ledger.already_checked)
        with ledger.held():
            kept = ledger.keep_altered([*(step.name for step in steps), _WHOLE_PROJECT])
            reasons = run_steps(steps, folders, workers=options.workers, force=options.force)
            _warn_of_leftovers(steps, folders.out)
            records = [read_record(folders.out / step.name) for step in steps]
            # A failed fit must head the report and the workbook.
            _repeat_warnings(steps, records, only="fit_failed")
            title = heading.title or tr("Project report")
            files = _hand_over(steps, ledger, reader, notes, {"title": title, "lang": lang})
        if kept:
            text = tr(
                "Some results had been edited or damaged, and were written again. What they held "
                "is in: {names}.",
                names=name_some(kept),
            )
            warn("edited_results", text)
        _repeat_warnings(steps, records)
    summary = pd.DataFrame(
        {
            "step": [step.name for step in steps],
            "job": [step.job.name for step in steps],
            "status": ["skipped" if reasons[step.name] is None else "ran" for step in steps],
            "reason": pd.array([reasons[step.name] for step in steps], dtype="str"),
            "n_warnings": [len(record["warnings"]) for record in records],
        }
    )
    return ProjectResult(steps=summary, out=folders.out, lang=lang, notes=tuple(notes), files=files)


def _repeat_warnings(
    steps: Sequence[Step], records: Sequence[dict[str, Any]], only: str = ""
) -> None:
    """Repeat the steps' warnings as the project's, whether they ran now or before."""
    for step, record in zip(steps, records, strict=True):
        for one in (one for one in record["warnings"] if only in ("", one["code"])):
            warn(one["code"], tr("{name}: {text}", name=step.name, text=one["message"]))


def _warn_of_leftovers(steps: Sequence[Step], out: Path) -> None:
    names = {step.name.casefold() for step in steps}
    if others := [name for name in step_folders(out) if name.casefold() not in names]:
        text = tr(
            "The results also hold {names}, which no step writes. They are left as they are, and "
            "are in neither the report nor the workbook.",
            names=name_some(others),
        )
        warn("leftover_results", text)


def _hand_over(
    steps: Sequence[Step],
    ledger: Ledger,
    reader: Reader,
    notes: list[Note],
    options: dict[str, str],
) -> tuple[Path, ...]:
    """Write the files that gather every step, unless they stand as they are."""
    out = ledger.out
    records = {step.name: checksum(out / step.name / RECORD) for step in steps}
    chapters = [checksum(ledger.path(step.name, "chapter")) for step in steps]
    said = [note.message for note in notes]
    now = json.dumps([options, reader.inputs(), records, chapters, said])
    before = ledger.entry(_WHOLE_PROJECT)
    if before.get("made_from") == now and not changed_files(out, before["outputs"]):
        return tuple(out / name for name in before["outputs"])

    from geostrata.project.handover import handover_writers

    show_step(tr("Gathering the results"))
    is_own = ledger.path(_WHOLE_PROJECT).exists() or not any(out.glob("[!.]*.*"))
    if is_own:
        ledger.save(_WHOLE_PROJECT, {})
    writers = handover_writers(out, list(records), options["title"])
    warnings = [note for note in notes if note.level == "warning"]
    writers["report.html"] = partial(_write_report, steps, ledger, options["title"], warnings)
    with own_folder(is_own):
        files = save_run(
            out,
            writers,
            command="run",
            options=options,
            reader=reader,
            notes=notes,
            settled={"steps": records},
        )
    outputs = {path.name: checksum(path) for path in files}
    ledger.save(_WHOLE_PROJECT, {"made_from": now, "outputs": outputs})
    return files


def _write_report(
    steps: Sequence[Step], ledger: Ledger, title: str, warnings: list[Note], path: Path
) -> None:
    chapters = [
        {
            "name": step.name,
            "record": read_record(ledger.out / step.name),
            "chapter": json.loads(ledger.path(step.name, "chapter").read_bytes()),
        }
        for step in steps
    ]
    write_project_report(title, chapters, warnings, path)
