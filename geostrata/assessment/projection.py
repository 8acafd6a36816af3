"""Each draw of a population, carried forward under a fixed yearly catch."""

from dataclasses import dataclass

import numpy as np

from geostrata.assessment.history import History, baranov

_ITERATIONS = 60


@dataclass(frozen=True)
class Luck:
    """Uniform numbers by draw and year. Every catch and scenario takes the same ones."""

    recruits: np.ndarray
    weights: np.ndarray

    @classmethod
    def draw(cls, n_draws: int, n_years: int, generator: np.random.Generator) -> "Luck":
        """Draw year by year, so that a longer projection begins as a shorter one does."""
        both = generator.random((n_years, 2, n_draws))
        return cls(both[:, 0].T, both[:, 1].T)


@dataclass(frozen=True, kw_only=True)
class Scenario:
    """A future. ``m`` is by draw, region, year and age. Years are positions in the history.

    Recruits are drawn from ``recruit_years``, as numbers or per tonne of their parents. Weights
    are drawn from the last ``recent_years``, whose mean F at age gives the pattern of fishing.
    """

    m: np.ndarray
    recruit_years: np.ndarray
    per_spawner: bool = False
    recent_years: int = 5
    max_f: float = 5.0


@dataclass(frozen=True)
class Projection:
    """Figures of the whole stock by draw and year. ``capped`` marks a catch that was not met."""

    ssb_t: np.ndarray
    f: np.ndarray
    catch_t: np.ndarray
    capped: np.ndarray


def age_one_year(numbers: np.ndarray, z: np.ndarray) -> np.ndarray:
    """Move survivors up one age, with a plus group, and leave the first age empty.

    >>> age_one_year(np.array([8.0, 4.0, 2.0]), np.log(2)).round(9).tolist()
    [0.0, 4.0, 3.0]
    """
    survivors = numbers * np.exp(-z)
    older = np.zeros_like(survivors)
    older[..., 1:] = survivors[..., :-1]
    older[..., -1] += survivors[..., -1]
    return older


def solve_f(
    biomass_t: np.ndarray, pattern: np.ndarray, m: np.ndarray, catch_t: float, max_f: float
) -> tuple[np.ndarray, np.ndarray]:
    """Find each draw's F for a catch, up to ``max_f``. Tell too where that cap holds.

    Catch rises with F and is concave in it, so Newton's steps from 0 never overshoot.
    """
    f, capped = np.zeros(len(biomass_t)), np.zeros(len(biomass_t), bool)
    if not catch_t:
        return f, capped
    capped = baranov(biomass_t, max_f * pattern, m).sum(axis=(1, 2)) < catch_t
    f[capped] = max_f
    todo = np.flatnonzero(~capped)
    for _ in range(_ITERATIONS):
        fishing = f[todo, None, None] * pattern[todo]
        z = fishing + m[todo]
        dying = -np.expm1(-z)
        short = catch_t - (biomass_t[todo] * fishing / z * dying).sum(axis=(1, 2))
        rate = m[todo] / z**2 * dying + fishing / z * (1 - dying)
        f[todo] += short / (biomass_t[todo] * pattern[todo] * rate).sum(axis=(1, 2))
        if not len(todo := todo[short > 1e-8 * catch_t]):
            break
    return f, capped


def fishing_pattern(history: History, n_years: int) -> np.ndarray:
    """Give the mean F by region and age over the last years that had a catch, with a peak of 1."""
    fished = np.flatnonzero(history.f[0].any(axis=(0, 2)))[-n_years:]
    mean = history.f[:, :, fished].mean(axis=2)
    return mean / mean.max(axis=(1, 2), keepdims=True)


def project(history: History, scenario: Scenario, catch_t: float, luck: Luck) -> Projection:
    """Project from 1 January of the year after the history's last, for the years of ``m``."""
    biology, (n_draws, _, n_past, _) = history.biology, history.numbers.shape
    draw, lag, n_years = np.arange(n_draws), int(biology.ages[0]), scenario.m.shape[2]
    pattern = fishing_pattern(history, scenario.recent_years)
    reported = biology.within(biology.f_ages)
    pool, ssb_t = _recruit_pool(history, scenario)
    numbers, z = history.numbers[:, :, -1], history.f[:, :, -1] + history.m[:, :, -1]
    rows = []
    for year in range(n_years):
        numbers, m = age_one_year(numbers, z), scenario.m[:, :, year]
        like = n_past - 1 - (luck.weights[:, year] * scenario.recent_years).astype(int)
        spawning_t = biology.jan1_weight_kg.swapaxes(0, 1)[like] / 1000 * biology.maturity
        spawning_t *= np.exp(-m * biology.spawning_time)
        recruits = pool[draw, :, (luck.recruits[:, year] * pool.shape[-1]).astype(int)]
        if scenario.per_spawner:
            recruits = recruits * (ssb_t[-lag] if lag else (numbers * spawning_t).sum(axis=-1))
        numbers[..., 0] = recruits
        ssb_t.append((numbers * spawning_t).sum(axis=-1))
        biomass_t = numbers * biology.catch_weight_kg.swapaxes(0, 1)[like] / 1000
        full_f, capped = solve_f(biomass_t, pattern, m, catch_t, scenario.max_f)
        f = full_f[:, None, None] * pattern
        z, counted = f + m, np.fmax(numbers, 1e-300) * reported
        mean_f = (counted * f).sum(axis=(1, 2)) / counted.sum(axis=(1, 2))
        taken_t = baranov(biomass_t, f, m).sum(axis=(1, 2)) if catch_t else full_f
        rows.append((ssb_t[-1].sum(axis=1), mean_f, taken_t, capped))
    return Projection(*(np.column_stack(own) for own in zip(*rows, strict=True)))


def _recruit_pool(history: History, scenario: Scenario) -> tuple[np.ndarray, list[np.ndarray]]:
    """Give what recruits are drawn from, and each past year's spawners if those are needed."""
    years, biology = scenario.recruit_years, history.biology
    if not scenario.per_spawner:
        return history.numbers[:, :, years, 0], []
    spawners = history.numbers * np.exp(-history.m * biology.spawning_time)
    ssb_t = (spawners * biology.jan1_weight_kg) @ biology.maturity / 1000
    years = years[years >= biology.ages[0]]
    pool = history.numbers[:, :, years, 0] / ssb_t[:, :, years - biology.ages[0]]
    return pool, list(np.moveaxis(ssb_t, -1, 0))
