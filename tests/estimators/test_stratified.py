import numpy as np
import pandas as pd
import pytest

from geostrata import InputError, load_published
from geostrata.estimators import stratified_total, stratum_means
from geostrata.estimators.bootstrap import named_generator, resampled_sums


def strata(values, sizes):
    units = pd.DataFrame(
        [(name, x) for name, own in values.items() for x in own], columns=["stratum", "x"]
    )
    return pd.DataFrame({"km2": sizes}).join(stratum_means(units, value="x"))


def test_length_weights_by_hand():
    # Weights 0.5, 1, 1.5; mean 14/3; variance (0.25 × 64/9 + 4/9 + 2.25 × 16/9) / 6.
    units = pd.DataFrame({"stratum": "A", "x": [2, 4, 6], "km": [1, 2, 3]})
    row = stratum_means(units, value="x", weight="km").iloc[0]
    assert row.tolist() == pytest.approx([3, 14 / 3, 56 / 54])


@pytest.mark.parametrize(
    ("rule", "se"),
    [
        ("unknown", np.nan),
        ("certainty", 100),
        ("average", 100 * 2**0.5),
        ("cv", np.hypot(100, 500 / 3)),
    ],
)
def test_one_tow_in_a_stratum(rule, se):
    table = strata({"A": [2, 4], "B": [10]}, {"A": 100, "B": 50})
    estimate = stratified_total(table, size="km2", single_unit=rule)
    assert (estimate.total, estimate.partial_se, estimate.single_unit) == (800, 100, ("B",))
    assert estimate.se == pytest.approx(se, nan_ok=True)


def test_an_unsampled_stratum_is_named_and_not_zero():
    estimate = stratified_total(strata({"A": [2, 4]}, {"A": 100, "B": 300}), size="km2")
    assert (estimate.total, estimate.se, estimate.unsampled) == (300, 100, ("B",))


def test_limits_use_satterthwaite_degrees_of_freedom():
    # Two equal strata of 3 units give 4 degrees of freedom, and Student's table gives 2.776.
    estimate = stratified_total(
        strata({"A": [1, 2, 3], "B": [1, 2, 3]}, {"A": 1, "B": 1}), size="km2"
    )
    factor = np.exp(2.776 * np.sqrt(2 / 3) / 4)
    assert (estimate.ci_low, estimate.ci_high) == pytest.approx((4 / factor, 4 * factor), rel=2e-4)


def test_a_missing_value_is_refused():
    with pytest.raises(InputError, match="Every unit needs"):
        strata({"A": [1, np.nan]}, {"A": 1})


def test_the_bootstrap_has_the_right_variance_with_three_units():
    values = np.array([[1.0], [2.0], [9.0]])
    means = resampled_sums(values, 200_000, named_generator(1, "A")) / 3
    assert (means.mean(), means.var()) == pytest.approx((4, values.var(ddof=1) / 3), rel=0.01)


@pytest.mark.parametrize("group", ["fall", "spring"])
def test_published_strata_add_up_to_the_published_totals(group):
    rows = load_published("acoustic_4rsw_strata")
    totals = load_published("acoustic_4rsw_totals")
    assert len(totals) == 10
    for _, printed in totals.iterrows():
        own = rows[rows["year"] == printed["year"]].set_index("stratum")
        own = own.drop(index=["BI01", "BI02"] if printed["scope"] == "without_bi" else [])
        variance = (own[f"{group}_se_t"] / own["area_km2"]) ** 2
        table = own.assign(
            n=own["n_transects"],
            mean=own[f"{group}_biomass_t"].fillna(0) / own["area_km2"],
            variance=variance.fillna(0).where(own["n_transects"] > 1),
        )
        # The publication gives a single transect a variance of 0.
        estimate = stratified_total(table, size="area_km2", single_unit="certainty")
        assert estimate.total == pytest.approx(printed[f"{group}_biomass_t"], rel=0.01)
        assert estimate.se == pytest.approx(printed[f"{group}_se_t"], rel=0.01)
        assert estimate.single_unit == (("05",) if printed["year"] == 2019 else ())


UNITS = pd.DataFrame({"stratum": ["A", "A", "B", "B"], "x": [2, 4, 1, 3]})
MEANS = stratum_means(UNITS, value="x").assign(km2=[100, 50])


@pytest.mark.parametrize(
    ("call", "said"),
    [
        (lambda: stratum_means([2, 4], value="x"), "units= cannot be"),
        (lambda: stratum_means(UNITS, value="y"), "units= has no column 'y'. It has: stratum, x"),
        (lambda: stratum_means(UNITS, value="stratum"), "not a number in column 'stratum'"),
        (lambda: stratum_means(UNITS, value=["x"]), "value= cannot be"),
        (lambda: stratum_means(UNITS, value="x", by=[]), "by= must name a column"),
        (lambda: stratified_total(UNITS, size="x"), "strata= has no column 'n'"),
        (lambda: stratified_total(MEANS, size=[100, 50]), "size= cannot be"),
        (lambda: stratified_total(MEANS.assign(km2=-1), size="km2"), 'size="km2" needs a value'),
        (lambda: stratified_total(MEANS, size="km2", single_unit="zero"), "single_unit= cannot"),
        (lambda: stratified_total(MEANS, size="km2", correlation=0.5), "correlation= needs"),
        (lambda: stratified_total(MEANS, size="km2", correlation=[[1], [0, 1]]), "correlation="),
    ],
)
def test_a_bad_value_is_refused_by_its_keyword(call, said):
    with pytest.raises(InputError, match=said):
        call()


@pytest.mark.parametrize("form", [np.array, pd.DataFrame, list])
def test_a_correlation_may_be_any_square_table(form):
    # The strata's errors of 100 and 50 add up when they move together.
    assert stratified_total(MEANS, size="km2", correlation=form([[1, 1], [1, 1]])).se == 150
