"""The population's equations and the objective, in JAX (Turcotte et al., Res. Doc. 2021/030)."""

from contextlib import AbstractContextManager
from typing import Any, NamedTuple

import jax
import jax.experimental
import jax.numpy as jnp

from geostrata.assessment.design import Design, Parameters, unflatten

LEAST_COMPOSITION_SD = 0.01
_LOG_19 = 2.9444389791664403


class State(NamedTuple):
    """Numbers on 1 January, F and M by region, year and age, and selectivity by series."""

    numbers: Any
    f: Any
    m: Any
    selectivity: Any


class Fitted(NamedTuple):
    """What each series should have seen, and the residuals of its totals and of its bins."""

    log_q: Any
    log_total: Any
    total_residual: Any
    proportion: Any
    bin_residual: Any


def double_precision() -> AbstractContextManager[Any]:
    """Compute in float64 within a block and a thread, and leave JAX as the user set it."""
    home = jax if hasattr(jax, "enable_x64") else jax.experimental
    return home.enable_x64(True)


def _selectivity(p: Parameters, d: Design) -> Any:
    """s(a) = 1 / (1 + 19^((a50 − a) / width)), scaled to 1 at the last age."""
    curves = jax.nn.log_sigmoid(_LOG_19 * (d.ages - p.a50[:, None]) / jnp.exp(p.log_width)[:, None])
    return jnp.exp(d.curve @ (curves - curves[:, -1:])) * d.relative


def _natural_mortality(p: Parameters, d: Design) -> Any:
    walks = jnp.cumsum(jnp.pad(p.m_dev, ((0, 0), (1, 0))), axis=1)
    first = d.log_m_fixed + d.m_level @ p.log_m
    return jnp.exp(first[:, None, :] + jnp.einsum("rag,gt->rta", d.m_walk, walks))


def _first_numbers(p: Parameters, z: Any) -> Any:
    """Decay each cohort of the first year from its own recruitment, at a constant Z."""
    deviations = jnp.concatenate([p.recruit_dev[:, :1], p.initial_dev], axis=1)
    numbers = jnp.exp(p.log_mean_recruits[:, None] + deviations - (jnp.cumsum(z, axis=1) - z))
    return jnp.concatenate([numbers[:, :-1], numbers[:, -1:] / -jnp.expm1(-z[:, -1:])], axis=1)


def _fleet_f(p: Parameters, d: Design, selectivity: Any) -> Any:
    n_fleets = len(p.log_f)
    return (jnp.exp(p.log_f) * d.has_total[:n_fleets])[..., None] * selectivity[:n_fleets]


def state(vector: Any, d: Design) -> State:
    """Run the population: N[a + 1, t + 1] = N[a, t] exp(−F − M), with a plus group."""
    p = unflatten(vector, d.prior_mean)
    n_fleets, n_ages = len(p.log_f), len(d.ages)
    selectivity, m = _selectivity(p, d), _natural_mortality(p, d)
    f = jnp.einsum("sr,sta->rta", d.region[:n_fleets], _fleet_f(p, d, selectivity))
    first_selectivity = d.region[:n_fleets].T @ (d.first_share[:, None] * selectivity[:n_fleets, 0])
    first = _first_numbers(p, jnp.exp(p.log_initial_f)[:, None] * first_selectivity + m[:, 0])
    recruits = jnp.exp(p.log_mean_recruits[:, None] + p.recruit_dev)
    youngest = jnp.arange(n_ages) == 0
    oldest = jnp.arange(n_ages) == n_ages - 1

    def advance(numbers: Any, year: tuple[Any, Any]) -> tuple[Any, Any]:
        survivors = numbers * year[0]
        older = jnp.where(youngest, year[1][:, None], jnp.roll(survivors, 1, axis=1))
        return older + oldest * survivors, numbers

    survival = jnp.exp(-f - m).swapaxes(0, 1)
    _, numbers = jax.lax.scan(advance, first, (survival, jnp.roll(recruits, -1, axis=1).T))
    return State(numbers.swapaxes(0, 1), f, m, selectivity)


def fitted(vector: Any, d: Design) -> Fitted:
    """Predict catches by Baranov's equation, and indices as q × s × N × exp(−Z × timing)."""
    p, now = unflatten(vector, d.prior_mean), state(vector, d)
    n_fleets, z = len(p.log_f), now.f + now.m
    mean_numbers = jnp.einsum("sr,rta->sta", d.region[:n_fleets], now.numbers * -jnp.expm1(-z) / z)
    alive = now.numbers * jnp.exp(-z * d.timing[:, None, None, None])
    seen = (d.region[n_fleets:, :, None, None] * alive).sum(axis=1) * now.selectivity[n_fleets:]
    at_age = jnp.concatenate([_fleet_f(p, d, now.selectivity) * mean_numbers, seen])
    log_q = (d.q_level @ p.log_q)[:, None] + d.q_walk @ p.q_dev
    log_total = log_q + jnp.log(jnp.where(d.has_total, (at_age * d.per_fish).sum(axis=-1), 1.0))
    bins = jnp.where(d.has_bin, (d.pool * at_age[..., None, :]).sum(axis=-1), 1.0)
    raw = d.log_proportion - jnp.log(bins)
    centre = raw.sum(axis=-1, keepdims=True) / jnp.maximum(d.has_bin.sum(-1, keepdims=True), 1)
    proportion = bins / (bins * d.has_bin).sum(axis=-1, keepdims=True)
    total_residual = (d.log_total - log_total) * d.has_total
    return Fitted(log_q, log_total, total_residual, proportion, (raw - centre) * d.has_bin)


def _concentrated(squares: Any, n: Any, least_sd: Any) -> Any:
    """Give n/2 × log(variance): a normal likelihood with its variance integrated out.

    Without the floor, a walk of q that follows its index exactly would have no bound.
    """
    return n / 2 * jnp.log(squares / jnp.maximum(n, 1) + least_sd**2)


def objective(vector: Any, d: Design) -> Any:
    """Give the negative log of likelihood × priors, less constants."""
    p, fit = unflatten(vector, d.prior_mean), fitted(vector, d)
    squares = (fit.total_residual**2).sum(axis=1)
    totals = jnp.where(
        d.is_sd_fixed,
        squares / (2 * d.sd**2),
        _concentrated(squares, d.has_total.sum(axis=1), d.sd),
    )
    df = jnp.maximum(d.has_bin.sum(axis=-1) - 1, 0).sum(axis=1)
    ages = _concentrated((fit.bin_residual**2).sum(axis=(1, 2)), df, LEAST_COMPOSITION_SD)
    mean, precision = (
        jnp.concatenate([block.ravel() for block in own])
        for own in (d.prior_mean, d.prior_precision)
    )
    priors = precision @ (vector - mean) ** 2 / 2
    first_m = (((jnp.exp(p.log_m) - d.m_prior[0]) / d.m_prior[1]) ** 2).sum() / 2
    return d.weight @ totals + d.composition_weight @ ages + priors + first_m


def potential(vector: Any, d: Design) -> Any:
    """Give the sampler's target. The first M's prior is on M, and its parameter is log M."""
    return objective(vector, d) - unflatten(vector, d.prior_mean).log_m.sum()


value_and_gradient = jax.jit(jax.value_and_grad(objective))
fitted_values = jax.jit(fitted)
states = jax.jit(jax.vmap(state, (0, None)))
