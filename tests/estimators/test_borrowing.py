import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from geostrata import InputError
from geostrata.estimators import borrow

PAIRS = [("a", "b"), ("c", "b")]
ROWS = st.lists(
    st.tuples(st.sampled_from([1, 2, 3, 5, None]), st.sampled_from(["a", "b", "c", "d", None])),
    max_size=12,
)
LEVELS = st.lists(
    st.fixed_dictionaries(
        {
            "month": st.sampled_from(["same", "adjacent", "within 2", "any"]),
            "area": st.sampled_from(["same", "adjacent", "any"]),
        }
    ),
    min_size=1,
    max_size=5,
)


def frame(rows):
    return pd.DataFrame(rows, columns=["month", "area"]).astype({"month": float, "area": "str"})


def fits(cell, sample, level):
    (month, area), (own_month, own_area) = cell, sample
    reach = {"same": 0, "adjacent": 1, "within 2": 2}.get(level["month"])
    if reach is not None and (None in (month, own_month) or abs(month - own_month) > reach):
        return False
    linked = level["area"] == "adjacent" and {area, own_area} in map(set, PAIRS)
    return level["area"] == "any" or linked or (area is not None and area == own_area)


@given(ROWS, ROWS, LEVELS, st.integers(1, 3))
def test_it_agrees_with_trying_every_sample_at_every_level(cells, samples, levels, least):
    taken = borrow(
        frame(cells), frame(samples), levels, min_samples=least, neighbours={"area": PAIRS}
    )
    for n, cell in enumerate(cells):
        offers = [[m for m, s in enumerate(samples) if fits(cell, s, level)] for level in levels]
        first = next((k for k, own in enumerate(offers) if len(own) >= least), len(levels) - 1)
        assert taken.samples_of(n).tolist() == offers[first]
        assert taken.level[n] == (first + 1 if offers[first] else 0)
        assert taken.enough[n] == (len(offers[first]) >= least)


def test_a_key_is_pooled_until_it_holds_a_hundred_fish():
    """The five steps of the sentinel keys."""
    steps = [
        {"year": "same", "month": "same", "gear": "same"},
        {"year": "same", "month": "same"},
        {"year": "same", "month": "adjacent"},
        {"year": "same", "month": "within 2"},
        {},
    ]
    sets = pd.DataFrame({"year": 2020, "month": 7, "gear": ["LL", "GN"], "n_fish": [100, 99]})
    cells = pd.DataFrame(
        {"year": [2020] * 4 + [2019], "month": [7, 7, 8, 9, 7], "gear": ["LL"] + ["GN"] * 4}
    )
    taken = borrow(cells, sets, steps, min_samples=1, min_fish=100)
    assert taken.level.tolist() == [1, 2, 3, 4, 5]
    assert np.array_equal(taken.links @ sets["n_fish"], [100, 199, 199, 199, 199])


def test_an_unknown_rule_is_refused():
    with pytest.raises(InputError, match="'near' is unknown"):
        borrow(frame([(1, "a")]), frame([(1, "a")]), [{"month": "near"}])
