"""Backscatter that cannot be right, or on which an estimate hangs."""

from collections.abc import Iterator

import numpy as np

from geostrata.language import count, tr
from geostrata.spatial.checks.findings import Finding
from geostrata.spatial.checks.scene import Scene
from geostrata.units import NASC_PER_SA

_CODES = (9999, 99999, 999999)
_LEAST_INTERVALS = 20
_TINY_NASC = 0.01


def check_backscatter(scene: Scene, impossible: np.ndarray) -> Iterator[Finding]:
    """Check the values of the track. Those marked ``impossible`` are already blank in it."""
    nasc = scene.track.sa * NASC_PER_SA
    implausible = nasc > scene.limits.max_nasc
    high = np.flatnonzero(nasc > _CODES[0] - 1)
    implausible[high] |= np.isin(nasc[high].round(6), _CODES)
    for line, rows in scene.by_line(impossible):
        message = tr(
            "Backscatter is negative, or more than the sound sent, in {rows}. Correct it, name it "
            "with {@reading.missing} if it is a code, or use {@exclude}.",
            rows=count(len(rows), "row", "rows"),
        )
        yield scene.finding("impossible_backscatter", line, message, rows=rows)
    for line, rows in scene.by_line(implausible):
        message = tr(
            "NASC reaches {nasc:,.0f} ({rows}), which looks like the seabed or a code. Look at the "
            "echogram, and exclude it if it is not fish.",
            nasc=nasc[rows].max(),
            rows=count(len(rows), "row", "rows"),
        )
        yield scene.finding("implausible_backscatter", line, message, rows=rows)
    for line, rows in scene.by_line(np.isnan(nasc) & ~impossible):
        message = tr(
            "Backscatter is blank in {rows}, which the mean leaves out. If there were no fish, "
            "write 0.",
            rows=count(len(rows), "row", "rows"),
        )
        yield scene.finding("missing_backscatter", line, message, rows=rows)
    yield from _by_stratum(scene, nasc, implausible)


def _by_stratum(scene: Scene, nasc: np.ndarray, reported: np.ndarray) -> Iterator[Finding]:
    track = scene.track
    echo = nasc * track.length_m
    total, peak, highest = track.total(echo), track.highest(echo), track.highest(nasc)
    for place, lines in scene.members.items():
        whole = total[lines].sum()
        if not whole > 0:
            continue
        ids = {"survey": place[0], "stratum": place[1]}
        line = int(lines[np.nanargmax(peak[lines])])
        row = track.starts[line] + np.nanargmax(echo[track.rows_of(line)])
        n_with_fish = int((total[lines] > 0).sum())
        if np.nanmax(highest[lines]) < _TINY_NASC and np.nanmax(highest) > 1000 * _TINY_NASC:
            message = tr(
                "All the stratum's backscatter is tiny beside that of the others. Check that it "
                "is in the same unit."
            )
            yield Finding("implausible_backscatter", ids, scene.position(row), message)
        elif np.nanmedian(highest[lines]) > 1000 * _TINY_NASC:
            message = tr(
                "All the line's backscatter is tiny beside its neighbours'. Check its unit."
            )
            for tiny in lines[(highest[lines] > 0) & (highest[lines] < _TINY_NASC)].tolist():
                yield scene.finding("implausible_backscatter", tiny, message)
        if (
            peak[line] > scene.limits.max_interval_share * whole
            and track.sizes[lines].sum() >= max(_LEAST_INTERVALS, 3 * len(lines))
            and not reported[row]
        ):
            message = tr(
                "One interval, with a NASC of {nasc:,.0f}, carries {share:.0%} of the stratum's "
                "biomass. Look at its echogram for the seabed or noise.",
                nasc=nasc[row],
                share=peak[line] / whole,
            )
            yield scene.finding("dominant_interval", line, message, rows=np.array([row]))
        elif n_with_fish <= 2 and len(lines) >= 6:
            message = tr(
                "Fish are on {n} of {lines}, so the variance is poorly known. Check that the "
                "other lines were scrutinised.",
                n=n_with_fish,
                lines=count(len(lines), "line", "lines"),
            )
            yield Finding("fish_on_few_lines", ids, scene.position(row), message)
