"""Bring each cell's frequencies together, from one file or from several, and classify it."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
import pyarrow as pa

from geostrata.acoustic.classification import match_cells, match_intervals, volume_backscatter
from geostrata.errors import AmbiguousInputError
from geostrata.io.echo.blocks import Arrays, Seen, take
from geostrata.io.echo.spill import regroup
from geostrata.io.echo.variables import distances_m
from geostrata.jobs.echo.echo_parts import Known, Part, Rules, Tally, Task
from geostrata.language import tr
from geostrata.notes import name_some

_SAME_SHIP_M = 100.0
_UNMATCHED_SHARE = 0.02
_CELLS = ("top_m", "lower_m", "thickness_m", "sa")


def pair_files(files: Sequence[tuple[Known, Part]], rules: Rules) -> list[Task]:
    """Give each file of the integrated frequency the files that overlap it at the others."""
    assert rules.classifier is not None
    assert rules.wanted.khz is not None
    files = [(replace(known, is_scattered=part.is_scattered), part) for known, part in files]
    for known, _ in (file for file in files if not file[1].seen.khz):
        raise AmbiguousInputError(
            tr(
                "{file} states no frequency, which {@polygon} needs. Export the column Frequency, "
                "or put it in the name, as in T01_38kHz.csv.",
                file=known.export.label,
            )
        )
    tasks, given = [], sorted({khz for _, part in files for khz in part.seen.khz})
    for known, part in (file for file in files if _holds(file[1], rules.wanted.khz)):
        others: list[tuple[float, Known]] = []
        for khz in (f for f in rules.classifier.frequencies if abs(f - rules.wanted.khz) >= 0.5):
            found = (
                [known]
                if _holds(part, khz)
                else [other for other, own in files if _holds(own, khz) and _overlap(part, own)]
            )
            if not found:
                raise AmbiguousInputError(
                    tr(
                        "{file}: no export at {khz:g} kHz covers its time, and the polygon needs "
                        "one. The frequencies given are {names} kHz.",
                        file=known.export.label,
                        khz=khz,
                        names=name_some(f"{one:g}" for one in given),
                    )
                )
            others += [(khz, other) for other in found]
        tasks.append(Task(known, tuple(others)))
    return tasks


def _holds(part: Part, khz: float) -> bool:
    return any(abs(own - khz) < 0.5 for own in part.seen.khz)


def _overlap(part: Part, other: Part) -> bool:
    if not part.span_ms or not other.span_ms:
        return True
    return part.span_ms[0] - 1000 <= other.span_ms[1] and other.span_ms[0] - 1000 <= part.span_ms[1]


def classify_file(task: Task, rules: Rules) -> Part:
    """Integrate the cells of a file that fall in the polygon."""
    classifier, tally = rules.classifier, Tally(rules)
    assert classifier is not None
    planes, bottom_m = 0, None
    for table in regroup(_all_cells(task, rules, tally)):
        if bottom_m is None:
            bottom_m = np.concatenate([heads["bottom_m"] for heads in tally.heads])
        khz = table["khz"].to_numpy()
        every = {name: table[name].to_numpy() for name in _CELLS} | {
            "head": table["key"].to_numpy()
        }
        cells = take(every, khz == 0)
        cells = take(cells, np.lexsort((cells["top_m"], cells["head"])))
        sv = dict.fromkeys(classifier.frequencies, volume_backscatter(cells))
        for other in {khz for khz, _ in task.others}:
            absent = 0.0 if tally.seen.is_sparse else np.nan
            sv[other], is_cut = match_cells(cells, take(every, khz == other), absent)
            if is_cut.any():
                raise _mismatch(task, other, tr("depth layers"))
        classified, plane = classifier.apply(cells, sv)
        tally.seen.tally["unclassified"] += int(
            (np.isnan(classified["sa"]) & (cells["sa"] > 0)).sum()
        )
        numbers, classified["head"] = np.unique(cells["head"], return_inverse=True)
        tally.add(numbers, classified, bottom_m[numbers])
        planes += plane
    return replace(tally.part(task.known.export.label), plane={"sa": np.asarray(planes)})


def _all_cells(task: Task, rules: Rules, tally: Tally) -> Iterator[pa.Table]:
    """Stream the cells of every frequency, keyed by their interval at the integrated one."""
    for block in task.known.blocks(rules.wanted, tally.seen):
        numbers = tally.open(block)
        yield _table(block.cells, numbers, 0.0)
        if len(bare := np.setdiff1d(np.arange(len(numbers)), block.cells["head"])):
            yield _table(
                dict.fromkeys(_CELLS, np.full(len(bare), np.nan)) | {"head": bare}, numbers, 0.0
            )
    if not tally.heads:
        return
    heads = {
        name: np.concatenate([h[name] for h in tally.heads]) for name in ("time", "lon", "lat")
    }
    for khz in sorted({khz for khz, _ in task.others}):
        yield from _other_cells(task, khz, heads, rules)


def _other_cells(task: Task, khz: float, heads: Arrays, rules: Rules) -> Iterator[pa.Table]:
    order = np.argsort(heads["time"], kind="stable")
    time_ms, is_free = heads["time"].view(np.int64)[order], np.ones(len(order), bool)
    allowed = 2 + _UNMATCHED_SHARE * len(order)
    for known in (known for own, known in task.others if own == khz):
        n_matched = n_between = 0
        for block in known.blocks(replace(rules.wanted, khz=khz), Seen()):
            found, is_between = match_intervals(time_ms, block.heads["time"].view(np.int64))
            numbers = order[found]
            ends = (
                heads["lon"][numbers],
                heads["lat"][numbers],
                block.heads["lon"],
                block.heads["lat"],
            )
            is_same = (found >= 0) & ~(distances_m(*ends) > _SAME_SHIP_M) & is_free[numbers]
            is_free[numbers[is_same]] = False
            n_matched, n_between = n_matched + is_same.sum(), n_between + is_between.sum()
            yield _table(block.keep(is_same).cells, numbers[is_same], khz)
        if n_matched and n_between > allowed:
            raise _mismatch(task, khz, tr("intervals"))
    if is_free.sum() > allowed or is_free.all():
        raise _mismatch(task, khz, tr("intervals"))


def _table(cells: Arrays, numbers: np.ndarray, khz: float) -> pa.Table:
    key = numbers[cells["head"]]
    return pa.table(
        {name: cells[name] for name in _CELLS} | {"key": key, "khz": np.full(len(key), khz)}
    )


def _mismatch(task: Task, khz: float, what: str) -> AmbiguousInputError:
    return AmbiguousInputError(
        tr(
            "{file}: its {what} are not those of {names} at {khz:g} kHz, so cells cannot be "
            "compared. Export every frequency on the same grid.",
            file=task.known.export.label,
            what=what,
            khz=khz,
            names=name_some(known.export.label for own, known in task.others if own == khz),
        )
    )
