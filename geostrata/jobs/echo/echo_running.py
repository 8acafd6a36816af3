"""Work through the exports, on this machine's cores or on a Dask cluster's."""

import os
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Executor, Future, ThreadPoolExecutor, as_completed
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Any

from geostrata.errors import GeostrataError, InputError, require_extra
from geostrata.io.echo.finding import Export
from geostrata.jobs.echo.echo_pairing import classify_file, pair_files
from geostrata.jobs.echo.echo_parts import (
    Known,
    Part,
    Rules,
    Task,
    attempt,
    fingerprint,
    identify,
    integrate_file,
    survey_file,
)
from geostrata.jobs.echo.echo_resume import Shelf
from geostrata.language import count, name_option, tr
from geostrata.notes import inform, step

CONNECT_S = 20
_WORKERS_S = 120
_MOST_THREADS = 6


@dataclass
class Entry:
    """An export, and what became of it."""

    export: Export
    status: str = "read"
    message: str = ""
    known: Known | None = None
    part: Part | None = None
    key: str = ""


@contextmanager
def workers(scheduler: str | None) -> Iterator[Executor]:
    """Give threads, or a cluster. pyarrow spreads each file's parsing over the remaining cores."""
    if scheduler is None:
        pool = ThreadPoolExecutor(min(os.cpu_count() or 1, _MOST_THREADS))
        try:
            yield pool
        finally:
            pool.shutdown(cancel_futures=True)
        return
    require_extra("cluster", name_option("scheduler"))
    from distributed import Client

    try:
        client = Client(scheduler, timeout=CONNECT_S, set_as_default=False)
    except (OSError, ValueError):
        raise InputError(
            tr(
                "No Dask scheduler answers at {address}. Give the address that dask scheduler "
                "prints, such as tcp://127.0.0.1:8786.",
                address=scheduler,
            )
        ) from None
    with client:
        try:
            client.wait_for_workers(1, _WORKERS_S)
        except TimeoutError:
            raise InputError(
                tr(
                    "The scheduler has no worker. Start one with: dask worker {address}",
                    address=scheduler,
                )
            ) from None
        yield client.get_executor(pure=False)


class Run:
    """Takes exports to their parts. Each stage is the same code on threads and on a cluster."""

    def __init__(
        self, pool: Executor, rules: Rules, shelf: Shelf, *, skip_unreadable: bool
    ) -> None:
        self._pool, self._rules, self._shelf, self._skips = pool, rules, shelf, skip_unreadable

    def read(self, exports: Sequence[Export]) -> list[Entry]:
        """Give an entry for every export, in the same order."""
        entries = [Entry(export) for export in exports]
        for entry, known in self._each(identify, [(e, e.export) for e in entries], tr("Checking")):
            entry.known = known
        _set_aside(entries)
        tasks = [(e, Task(e.known)) for e in entries if e.status == "read" and e.known]
        if self._rules.classifier is None:
            self._parts(integrate_file, tasks, tr("Integrating"))
            return entries
        self._parts(survey_file, tasks, tr("Pairing frequencies"))
        read = {e.export.label: e for e, _ in tasks if e.status == "read"}
        paired = pair_files(
            [(e.known, e.part) for e in read.values() if e.known and e.part], self._rules
        )
        for label in {known.export.label for task in paired for _, known in task.others}:
            read[label].status = "classifies"
        tasks = [(read[task.known.export.label], task) for task in paired]
        for entry, _ in tasks:
            entry.status = "read"
        self._parts(classify_file, tasks, tr("Classifying"))
        return entries

    def _parts(
        self, work: Callable[[Task, Rules], Part], tasks: list[tuple[Entry, Task]], doing: str
    ) -> None:
        for entry, task in tasks:
            entry.key = self._shelf.key(work.__name__, task)
            entry.part = self._shelf.load(entry.key)
        todo = [(entry, task) for entry, task in tasks if entry.part is None]
        if (n_kept := len(tasks) - len(todo)) and work is not survey_file:
            text = tr(
                "Finished by an earlier run, with the same content and options: {count}.",
                count=count(n_kept, "file", "files"),
            )
            inform("resumed", text)
        for entry, part in self._each(work, todo, doing):
            self._shelf.save(entry.key, part)
            entry.part = replace(part, sketch={})

    def _each(
        self, work: Callable[[Any, Rules], Any], items: list[tuple[Entry, Any]], doing: str
    ) -> Iterator[tuple[Entry, Any]]:
        """Give results as they come. After a failure, work that is under way is still kept."""
        waiting = {
            self._pool.submit(attempt, work, item, self._rules, fingerprint()): entry
            for entry, item in items
        }
        failures: list[tuple[str, GeostrataError]] = []
        step(doing)
        for n_done, future in enumerate(as_completed(waiting), 1):
            entry = waiting.pop(future)
            if failures and future.cancelled():
                continue
            step(tr("{doing}: {n:,} of {total:,}", doing=doing, n=n_done, total=len(items)))
            result = _result(future, entry.export.label)
            if not isinstance(result, GeostrataError):
                yield entry, result
            elif type(result) is InputError and self._skips:
                entry.status, entry.message = "unreadable", str(result)
            else:
                failures.append((entry.export.label, result))
                if not isinstance(self._pool, ThreadPoolExecutor):
                    break
                for other in waiting:
                    other.cancel()
        if failures:
            _, error = min(failures, key=lambda failure: failure[0])
            hint = tr(" To go on without it, use {@skip_unreadable}.") * (type(error) is InputError)
            raise type(error)(f"{error}{hint}")


def _result(future: Future[Any], label: str) -> Any:
    try:
        return future.result()
    except Exception as error:
        origin = type(error).__module__.partition(".")[0]
        if origin not in ("distributed", "concurrent") and not isinstance(error, ImportError):
            raise
        return GeostrataError(
            tr(
                "The cluster failed on {file} ({error}). Check the workers' memory and "
                "installation, and run again: finished files are kept.",
                file=label,
                error=type(error).__name__,
            )
        )


def _set_aside(entries: list[Entry]) -> None:
    """Mark the files that are not exports, and all but the first of each content."""
    first: dict[str, Entry] = {}
    for entry in entries:
        if entry.known is None:
            continue
        if entry.known.form is None:
            entry.status = "not an export"
        elif first.setdefault(entry.known.sha256, entry) is not entry:
            entry.status = "given twice"
            entry.message = tr(
                "Same content as {file}.", file=first[entry.known.sha256].export.label
            )
