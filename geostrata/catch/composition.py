"""What a set of samples says of a catch: the share and the mean weight of each group and age.

Each function takes a column of sample weights for each replicate of the bootstrap, and gives a
column of answers for each.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
from scipy import sparse

from geostrata.ages.keys import length_class
from geostrata.ages.multinomial import Multinomial, fit_multinomial
from geostrata.estimators.bootstrap import random_weights
from geostrata.estimators.borrowing import Borrowed


@dataclass(frozen=True)
class Composition:
    """The make-up of the catch of some cells that took the same samples.

    ``share`` and ``weight_kg`` have a row for each of ``classes``. Their first column is the
    estimate, and the others are replicates. ``filled`` is the share of fish aged by regression.
    """

    cells: np.ndarray
    classes: np.ndarray
    share: np.ndarray
    weight_kg: np.ndarray
    n_samples: int
    filled: float = 0.0


def age_classes(fish: pd.DataFrame) -> tuple[pd.DataFrame, np.ndarray]:
    """List the groups and ages of aged fish, and give each fish its row in the list."""
    grouped = fish.groupby(["group", "age"])
    return grouped.size().index.to_frame(index=False), grouped.ngroup().to_numpy()


def sample_weights(samples: pd.DataFrame, replicates: int, seed: int) -> np.ndarray:
    """Give a row a sample: a 1, then its weight in each replicate."""
    weights = np.ones((len(samples), replicates + 1))
    if replicates:
        names = [
            f"{y:.0f} {own}" for y, own in zip(samples["year"], samples["sample"], strict=True)
        ]
        weights[:, 1:] = random_weights(seed, names, replicates).T
    return weights


def _tally(rows: pd.Series, columns: np.ndarray, values: pd.Series) -> sparse.csr_array:
    return sparse.csr_array((values.to_numpy(float), (rows.to_numpy(), columns)))


def _alike(*marks: list[object]) -> Iterator[np.ndarray]:
    """Gather the cells that have the same marks. The first is empty for a cell with no sample."""
    cells: dict[tuple[object, ...], list[int]] = {}
    for cell, key in enumerate(zip(*marks, strict=True)):
        if key[0]:
            cells.setdefault(key, []).append(cell)
    return map(np.array, cells.values())


def _marks(taken: Borrowed) -> list[object]:
    return [taken.samples_of(cell).tobytes() for cell in range(len(taken.level))]


def direct_compositions(
    fish: pd.DataFrame, classes: np.ndarray, taken: Borrowed, weights: np.ndarray
) -> Iterator[Composition]:
    """Describe catches whose sampled fish are all aged (DFO Res. Doc. 2025/065).

    p = (1 / M) Σ n_msa / n_m, so each sample counts equally, and w is the mean weight of the
    class over all the samples' fish. ``fish`` has each fish's sample in ``row``.
    """
    counts = _tally(fish["row"], classes, fish["count"]).toarray()
    total_kg = _tally(fish["row"], classes, fish["count"] * fish["weight_kg"]).toarray()
    shares = counts / counts.sum(axis=1, keepdims=True)
    for cells in _alike(_marks(taken)):
        own = taken.samples_of(cells[0])
        seen, weight = np.flatnonzero(counts[own].any(axis=0)), weights[own]
        share, number, kg = (table[own][:, seen].T @ weight for table in (shares, counts, total_kg))
        yield Composition(cells, seen, share / weight.sum(axis=0), kg / number, len(own))


@dataclass
class _Key:
    """The aged fish of some samples, as entries of a length class and an age class."""

    length: np.ndarray
    age: np.ndarray
    share: np.ndarray
    length_cm: np.ndarray
    counts: np.ndarray
    classes: np.ndarray
    _fit: Multinomial | None = field(default=None, repr=False)

    @classmethod
    def of(
        cls, aged: sparse.csr_array, weight: np.ndarray, edges_cm: np.ndarray, n_classes: int
    ) -> "_Key":
        entries, column = np.unique(aged.indices, return_inverse=True)
        counts = np.zeros((len(entries), aged.shape[0]))
        counts[column, np.repeat(np.arange(aged.shape[0]), np.diff(aged.indptr))] = aged.data
        length, age = np.divmod(entries, n_classes)
        lengths, firsts, row = np.unique(length, return_index=True, return_inverse=True)
        classes, age = np.unique(age, return_inverse=True)
        number = counts @ weight
        table = np.zeros((len(lengths), len(classes)))
        table[row, age] = counts.sum(axis=1)
        share = number / np.add.reduceat(number, firsts)[row]
        return cls(length, age, share, edges_cm[lengths], table, classes)

    def fill(self, length_cm: np.ndarray) -> np.ndarray:
        self._fit = self._fit or fit_multinomial(self.length_cm, self.counts)
        return self._fit.predict(length_cm)


@dataclass(frozen=True)
class Lengths:
    """Measured fish in length classes: each sample's shares, and each class's mean length."""

    edges_cm: np.ndarray
    mean_cm: np.ndarray
    shares: np.ndarray
    class_cm: float

    @classmethod
    def of(cls, measured: pd.DataFrame, aged: pd.DataFrame, class_cm: float) -> "Lengths":
        """Class the ``measured`` fish, with room for the lengths of the ``aged`` ones."""
        own = length_class(measured["length_cm"], class_cm)
        edges_cm = np.union1d(own, length_class(aged["length_cm"], class_cm))
        column, n = edges_cm.searchsorted(own), measured["count"]
        counts = _tally(measured["row"], column, n)
        counts.resize((counts.shape[0], len(edges_cm)))
        number = counts.sum(axis=0)
        sum_cm = np.bincount(column, n * measured["length_cm"], len(edges_cm))
        mean_cm = np.divide(sum_cm, number, out=edges_cm + class_cm / 2, where=number > 0)
        return cls(edges_cm, mean_cm, counts.toarray() / counts.sum(axis=1)[:, None], class_cm)


def keyed_compositions(
    lengths: Lengths,
    aged: pd.DataFrame,
    classes: np.ndarray,
    taken: tuple[Borrowed, Borrowed],
    weights: tuple[np.ndarray, np.ndarray],
    relations: tuple[np.ndarray, np.ndarray],
) -> Iterator[Composition]:
    """Describe catches from length frequencies, age-length keys and length-weight relations.

    p_sa = Σ_l p_l × P(s, a | l), where each length sample counts equally in p_l, and the key
    pools the aged fish. ``taken`` and ``weights`` are for the length samples, then the aged ones.
    ``relations`` gives each cell's relation, and each relation's ``a`` and ``b`` by age class.
    """
    n_classes = int(classes.max()) + 1
    length = lengths.edges_cm.searchsorted(length_class(aged["length_cm"], lengths.class_cm))
    counts = _tally(aged["row"], length * n_classes + classes, aged["count"])
    relation_of, terms = relations
    key_marks, length_marks = _marks(taken[1]), _marks(taken[0])
    for sharing in _alike(key_marks):
        own = taken[1].samples_of(sharing[0])
        key = _Key.of(counts[own], weights[1][own], lengths.edges_cm, n_classes)
        for some in _alike([length_marks[n] for n in sharing], relation_of[sharing].tolist()):
            cells = sharing[some]
            measured = taken[0].samples_of(cells[0])
            weight = weights[0][measured]
            at_length = lengths.shares[measured].T @ weight / weight.sum(axis=0)
            a, b = terms[relation_of[cells[0]], key.classes].T
            share, kg, filled = _aged(at_length, key, a * lengths.mean_cm[:, None] ** b, lengths)
            seen = share[:, 0] > 1e-12
            yield Composition(
                cells,
                key.classes[seen],
                share[seen],
                kg[seen] / share[seen],
                min(len(own), len(measured)),
                filled,
            )


def _aged(
    at_length: np.ndarray, key: _Key, weight_kg: np.ndarray, lengths: Lengths
) -> tuple[np.ndarray, np.ndarray, float]:
    """Give each age's share, that share times its mean weight, and the share that was filled."""
    entries = at_length[key.length] * key.share
    by_age = key.age == np.arange(len(key.classes))[:, None]
    share, kg = by_age @ entries, (by_age * weight_kg[key.length, key.age]) @ entries
    lacking = at_length[:, 0] > 0
    lacking[key.length] = False
    if lacking.any():
        fill = key.fill(lengths.edges_cm[lacking])
        share += fill.T @ at_length[lacking]
        kg += (fill * weight_kg[lacking]).T @ at_length[lacking]
    return share, kg, float(at_length[lacking, 0].sum())
