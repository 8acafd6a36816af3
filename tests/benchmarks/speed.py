"""Benchmarks, as ratios to a peer in the same run. Run: python tests/benchmarks/speed.py

They print figures and assert nothing: timings do not belong in a test suite.
"""

import shutil
import statistics
import subprocess
import sys
import tempfile
import time
import warnings
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow.csv
import pyproj
from playwright.sync_api import sync_playwright

import geostrata

REPEATS = 7
REDRAW = "() => { draw(); pen.getImageData(0, 0, 1, 1); }"
PEAK = """
import sys, warnings, geostrata
warnings.simplefilter("ignore")
run = lambda path: geostrata.run_acoustic(path, fish=sys.argv[3], bootstrap=0, check=False)
run(sys.argv[1])
def peak_mb():
    line = next(line for line in open("/proc/self/status") if line.startswith("VmHWM"))
    return int(line.split()[1]) / 1024
before = peak_mb()
run(sys.argv[2])
print(peak_mb() - before)
"""


def write_intervals(path, n_rows, *, shuffled=False):
    """Lines of 500 intervals of 25 m, 20 to a stratum, 5 strata to a survey, off Newfoundland."""
    generator = np.random.default_rng(1)
    line, step = np.divmod(np.arange(n_rows), 500)
    place = np.where(line % 2, 499 - step, step)
    seconds = (line % 100 * 600 + step) * 5 + line // 100 * 365 * 86_400
    table = pd.DataFrame(
        {
            "survey": 1980 + line // 100,
            "stratum": np.char.zfill((line // 20 % 5 + 1).astype(str), 2),
            "transect": line % 20 + 1,
            "time": np.datetime64("1980-10-15T20:00:00") + seconds.astype("timedelta64[s]"),
            "lon": (-58.62 + line % 100 * 0.0075 - place * 0.000343).round(6),
            "lat": (48.9 + line % 100 * 0.013 + generator.normal(0, 2e-5, n_rows)).round(6),
            "length_m": 25,
            "nasc": generator.gamma(0.3, 500, n_rows).round(2),
        }
    )
    (table.sample(frac=1, random_state=1) if shuffled else table).to_csv(path, index=False)
    return path


def write_fish(path):
    generator = np.random.default_rng(2)
    length_cm = generator.normal(30, 2, 1000).round(1)
    fish = {
        "sample": np.arange(1000) // 100,
        "stratum": np.char.zfill((np.arange(1000) // 200 + 1).astype(str), 2),
        "group": generator.choice(["fall", "spring"], 1000),
        "length_cm": length_cm,
        "weight_kg": (8e-6 * length_cm**3).round(3),
    }
    pd.DataFrame(fish).to_csv(path, index=False)
    return path


def read_and_project(path):
    table = pyarrow.csv.read_csv(path)
    transformer = pyproj.Transformer.from_crs(4269, 32198, always_xy=True)
    transformer.transform(table["lon"].to_numpy(), table["lat"].to_numpy())


def median_seconds(*jobs, repeats=REPEATS):
    """Time jobs in turn, so that a busy moment falls on all of them alike."""
    seconds = [[] for _ in jobs]
    for _ in range(repeats + 1):
        for job, own in zip(jobs, seconds, strict=True):
            start = time.perf_counter()
            job()
            own.append(time.perf_counter() - start)
    return [statistics.median(own[1:]) for own in seconds]


def command(*arguments):
    return lambda: subprocess.run(
        [sys.executable, *map(str, arguments)], check=True, capture_output=True
    )


def scale(folder):
    fish, tiny = write_fish(folder / "fish.csv"), write_intervals(folder / "tiny.csv", 5000)
    print(
        "intervals  order     pyarrow+pyproj  geostrata  ratio  s/million  MB/million  check  "
        "ratio  both"
    )
    for n_rows, shuffled in (
        (100_000, False),
        (300_000, False),
        (1_000_000, False),
        (3_000_000, False),
        (1_000_000, True),
    ):
        path = write_intervals(folder / "intervals.csv", n_rows, shuffled=shuffled)
        peer, own, check, both = median_seconds(
            lambda path=path: read_and_project(path),
            lambda path=path: geostrata.run_acoustic(path, fish=fish, bootstrap=0, check=False),
            lambda path=path: geostrata.run_check(path),
            lambda path=path: geostrata.run_acoustic(path, fish=fish, bootstrap=0),
        )
        memory = (
            float(command("-c", PEAK, tiny, path, fish)().stdout)
            if sys.platform == "linux"
            else np.nan
        )
        print(
            f"{n_rows:9,}  {'shuffled' if shuffled else 'as sailed':9} {peer:12.2f} s {own:8.2f} s "
            f"{own / peer:6.1f} {own / n_rows * 1e6:10.2f} {memory / n_rows * 1e6:11.0f} "
            f"{check:6.2f} s {check / own:4.1f} {both:5.2f} s"
        )


def reports(folder):
    """Report on a million intervals, with a bad fix and a blank value on every line."""
    table = pd.read_csv(write_intervals(folder / "big.csv", 1_000_000), dtype={"stratum": str})
    table.loc[100::500, "lat"] += 0.03
    table.loc[300::500, "nasc"] = None
    table.to_csv(folder / "big.csv", index=False)
    fish = write_fish(folder / "fish.csv")
    for name, run in (
        ("check", geostrata.run_check),
        ("acoustic", partial(geostrata.run_acoustic, fish=fish)),
    ):
        n_findings = len(run(folder / "big.csv", out=folder / name).findings)
        report = folder / name / "report.html"
        print(f"{name}: {n_findings:,} findings, report of {report.stat().st_size / 1e6:.1f} MB")
        if chromium := shutil.which("chromium"):
            with sync_playwright() as playwright:
                page = playwright.chromium.launch(executable_path=chromium).new_page()
                (opening,) = median_seconds(partial(page.goto, report.as_uri()))
                (drawing,) = median_seconds(partial(page.evaluate, REDRAW))
            print(f"  opens in {opening:.2f} s, and draws the whole map in {drawing:.2f} s")


def one_survey(folder):
    geostrata.run_demo(out=folder / "demo", run=False)
    inputs = folder / "demo" / "inputs"
    table = pd.read_csv(inputs / "simulated_transects.csv", dtype=str)
    table[table["survey"] == "2021"].to_csv(folder / "2021.csv", index=False)
    imports, whole, bare, helping = median_seconds(
        command("-c", "import geopandas, matplotlib.figure"),
        command(
            "-m",
            "geostrata",
            "acoustic",
            folder / "2021.csv",
            "--out",
            folder / "out",
            "--fish",
            inputs / "simulated_fish.csv",
            "--strata",
            inputs / "illustrative_strata.gpkg",
        ),
        command("-c", "pass"),
        command("-m", "geostrata", "--help"),
    )
    print(
        f"one survey, files to maps: {whole:.2f} s, {whole / imports:.1f} x importing geopandas "
        "and matplotlib"
    )
    print(f"--help: {helping:.2f} s (Python alone: {bare:.2f} s)")


if __name__ == "__main__":
    warnings.simplefilter("ignore", geostrata.GeostrataWarning)
    with tempfile.TemporaryDirectory() as name:
        for part in (one_survey, scale, reports):
            if part.__name__ in sys.argv or len(sys.argv) == 1:
                part(Path(name))
