"""Per-recruit results, curves, reference points and projections, which need no fit."""

import subprocess
import sys
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import brentq

from geostrata import InputError, ReadOptions, run_reference_points
from geostrata.assessment import outlook
from geostrata.assessment.harvest import Zones, lowess, productivity
from geostrata.assessment.history import History
from geostrata.assessment.model import Biology
from geostrata.assessment.per_recruit import LifeHistory
from geostrata.assessment.projection import Luck, Scenario, project
from geostrata.assessment.stock_recruit import CURVES, Curve, fit_curve
from geostrata.io.model_keys import ProjectionEntry
from tests.helpers import cli, codes, message

LN2 = np.log(2)
SERIES = pd.DataFrame(
    {
        "year": range(2001, 2013),
        "ssb_t": [50, 20, 10, 30, 40, 100, 120, 200, 180, 90, 60, 48.0],
        "recruits": np.array([3, 4, 2, 9, 3, 5, 4, 6, 4, 3, 2, 3]) * 1e5,
        "f": [0.5, 0.5, 0.1, 0.1, 0.1, 0.1, 0.2, 0.3, 0.4, 0.5, 0.5, 0.3],
    }
)
AT_AGE = pd.DataFrame(
    {"age": [1, 2, 3], "weight_kg": [0.1, 0.2, 0.4], "maturity": [0, 1, 1], "m": LN2,
     "selectivity": 1.0}
)  # fmt: skip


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
    curve = Curve("ricker", 9500, 9.70e-6)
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


def test_every_candidate_by_hand():
    result = run_reference_points(
        SERIES,
        recruit_age=1,
        at_age=AT_AGE,
        productive_years="2006-2009",
        recover_years=[2001, 2005],
    )
    points = result.reference_points.set_index("name")
    expected = {
        "limit": 60,
        "upper": 120,
        "target": 150,
        "bmsy_productive": 60,
        "bmsy_maximum": 40,
        "b_recover": 25,
        "ices_type_1": 10,
        "b0": 0.2 * (0.2 / 2 + 0.4 / 2) * 4e5 / 1000,
    }
    assert points["ssb_t"][list(expected)].tolist() == pytest.approx(list(expected.values()))
    assert points["f"]["removal"] == pytest.approx(0.25)
    survival = np.exp(-LN2 - points["f"]["f01"])
    ssb_kg = 0.2 * survival + 0.4 * survival**2 / (1 - survival)
    assert points["ssb_t"]["bmsy_f01"] == pytest.approx(0.4 * ssb_kg * 400)
    status = result.stock_status.set_index("year")
    assert status["zone"][[2007, 2010, 2011, 2012]].tolist() == [
        "healthy",
        "cautious",
        "cautious",
        "critical",
    ]
    assert status["rule_f"][[2008, 2010, 2012]].tolist() == pytest.approx([0.25, 0.125, 0])
    assert result.stock_recruit.iloc[2].tolist() == [2003, 10, 9e5]


def test_productive_years_are_found_from_the_catch_and_regimes_split_the_curves():
    result = run_reference_points(SERIES.assign(catch_t=10.0), recruit_age=1, regimes=[2007])
    # Production over seven years is 70 + B[t + 7] − B[t], which is greatest from 2002.
    assert "2002 to 2008" in message(result, "productive_years")
    assert result.reference_points["ssb_t"][0] == pytest.approx(0.4 * 520 / 7)
    assert result.stock_status["production_t"][0] == 10 + 20 - 50
    assert result.curves["n_years"].tolist() == [11] * 3 + [6] * 3 + [5] * 3


def test_with_no_basis_for_a_limit_the_zones_are_empty(tmp_path):
    result = run_reference_points(SERIES.drop(columns="f"), recruit_age=1, out=tmp_path)
    assert "no_reference" in codes(result)
    assert result.stock_status[["zone", "rule_f"]].isna().all(axis=None)
    stated = run_reference_points(SERIES, recruit_age=1, limit_t=50, upper_t=70, removal_f=0.2)
    assert stated.stock_status["rule_f"].iloc[-2] == pytest.approx(0.1)


def test_units_and_french_headers_give_the_same_points(tmp_path):
    french = pd.DataFrame(
        {
            "Année": SERIES["year"],
            "BSR (kt)": SERIES["ssb_t"] / 1e3,
            "F": SERIES["f"],
            "Recrues (milliers)": SERIES["recruits"] / 1e3,
        }
    )
    french[::-1].to_csv(tmp_path / "fr.csv", sep=";", decimal=",", index=False, encoding="cp1252")
    options = {"recruit_age": 1, "productive_years": "2006-2009", "at_age": AT_AGE}
    clean, saved = (run_reference_points(own, **options) for own in (SERIES, tmp_path / "fr.csv"))
    pd.testing.assert_frame_equal(clean.reference_points, saved.reference_points)


@pytest.mark.parametrize(
    ("series", "options", "said"),
    [
        (SERIES.drop(index=4), {}, "no row for the year 2005"),
        (pd.concat([SERIES, SERIES[:1]]), {}, "have the same year"),
        (pd.concat([SERIES.assign(region="all"), SERIES.assign(region="n")]), {}, "region=all"),
        (SERIES.rename(columns={"recruits": "recruits (x 1000)"}), {}, "unit .* is in doubt"),
        (SERIES.assign(recruits=SERIES["recruits"] / 1e3), {"at_age": AT_AGE}, "Check their units"),
        (SERIES, {"at_age": AT_AGE.assign(weight_kg=[100, 200, 400])}, "Check their units"),
        (SERIES, {"at_age": AT_AGE[1:]}, "starts at age 2"),
        (SERIES, {"productive_years": "1988-1994"}, "--productive-years: 1988 is outside"),
        (SERIES, {"removal_years": "soon"}, "--removal-years cannot be"),
        (SERIES.rename(columns={"f": "F (%)"}), {}, "not a percentage"),
        (SERIES, {"limit": "best"}, "--limit cannot be"),
        (SERIES, {"limit_t": 90, "upper_t": 80}, "not below the upper"),
        (
            SERIES.rename(columns={"recruits": "R_millions"}),
            {"reading": ReadOptions(columns={"recruits": "R_millions"})},
            "unit .* is in doubt",
        ),
    ],
)
def test_a_wrong_series_is_named(series, options, said):
    with pytest.raises(InputError, match=said):
        run_reference_points(series, recruit_age=1, **options)


@pytest.mark.filterwarnings("ignore::geostrata.GeostrataWarning")
@pytest.mark.parametrize(
    ("options", "code", "said"),
    [
        ({"limit_t": 0.04}, "far_reference", "limit_t is 0.04 t"),
        ({"recover_years": "2002-2003"}, "few_recover_years", "under four"),
        ({"limit": "b_recover"}, "no_limit", "needs recover_years"),
        ({}, "productive_years", "unknown in 2001"),
    ],
)
def test_a_doubtful_choice_is_named(options, code, said):
    series = SERIES.assign(catch_t=[np.nan, *[5] * 11])
    notes = run_reference_points(series, recruit_age=1, **options).notes
    assert said in {note.code: note.message for note in notes}[code]


def test_the_command_needs_no_jax_and_carries_on_a_failed_fit(tmp_path):
    SERIES.assign(fit_status="FAILED hessian", m=0.3).to_csv(tmp_path / "p.csv", index=False)
    arguments = [tmp_path / "p.csv", "--recruit-age", 1, "--productive-years", "2006-2009"]
    done = cli("reference-points", *arguments, "--out", tmp_path / "o", "--no-maps")
    assert done.stdout.startswith("Warning: The fit failed these checks: hessian.")
    assert set(pd.read_csv(tmp_path / "o" / "curves.csv")["fit_status"]) == {"FAILED hessian"}
    code = (
        "import sys, geostrata; from geostrata.io.model_file import model_inputs;"
        "geostrata.run_reference_points(sys.argv[1], recruit_age=1); model_inputs('sgsl_spring');"
        "sys.exit('jax' in sys.modules)"
    )
    subprocess.run([sys.executable, "-W", "ignore", "-c", code, tmp_path / "p.csv"], check=True)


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
    return project(past, scenario, catch_t, Luck.draw(len(m), n_years, np.random.default_rng(1)))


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
    return outlook.OutlookRules(**ProjectionEntry(**changes).model_dump())


def test_a_catch_larger_than_the_stock_is_capped_and_flagged():
    luck = Luck.draw(6, 10, np.random.default_rng(1))
    with pytest.warns(UserWarning, match="cannot always yield 1,000,000 t"):
        table = outlook.risk_table(history(), Zones(1, 2, 1), rules(catches_t=(10, 1e6)), luck)
    assert table.groupby("catch_t")["capped_share"].mean().tolist() == [0, 1]
    huge = table[table["catch_t"] == 1e6]
    assert huge["f"].tolist() == pytest.approx([5] * 20)
    assert huge["mean_taken_t"].between(0, 2000).all()
    assert (huge["ssb_t"] > 0).all()


def test_the_nine_scenarios_take_their_own_recruits_and_mortality():
    past = history(n_regions=1)
    past.numbers[:, :, :2, 0] = 3000
    own = rules(high_years=(2001, 2002), rebuilding_years=120, lower_m=0.99)
    luck = Luck.draw(6, 120, np.random.default_rng(1))
    paths, ends = outlook.rebuilding_tables(past, (4, 4), Zones(2e3, 3e3, 1), own, luck)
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
