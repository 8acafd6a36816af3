from itertools import pairwise

import numpy as np
import pytest

from geostrata.acoustic.naming import by_straight_runs


@pytest.mark.parametrize(
    ("corners_km", "expected"),
    [
        ([0, 10 + 2j, 4j, 10 + 6j, 8j], [0, 1, 2, 3]),
        ([0, 10 + 3j, 6j, 10 + 9j], [0, 1, 2]),
        ([-9 - 7j, 0, 10, 10 + 2j, 2j, 4j, 10 + 4j], [-1, 0, -1, 1, -1, 2]),
        ([-5j, 0, 3, 3 + 6j, 6j, 12j, 3 + 12j], [-1, 0, -1, 1, -1, 2]),
        ([0, 5, 5 + 0.4j, 5.3, 12, 12 + 2j, 2j], [0, -1, -1, 0, -1, 1]),
        ([0, 6, 6 + 2j, 6.1, 14, 14 + 3j, 3j], [0, -1, -1, 0, -1, 1]),
        ([0, 10 + 1j, 6j, 12 + 8j, 1 + 9j, 8 + 16j], [0, 1, 2, 3, 4]),
    ],
    ids=["zigzag", "three legs", "from port", "long links", "a haul", "a side trip", "uneven"],
)
def test_tracks_of_other_shapes(corners_km, expected):
    corners = np.array(corners_km) * 1000
    legs = [np.linspace(a, b, int(abs(b - a) / 25), endpoint=False) for a, b in pairwise(corners)]
    place = np.concatenate(legs)
    place += np.random.default_rng(0).normal(0, 5, (len(place), 2)) @ (1, 1j)
    found = by_straight_runs(place, np.zeros(len(place), int), 1000)
    ends = np.cumsum([len(leg) for leg in legs])
    assert found[(ends + np.r_[0, ends[:-1]]) // 2].tolist() == expected
