"""The risk table by catch, and the years to rebuild under each scenario."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from geostrata.assessment.harvest import Zones
from geostrata.assessment.history import History
from geostrata.assessment.projection import Luck, Scenario, project
from geostrata.language import number, tr
from geostrata.notes import inform, name_some, warn

_RISE = 1.05


@dataclass(frozen=True, kw_only=True)
class OutlookRules:
    """The keys of a model file's ``projections``."""

    catches_t: tuple[float, ...] | None
    years: int
    recent_years: int
    m_years: int
    max_f: float
    high_years: tuple[int, int] | None
    higher_m: float
    lower_m: float
    rebuilding_years: int
    rebuilding_probability: float
    consecutive_years: int


def share_above(ssb_t: np.ndarray, reference_t: float) -> np.ndarray:
    """Give each year's share of draws at or above a reference, which may be unknown."""
    return np.where(np.isnan(reference_t), np.nan, (ssb_t >= reference_t).mean(axis=0))


def _spread(values: np.ndarray, name: str, unit: str = "") -> dict[str, np.ndarray]:
    low, median, high = np.quantile(values, [0.025, 0.5, 0.975], axis=0)
    return {name + unit: median, f"{name}_ci_low{unit}": low, f"{name}_ci_high{unit}": high}


def _steady_m(history: History, n_past: int, n_years: int) -> np.ndarray:
    mean = history.m[:, :, -n_past:].mean(axis=2, keepdims=True)
    return np.broadcast_to(mean, (*mean.shape[:2], n_years, mean.shape[3]))


def risk_table(history: History, zones: Zones, rules: OutlookRules, luck: Luck) -> pd.DataFrame:
    """Project each catch with recent recruits, drawn as numbers and then per spawner."""
    past, years = history.yearly(), history.biology.years
    catches_t = rules.catches_t
    if catches_t is None:
        last_t = float(np.median(past["catch_t"][:, -1, -1]))
        catches_t = tuple(float(f"{last_t * times:.2g}") for times in (0, 0.5, 1, 2))
    recent = Scenario(
        m=_steady_m(history, rules.m_years, rules.years),
        max_f=rules.max_f,
        recruit_years=np.arange(len(years))[-rules.recent_years :],
        recent_years=rules.recent_years,
    )
    ways = ["numbers", *(["per_spawner"] if history.biology.ages[0] < len(years) else [])]
    tables = []
    for way in ways:
        for catch_t in sorted(set(catches_t or [0.0])):
            own = project(history, replace(recent, per_spawner=way != "numbers"), catch_t, luck)
            before_t = np.c_[past["ssb_t"][:, -1, -1], own.ssb_t[:, :-1]]
            columns = {
                "resampling": way,
                "catch_t": float(catch_t),
                "year": years[-1] + 1 + np.arange(rules.years),
                **_spread(own.ssb_t, "ssb", "_t"),
                **_spread(own.f, "f"),
                "p_above_limit": share_above(own.ssb_t, zones.limit_t),
                "p_above_upper": share_above(own.ssb_t, zones.upper_t),
                "p_rise": (own.ssb_t > _RISE * before_t).mean(axis=0),
                "mean_taken_t": own.catch_t.mean(axis=0),
                "capped_share": own.capped.mean(axis=0),
            }
            tables.append(pd.DataFrame(columns))
    table = pd.concat(tables, ignore_index=True)
    _tell_of_caps(table, rules.max_f)
    return table


def _tell_of_caps(table: pd.DataFrame, max_f: float) -> None:
    for way, own in table[table["capped_share"] > 0].groupby("resampling"):
        warn(
            "capped_catch",
            tr(
                "With {way} resampling, the stock cannot always yield {names} t: F is capped at "
                "{most:g} in up to {share:.1%} of the draws. See capped_share in projections.csv.",
                way=way,
                most=max_f,
                share=own["capped_share"].max(),
                names=name_some((number(c, ",.10g") for c in own["catch_t"].unique()), 8, " / "),
            ),
        )


def rebuilding_tables(
    history: History, older_ages: tuple[int, int], zones: Zones, rules: OutlookRules, luck: Luck
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Project each scenario with no catch. Give its years, and when it rebuilds the stock."""
    years = history.biology.years
    future = years[-1] + 1 + np.arange(rules.rebuilding_years)
    paths, ends = [], []
    mortalities = _mortalities(history, older_ages, rules)
    for recruitment, pool in _recruitments(years, rules).items():
        for mortality, m in mortalities.items():
            scenario = Scenario(m=m, recruit_years=pool, recent_years=rules.recent_years)
            ssb_t = project(history, scenario, 0.0, luck).ssb_t
            above = share_above(ssb_t, zones.limit_t)
            ids = {"recruitment": recruitment, "mortality": mortality}
            columns = {"year": future, **_spread(ssb_t, "ssb", "_t"), "p_above_limit": above}
            paths.append(pd.DataFrame(ids | columns))
            needed = years_to_rebuild(above, rules.rebuilding_probability, rules.consecutive_years)
            status = (
                "no_data" if np.isnan(zones.limit_t) else "rebuilt" if needed else "not_rebuilt"
            )
            ends.append(
                ids
                | {
                    "status": status,
                    "years_to_rebuild": needed,
                    "rebuilt_year": needed and years[-1] + needed,
                    "p_highest": above.max(),
                }
            )
    whole = dict.fromkeys(["years_to_rebuild", "rebuilt_year"], "Int64")
    return pd.concat(paths, ignore_index=True), pd.DataFrame(ends).astype(whole)


def years_to_rebuild(above: np.ndarray, probability: float, consecutive: int) -> int | None:
    """Count the years up to the first of enough consecutive ones that reach the probability.

    >>> above = np.array([0.2, 0.75, 0.7, 0.8, 0.9])
    >>> [years_to_rebuild(above, 0.75, n) for n in (1, 2, 3)]
    [2, 4, None]
    """
    met = above >= probability
    starts = range(len(met) - consecutive + 1)
    return next((at + 1 for at in starts if met[at : at + consecutive].all()), None)


def _recruitments(years: np.ndarray, rules: OutlookRules) -> dict[str, np.ndarray]:
    every = np.arange(len(years))
    pools = {"recent": every[-rules.recent_years :], "average": every}
    if rules.high_years is None:
        inform("no_high_years", tr("With no high_years, there is no scenario of high recruitment."))
        return pools
    return pools | {"high": every[(years >= rules.high_years[0]) & (years <= rules.high_years[1])]}


def _mortalities(
    history: History, older_ages: tuple[int, int], rules: OutlookRules
) -> dict[str, np.ndarray]:
    recent = _steady_m(history, rules.recent_years, rules.rebuilding_years)
    fall = rules.lower_m ** np.arange(1, rules.rebuilding_years + 1)[:, None]
    lower = np.where(history.biology.within(older_ages), history.m[:, :, -1:] * fall, recent)
    return {"recent": recent, "lower": lower, "higher": recent * rules.higher_m}
