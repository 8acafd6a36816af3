"""The simulated data agree with the truths that the other tests measure against."""

import numpy as np
import pandas as pd
import pytest
import shapely

from geostrata.simulation.acoustic import Echoes, StratumStock
from geostrata.simulation.fishery import spread_landings
from geostrata.simulation.gears import GroundfishStock


def test_a_patch_holds_the_biomass_of_its_bell_curve():
    # 0.1 kg/m² at the centre, times 2π × (1 km)², is 628 t.
    fish = pd.DataFrame({"group": ["fall", "spring"], "weight_kg": [0.3, 0.1]})
    water = shapely.box(-6000, -6000, 6000, 6000)
    stock = StratumStock("A", water, 0, np.zeros((1, 2)), np.r_[1000.0], np.r_[0.1], fish)
    assert stock.biomass_t().tolist() == pytest.approx([150 * np.pi, 50 * np.pi], rel=0.02)


def test_exported_cells_add_up_to_the_true_backscatter():
    echoes = Echoes.simulate(np.random.default_rng(1))
    cells = echoes.export(38)
    exported = (10 ** (cells["Sv_mean"] / 10) * cells["Thickness_mean"]).sum()
    truth = echoes.true_sa("herring").sum() + echoes.true_sa("krill").sum()
    assert exported == pytest.approx(truth, rel=1e-4)


def test_spreading_landings_keeps_the_tonnes_of_each_gear_and_area():
    by_gear = pd.DataFrame({"gillnet": [300.0], "trap": [100.0]}, index=[2020])
    by_area = pd.DataFrame({"4Ra": [100.0], "4Rb": [300.0]}, index=[2020])
    cells = spread_landings(by_gear, by_area)
    assert cells.groupby("gear")["landed_t"].sum().tolist() == pytest.approx([300, 100])
    assert cells.groupby("area")["landed_t"].sum().tolist() == pytest.approx([100, 300])


def test_cohorts_decline_at_the_stated_mortality():
    stock = GroundfishStock.simulate(np.arange(2000, 2005), 0.4, np.random.default_rng(1))
    np.testing.assert_allclose(np.log(stock.numbers[:-1, :-1] / stock.numbers[1:, 1:]), 0.4)
