"""Time and memory of ``echo`` on 5 and 50 million simulated cells, beside pyarrow's reading alone.

    python -m tests.benchmarks.echo [FOLDER]

It writes 5 GB to a temporary folder, or to FOLDER, where they are kept for another run. Each
measurement has a process of its own, and leaves out the time of its imports.
"""

import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

NIGHTS = (5, 50)


def write_nights(folder):
    """Write a night of a million cells, 100 to an interval, under 50 dates."""
    import numpy as np

    from geostrata.simulation.acoustic import Echoes

    if len(list(folder.glob("night_*.csv"))) == NIGHTS[-1]:
        return
    rng = np.random.default_rng(1)
    night = Echoes.simulate(rng, n_lines=10, line_m=23_650, interval_m=25, depth_m=203.5)
    cells = night.export(38)
    # Real water is seldom empty, and -999 is quicker to parse than a level.
    noise = rng.normal(-85, 4, len(cells)).round(6)
    cells["Sv_mean"] = np.maximum(cells["Sv_mean"], noise)
    text = cells.to_csv(index=False, lineterminator="\r\n").encode()
    for number in range(NIGHTS[-1]):
        year, month = divmod(number, 10)
        dated = text.replace(b",2021100", f",{2010 + year}{month + 1:02}0".encode())
        (folder / f"night_{number:02}.csv").write_bytes(dated)


def measure(what, folder, n_nights, scheduler=None):
    import pyarrow.csv

    from geostrata.jobs.echo.run import run_echo

    files = sorted(Path(folder).glob("night_*.csv"))[: int(n_nights)]
    with tempfile.TemporaryDirectory() as out:
        start, used_s = time.perf_counter(), time.process_time()
        if what == "pyarrow":
            with files[0].open(encoding="utf-8") as file:
                used = [name for name in file.readline().strip().split(",") if name != "Layer"]
            columns = pyarrow.csv.ConvertOptions(include_columns=used)
            n = sum(len(pyarrow.csv.read_csv(file, convert_options=columns)) for file in files)
        else:
            drawn = what == "pictures"
            result = run_echo(
                files, dead_zone=True, scheduler=scheduler, out=out, maps=drawn, report=drawn
            )
            n = int(result.exports["n_cells"].sum())
        seconds, cpu_s = time.perf_counter() - start, time.process_time() - used_s
    print(json.dumps({"s": seconds, "cpu_s": cpu_s, "cells": n, "mb": peak_mb()}))


def peak_mb():
    import psutil

    if sys.platform == "win32":
        return psutil.Process().memory_info().peak_wset / 1e6
    import resource

    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return peak / 1e6 if sys.platform == "darwin" else peak * 1024 / 1e6


def apart(*arguments):
    command = [sys.executable, "-W", "ignore", "-m", __spec__.name, *map(str, arguments)]
    done = subprocess.run(command, check=True, stdout=subprocess.PIPE)
    return json.loads(done.stdout or "null")


def main(folder):
    from tests.jobs.echo.cluster import local_cluster

    apart("write", folder)  # a child's peak memory starts from its parent's
    print(f"{os.cpu_count()} cores")
    for n_nights in NIGHTS:
        peer, own = apart("pyarrow", folder, n_nights), apart("echo", folder, n_nights)
        print(
            f"{own['cells']:,} cells: {own['s']:.1f} s and {own['mb']:.0f} MB; pyarrow "
            f"{peer['s']:.1f} s; ratio {own['s'] / peer['s']:.2f}, or "
            f"{own['cpu_s'] / peer['cpu_s']:.2f} in processor time",
            flush=True,
        )
    drawn = apart("pictures", folder, NIGHTS[0])
    print(f"{drawn['cells']:,} cells with pictures: {drawn['s']:.1f} s and {drawn['mb']:.0f} MB")
    seconds = []
    for n_workers in (1, 2):
        with tempfile.TemporaryDirectory() as own, local_cluster(Path(own), n_workers) as cluster:
            apart("echo", folder, 2, cluster[0])  # the workers import geostrata
            seconds.append(apart("echo", folder, 10, cluster[0])["s"])
    print(
        f"10 nights on Dask: {seconds[0]:.1f} s with one worker, {seconds[1]:.1f} s with two; "
        f"gain {seconds[0] / seconds[1]:.2f}"
    )


if __name__ == "__main__":
    if len(sys.argv) > 3:
        measure(*sys.argv[1:])
    elif len(sys.argv) == 3:
        write_nights(Path(sys.argv[2]))
    elif len(sys.argv) == 2:
        main(Path(sys.argv[1]))
    else:
        with tempfile.TemporaryDirectory() as scratch:
            main(Path(scratch))
