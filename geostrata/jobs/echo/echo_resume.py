"""Finished files, kept under the results so that a stopped run goes on where it was."""

import hashlib
import json
import os
import zipfile
from collections import Counter
from contextlib import suppress
from dataclasses import asdict, fields
from pathlib import Path

import numpy as np

from geostrata.errors import OutputError
from geostrata.io.echo.blocks import Arrays, Seen
from geostrata.io.echo.finding import RESUME_FOLDER
from geostrata.jobs.echo.echo_parts import Part, Rules, Task, fingerprint
from geostrata.language import tr
from geostrata.notes import Note

_TABLES = ("intervals", "sketch", "plane")
_UNUSABLE = (OSError, ValueError, KeyError, TypeError, EOFError, zipfile.BadZipFile, RuntimeError)


class Shelf:
    """Parts, each under a key made of the files' content, the options and the code itself.

    A change in any of these gives another key, so that an old part is never taken for a new one.
    With no ``out``, nothing is kept.
    """

    def __init__(self, out: str | os.PathLike[str] | None, rules: Rules) -> None:
        self._folder = None if out is None else Path(out) / RESUME_FOLDER
        self._rules = rules
        self._used: set[str] = set()

    def key(self, stage: str, task: Task) -> str:
        """Name a task's part."""
        files = [
            (khz, known.export.label, known.export.khz, known.sha256)
            for khz, known in ((0, task.known), *task.others)
        ]
        text = repr((stage, files, self._rules, fingerprint()))
        self._used.add(key := hashlib.sha256(text.encode("utf-8", "replace")).hexdigest()[:32])
        return key

    def load(self, key: str) -> Part | None:
        """Give a part without its sketch, or None if it is absent or fails the archive's checks."""
        if self._folder is None:
            return None
        with (
            suppress(*_UNUSABLE),
            (self._folder / f"{key}.npz").open("rb") as file,
            np.load(file) as kept,
        ):
            if kept.zip.testzip() is not None:  # the sketch is read only later
                return None
            plain = json.loads(kept["plain"].item())
            seen = plain.pop("seen")
            seen |= {name: set(seen[name]) for name in ("khz", "categories", "used")}
            plain["seen"] = Seen(**seen | {"tally": Counter(seen["tally"])})
            plain["notes"] = [Note(**note) for note in plain["notes"]]
            return Part(**plain, intervals=_table(kept, "intervals"), plane=_table(kept, "plane"))
        return None

    def sketch(self, key: str) -> Arrays:
        """Give the cells that were kept for the pictures."""
        assert self._folder is not None
        with np.load(self._folder / f"{key}.npz") as kept:
            return _table(kept, "sketch")

    def save(self, key: str, part: Part) -> None:
        """Keep a part, whole or not at all."""
        if self._folder is None:
            return
        plain = {f.name: getattr(part, f.name) for f in fields(part) if f.name not in _TABLES}
        plain |= {"seen": vars(part.seen), "notes": [asdict(note) for note in part.notes]}
        arrays = {f"{t}.{name}": v for t in _TABLES for name, v in getattr(part, t).items()}
        draft = self._folder / f"{key}.{os.getpid()}.part"
        try:
            self._folder.mkdir(parents=True, exist_ok=True)
            with draft.open("wb") as file:
                np.savez(file, plain=json.dumps(plain, default=sorted), **arrays)
            draft.replace(self._folder / f"{key}.npz")
        except OSError as error:
            raise OutputError(
                tr(
                    "Results could not be written to {folder} ({error}). Earlier results are "
                    "unchanged. Close any of its files that are open, free some space, or choose "
                    "another {@out}.",
                    folder=self._folder.parent,
                    error=error.strerror,
                )
            ) from None

    def tidy(self) -> None:
        """Remove the parts that this run had no use for."""
        for path in self._folder.glob("*") if self._folder else ():
            if path.suffix == ".part" or (path.suffix == ".npz" and path.stem not in self._used):
                with suppress(OSError):
                    path.unlink()


def _table(kept: np.lib.npyio.NpzFile, table: str) -> Arrays:
    names = (name for name in kept.files if name.startswith(f"{table}."))
    return {name.partition(".")[2]: kept[name] for name in names}
