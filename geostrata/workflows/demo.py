"""The ``demo`` job: simulate surveys of west Newfoundland, and analyse them as a user would."""

import os
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import pandas as pd

from geostrata.estimators.bootstrap import check_seed, named_generator
from geostrata.io.outputs import write_csv, write_geopackage
from geostrata.io.reader import Reader
from geostrata.language import later, tr
from geostrata.notes import WHOLE, step
from geostrata.simulation.cruise import Mishaps, sail
from geostrata.simulation.stock import StratumStock, example_strata, simulate_stock
from geostrata.workflows.acoustic import AcousticResult, run_acoustic
from geostrata.workflows.catch import CatchResult
from geostrata.workflows.demo_catch import demo_catch
from geostrata.workflows.demo_indices import demo_indices
from geostrata.workflows.grid import GridResult, run_grid
from geostrata.workflows.record import job, save_run
from geostrata.workflows.sentinel import SentinelResult
from geostrata.workflows.trawl import TrawlResult

YEARS = {
    2021: Mishaps(line_repeated=["02"]),
    2022: Mishaps(one_line=["05"], unsampled=["04"]),
    2023: Mishaps(no_fish_sample=["02", "BN"]),
}
_TITLE = later("West Newfoundland herring: simulated data, illustrative strata")


@dataclass(frozen=True, kw_only=True)
class DemoResult:
    """The analysis, and its totals beside the simulated truth of the sampled strata."""

    acoustic: AcousticResult
    grid: GridResult
    catch: CatchResult
    trawl: TrawlResult
    sentinel: SentinelResult
    comparison: pd.DataFrame


def run_demo(
    *, out: str | os.PathLike[str], seed: int = 1, crs: object = None, lang: str = "en"
) -> DemoResult:
    """Write simulated inputs to ``out/inputs``, their biomass to ``out``, the rest below it."""
    with job(lang):
        return _run(Path(out), seed, crs, lang)


def _run(out: Path, seed: int, crs: object, lang: str) -> DemoResult:
    check_seed(seed)
    step(tr("Simulating"))
    intervals, fish, truth = (
        pd.concat(tables, ignore_index=True)
        for tables in zip(*(simulate_year(y, seed) for y in YEARS), strict=True)
    )
    inputs = out / "inputs"
    writers = {
        "simulated_transects.csv": partial(write_csv, intervals),
        "simulated_fish.csv": partial(write_csv, fish),
        "simulated_truth.csv": partial(write_csv, truth),
        "illustrative_strata.gpkg": partial(
            write_geopackage, {"strata": example_strata()[["stratum", "origin", "geometry"]]}
        ),
    }
    save_run(
        inputs,
        writers,
        command="demo",
        options={"seed": seed},
        reader=Reader(),
        notes=(),
        settled={},
    )
    result = run_acoustic(
        inputs / "simulated_transects.csv",
        fish=inputs / "simulated_fish.csv",
        strata=inputs / "illustrative_strata.gpkg",
        without=["BI01", "BI02"],
        seed=seed,
        crs=crs,
        out=out,
        title=tr(_TITLE),
        lang=lang,
    )
    grid = run_grid(
        out / "densities.parquet",
        value="density_kg_m2",
        strata=out / "areas.gpkg",
        zones="nafo_unit_areas",
        crs=crs,
        out=out / "grid",
        title=tr(_TITLE),
        lang=lang,
    )
    sampled = result.areas.loc[result.areas["n_transects"] > 0, ["survey", "stratum"]]
    true_t = truth.merge(sampled).groupby("survey")["biomass_t"].sum().rename("true_t")
    totals = result.totals[result.totals["group"] == WHOLE].join(true_t, on="survey")
    columns = ["survey", "true_t", "biomass_t", "se_t", "ci_low_t", "ci_high_t"]
    gridded = grid.totals[grid.totals["group"] == WHOLE].set_index("survey")
    gridded = gridded[["total", "total_se"]].set_axis(["gridded_t", "gridded_se_t"], axis=1)
    comparison = totals[columns].join(gridded, on="survey").reset_index(drop=True)
    catch = demo_catch(out / "catch", seed, crs, lang)
    trawl, sentinel = demo_indices(out, seed, crs, lang)
    return DemoResult(
        acoustic=result,
        grid=grid,
        catch=catch,
        trawl=trawl,
        sentinel=sentinel,
        comparison=comparison,
    )


def demo_stock(year: int, seed: int = 1) -> list[StratumStock]:
    """Give the truth behind one of the demo's years."""
    return simulate_stock(named_generator(seed, "stock", str(year)))


def simulate_year(year: int, seed: int = 1) -> tuple[pd.DataFrame, pd.DataFrame, pd.DataFrame]:
    """Give one year's intervals, its fish, and the true biomass by stratum and group."""
    stock = demo_stock(year, seed)
    intervals, fish = sail(stock, year, named_generator(seed, "cruise", str(year)), YEARS[year])
    truth = pd.concat({own.stratum: own.biomass_t() for own in stock}, names=["stratum"])
    truth = truth.rename("biomass_t").reset_index()
    truth.insert(0, "survey", str(year))
    return intervals, fish, truth
