"""Kriging against gstat and PyKrige in one run. Run: python -m tests.benchmarks.kriging [PART...]

gstat is skipped unless the Rscript on the PATH has it. Figures are printed, and nothing asserted.
"""

import os
import shutil
import subprocess
import sys
import tempfile
import time
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import shapely

import geostrata
from geostrata.crs import GULF, choose_crs, unproject
from geostrata.grids import Variogram
from geostrata.grids.barrier import barrier_among
from geostrata.grids.interpolation import Interpolator, Neighbourhood
from geostrata.grids.points import Points
from geostrata.spatial.land import named_land
from tests.benchmarks.speed import median_seconds

VARIOGRAM = Variogram("exponential", nugget=0.5, psill=2, scale_m=40_000)
GSTAT = """
suppressMessages({library(gstat); library(sp)})
points <- read.csv("points.csv"); cells <- read.csv("cells.csv")
coordinates(points) <- ~x + y; coordinates(cells) <- ~x + y
run <- function() krige(z ~ 1, points, cells, vgm(2, "Exp", 40000, 0.5), nmax = 32, debug.level = 0)
write.csv(run()@data, "gstat.csv", row.names = FALSE)
cat(median(replicate(5, system.time(run())[["elapsed"]])))
"""
FIRST_CALL = """
import time; from tests.benchmarks.kriging import krige, square
problem = square(); start = time.perf_counter(); krige(*problem); print(time.perf_counter() - start)
"""
PEAK = """
import sys; from geostrata.cli import main
try: main()
finally: print(next(line for line in open("/proc/self/status") if "VmHWM" in line).split()[1])
"""


def values(xy, generator):
    return np.sin(xy[:, 0] / 3e4) + np.cos(xy[:, 1] / 4e4) + generator.gamma(2, 0.5, len(xy)) + 2


def square():
    """5,000 points, and 141 × 141 cells."""
    generator, side = np.random.default_rng(1), np.linspace(0, 5e5, 141)
    xy = generator.uniform(0, 5e5, (5000, 2))
    return xy, values(xy, generator), np.stack(np.meshgrid(side, side), axis=2).reshape(-1, 2)


def krige(xy, z, cells, land=None):
    points = Points(xy, z[:, None], np.ones(len(z)))
    barrier = land and barrier_among(land, np.r_[xy, cells])
    found = Interpolator(points, Neighbourhood(points, 32, barrier), VARIOGRAM).predict(cells)
    return np.c_[found.values, found.variance]


def peers(folder):
    from pykrige import OrdinaryKriging

    xy, z, cells = square()

    def pykrige():
        parameters = {"psill": 2, "range": 120_000, "nugget": 0.5}
        model = OrdinaryKriging(*xy.T, z, "exponential", parameters)
        return np.c_[model.execute("points", *cells.T, backend="C", n_closest_points=32)]

    own, theirs = median_seconds(lambda: krige(xy, z, cells), pykrige, repeats=3)
    apart = np.abs(krige(xy, z, cells) - pykrige()).max()
    print(
        f"geostrata {own:.2f} s\nPyKrige   {theirs:.2f} s, {theirs / own:.1f} x, within {apart:.0e}"
    )
    pd.DataFrame(xy, columns=["x", "y"]).assign(z=z).to_csv(folder / "points.csv", index=False)
    pd.DataFrame(cells, columns=["x", "y"]).to_csv(folder / "cells.csv", index=False)
    done = shutil.which("Rscript") and subprocess.run(
        ["Rscript", "-e", GSTAT], cwd=folder, capture_output=True, text=True
    )
    if done and done.returncode == 0:
        apart = np.abs(krige(xy, z, cells) - pd.read_csv(folder / "gstat.csv").to_numpy()).max()
        theirs = float(done.stdout)
        print(f"gstat     {theirs:.2f} s, {theirs / own:.1f} x, within {apart:.0e}")
    else:
        print("gstat     skipped: not found")
    environment = os.environ | {"NUMBA_CACHE_DIR": str(folder / "compiled")}
    for when in ("after installing, with compiling", "in any later process"):
        command = [sys.executable, "-c", FIRST_CALL]
        seconds = float(subprocess.check_output(command, env=environment))
        print(f"first call {when}: {seconds:.2f} s")


def in_the_gulf(n_points):
    """Points at random in 4R, 4S and 4T."""
    divisions = geostrata.load_layer("nafo_divisions").query("division in ['4R', '4S', '4T']")
    water, generator = divisions.union_all(), np.random.default_rng(2)
    xy = generator.uniform(water.bounds[:2], water.bounds[2:], (6 * n_points, 2))
    xy = xy[shapely.contains_xy(water, *xy.T)][:n_points]
    return divisions, xy, values(xy, generator)


def barrier(folder):
    _, xy, z = in_the_gulf(5000 + 19_881)
    problem, land = (xy[:5000], z[:5000], xy[5000:]), named_land("gulf", GULF, choose_crs(GULF))
    plain, walled, building = median_seconds(
        lambda: krige(*problem),
        lambda: krige(*problem, land),
        lambda: barrier_among(land, xy),
        repeats=3,
    )
    print(
        f"the whole Gulf: {plain:.2f} s in straight lines, {walled:.2f} s over water, of which "
        f"{building:.2f} s prepare the coast"
    )


def million(folder):
    divisions, xy, z = in_the_gulf(100_000)
    lon, lat = unproject(*xy.T, divisions.crs)
    pd.DataFrame({"lon": lon, "lat": lat, "z": z}).to_csv(folder / "many.csv", index=False)
    divisions.rename(columns={"division": "stratum"}).to_file(folder / "strata.gpkg")
    for flag in ("--barrier", "--no-barrier"):
        start = time.perf_counter()
        printed = subprocess.check_output(
            [
                sys.executable,
                "-c",
                PEAK,
                "grid",
                folder / "many.csv",
                "--value",
                "z",
                flag,
                "--strata",
                folder / "strata.gpkg",
                "--cell",
                "470m",
                "--out",
                folder / "out",
            ]
        )
        seconds, n_cells = time.perf_counter() - start, divisions.area.sum() / 470**2
        gb = int(printed.split()[-1]) / 1024**2
        print(f"{len(z):,} points to {n_cells:,.0f} cells, {flag}: {seconds:.0f} s, {gb:.2f} GB")


if __name__ == "__main__":
    warnings.simplefilter("ignore", geostrata.GeostrataWarning)
    with tempfile.TemporaryDirectory() as name:
        for part in (peers, barrier, million):
            if part.__name__ in sys.argv or len(sys.argv) == 1:
                part(Path(name))
