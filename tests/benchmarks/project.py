"""The demo without its model fits, and a rerun with no change, against starting the libraries.

Run: python -m tests.benchmarks.project
"""

import statistics
import subprocess
import sys
import tempfile
import time


def seconds(*arguments):
    start = time.perf_counter()
    subprocess.run([sys.executable, *arguments], check=True, capture_output=True)
    return time.perf_counter() - start


def main():
    runs = {"imports": [], "demo": [], "rerun": []}
    for _ in range(3):
        with tempfile.TemporaryDirectory() as out:
            runs["imports"].append(seconds("-c", "import geopandas, matplotlib.figure"))
            runs["demo"].append(seconds("-m", "geostrata", "demo", "--no-fits", "--out", out))
            runs["rerun"].append(seconds("-m", "geostrata", "run", out))
    peer = statistics.median(runs["imports"])
    for name, own in runs.items():
        median = statistics.median(own)
        print(f"{name}: {median:.1f} s ({min(own):.1f} to {max(own):.1f}), {median / peer:.1f} x")


if __name__ == "__main__":
    main()
