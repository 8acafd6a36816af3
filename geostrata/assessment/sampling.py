"""The posterior, by NumPyro's NUTS, in coordinates where it is nearly round."""

import os
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from typing import Any

import jax
import numpy as np
from numpyro.diagnostics import effective_sample_size, split_gelman_rubin
from numpyro.infer import NUTS
from scipy.special import ndtri
from scipy.stats import rankdata

from geostrata.assessment.coordinates import coordinates
from geostrata.assessment.design import Design
from geostrata.assessment.fitting import Mode
from geostrata.assessment.objective import double_precision, potential
from geostrata.language import tr
from geostrata.notes import step

_BATCH = 20
_ACCEPTANCE = 0.95


@dataclass(frozen=True)
class Chains:
    """Parameters by chain and draw, and how many draws diverged."""

    vectors: np.ndarray
    n_divergent: int


def sample(
    design: Design,
    mode: Mode,
    n_chains: int,
    n_warmup: int,
    n_draws: int,
    generator: np.random.Generator,
) -> Chains:
    """Run chains side by side, each from its own draw of the normal approximation."""
    step(tr("Sampling: {share:.0%}", share=0))
    place = coordinates(design, mode)
    kernel = NUTS(
        potential_fn=lambda z: potential(place(z), design),
        step_size=0.1,
        adapt_mass_matrix=False,
        target_accept_prob=_ACCEPTANCE,
    )
    begin = jax.jit(lambda key, z: kernel.init(key, n_warmup, z, (), {}))
    advance = jax.jit(lambda now: kernel.sample(now, (), {}))

    def batch(now: Any, n: int) -> tuple[Any, list[tuple[np.ndarray, bool]]]:
        drawn = []
        with double_precision():  # each thread has its own setting
            for _ in range(n):
                now = advance(now)
                drawn.append((np.asarray(now.z), bool(now.diverging)))
        return now, drawn

    chains = [
        begin(jax.random.PRNGKey(generator.integers(2**31)), generator.normal(size=len(mode.root)))
        for _ in range(n_chains)
    ]
    # The states take the types that a step gives back, so that it is compiled only once.
    chains = [jax.tree.map(np.asarray, chain) for chain in chains]
    kept: list[list[tuple[np.ndarray, bool]]] = [[] for _ in chains]
    advance(chains[0])
    total = n_warmup + n_draws
    with ThreadPoolExecutor(min(n_chains, os.cpu_count() or 1)) as pool:
        for done in range(0, total, _BATCH):
            step(tr("Sampling: {share:.0%}", share=done / total))
            sizes = [min(_BATCH, total - done)] * n_chains
            for at, (now, drawn) in enumerate(list(pool.map(batch, chains, sizes))):
                chains[at] = now
                kept[at] += drawn
    z = np.array([[one for one, _ in own[n_warmup:]] for own in kept])
    n_divergent = sum(diverged for own in kept for _, diverged in own[n_warmup:])
    vectors = jax.jit(lambda rows: jax.lax.map(place, rows))(z.reshape(-1, z.shape[-1]))
    return Chains(np.asarray(vectors).reshape(z.shape), n_divergent)


def convergence(draws: np.ndarray) -> tuple[float, float] | None:
    """Give the largest R-hat and the least effective size of quantities by chain and draw.

    Both are taken on normal scores of ranks, and R-hat also on the distances to the median, which
    shows chains that differ in spread. A quantity that is fixed is left out, and if all are, there
    is nothing to give.
    """
    draws = draws.reshape(*draws.shape[:2], -1)
    draws = draws[..., np.ptp(draws, axis=(0, 1)) > 1e-12 * np.abs(draws).max(axis=(0, 1))]
    if not draws.size:
        return None
    bulk, folded = _scores(draws), _scores(np.abs(draws - np.median(draws, axis=(0, 1))))
    with np.errstate(divide="ignore", invalid="ignore"):
        r_hat = np.maximum(split_gelman_rubin(bulk), split_gelman_rubin(folded))
        size = effective_sample_size(bulk)
    # The estimate of a very antithetic chain's size can be negative.
    size = np.where(size < 0, bulk[..., 0].size, size)
    return float(np.nan_to_num(r_hat, nan=np.inf, posinf=np.inf).max()), float(size.min())


def _scores(draws: np.ndarray) -> np.ndarray:
    flat = draws.reshape(-1, draws.shape[-1])
    return ndtri((rankdata(flat, axis=0) - 3 / 8) / (len(flat) + 1 / 4)).reshape(draws.shape)
