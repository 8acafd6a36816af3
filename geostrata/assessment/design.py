"""A model as the few dense arrays that its objective takes.

Every fleet and index is a row of the same arrays, and years are switched off by masks. One
compiled function then serves any model of the same size, and each of its retrospective peels.
Axes: r region, t year, a age, s series (fleets first), b pooled bin of ages.
"""

from typing import Any, NamedTuple

import numpy as np

from geostrata.assessment.model import Model, Series, pool_ages

_START_F = 0.2


class Parameters(NamedTuple):
    """The blocks of the parameter vector, in its order."""

    log_mean_recruits: Any  # r
    recruit_dev: Any  # r t
    initial_dev: Any  # r, a − 1
    log_initial_f: Any  # r
    log_f: Any  # fleet, t
    a50: Any  # curve
    log_width: Any  # curve
    log_m: Any  # estimated M
    m_dev: Any  # walking M, t − 1
    log_q: Any  # index with a total
    q_dev: Any  # step of a walk


class Design(NamedTuple):
    """The data, and the matrices of 0 and 1 that place each parameter."""

    ages: Any
    region: Any  # s r
    curve: Any  # s t curve
    relative: Any  # s t a
    per_fish: Any  # s t a
    timing: Any  # index
    first_share: Any  # fleet: its share of its region's first catch
    log_m_fixed: Any  # r a
    m_level: Any  # r a, estimated M
    m_walk: Any  # r a, walking M
    m_prior: Any  # centre and sd, by estimated M
    q_level: Any  # s, index with a total
    q_walk: Any  # s t step
    has_total: Any  # s t
    log_total: Any  # s t
    sd: Any  # s: fixed, or the least that is estimated
    is_sd_fixed: Any
    weight: Any
    pool: Any  # s t b a
    has_bin: Any  # s t b
    log_proportion: Any  # s t b
    composition_weight: Any
    prior_mean: Parameters
    prior_precision: Parameters


def flatten(parameters: Parameters) -> np.ndarray:
    """Join the blocks into one vector."""
    return np.concatenate([np.ravel(block) for block in parameters])


def unflatten(vector: Any, like: Parameters) -> Parameters:
    """Cut a vector into blocks with the shapes of ``like``."""
    ends = np.cumsum([0, *(block.size for block in like)])
    return Parameters(*(vector[ends[n] : ends[n + 1]].reshape(b.shape) for n, b in enumerate(like)))


def build_design(model: Model, peel: int = 0) -> Design:
    """Lay out a model, without the data of its last ``peel`` years."""
    series, biology = model.series, model.biology
    used = np.arange(len(biology.years)) < len(biology.years) - peel
    total = np.array([own.total for own in series])
    has_total = (total > 0) & used
    pool, proportion = (np.array(x) for x in zip(*(_bins(s, model) for s in series), strict=True))
    has_bin = (proportion > 0) & used[:, None]
    region = np.array([np.isin(range(len(biology.regions)), s.regions) for s in series], float)
    n_fleets = len(model.fleets)
    first = total[:n_fleets, 0] + 1e-9
    q_walk, q_sd = _q_walks(series)
    mortality, m_sd = _mortality(model)
    curve = _curves(series)
    q_level = np.eye(len(series))[:, (total > 0).any(axis=1) & (np.arange(len(series)) >= n_fleets)]
    mean, precision = _priors(
        model,
        has_total[:n_fleets],
        curve.shape[-1],
        mortality["m_prior"].shape[1],
        m_sd,
        q_level.shape[1],
        q_sd,
    )
    return Design(
        ages=biology.ages.astype(float),
        region=region,
        curve=curve,
        **mortality,
        relative=np.array([own.relative for own in series]),
        per_fish=np.array([own.per_fish for own in series]),
        timing=np.array([own.timing for own in model.indices]),
        first_share=first / (region[:n_fleets] @ (first @ region[:n_fleets])),
        q_level=q_level,
        q_walk=q_walk,
        has_total=has_total,
        log_total=np.log(np.where(has_total, total, 1.0)),
        sd=np.array([own.sd or own.min_sd for own in series]),
        is_sd_fixed=np.array([own.sd is not None for own in series]),
        weight=np.array([own.weight for own in series], float),
        pool=pool,
        has_bin=has_bin,
        log_proportion=np.log(np.where(has_bin, proportion, 1.0)),
        composition_weight=np.array([own.composition_weight for own in series], float),
        prior_mean=mean,
        prior_precision=precision,
    )


def _bins(series: Series, model: Model) -> tuple[np.ndarray, np.ndarray]:
    """Give the ages of each year's bins, and their observed proportions."""
    n_years, n_ages = series.at_age.shape
    pool, proportion = np.zeros((n_years, n_ages, n_ages)), np.zeros((n_years, n_ages))
    for year in np.flatnonzero(series.at_age.sum(axis=1) > 0):
        seen = np.flatnonzero(series.relative[year])
        shares = series.at_age[year] / series.at_age[year].sum()
        pool[year, pool_ages(shares[seen], model.min_proportion, model.pooling), seen] = 1
        proportion[year] = pool[year] @ shares
    return pool, proportion


def _curves(series: tuple[Series, ...]) -> np.ndarray:
    blocks = [
        (at, own.block == block)
        for at, own in enumerate(series)
        if own.block is not None
        for block in np.unique(own.block)
    ]
    return _place(blocks, (len(series), len(series[0].total)))


def _q_walks(series: tuple[Series, ...]) -> tuple[np.ndarray, np.ndarray]:
    """Give a step to each year after an index's first, up to its last."""
    steps, sd = [], []
    for at, own in enumerate(series):
        if own.q_walk_sd:
            seen = np.flatnonzero(own.total > 0)
            for year in range(seen[0] + 1, seen[-1] + 1):
                steps.append((at, np.arange(len(own.total)) >= year))
                sd.append(own.q_walk_sd)
    return _place(steps, (len(series), len(series[0].total))), np.array(sd)


def _place(entries: list[tuple[int, np.ndarray]], shape: tuple[int, int]) -> np.ndarray:
    """Give a matrix with a layer for each parameter, which is 1 in the cells that it acts on."""
    matrix = np.zeros((*shape, len(entries)))
    for layer, (row, columns) in enumerate(entries):
        matrix[row, columns, layer] = 1
    return matrix


def _mortality(model: Model) -> tuple[dict[str, np.ndarray], np.ndarray]:
    within, shape = model.biology.within, (len(model.biology.regions), len(model.biology.ages))
    groups = [(region, group) for region in range(shape[0]) for group in model.mortality]
    fixed = sum(np.log(g.m) * within(g.ages) * (g.prior_sd is None) for g in model.mortality)
    arrays = {
        "log_m_fixed": np.zeros(shape) + fixed,
        "m_level": _place([(r, within(g.ages)) for r, g in groups if g.prior_sd], shape),
        "m_walk": _place([(r, within(g.ages)) for r, g in groups if g.walk_sd], shape),
        "m_prior": np.array([(g.m, g.prior_sd) for _, g in groups if g.prior_sd]).reshape(-1, 2).T,
    }
    return arrays, np.array([group.walk_sd for _, group in groups if group.walk_sd])


def _priors(
    model: Model,
    fished: np.ndarray,
    n_curves: int,
    n_m: int,
    m_sd: np.ndarray,
    n_q: int,
    q_sd: np.ndarray,
) -> tuple[Parameters, Parameters]:
    """Give each parameter's normal prior. An infinite standard deviation is no prior."""
    n_regions, n_years, n_ages = model.biology.jan1_weight_kg.shape
    blocks = Parameters(
        log_mean_recruits=((n_regions,), 0, np.inf),
        recruit_dev=((n_regions, n_years), 0, model.recruitment_sd),
        initial_dev=((n_regions, n_ages - 1), 0, model.recruitment_sd),
        log_initial_f=((n_regions,), np.log(model.initial_f[0]), model.initial_f[1]),
        # F is 0 in a year with no catch. Its parameter is idle there, and needs a prior to rest on.
        log_f=(fished.shape, np.log(_START_F), np.where(fished, np.inf, 1.0)),
        a50=((n_curves,), *model.selectivity_a50),
        log_width=((n_curves,), np.log(model.selectivity_width[0]), model.selectivity_width[1]),
        log_m=((n_m,), 0, np.inf),
        m_dev=((len(m_sd), n_years - 1), 0, m_sd[:, None]),
        log_q=((n_q,), 0, np.inf),
        q_dev=(q_sd.shape, 0, q_sd),
    )
    return (
        Parameters(*(np.zeros(shape) + mean for shape, mean, _ in blocks)),
        Parameters(*(np.ones(shape) / np.square(sd) for shape, _, sd in blocks)),
    )


def first_guess(model: Model, design: Design) -> Parameters:
    """Start from the priors' centres, with enough recruits for the mean catch at a modest F."""
    caught = np.array([fleet.at_age.sum(axis=1).mean() for fleet in model.fleets])
    by_region = caught @ design.region[: len(caught)]
    return design.prior_mean._replace(
        log_mean_recruits=np.log(by_region / _START_F), log_m=np.log(design.m_prior[0])
    )
