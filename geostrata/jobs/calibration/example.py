"""The demo's calibrations: simulated pairs of tows, hooks, soak times, logbooks and gillnets."""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from geostrata.estimators.bootstrap import named_generator
from geostrata.io.outputs import Writer, write_csv
from geostrata.language import tr
from geostrata.simulation import gears

_YEARS = np.arange(2014, 2024)


def calibration_example(seed: int) -> tuple[dict[str, Writer], dict[str, dict[str, Any]]]:
    """Make the demo's simulated inputs by file name, and the steps that use them.

    Only ``calibrate-cpue`` and ``calibrate-nets`` can run without the ``models`` extra.
    """
    random = partial(named_generator, seed, "calibration")
    tows, lengths = gears.changed_survey(random("survey"), _YEARS)
    nets, fish = gears.experimental_nets(random("nets"), _YEARS[-4:])
    logbooks = gears.logbooks(random("logbooks"), pd.Series(100 * 0.9 ** np.arange(10), _YEARS))
    tables = {
        "pairs": gears.paired_tows(random("pairs"), 40, class_cm=4),
        "two_vessel_tows": tows,
        "two_vessel_lengths": lengths,
        "hooks": gears.hook_trials(random("hooks"), 30),
        "soaks": gears.soaked_sets(random("soak")),
        "logbooks": logbooks,
        "gillnet_catch_at_age": gears.catch_at_age(random("ages"), logbooks),
        "nets": nets,
        "net_fish": fish,
    }
    path = {name: f"inputs/simulated_{name}.csv" for name in tables}
    steps: dict[str, dict[str, Any]] = {
        "calibrate-tows": {
            "job": "calibrate tows",
            "pairs": path["pairs"],
            "gear_a": "new",
            "gear_b": "old",
            "models": ["BI0", "BI1", "BI2", "BI3"],
            "title": tr("Paired tows: simulated data"),
        },
        "trawl-converted": {
            "job": "trawl",
            "tows": path["two_vessel_tows"],
            "value": "cod",
            "lengths": path["two_vessel_lengths"],
            "raise_to": "number",
            "standard_tow": "0.75nmi",
            "wing_spread": "16.94m",
            "efficiency": ["results/calibrate-tows/efficiency.csv"],
            "title": tr("A change of vessel: simulated data"),
        },
        "calibrate-hooks": {
            "job": "calibrate hooks",
            "sets": path["hooks"],
            "value": "cod",
            "title": tr("J and circle hooks: simulated data"),
        },
        "calibrate-soak": {
            "job": "calibrate soak",
            "sets": path["soaks"],
            "value": "cod",
            "title": tr("Soak time of longlines: simulated data"),
        },
        "calibrate-cpue": {
            "job": "calibrate cpue",
            "logbooks": path["logbooks"],
            "season": "spring",
            "zeros": "keep",
            "catch_at_age": path["gillnet_catch_at_age"],
            "title": tr("Spring gillnet catch rates: simulated data"),
        },
        "calibrate-nets": {
            "job": "calibrate nets",
            "nets": path["nets"],
            "fish": path["net_fish"],
            "title": tr("Experimental gillnets: simulated data"),
        },
    }
    return {f"simulated_{name}.csv": partial(write_csv, own) for name, own in tables.items()}, steps
