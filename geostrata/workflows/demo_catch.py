"""The demo's fishery: the published landings of 4R, with simulated cells and samples."""

import os
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from geostrata.estimators.bootstrap import check_seed, named_generator
from geostrata.io.outputs import write_csv
from geostrata.io.reader import Reader
from geostrata.language import tr
from geostrata.notes import step
from geostrata.simulation.fishery import Fishery, spread_landings
from geostrata.workflows.catch import CatchResult, run_catch
from geostrata.workflows.reading import load_published
from geostrata.workflows.record import job, save_run


def demo_catch(
    out: str | os.PathLike[str], seed: int = 1, crs: object = None, lang: str = "en"
) -> CatchResult:
    """Write the inputs to ``out/inputs``, and the catch at age, against the truth, to ``out``."""
    with job(lang):
        check_seed(seed)
        step(tr("Simulating"))
        cells, fish, truth = simulate_4r(seed)
        tables = {
            "landings_in_simulated_cells.csv": cells,
            "simulated_port_samples.csv": fish,
            "simulated_true_catch_at_age.csv": truth,
        }
        inputs = Path(out) / "inputs"
        writers = {name: partial(write_csv, table) for name, table in tables.items()}
        save_run(
            inputs, writers, command="demo", options={"seed": seed}, reader=Reader(), notes=(),
            settled={},
        )  # fmt: skip
        landings, samples, true = (inputs / name for name in tables)
        return run_catch(
            landings, samples, raising="numbers", compare=true, seed=seed, crs=crs, out=out,
            title=tr("4R herring: published landings, simulated cells and samples"), lang=lang,
        )  # fmt: skip


def simulate_4r(seed: int = 1) -> tuple[pd.DataFrame, pd.DataFrame, pd.DataFrame]:
    """Give the cells of 1973 to 2021, their sampled fish, and the true catch at age."""
    by_gear, by_area = (
        load_published(f"landings_4r_by_{name}")
        .set_index("year")
        .filter(regex=r"^(?!total|tac).*_t$")
        for name in ("gear", "unit_area")
    )
    cells = spread_landings(
        by_gear.rename(columns=lambda name: name.removesuffix("_t")),
        by_area.rename(columns=lambda name: "4R" + name[-3]),
    )
    fishery = Fishery(cells, named_generator(seed, "fishery"))
    # Samplers follow the tonnes, and have grown fewer, as DFO Res. Doc. 2025/065 reports.
    effort = cells["landed_t"] ** 0.7
    expected = np.interp(cells["year"], [1995, 2021], [45, 15]) * effort
    expected /= effort.groupby(cells["year"]).transform("sum")
    generator = named_generator(seed, "port samples")
    return cells, fishery.sample(generator.poisson(expected), generator), fishery.truth()
