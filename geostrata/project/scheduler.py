"""Run the steps that need it, side by side where they do not read each other."""

import gc
import multiprocessing
import os
import threading
from collections.abc import Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, ProcessPoolExecutor, wait
from concurrent.futures.process import BrokenProcessPool
from contextlib import ExitStack
from pathlib import Path

from geostrata.errors import GeostrataError, InputError
from geostrata.io.outputs import RECORD, checksum, own_folder, read_record
from geostrata.io.toml import suggest_name
from geostrata.jobs.record import keep_reports
from geostrata.language import Spelling, current_language, current_spelling, speaking, tr
from geostrata.notes import Note, collect_notes, name_some, warn
from geostrata.notes import step as show_step
from geostrata.project.file import Step
from geostrata.project.ledger import Entry, Ledger
from geostrata.project.paths import Folders
from geostrata.report.document import chapter_of

Failure = tuple[GeostrataError, list[Note]]
"""Why a step stopped, and its warnings until then, which may explain it."""
_LEAST_FOR_WORKERS = 3  # a worker takes two seconds to start


def run_steps(
    steps: Sequence[Step], folders: Folders, *, workers: int, force: bool
) -> dict[str, str | None]:
    """Bring each step up to date. Return the reason why each ran, or None if it was skipped."""
    ledger, reasons = Ledger(folders.out), {}
    waiting, failures = list(steps), list[Failure]()
    running: dict[Future[Failure | None], Step] = {}
    with ExitStack() as stack:
        pool = None
        while running or (waiting and not failures):
            unfinished = {step.name for step in (*waiting, *running.values())}
            ready = [step for step in waiting if not step.needs & unfinished and not failures]
            if not ready or len(running) >= workers:
                show_step(name_some(step.name for step in running.values()))
                failures += _finish_some(running)
                continue
            waiting.remove(step := ready[0])
            try:
                now, stamps = _describe(step, ledger), _stamps(step)
            except GeostrataError as error:
                failures.append((error, []))
                continue
            reasons[step.name] = tr("asked") if force else ledger.why_run(step.name, now)
            if reasons[step.name] is None:
                continue
            if pool is None and workers > 1 and _n_due(waiting, ledger) + 1 >= _LEAST_FOR_WORKERS:
                pool = stack.enter_context(_pool(workers))
            arguments = (step, folders, now, stamps, current_language(), current_spelling())
            if pool is None:
                show_step(step.name)
                failures += filter(None, [_run_step(*arguments)])
            else:
                running[pool.submit(_run_step, *arguments)] = step
    if failures:
        for note in (note for _, notes in failures for note in notes):
            warn(note.code, note.message)
        ending = tr(
            "Finished steps are kept. The project's report and workbook are not up to date."
        )
        raise type(failures[0][0])("\n- ".join(str(error) for error, _ in failures) + f" {ending}")
    return reasons


def _n_due(steps: Sequence[Step], ledger: Ledger) -> int:
    """Count the steps that will surely run, without reading their inputs."""
    return sum(not ledger.already_checked(step) for step in steps)


def _describe(step: Step, ledger: Ledger) -> Entry:
    for own in (own for own in step.named if own.step is not None):
        written = list(read_record(own.path.parent).get("outputs", ()))
        if own.path.name not in written:
            text = tr(
                "{name} reads {path}, which the step {step} did not write.",
                name=f"steps.{step.name}.{own.key}",
                path=own.text,
                step=own.step,
            )
            raise InputError(text + suggest_name(own.path.name, written))
    try:
        return ledger.describe(step)
    except OSError as error:
        text = tr(
            "{file} cannot be read ({error}). Close it if it is open.",
            file=error.filename,
            error=error.strerror,
        )
        raise InputError(text) from None


def _stamps(step: Step) -> list[tuple[int, int]]:
    found = (path.stat() for own in step.named for path in own.files())
    return [(one.st_size, one.st_mtime_ns) for one in found]


def _run_step(
    step: Step,
    folders: Folders,
    now: Entry,
    stamps: list[tuple[int, int]],
    lang: str,
    spelling: Spelling,
) -> Failure | None:
    ledger, out = Ledger(folders.out), folders.out / step.name
    with speaking(lang, spelling), collect_notes(pass_on=False) as notes:
        try:
            is_own = ledger.path(step.name).exists() or not out.exists()
            if is_own:  # until the step ends, its folder is ours and its results are not current
                ledger.save(step.name, {})
            with own_folder(is_own), keep_reports() as reports:
                files = step.call(
                    lambda option, text: folders.find(option.name, option.about, text).path, out=out
                ).files
            figures = [path for path in files if path.suffix == ".png"]
            ledger.save(step.name, chapter_of(reports[-1], figures, brief=True), "chapter")
            if _stamps(step) != stamps:
                raise InputError(tr("An input was saved while the step ran. Run it again."))
            kept = [*files, out / RECORD, ledger.path(step.name, "chapter")]
            outputs = {path.relative_to(folders.out).as_posix(): checksum(path) for path in kept}
            ledger.save(step.name, {**now, "outputs": outputs})
        except GeostrataError as error:
            warnings = [note for note in notes if note.level == "warning"]
            return type(error)(step.describe(error)), warnings
    return None


def _finish_some(running: dict[Future[Failure | None], Step]) -> Iterator[Failure]:
    for future in wait(running, return_when=FIRST_COMPLETED).done:
        step = running.pop(future)
        try:
            yield from filter(None, [future.result()])
        except BrokenProcessPool:
            text = tr(
                "The process of the step {name} was stopped, perhaps for lack of memory. Run "
                "again with {@workers:1}.",
                name=step.name,
            )
            yield GeostrataError(text), []


def _pool(workers: int) -> ProcessPoolExecutor:
    # Forking a process that has threads can hang it, and Windows cannot fork.
    return ProcessPoolExecutor(workers, multiprocessing.get_context("spawn"), _start_worker)


def _start_worker() -> None:
    gc.set_threshold(100_000)
    threading.Thread(target=_end_with_parent, daemon=True).start()


def _end_with_parent() -> None:
    """Leave no worker writing to a folder whose lock went with a killed run."""
    if (parent := multiprocessing.parent_process()) is not None:
        parent.join()
        os._exit(1)


def step_folders(out: Path) -> list[str]:
    """List the folders of results in a project's own."""
    return sorted(path.parent.name for path in out.glob(f"[!.]*/{RECORD}"))
