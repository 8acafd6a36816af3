"""Per-recruit results, stock-recruit curves and productivity."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import brentq

from geostrata.assessment.reference import (
    CURVES,
    LifeHistory,
    RecruitCurve,
    fit_curve,
    lowess,
    productivity,
)

LN2 = np.log(2)


def life(n_ages=3, m=LN2, **changes):
    one = np.ones(n_ages)
    rates = {"m": m * one, "selectivity": one, "maturity": one, "weight_kg": one}
    fixed = {"first_age": 1, "catch_weight_kg": one, "spawning_time": 0, "oldest_age": n_ages}
    return LifeHistory(**rates | fixed | changes)


def test_per_recruit_by_hand():
    weights = np.array([1.0, 2, 4])
    own = life(
        selectivity=np.array([0, 1, 1]),
        maturity=np.array([0, 1, 1]),
        weight_kg=weights,
        catch_weight_kg=weights,
    )
    # Survivors are 1, 1/2 and (1/4) / (1/2) unfished, and 1, 1/2 and (1/8) / (3/4) at F = ln 2.
    assert own.ssb_kg(0) == pytest.approx(2 / 2 + 4 / 2)
    assert own.ssb_kg(LN2) == pytest.approx(2 / 2 + 4 / 6)
    assert replace(own, spawning_time=1).ssb_kg(0) == pytest.approx(1.5)
    # Fishing takes half of the 3/4 that die.
    assert own.yield_kg(LN2) == pytest.approx(3 / 8 * (2 / 2 + 4 / 8))
    assert replace(own, oldest_age=4).yield_kg(LN2) == pytest.approx(3 / 8 * (1.5 + 4 / 32))


@pytest.mark.parametrize("m", [0.1, 0.2, 0.5])
def test_f01_of_fish_that_do_not_grow(m):
    # Yield is F / (F + M), whose slope M / (F + M)² is a tenth of 1 / M at F = (√10 − 1) M.
    assert life(m=m, oldest_age=400).f01() == pytest.approx((10**0.5 - 1) * m, rel=1e-6)


def test_f01_past_two_is_unknown():
    assert np.isnan(life(m=1.0, oldest_age=400).f01())


def test_ricker_of_the_source_halves_at_24000_t():
    curve = RecruitCurve("ricker", 9500, 9.70e-6)
    half = brentq(lambda s: curve.recruits(s) - curve.recruits(1 / curve.b) / 2, 1, 1 / curve.b)
    assert curve.half_ssb_t == pytest.approx(half)
    assert round(curve.half_ssb_t, -3) == 24_000


@pytest.mark.parametrize("errors", ["normal", "lognormal"])
@pytest.mark.parametrize(
    ("name", "b", "half", "recruits"),
    [
        ("beverton_holt", 3e4, 3e4, lambda s: 5e8 * s / (3e4 + s)),
        ("ricker", 1e-5, 23_196.1, lambda s: 9e3 * s * np.exp(-1e-5 * s)),
        ("hockey_stick", 5.3e4, 2.65e4, lambda s: np.where(s < 5.3e4, 7e3 * s, 7e3 * 5.3e4)),
    ],
)
def test_each_curve_is_recovered(name, b, half, recruits, errors):
    ssb_t = np.linspace(1e4, 2e5, 20)
    curve = fit_curve(name, ssb_t, recruits(ssb_t), errors)
    assert (curve.b, curve.half_ssb_t) == pytest.approx((b, half), rel=1e-5)
    assert curve.recruits(curve.half_ssb_t) == pytest.approx(curve.most_recruits / 2)


def test_a_lognormal_ricker_is_the_line_of_log_recruits_per_spawner():
    generator = np.random.default_rng(1)
    ssb_t = generator.uniform(1e4, 2e5, 30)
    recruits = 9e3 * ssb_t * np.exp(-1e-5 * ssb_t + generator.normal(0, 0.5, 30))
    slope, intercept = np.polyfit(ssb_t, np.log(recruits / ssb_t), 1)
    curve = fit_curve("ricker", ssb_t, recruits, "lognormal")
    assert (curve.a, curve.b) == pytest.approx((np.exp(intercept), -slope), rel=1e-5)


@pytest.mark.parametrize("name", CURVES)
def test_recruits_that_never_level_off_give_no_limit(name):
    ssb_t = np.linspace(1e4, 2e5, 20)
    assert np.isnan(fit_curve(name, ssb_t, ssb_t**1.2, "normal").half_ssb_t)


def test_lowess_gives_clevelands_own_test_values():
    # The test case that comes with Cleveland's Fortran (netlib), for F = 0.25 and 0 or 2 passes.
    x = np.array([1, 2, 3, 4, 5, *[6] * 10, 8, 10, 12, 14, 50.0])
    y = np.array([18, 2, 15, 6, 10, 4, 16, 11, 7, 3, 14, 17, 20, 12, 9, 13, 1, 8, 5, 19.0])
    plain, robust = (lowess(x, y, 0.25, passes)[[0, 1, 2, 5, 19]] for passes in (0, 2))
    assert plain == pytest.approx([13.659, 11.145, 8.701, 11.3, 18.998], abs=1e-3)
    assert robust == pytest.approx([14.811, 12.115, 8.984, 11.346, 18.998], abs=1e-3)


def test_productivity_scales_the_removal_from_half_to_one_and_a_half():
    years, recruits = np.arange(21), np.linspace(3e6, 1e6, 21)
    table = productivity(years, recruits, np.linspace(0.2, 0.6, 21))
    assert table["productivity"][0] == pytest.approx(3.2 * 1.5 - 1.4 * 0.5)
    assert table["removal_scale"][[0, 10, 20]].tolist() == pytest.approx([1.5, 1, 0.5])
