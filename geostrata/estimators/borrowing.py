"""Borrow samples through a hierarchy of ever looser matches, which is written as data."""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import sparse

from geostrata.errors import InputError
from geostrata.language import tr

Level = Mapping[str, str]
"""A rule for each column that must match: ``same``, ``adjacent`` or ``within N``."""

Pairs = Iterable[tuple[str, str]]


@dataclass(frozen=True)
class Borrowed:
    """What each cell took.

    ``level`` counts from 1, and is 0 where there was nothing to take. ``links`` has a row a cell,
    a column a sample, and 1 where the cell took the sample. ``enough`` is false where even the
    last level fell short.
    """

    level: np.ndarray
    links: sparse.csr_array
    enough: np.ndarray

    @property
    def n_samples(self) -> np.ndarray:
        """The number of samples that each cell took."""
        return np.diff(self.links.indptr)

    def samples_of(self, cell: int) -> np.ndarray:
        """List the positions of the samples that one cell took, in rising order."""
        return self.links.indices[self.links.indptr[cell] : self.links.indptr[cell + 1]]


def borrow(
    cells: pd.DataFrame,
    samples: pd.DataFrame,
    levels: Sequence[Level],
    *,
    min_samples: int = 2,
    min_fish: float = 0,
    neighbours: Mapping[str, Pairs] | None = None,
) -> Borrowed:
    """Match each cell with all the samples of the first level that offers enough.

    The last level takes whatever it offers. A blank matches nothing.

    Parameters
    ----------
    cells, samples : DataFrame
        Two tables that both have the columns that the levels name.
    levels : list of dict
        Each gives a rule for some columns: ``same``, ``adjacent`` or ``within N``. Any value
        matches in the other columns. ``adjacent`` takes in the cell's own value, and is ±1 for
        numbers.
    min_samples : int, default 2
        The samples that a level must offer.
    min_fish : float, default 0
        The least sum of their ``n_fish``.
    neighbours : dict, optional
        For a column of labels, the pairs that are adjacent.

    Returns
    -------
    Borrowed
        Each cell's level, and its links to the samples.

    Examples
    --------
    >>> cells = pd.DataFrame({"month": [5, 6, 9]})
    >>> samples = pd.DataFrame({"month": [5, 5, 7]})
    >>> taken = borrow(cells, samples, [{"month": "same"}, {"month": "adjacent"}, {}])
    >>> taken.level.tolist(), taken.n_samples.tolist()
    ([1, 2, 3], [2, 3, 3])
    """
    pairs = {name: list(own) for name, own in (neighbours or {}).items()}
    rules = dict.fromkeys(rule for level in levels for rule in level.items() if rule[1] != "any")
    matches = {
        (name, rule): _Match.of(cells[name], samples[name], rule, pairs.get(name, []))
        for name, rule in rules
    }
    n_fish = samples["n_fish"].to_numpy(float) if min_fish else np.zeros(len(samples))
    reached, enough = np.zeros(len(cells), dtype=int), np.zeros(len(cells), dtype=bool)
    takers, taken = [np.array([], dtype=int)], [np.array([], dtype=int)]
    for number, level in enumerate(levels, 1):
        own = [matches[rule] for rule in level.items() if rule in matches]
        cell, sample = _offers(np.flatnonzero(reached == 0), own, len(samples))
        offered = np.bincount(cell, minlength=len(cells))
        fish = np.bincount(cell, n_fish[sample], len(cells))
        suffices = (offered >= max(min_samples, 1)) & (fish >= min_fish)
        settled = offered > 0 if number == len(levels) else suffices
        reached[settled], enough[suffices] = number, True
        takers.append(cell[settled[cell]])
        taken.append(sample[settled[cell]])
    rows, columns = np.concatenate(takers), np.concatenate(taken)
    links = sparse.csr_array((np.ones(len(rows)), (rows, columns)), (len(cells), len(samples)))
    links.sort_indices()
    return Borrowed(reached, links, enough)


@dataclass(frozen=True)
class _Match:
    """One rule on one column: which of the samples' values each of the cells' values accepts."""

    cell_value: np.ndarray
    sample_value: np.ndarray
    accepts: sparse.csr_array

    @classmethod
    def of(cls, cells: pd.Series, samples: pd.Series, rule: str, pairs: Pairs) -> "_Match":
        cell_value, wanted = pd.factorize(cells, use_na_sentinel=False)
        sample_value, offered = pd.factorize(samples, use_na_sentinel=False)
        if rule == "same" or (rule == "adjacent" and cells.dtype.kind not in "iuf"):
            both_ways = [] if rule == "same" else [*pairs, *((b, a) for a, b in pairs)]
            accepts = _label_matches(wanted, offered, both_ways)
        else:
            a, b = (values.to_numpy(float, na_value=np.nan) for values in (wanted, offered))
            accepts = sparse.csr_array(np.abs(a[:, None] - b) <= reach_of(rule))
        return cls(cell_value, sample_value, accepts)


def _label_matches(wanted: pd.Index, offered: pd.Index, pairs: Pairs) -> sparse.csr_array:
    row = {value: n for n, value in enumerate(wanted) if not pd.isna(value)}
    column = {value: n for n, value in enumerate(offered) if not pd.isna(value)}
    linked = {*pairs, *((value, value) for value in row)}
    found = [(row[a], column[b]) for a, b in linked if a in row and b in column]
    rows, columns = np.array(found, dtype=int).reshape(-1, 2).T
    return sparse.csr_array((np.ones(len(rows)), (rows, columns)), (len(wanted), len(offered)))


def reach_of(rule: str) -> int:
    """Read how far a rule on numbers reaches.

    >>> reach_of("adjacent"), reach_of("within 2")
    (1, 2)
    """
    if found := re.fullmatch(r"adjacent|within (\d+)", rule):
        return int(found[1] or 1)
    raise InputError(
        tr("The rule {rule!r} is unknown. Use same, adjacent, within N or any.", rule=rule)
    )


def _offers(cell: np.ndarray, rules: list[_Match], n_samples: int) -> tuple[np.ndarray, np.ndarray]:
    """Pair cells with the samples that match them, at a cost in step with the pairs found.

    Each cell is spelt out into the combinations of values that it accepts, and these are looked
    up among the samples' own.
    """
    wanted, offered = np.zeros(len(cell), dtype=np.int64), np.zeros(n_samples, dtype=np.int64)
    for rule in rules:
        value, width = rule.cell_value[cell], rule.accepts.shape[1]
        owner, at = _spans(rule.accepts.indptr[value], rule.accepts.indptr[value + 1])
        cell, wanted = cell[owner], wanted[owner] * width + rule.accepts.indices[at]
        offered = offered * width + rule.sample_value
    order = np.argsort(offered, kind="stable")
    ranked = offered[order]
    owner, at = _spans(ranked.searchsorted(wanted), ranked.searchsorted(wanted, "right"))
    return cell[owner], order[at]


def _spans(starts: np.ndarray, stops: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """List every position of several ranges, with the range that it belongs to."""
    sizes = stops - starts
    owner = np.repeat(np.arange(len(sizes)), sizes)
    return owner, np.arange(len(owner)) + (starts - np.cumsum(sizes) + sizes)[owner]
