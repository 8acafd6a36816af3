"""What a worker does with one export. The result is small, and holds nothing but plain data."""

import hashlib
from collections.abc import Callable, Iterator
from contextlib import closing
from dataclasses import dataclass, field, replace
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from geostrata.acoustic.classification import Classifier, volume_backscatter
from geostrata.acoustic.integration import Integration, integrate, wet_bounds
from geostrata.errors import GeostrataError, InputError
from geostrata.io.echo.blocks import Arrays, Block, Seen, Wanted, join, take
from geostrata.io.echo.finding import Export
from geostrata.io.echo.formats import format_of, read_blocks
from geostrata.io.echo.rows import ScatteredError
from geostrata.io.echo.track import place_intervals
from geostrata.language import speaking, tr
from geostrata.notes import Note, collect_notes

SKETCH_CELLS = 300_000
_ENDS = ("lon_start", "lat_start", "lon_end", "lat_end")


@dataclass(frozen=True)
class Rules:
    """Everything besides its content that a file's result depends on."""

    wanted: Wanted
    integration: Integration
    classifier: Classifier | None
    sketches: bool
    lang: str


@dataclass(frozen=True)
class Known:
    """An export with its format and checksum. ``form`` is None for a file of another kind."""

    export: Export
    form: str | None
    sha256: str
    stamp: tuple[int, int]
    is_scattered: bool = False

    def blocks(self, wanted: Wanted, seen: Seen) -> Iterator[Block]:
        """Stream the file, which must still be the one that the checksum is of."""
        read: Any = read_blocks(
            self.export, self.form or "", wanted, seen, scattered=self.is_scattered
        )
        with closing(read):
            yield from (block for block in read if len(block.heads["time"]))
        if self.export.stamp() != self.stamp:
            raise InputError(
                tr("{file} changed while it was read. Run again.", file=self.export.label)
            )


@dataclass(frozen=True)
class Task:
    """A file to integrate, and those that hold each other frequency of its cells."""

    known: Known
    others: tuple[tuple[float, Known], ...] = ()


@dataclass
class Part:
    """One export's result.

    ``intervals`` are sorted by ``source`` and time, and their ``transect`` indexes ``names``.
    ``sketch`` holds the cells of one interval in every ``stride``, for the pictures.
    """

    seen: Seen
    intervals: Arrays = field(default_factory=dict)
    sketch: Arrays = field(default_factory=dict)
    plane: Arrays = field(default_factory=dict)
    names: list[str] = field(default_factory=list)
    span_ms: list[int] = field(default_factory=list)
    n_cells: int = 0
    stride: int = 1
    is_scattered: bool = False
    notes: list[Note] = field(default_factory=list)


@cache
def fingerprint() -> str:
    """Identify the code that reads and integrates, which a version number does too coarsely."""
    package = Path(__file__).parents[2]
    patterns = ("*.py", "io/**/*.py", "acoustic/*.py", "jobs/echo/*.py")
    files = sorted((f for p in patterns for f in package.glob(p)), key=Path.as_posix)
    return hashlib.sha256(b"".join(f.read_bytes().replace(b"\r", b"") for f in files)).hexdigest()


def attempt(work: Callable[[Any, Rules], Any], item: Any, rules: Rules, code: str) -> Any:
    """Do some work in the run's language. An error is returned, for the run to judge."""
    with speaking(rules.lang), collect_notes(pass_on=False) as notes:
        if code != fingerprint():
            return GeostrataError(
                tr("A worker has another version of geostrata. Install this one.")
            )
        try:
            result = work(item, rules)
        except GeostrataError as error:
            return type(error)(str(error))
    return replace(result, notes=notes) if isinstance(result, Part) else result


def identify(export: Export, rules: Rules) -> Known:
    """Tell a file's format, and take its checksum."""
    try:
        stamp = export.stamp()
    except OSError:
        raise GeostrataError(
            tr(
                "{file} was not found. With {@scheduler}, every worker must see it at this path.",
                file=export.path,
            )
        ) from None
    form = format_of(export, rules.wanted.options)
    if form is None and export.is_named:
        raise InputError(
            tr(
                "{file} is not an export that echo reads: an Echoview integration in CSV, ICES XML "
                "or CSV, LSSS XML, or an echopype dataset.",
                file=export.label,
            )
        )
    return Known(export, form, export.sha256() if form else "", stamp)


def survey_file(task: Task, rules: Rules) -> Part:
    """Find the frequencies and the time that a file holds, to pair it with others."""

    def read(known: Known) -> Part:
        seen = Seen()
        times = (
            b.heads["time"].view(np.int64)
            for b in known.blocks(replace(rules.wanted, khz=None), seen)
        )
        spans = [(int(time.min()), int(time.max())) for time in times]
        span = [min(spans)[0], max(end for _, end in spans)] if spans else []
        return Part(seen, span_ms=span, is_scattered=known.is_scattered)

    return _in_any_order(read, task.known)


def integrate_file(task: Task, rules: Rules) -> Part:
    """Integrate a file."""

    def read(known: Known) -> Part:
        tally = Tally(rules)
        with closing(known.blocks(rules.wanted, tally.seen)) as blocks:  # type: ignore[type-var]
            for block in blocks:
                tally.add(tally.open(block), block.cells, block.heads["bottom_m"])
        return tally.part(known.export.label)

    return _in_any_order(read, task.known)


def _in_any_order(read: Callable[[Known], Part], known: Known) -> Part:
    try:
        return read(known)
    except ScatteredError:
        pass
    return read(replace(known, is_scattered=True))


class Tally:
    """Gathers a file's intervals as its cells go by."""

    def __init__(self, rules: Rules) -> None:
        self.rules, self.seen = rules, Seen()
        self.heads: list[Arrays] = []
        self._sums: list[Arrays] = []
        self._sketch: list[Arrays] = []
        self._n_intervals = self._n_cells = 0
        self._stride = 1

    def open(self, block: Block) -> np.ndarray:
        """Keep a block's intervals, and give their numbers in the file."""
        self.heads.append(block.heads)
        first, self._n_intervals = self._n_intervals, self._n_intervals + len(block.heads["time"])
        return np.arange(first, self._n_intervals)

    def add(self, numbers: np.ndarray, cells: Arrays, bottom_m: np.ndarray) -> None:
        """Integrate the cells of some intervals. Their ``head`` indexes ``numbers``."""
        self._n_cells += len(cells["head"])
        sums = integrate(
            cells, bottom_m, self.rules.integration, self.seen.tally, is_sparse=self.seen.is_sparse
        )
        self._sums.append(sums | {"at": numbers})
        if self.rules.sketches:
            self._draw(numbers, cells)

    def _draw(self, numbers: np.ndarray, cells: Arrays) -> None:
        while self._n_cells > SKETCH_CELLS * self._stride:
            self._stride *= 2
            self._sketch = [take(s, s["head"] % self._stride == 0) for s in self._sketch]
        if self._stride > 1:
            cells = take(cells, np.flatnonzero((numbers % self._stride == 0)[cells["head"]]))
        top, lower = wet_bounds(cells)
        self.seen.tally["has_depths"] |= not np.isnan(top).all()
        rejected = cells.get("rejected_sa", np.zeros(len(top)))
        sv = volume_backscatter(cells | {"sa": cells["sa"] + rejected})
        drawn = {"top_m": top, "lower_m": lower, "sv": sv}
        self._sketch.append(
            {name: values.astype(np.float32) for name, values in drawn.items()}
            | {"head": numbers[cells["head"]].astype(np.int32), "is_kept": rejected == 0}
        )

    def part(self, label: str) -> Part:
        """Put the intervals in order, and place them."""
        if not self.heads:
            if not (self.seen.khz or self.seen.categories or self.seen.tally["where"]):
                raise InputError(
                    tr("{file} has a header but no rows. Save or export it again.", file=label)
                )
            return Part(self.seen)
        heads, sums = join(self.heads), join(self._sums)
        order = np.lexsort((heads["number"], heads["time"], heads["source"]))
        heads, sums = take(heads, order), take(sums, np.argsort(sums.pop("at"))[order])
        transect, names = pd.factorize(heads["transect"], sort=True)
        source = np.cumsum(np.r_[0, heads["source"][1:] != heads["source"][:-1]], dtype=np.int32)
        intervals = {name: heads[name] for name in ("time", "bottom_m")} | sums
        intervals |= {"source": source, "transect": transect.astype(np.int32)}
        intervals |= place_intervals(heads, self.seen)
        if self.seen.is_pieces:
            ends = (heads[name] for name in ("lon", "lat", "lon_end", "lat_end"))
            intervals |= dict(zip(_ENDS, ends, strict=True)) | {"time_end": heads["time_end"]}
        self.seen.tally["short_end"] += not self.seen.is_sparse and _ends_short(intervals)
        sketch = join(self._sketch) if self._sketch else {}
        if sketch:
            sketch["head"] = np.argsort(order).astype(np.int32)[sketch["head"]]
        return Part(
            self.seen,
            intervals,
            sketch,
            names=list(names),
            n_cells=self._n_cells,
            stride=self._stride,
        )


def _ends_short(intervals: Arrays) -> bool:
    """Tell whether the last interval lacks cells: the only sign of a file cut at a line's end."""
    n_cells, bottom_m = (
        intervals["n_cells"][-2:] + intervals["n_missing"][-2:],
        intervals["bottom_m"][-2:],
    )
    is_shallower = bottom_m[-1] < 0.95 * bottom_m[0]
    return bool(n_cells[-1] < 0.9 * n_cells[0] - 1 and not is_shallower)
