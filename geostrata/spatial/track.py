"""A survey's rows as arrays, sorted line by line, and the main axis of each line."""

from dataclasses import dataclass, fields, replace
from functools import cached_property

import numpy as np

NO_TIME = np.iinfo(np.int64).max


@dataclass(frozen=True)
class Track:
    """Rows sorted by ``line``, which numbers the transects from 0 with none skipped.

    A row is a piece with two ends, or an interval with one position and no ``x_end``.
    ``time_ms`` is ``NO_TIME`` where unknown, so that those rows sort last.
    """

    line: np.ndarray
    row: np.ndarray
    time_ms: np.ndarray
    x: np.ndarray
    y: np.ndarray
    length_m: np.ndarray
    sa: np.ndarray
    x_end: np.ndarray | None = None
    y_end: np.ndarray | None = None

    @classmethod
    def of_positions(cls, line: np.ndarray, x: np.ndarray, y: np.ndarray) -> "Track":
        """Wrap bare positions, to fit axes to them. The other fields mean nothing."""
        return cls(line, x, x, x, y, x, x)

    def take(self, index: np.ndarray) -> "Track":
        """Select or reorder rows."""
        arrays = {field.name: getattr(self, field.name) for field in fields(self)}
        return replace(self, **{name: a[index] for name, a in arrays.items() if a is not None})

    @cached_property
    def follows(self) -> np.ndarray:
        """Whether each row but the first is on the same line as the row before."""
        return self.line[1:] == self.line[:-1]

    @cached_property
    def starts(self) -> np.ndarray:
        """The first row of each line."""
        return np.r_[0, np.flatnonzero(~self.follows) + 1]

    @cached_property
    def sizes(self) -> np.ndarray:
        """The number of rows of each line."""
        return np.diff(self.starts, append=len(self.line))

    def total(self, values: np.ndarray) -> np.ndarray:
        """Sum by line, passing over NaN."""
        sums = np.add.reduceat(
            values, self.starts, dtype=np.int32 if values.dtype == bool else float
        )
        if np.isnan(sums).any():
            sums = np.add.reduceat(np.where(np.isnan(values), 0.0, values), self.starts)
        return sums

    def lowest(self, values: np.ndarray) -> np.ndarray:
        """Take the minimum by line, passing over NaN."""
        return np.fmin.reduceat(values, self.starts)

    def highest(self, values: np.ndarray) -> np.ndarray:
        """Take the maximum by line, passing over NaN."""
        return np.fmax.reduceat(values, self.starts)

    def each(self, by_line: np.ndarray) -> np.ndarray:
        """Repeat each line's value for its rows."""
        return np.repeat(by_line, self.sizes)

    def first_where(self, wanted: np.ndarray) -> np.ndarray:
        """Find each line's first wanted row. Every line must have one."""
        rows = np.flatnonzero(wanted)
        return rows[np.searchsorted(rows, self.starts)]

    def rows_of(self, line: int) -> slice:
        """Select one line's rows."""
        return slice(self.starts[line], self.starts[line] + self.sizes[line])


def in_order(track: Track, within: np.ndarray) -> Track:
    """Sort by line, then by ``within``, then by all else, so that file order cannot matter.

    One sort of a packed integer key is several times faster than a sort on several keys, which
    is kept for the ties.
    """
    bits = 62 - int(track.line.max()).bit_length()
    known = np.isfinite(within)
    low, high = (within[known].min(), within[known].max()) if known.any() else (0, 0)
    scale = 2.0 ** min(bits - 1, 52) / max(high - low, 1)
    rank = np.where(known, (within - low) * scale, 2.0**bits - 2.0 ** (bits - 2))
    key = (track.line.astype(np.int64) << bits) | rank.astype(np.int64)
    if (key[1:] > key[:-1]).all():
        return track
    order = np.argsort(key)
    key = key[order]
    if (same := key[1:] == key[:-1]).any():
        tied = np.flatnonzero(np.r_[same, False] | np.r_[False, same])
        t = track.take(order[tied])
        ends = () if t.x_end is None or t.y_end is None else (t.y_end, t.x_end)
        by = (t.row, t.length_m, t.sa, *ends, t.y, t.x, t.time_ms, within[order[tied]], key[tied])
        order[tied] = order[tied][np.lexsort(by)]
    return track.take(order)


def by_time(track: Track) -> Track:
    """Sort each line in time, or by easting if the survey has no times."""
    later = (track.time_ms[1:] > track.time_ms[:-1]) & track.follows
    if (later | (track.line[1:] > track.line[:-1])).all():
        return track
    timed = track.time_ms != NO_TIME
    return in_order(track, np.where(timed, track.time_ms, np.nan) if timed.any() else track.x)


@dataclass(frozen=True)
class Axes:
    """Each row's place along and across its line's main axis, and each line's two ends."""

    along: np.ndarray
    along_end: np.ndarray
    across: np.ndarray
    start: np.ndarray
    end: np.ndarray
    width_m: np.ndarray

    @cached_property
    def span_m(self) -> np.ndarray:
        """The straight distance between each line's ends."""
        return np.hypot(*(self.end - self.start).T)


def fit_axes(track: Track) -> Axes:
    """Find each line's main axis, and its extreme positions along it.

    The first and last fixes are not the ends of a line that was resumed from its far end.
    """
    if track.x_end is None or track.y_end is None:
        return _fit_points(track)
    x = np.column_stack([track.x, track.x_end]).ravel()
    y = np.column_stack([track.y, track.y_end]).ravel()
    both = _fit_points(Track.of_positions(np.repeat(track.line, 2), x, y))
    across = (both.across[::2] + both.across[1::2]) / 2
    return Axes(both.along[::2], both.along[1::2], across, both.start, both.end, both.width_m)


def _fit_points(track: Track) -> Axes:
    n_fixes = track.total(~np.isnan(track.x))
    # Sums of products are taken in place: on a million rows, new arrays cost more than arithmetic.
    dx, dy = (track.each(-track.total(axis) / n_fixes) for axis in (track.x, track.y))
    dx += track.x
    dy += track.y
    work = dx * dy
    spread = [track.total(work), *(track.total(np.square(d, out=work)) for d in (dx, dy))]
    angle = np.arctan2(2 * spread[0], spread[1] - spread[2]) / 2
    cos, sin = track.each(np.cos(angle)), track.each(np.sin(angle))
    along = dx * cos
    along += np.multiply(dy, sin, out=work)
    across = np.multiply(dy, cos, out=dy)
    across -= np.multiply(dx, sin, out=dx)
    first = track.first_where(along == track.each(track.lowest(along)))
    last = track.first_where(along == track.each(track.highest(along)))
    return Axes(
        along,
        along,
        across,
        np.column_stack([track.x[first], track.y[first]]),
        np.column_stack([track.x[last], track.y[last]]),
        track.highest(across) - track.lowest(across),
    )
