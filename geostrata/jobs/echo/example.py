"""The demo's echo integration: simulated exports at three frequencies, through to a biomass."""

from functools import partial
from typing import Any

from geostrata.estimators.bootstrap import named_generator
from geostrata.io.outputs import Writer, write_csv
from geostrata.language import tr
from geostrata.simulation.acoustic import POLYGON, Echoes


def echo_example(seed: int) -> tuple[dict[str, Writer], dict[str, dict[str, Any]]]:
    """Simulate the inputs, and list the steps that run on them."""
    rng = named_generator(seed, "echoes")
    night = Echoes.simulate(rng, n_lines=3)
    tables = {f"simulated_cells_{khz}kHz.csv": night.export(khz, rng) for khz in (38, 120, 200)}
    tables |= {"simulated_events.csv": night.event_log(), "illustrative_polygon.csv": POLYGON}
    steps: dict[str, dict[str, Any]] = {
        "echo": {
            "job": "echo",
            "cells": "inputs/simulated_cells_*kHz.csv",
            "frequency": 38,
            "polygon": "inputs/illustrative_polygon.csv",
            "event_log": "inputs/simulated_events.csv",
            "dead_zone": True,
            "transducer_depth": "2.4m",
            "beam_angle": 6.9,
            "sound_speed": 1470,
            "pulse_ms": 1.024,
            "backstep": "0.2m",
            "title": tr("Echo integration: simulated data"),
        },
        "echo-biomass": {
            "job": "acoustic",
            "transects": "results/echo/intervals.parquet",
            "ts_per_kg": -32.0,
            "extend_ends": True,
            "maps": False,
            "title": tr("Biomass from the integrated echoes: simulated data"),
        },
    }
    return {name: partial(write_csv, table) for name, table in tables.items()}, steps
