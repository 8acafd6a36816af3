"""Experiments and surveys with a known truth, for the tests and the benchmarks."""

import numpy as np

from geostrata.calibration.paired import PairedExperiment
from geostrata.estimators.efficiency import Efficiency
from geostrata.simulation import gears


def constant_phi(length_cm):
    return np.full(len(length_cm), 12.0)


def rising_phi(length_cm):
    return 5 * np.exp((length_cm - 10) / 30)


TRUTHS = {
    "BI3": {},
    "BI4": {"sd_station_curve": 0.3},
    "BB3": {"sd_station": 0, "phi": rising_phi},
    "BB4": {"phi": constant_phi},
    "BB5": {"phi": rising_phi},
    "BB6": {"sd_station_curve": 0.3, "phi": constant_phi},
    "BB7": {"sd_station_curve": 0.3, "phi": rising_phi},
}


def experiment(truth, seed, n_stations=40):
    rows = gears.paired_tows(np.random.default_rng(seed), n_stations, class_cm=5, **TRUTHS[truth])
    offset = np.log(rows["distance_a_nm"] * rows["fraction_a"] / rows["distance_b_nm"])
    return PairedExperiment(rows.assign(offset=offset))


def efficiency_of(own, model):
    at = np.arange(10.0, 71)
    curve = own.curve(model, own.fit([model])[model], at)
    return Efficiency("old", "new", "length_cm", at, *curve).table()


def changed_survey(seed):
    """The inputs of ``run_trawl`` for a steady stock of 100 fish a tow, with a change in 2018."""
    tows, lengths = gears.changed_survey(np.random.default_rng([seed, 1]), np.arange(2015, 2021))
    return {
        "tows": tows,
        "lengths": lengths,
        "value": "cod",
        "raise_to": "number",
        "standard_tow": "0.75nmi",
        "wing_spread": "17m",
    }
