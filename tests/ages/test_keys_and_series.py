import numpy as np
import pandas as pd
import pytest

from geostrata import InputError, read_table
from geostrata.ages import age_length_key, catch_curves, compare_series, sinclair_z, spay
from geostrata.ages.keys import choose_length_weight, fit_multinomial, length_class
from tests.helpers import real


def test_a_length_in_metres_stays_in_its_class():
    """StoX's fault: 0.29 m × 100 is just under 29, and truncating gives 28."""
    assert int(0.29 * 100) == 28
    assert length_class(np.arange(1, 200) / 100 * 100).tolist() == list(range(1, 200))
    tenths = np.arange(100, 450)
    assert np.allclose(length_class((tenths / 10).astype("float32"), 0.1), tenths / 10)
    assert length_class([28.99, 29, 31.9], 3).tolist() == [27, 27, 30]


def test_fish_with_no_length_stay_in_the_total():
    key = age_length_key(pd.DataFrame({"length_cm": [20, 30], "age": [2, 3]}))
    at_age = key.apply([20, 20, 30, np.nan], [100] * 4)
    assert at_age.tolist() == [200, 100, 100]
    assert at_age.index.isna().tolist() == [False, False, True]


def test_a_lacking_length_is_filled_and_the_others_keep_their_counts():
    """Two ages and two lengths: the fit is exact, and the log odds are linear in length."""
    fish = pd.DataFrame({"length_cm": [20, 20, 24, 24], "age": [2, 3] * 2, "count": [9, 1, 1, 9]})
    shares = age_length_key(fish).proportions([20, 21, 22, 26])[3]
    assert shares.tolist() == pytest.approx([0.1, 0.25, 0.5, 81 / 82], abs=1e-5)


@pytest.mark.parametrize(
    ("lengths", "ages", "expected"),
    [([20, 30], [2, 3], [1, 0]), ([20, 20, 20, 20], [2, 3, 3, 3], [0.25, 0.75]), ([25], [4], [1])],
)
def test_the_fill_stays_finite_on_keys_that_cannot_be_fitted(lengths, ages, expected):
    key = age_length_key(pd.DataFrame({"length_cm": lengths, "age": ages}))
    assert key.proportions([12]).iloc[0].tolist() == pytest.approx(expected, abs=1e-4)


def test_a_key_needs_an_aged_fish():
    with pytest.raises(InputError, match="no key"):
        age_length_key(pd.DataFrame({"length_cm": [20.0], "age": [np.nan]}))


def test_the_key_and_its_fit_match_r_on_ocean_perch():
    folder = real("surveys", "qcs_age_length")
    reference = pd.read_csv(folder / "ref_age_length_key.csv", dtype={"age": "str"})
    reference["age"] = reference["age"].str.rstrip("+").astype(int)
    key = age_length_key(read_table(folder / "fish.csv", "fish"), class_cm=2, plus_group=30)
    counts, fitted = (
        reference.pivot(index="bin", columns="age", values=name).loc[key.counts.index]
        for name in ("n", "proportion_multinomial")
    )
    assert np.array_equal(key.counts, counts)
    fit = fit_multinomial(key.counts.index.to_numpy(), key.counts.to_numpy())
    assert fit.loglik == pytest.approx(-1856.33942, abs=0.001)
    assert np.allclose(fit.predict(key.counts.index.to_numpy()), fitted, atol=1e-3)


def test_a_relation_needs_thirty_fish_or_falls_back_on_all():
    length_cm = np.linspace(20, 35, 30)
    net = pd.DataFrame({"gear": "net", "length_cm": length_cm, "weight_kg": 1e-5 * length_cm**3})
    trap = net.assign(gear="trap", weight_kg=4 * net["weight_kg"]).iloc[[0, -1]]
    fish = pd.concat([net, trap]).assign(count=1.0)
    chosen = choose_length_weight(pd.DataFrame({"gear": ["net", "trap"]}), fish, [["gear"]])
    slope, intercept = np.polyfit(np.log(fish["length_cm"]), np.log(fish["weight_kg"]), 1)
    assert chosen["fitted_by"].tolist() == ["gear", "all"]
    assert np.allclose(
        chosen[["a", "b"]], [[1e-5, 3], [np.exp(intercept), slope]], rtol=1e-8, atol=0
    )


def test_spay_by_hand():
    """Age 3 is 20, 50 and 80% of its years: the mean is 50%, and the SD √0.06."""
    series = pd.DataFrame({"year": [1, 1, 2, 2, 3, 3], "age": [3, 4] * 3})
    table = spay(series.assign(number=[2, 8, 50, 50, 4, 1]))
    assert table["spay"][::2].tolist() == pytest.approx([-(1.5**0.5), 0, 1.5**0.5])
    assert spay(series.head(2).assign(number=1))["spay"].isna().all()
    assert spay(series.iloc[1:].assign(number=1))["share"].tolist()[:2] == [0, 1]


def test_series_are_compared_in_their_common_years():
    new = pd.DataFrame({"year": [1, 1, 1, 2], "group": list("abaa"), "age": [3, 3, 4, 3]})
    old = pd.DataFrame({"year": [0, 1], "age": 3, "number": [1.0, 10.0]})
    table = compare_series(new.assign(number=20.0), old)
    assert table[["year", "age"]].to_numpy().tolist() == [[1, 3], [1, 4]]
    assert table["log_ratio"].tolist() == pytest.approx([np.log(4), np.nan], nan_ok=True)


FISH = pd.DataFrame({"length_cm": [20, 30], "age": [2, 3]})
SERIES = pd.DataFrame({"year": [1, 1, 2, 2], "age": [5, 6, 6, 7], "number": [8, 40, 4, 20]})
INDEX = SERIES.rename(columns={"number": "mean"})


@pytest.mark.parametrize(
    ("call", "said"),
    [
        (lambda: age_length_key("fish.csv"), "fish= cannot be 'fish.csv'"),
        (lambda: age_length_key(FISH[["age"]]), "fish= has no column 'length_cm'"),
        (lambda: age_length_key(FISH.assign(age=["2", "11+"])), "fish= .* number in column 'age'"),
        (lambda: age_length_key(FISH, class_cm="1cm"), "class_cm= cannot be '1cm'"),
        (lambda: age_length_key(FISH, class_cm=0), "class_cm= must be above 0"),
        (lambda: age_length_key(FISH, plus_group="11+"), "plus_group= cannot be"),
        (lambda: age_length_key(FISH).proportions(["long"]), "length_cm= must be a list"),
        (lambda: age_length_key(FISH).apply([20, 30], [1]), "number= needs one value for each"),
        (lambda: sinclair_z(SERIES, ages=(5, 10)), "at_age= has no column 'mean'"),
        (lambda: sinclair_z(INDEX, ages=5), "ages= cannot be 5"),
        (lambda: sinclair_z(INDEX, ages=(5, 10), n_years=2.5), "n_years= cannot be 2.5"),
        (lambda: sinclair_z(INDEX.assign(year=np.nan), ages=(5, 10)), "at_age= .* no year"),
        (lambda: catch_curves(INDEX, ages="5-10"), "ages= cannot be '5-10'"),
        (lambda: spay(INDEX), "series= has no column 'number'"),
        (lambda: spay(SERIES["number"]), "series= cannot be a Series"),
        (lambda: compare_series(SERIES, SERIES[["year", "number"]]), "old= has no column 'age'"),
    ],
)
def test_a_bad_value_is_refused_by_its_keyword(call, said):
    with pytest.raises(InputError, match=said):
        call()


def test_loose_forms_of_good_values_are_taken():
    expected = sinclair_z(INDEX, ages=(5, 10), n_years=2)
    written = INDEX.astype("str")
    for ages in ([5, 10], np.array([5, 10]), (4.5, np.inf)):
        pd.testing.assert_frame_equal(sinclair_z(written, ages=ages, n_years=np.int64(2)), expected)
    assert (written.dtypes == "str").all()
    assert age_length_key(dict(FISH)).counts.equals(age_length_key(FISH).counts)
    pd.testing.assert_frame_equal(spay(SERIES.set_index(["year", "age"])), spay(SERIES))
