"""The demo's cod: a simulated trawl survey and sentinel programme, on illustrative places."""

import os
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from geostrata.bundled import bundled_path
from geostrata.estimators.bootstrap import check_seed, named_generator
from geostrata.io.outputs import write_csv, write_geopackage
from geostrata.io.reader import Reader
from geostrata.language import tr
from geostrata.notes import step
from geostrata.simulation.groundfish import Stock, sentinel_sets, trawl_survey
from geostrata.simulation.stock import example_strata
from geostrata.workflows.record import job, save_run
from geostrata.workflows.sentinel import SentinelResult, run_sentinel
from geostrata.workflows.trawl import TrawlResult, run_trawl

YEARS = np.arange(2014, 2024)
TRUE_Z = 0.5
_AGED_ONE_IN = 4


def demo_indices(
    out: str | os.PathLike[str], seed: int = 1, crs: object = None, lang: str = "en"
) -> tuple[TrawlResult, SentinelResult]:
    """Write the results to ``out/trawl`` and ``out/sentinel``, each with its ``inputs``."""
    with job(lang):
        check_seed(seed)
        step(tr("Simulating"))
        stock = Stock.simulate(YEARS, TRUE_Z, named_generator(seed, "cod"))
        shared = {"value": "cod", "map_years": [YEARS[-1]], "crs": crs, "lang": lang}
        return (
            _trawl(Path(out) / "trawl", stock, seed, shared),
            _sentinel(Path(out) / "sentinel", stock, seed, shared),
        )


def _trawl(out: Path, stock: Stock, seed: int, options: dict[str, Any]) -> TrawlResult:
    strata = example_strata()[["stratum", "origin", "geometry"]]
    tows, fish, truth = trawl_survey(stock, strata, named_generator(seed, "trawl"))
    truth = truth.rename_axis("year").rename("mean").reset_index()
    layer = {"illustrative_strata.gpkg": partial(write_geopackage, {"strata": strata})}
    lengths = fish.groupby(["tow", "length_cm"]).size().rename("count").reset_index()
    aged = fish.iloc[::_AGED_ONE_IN]
    files = _save(
        out, seed, {"tows": tows, "lengths": lengths, "fish": aged, "truth": truth}, layer
    )
    return run_trawl(
        files["tows"], strata=out / "inputs" / next(iter(layer)), lengths=files["lengths"],
        fish=files["fish"], raise_to="number", standard_tow="0.75nmi", wing_spread="16.94m",
        out=out, title=tr("Cod trawl survey: simulated data, illustrative strata"), **options,
    )  # fmt: skip


def _sentinel(out: Path, stock: Stock, seed: int, options: dict[str, Any]) -> SentinelResult:
    path = bundled_path("data", "example", "illustrative_sentinel_sites.csv")
    sites = pd.read_csv(path, dtype={"zone": "str"}).drop(columns="origin")
    sets, _, truth = sentinel_sets(stock, sites, named_generator(seed, "sentinel"))
    tables = {"sets": sets.drop(columns=["zone", "site"]), "truth": truth}
    files = _save(out, seed, tables, {})
    return run_sentinel(
        files["sets"], index="summer-longline", sites="illustrative", zones="illustrative",
        out=out, title=tr("Cod sentinel longlines: simulated data, illustrative sites"), **options,
    )  # fmt: skip


def _save(out: Path, seed: int, tables: dict[str, pd.DataFrame], others: dict) -> dict[str, Path]:
    paths = {name: out / "inputs" / f"simulated_{name}.csv" for name in tables}
    writers = {paths[name].name: partial(write_csv, table) for name, table in tables.items()}
    save_run(
        out / "inputs", writers | others, command="demo", options={"seed": seed}, reader=Reader(),
        notes=(), settled={},
    )  # fmt: skip
    return paths
