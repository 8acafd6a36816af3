"""What every reader gives: whole intervals with their cells, in linear units and free of codes."""

from collections import Counter
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from geostrata.io.cells import Field
from geostrata.language import N_, tr
from geostrata.options import ReadOptions

Arrays = dict[str, np.ndarray]
NO_FISH_DB = -999.0
_LN10_TENTH = np.log(10) / 10
_CODE = N_("If it stands for no data, name it with {@reading.missing}.")
_BLANK_HEADS: dict[str, object] = {
    **dict.fromkeys(("time", "time_end"), np.datetime64("NaT", "ms")),
    **dict.fromkeys(("lon", "lat", "lon_end", "lat_end", "log", "log_end"), np.nan),
    **dict.fromkeys(("number", "length_m", "bottom_m"), np.nan),
    "origin": np.int8(0), "source": np.uint64(0), "transect": None,
}  # fmt: skip


@dataclass(frozen=True, kw_only=True)
class Wanted:
    """What to take from the files. The two sizes are those of the cells made of single pings."""

    khz: float | None = None
    categories: tuple[str, ...] = ()
    regions_are_transects: bool = False
    transducer_m: float | None = None
    interval_m: float = 25.0
    layer_m: float = 2.0
    options: ReadOptions = field(default_factory=ReadOptions)

    def takes(self, khz: np.ndarray) -> np.ndarray:
        """Mark the frequencies to read. One that is not stated may be the one asked for."""
        return np.ones(len(khz), bool) if self.khz is None else ~(np.abs(khz - self.khz) >= 0.5)


@dataclass
class Seen:
    """What a reader met on its way, whether it was wanted or not.

    ``is_sparse`` marks a format that leaves out cells with no fish. ``is_pieces`` marks rows that
    are whole stretches of track. ``used`` names the ``--column`` and ``--where`` that applied.
    ``is_numbered`` marks intervals whose numbers go up by one.
    """

    khz: set[float] = field(default_factory=set)
    categories: set[str] = field(default_factory=set)
    tally: Counter[str] = field(default_factory=Counter)
    used: set[str] = field(default_factory=set)
    is_sparse: bool = False
    is_pieces: bool = False
    is_numbered: bool = False


@dataclass(frozen=True)
class Block:
    """Intervals, and their cells from the top down.

    ``heads`` has a value an interval. ``origin`` is -1, 0 or 1 where the position is that of the
    start, the middle or the end. ``log`` is a distance in a unit still to be settled. ``source``
    tells apart the exports that one file joins.

    ``cells`` has ``head``, ``top_m``, ``lower_m``, ``thickness_m`` and ``sa`` (m²/m²), which is 0
    for no fish and NaN for no data.
    """

    heads: Arrays
    cells: Arrays

    @classmethod
    def of(cls, heads: Arrays, cells: Arrays) -> "Block":
        """Fill in what a format does not give."""
        n = len(heads["time"])
        blank = {name: np.full(n, v) for name, v in _BLANK_HEADS.items() if name not in heads}
        return cls(heads | blank, cells)

    def keep(self, wanted: np.ndarray) -> "Block":
        """Keep some intervals."""
        if wanted.all():
            return self
        cells = take(self.cells, wanted[self.cells["head"]])
        cells["head"] = (np.cumsum(wanted) - 1)[cells["head"]]
        return Block(take(self.heads, wanted), cells)


def take(arrays: Arrays, index: np.ndarray) -> Arrays:
    """Select rows."""
    return {name: values[index] for name, values in arrays.items()}


def join(parts: list[Arrays]) -> Arrays:
    """Put rows end to end. The parts are emptied on the way, so that no second copy is held."""
    return {name: np.concatenate([part.pop(name) for part in parts]) for name in list(parts[0])}


def add_layers(cells: Arrays) -> Arrays:
    """Add up the categories or regions of each cell. It has no data only if none of them has."""
    head, top = cells["head"], cells["top_m"]
    opens = np.flatnonzero(np.r_[True, (head[1:] != head[:-1]) | (top[1:] != top[:-1])])
    if len(opens) >= len(head):
        return cells
    total = np.add.reduceat(np.nan_to_num(cells["sa"]), opens)
    unknown = np.logical_or.reduceat(np.isnan(cells["sa"]), opens) & (total == 0)
    widest = {name: np.fmax.reduceat(cells[name], opens) for name in ("lower_m", "thickness_m")}
    return take(cells, opens) | widest | {"sa": np.where(unknown, np.nan, total)}


def without_codes(values: np.ndarray) -> np.ndarray:
    """Blank the codes in a column of depths, heights or frequencies.

    >>> without_codes(np.array([60.0, -9.9e37, 9999.0, -9999.0, -999.0, -10000.99]))
    array([60., nan, nan, nan, nan, nan])
    """
    if len(values) and values.min() > -999 and values.max() < 9999:
        return values
    return np.where((values <= -999) | (values == 9999) | (values > 1e30), np.nan, values)


def from_db(level_db: np.ndarray, origin: Field, seen: Seen) -> np.ndarray:
    """Convert dB by Echoview's codes: -999 is below the threshold, and so no fish.

    999 is above the upper threshold, ±9999 is not applicable, and ±9.9e37 is no data: all are
    unknown. 0 dB is no echo that a sounder measures, and stands for no fish in DFO's tables.
    """
    # Clipping keeps the exponential off its slow path for numbers that underflow.
    linear = np.exp(np.clip(level_db, -300, 0) * _LN10_TENTH)
    odd = np.flatnonzero((level_db <= -300) | (level_db >= 0))
    if len(odd):
        values = level_db[odd]
        unknown = np.isin(values, (999, 9999)) | (values > 1e30)
        unknown |= (values < NO_FISH_DB - 1) & np.isfinite(values)
        if (high := (values > 0) & ~unknown).any():
            problem = tr("is above 0 dB, which no echo is. Check the unit.")
            origin.fail(np.isin(np.arange(len(linear)), odd[high]), f"{problem} {tr(_CODE)}")
        seen.tally["zero_db"] += int((values == 0).sum())
        linear[odd] = np.where(unknown, np.nan, 0.0)
    return linear


def from_linear(values: np.ndarray, origin: Field, per_sa: Any, *codes: float) -> np.ndarray:
    """Give sa from a linear scale that is ``per_sa`` times it."""
    sa = np.where(np.isin(values, codes), np.nan, without_codes(values)) / per_sa
    origin.refuse(sa < 0, f"{tr('is negative.')} {tr(_CODE)}")
    origin.refuse(sa >= 1, f"{tr('is more than all the sound sent.')} {tr(_CODE)}")
    return sa
