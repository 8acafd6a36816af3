"""Projections, the risk table and the rebuilding scenarios."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from geostrata.assessment.model import Biology, History
from geostrata.assessment.projection import (
    OutlookRules,
    RandomNumbers,
    Scenario,
    project,
    rebuilding_tables,
    risk_table,
)
from geostrata.assessment.reference import StockZones
from geostrata.io.model_file import ProjectionEntry


def history(seed=None, n_draws=6, n_regions=2):
    """Steady rates with 1,000 recruits a region, or else random ones."""
    shape = (n_draws, n_regions, 8, 4)
    generator = np.random.default_rng(seed)

    def around(value, own=shape):
        return value * (np.ones(own) if seed is None else generator.lognormal(0, 0.4, own))

    weight_kg = around(np.array([100.0, 200, 300, 400]), shape[1:])
    biology = Biology(
        years=np.arange(2001, 2009),
        ages=np.arange(1, 5),
        regions=("a", "b")[:n_regions],
        maturity=np.array([0, 0.5, 1, 1]),
        spawning_time=0.25,
        f_ages=(2, 4),
        jan1_weight_kg=weight_kg,
        catch_weight_kg=1.1 * weight_kg,
    )
    return History(biology, around(1000.0), around(np.array([0, 0.2, 0.2, 0.2])), around(0.3))


def projected(past, catch_t, n_years=12, **changes):
    m = np.repeat(past.m[:, :, -1:], n_years, axis=2)
    scenario = Scenario(m=m, recruit_years=np.arange(8), **changes)
    return project(
        past, scenario, catch_t, RandomNumbers.draw(len(m), n_years, np.random.default_rng(1))
    )


def test_with_no_catch_a_projection_reaches_the_analytic_equilibrium():
    s = np.exp(-0.3)
    per_recruit_t = (0.5 * 0.2 * s + 0.3 * s**2 + 0.4 * s**3 / (1 - s)) * s**0.25
    assert projected(history(), 0, 120).ssb_t[:, -1] == pytest.approx(2000 * per_recruit_t)


def test_the_first_projected_year_by_hand():
    # Ages 2, 3 and 4+ hold 1,000 e^−0.3, 1,000 e^−0.5 and 2,000 e^−0.5 fish, all fully selected.
    fish = 1000 * np.exp([-0.3, -0.5, -0.5]) * [1, 1, 2]
    catch_t = fish @ [0.22, 0.33, 0.44] * 0.4 / 0.7 * (1 - np.exp(-0.7))
    own = projected(history(n_regions=1), catch_t)
    assert own.f[:, 0] == pytest.approx(0.4)
    assert own.ssb_t[:, 0] == pytest.approx(fish @ [0.1, 0.3, 0.4] * np.exp(-0.075))


def test_recruits_per_spawner_follow_their_parents():
    past = history(n_regions=1)
    numbers, per_spawner = (projected(past, 0, per_spawner=way).ssb_t[0] for way in (False, True))
    # The two differ first at age 2 of the class that the first projected year spawns.
    more = 1000 * (numbers[0] / past.yearly()["ssb_t"][0, 0, 0] - 1)
    assert per_spawner[:2] == pytest.approx(numbers[:2])
    assert per_spawner[2] - numbers[2] == pytest.approx(more * np.exp(-0.375) * 0.1)


@given(st.integers(0, 999), st.floats(0, 3000), st.floats(0, 3000), st.booleans())
def test_more_catch_never_gives_more_biomass(seed, catch_t, more_t, per_spawner):
    less, more = (
        projected(history(seed), own, per_spawner=per_spawner)
        for own in (catch_t, catch_t + more_t)
    )
    assert (more.ssb_t <= less.ssb_t * (1 + 1e-7)).all()
    assert less.catch_t[~less.capped] == pytest.approx(catch_t, rel=1e-7)
    assert (less.catch_t[less.capped] < catch_t).all()


def rules(**changes):
    return OutlookRules(**ProjectionEntry(**changes).model_dump())


def test_a_catch_larger_than_the_stock_is_capped_and_flagged():
    random = RandomNumbers.draw(6, 10, np.random.default_rng(1))
    with pytest.warns(UserWarning, match="cannot always yield 1,000,000 t"):
        table = risk_table(history(), StockZones(1, 2, 1), rules(catches_t=(10, 1e6)), random)
    assert table.groupby("catch_t")["capped_share"].mean().tolist() == [0, 1]
    huge = table[table["catch_t"] == 1e6]
    assert huge["f"].tolist() == pytest.approx([5] * 20)
    assert huge["mean_taken_t"].between(0, 2000).all()
    assert (huge["ssb_t"] > 0).all()


def test_the_nine_scenarios_take_their_own_recruits_and_mortality():
    past = history(n_regions=1)
    past.numbers[:, :, :2, 0] = 3000
    own = rules(high_years=(2001, 2002), rebuilding_years=120, lower_m=0.99)
    random = RandomNumbers.draw(6, 120, np.random.default_rng(1))
    paths, ends = rebuilding_tables(past, (4, 4), StockZones(2e3, 3e3, 1), own, random)
    ssb_t = paths.set_index(["recruitment", "mortality", "year"])["ssb_t"].sort_index()
    for m, name in ((0.3, "recent"), (0.375, "higher")):
        s = np.exp(-m)
        steady_t = (0.1 * s + 0.3 * s**2 + 0.4 * s**3 / (1 - s)) * s**0.25 * 1000
        assert ssb_t["recent", name, 2128] == pytest.approx(steady_t)
        assert ssb_t["high", name, 2128] == pytest.approx(3 * steady_t)
    gain_t = 0.4 * 2000 * np.exp(-0.5) * (np.exp(-0.25 * 0.297) - np.exp(-0.075))
    assert ssb_t["recent", "lower", 2009] - ssb_t["recent", "recent", 2009] == pytest.approx(gain_t)
    ends = ends.set_index(["recruitment", "mortality"])
    assert len(ends) == 9
    assert ends["status"]["recent", "recent"] == "not_rebuilt"
    first = ssb_t["high", "recent"].ge(2e3).idxmax()
    assert ends.loc[("high", "recent"), "years_to_rebuild"] == first - 2008
