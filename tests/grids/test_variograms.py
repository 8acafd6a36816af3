import numpy as np
import pytest

from geostrata.grids import Variogram, fitting
from geostrata.grids.fitting import empirical_variogram, fit_least_squares
from geostrata.grids.points import Points, to_support
from tests.grids.fields import STEP_KM, N, gaussian
from tests.grids.places import grid, points
from tests.helpers import message


def test_classes_by_direction_by_hand():
    xy = np.array([[0.0, 0], [0, 1], [1, 0], [1, 1]])
    square = Points(xy, np.c_[[0.0, 1, 4, 9]], np.ones(4))
    own = empirical_variogram(square, square.values[:, 0], np.r_[0, 2]).set_index("direction_deg")
    assert own["gamma"][[0, 45, 90, 135]].tolist() == [(1 + 25) / 4, 81 / 2, (16 + 64) / 4, 9 / 2]
    assert own["gamma_robust"][45] == pytest.approx(81 / (2 * (0.457 + 0.494)))
    turned = Points(xy, square.values, square.weight, north_deg=45)
    own = empirical_variogram(turned, square.values[:, 0], np.r_[0, 2]).set_index("direction_deg")
    assert own["gamma"][0] == 81 / 2


def test_a_sample_of_the_pairs_gives_the_same_variogram(monkeypatch):
    generator = np.random.default_rng(0)
    row, column = generator.integers(N, size=(2, 1500))
    z = gaussian(generator)[row, column]
    own = Points(np.c_[column, row] * 250.0, z[:, None], np.ones(1500))
    edges_m = np.linspace(0, 15_000, 6)
    every = empirical_variogram(own, z, edges_m)[:5]
    monkeypatch.setattr(fitting, "_MOST_PAIRS", 50_000)
    some = empirical_variogram(own, z, edges_m)[:5]
    assert some["n_pairs"].sum() < 0.6 * every["n_pairs"].sum()
    assert some["gamma"].to_numpy() == pytest.approx(every["gamma"], rel=0.05)


@pytest.mark.parametrize("model", ["exponential", "spherical", "gaussian", "matern"])
def test_a_fit_recovers_nugget_scale_and_anisotropy(model):
    truth = Variogram(model, 2e-12, 5e-12, 9000, ratio=0.4, bearing_deg=172)
    lag_m, bearing = (a.ravel() for a in np.meshgrid(np.arange(1, 16) * 1e3, [0, 45, 90, 135]))
    own = fit_least_squares(model, lag_m, truth.at(lag_m, bearing), 1 / lag_m**2, bearing)
    assert (own.nugget * 1e12, own.psill * 1e12) == pytest.approx((2, 5), rel=1e-2)
    assert (own.scale_m, own.ratio, own.bearing_deg) == pytest.approx((9000, 0.4, 172), rel=1e-2)


def test_the_automatic_choice_finds_a_field_that_is_drawn_out_eastwards():
    generator = np.random.default_rng(3)
    row, column = np.divmod(generator.choice(N * N, 500, replace=False), N)
    z = gaussian(generator, 2.0)[row, column // 5]
    tried = grid(points(np.c_[column, row] * STEP_KM, z), cell="5km").variograms
    chosen = tried[tried["chosen"]].iloc[0]
    assert set(tried["model"]) == {"exponential", "spherical", "gaussian", "matern"}
    assert chosen["rmse"] == tried["rmse"].min()
    assert chosen["ratio"] < 0.4
    assert chosen["bearing_deg"] == pytest.approx(96, abs=12)  # the map's east is 96° true


def test_the_robust_fit_passes_over_one_huge_catch():
    generator = np.random.default_rng(1)
    km, z = generator.uniform(0, 30, (200, 2)), np.r_[300, generator.normal(10, 1, 199)]
    sills = [
        grid(points(km, z), variogram="spherical", robust=robust, cell="5km")
        .variograms[["nugget", "psill"]]
        .iloc[0]
        .sum()
        for robust in (False, True)
    ]
    assert sills[0] > 100
    assert sills[1] < 4


def test_a_support_keeps_each_lines_mean_whichever_way_it_was_sailed():
    generator = np.random.default_rng(2)
    along = np.tile(np.arange(100) * 25.0, 2)
    xy = np.c_[along * 0.6 + np.repeat([0, 4000], 100), along * 0.8]
    z, length_m, line = (
        generator.gamma(0.3, size=200),
        generator.uniform(20, 30, 200),
        np.repeat([7, 3], 100),
    )
    own, _ = to_support(Points(xy, z[:, None], length_m, line), 500)
    back, _ = to_support(Points(xy[::-1], z[::-1, None], length_m[::-1], line[::-1]), 500)
    assert np.bincount(own.unit).tolist() == [5, 5]
    assert own.values == pytest.approx(back.values)
    assert own.values[:5, 0] @ own.weight[:5] == pytest.approx(z[100:] @ length_m[100:])


def test_dense_intervals_are_averaged_to_a_quarter_of_the_spacing_and_the_run_says_so():
    km = np.array([(x, y) for y in np.arange(5) * 4.4 for x in np.arange(0, 10, 0.05)])
    result = grid(points(km, np.sin(km[:, 0]) + 2, transect=km[:, 1]))
    assert "1,000 m" in message(result, "support")
    assert len(result.validation) == 50
    assert 'columns={"transect"' in message(
        grid(points(km, np.sin(km[:, 0]) + 2)), "clustered_points"
    )
