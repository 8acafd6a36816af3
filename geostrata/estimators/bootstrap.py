"""Seeded resampling of a stratum's units."""

import hashlib
from collections.abc import Iterator

import numpy as np

from geostrata.errors import InputError
from geostrata.language import tr

_BLOCK = 2_000_000


def check_seed(seed: object) -> None:
    """Refuse a seed that the random generator cannot take."""
    if not isinstance(seed, int | np.integer) or seed < 0:
        raise InputError(
            tr("--seed cannot be {seed}. Give a whole number of 0 or more.", seed=seed)
        )


def named_generator(seed: int, *names: str) -> np.random.Generator:
    """Give a random stream that depends on the seed and on these ids alone.

    A stratum's draws then stay the same when rows are shuffled, the locale changes, or other
    surveys are added to the file.
    """
    digest = hashlib.sha256("\x00".join(names).encode()).digest()
    return np.random.default_rng([seed, int.from_bytes(digest[:16], "little")])


def resampled_sums(
    values: np.ndarray, replicates: int, generator: np.random.Generator
) -> np.ndarray:
    """Sum the rows of ``values`` over resamples of its n units. Gives a row a replicate.

    Each resample draws n − 1 units and scales them by n / (n − 1) (Rao and Wu 1988). Drawing n
    would understate the variance by (n − 1) / n, a third with three transects. A single unit is
    taken as it is.
    """
    return np.concatenate([w @ values for w in _weights(len(values), replicates, generator)])


def _weights(n: int, replicates: int, generator: np.random.Generator) -> Iterator[np.ndarray]:
    block = max(_BLOCK // n, 1)
    for done in range(0, replicates, block):
        size = min(block, replicates - done)
        if n == 1:
            yield np.ones((size, 1))
        else:
            drawn = generator.integers(n, size=(size, n - 1)) + n * np.arange(size)[:, None]
            yield np.bincount(drawn.ravel(), minlength=size * n).reshape(size, n) * (n / (n - 1))
