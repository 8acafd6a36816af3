"""Run geostrata as installed outside the checkout."""

import os
import subprocess
import sys

PROGRAM = """
import sys
sys.modules.update(dict.fromkeys(["jax", "numpyro", "dask", "distributed"]))
import geostrata
assert geostrata.__file__.startswith(sys.path[1]), geostrata.__file__
from geostrata.cli import main
main()
"""
OLD_CONSOLE = {"LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONIOENCODING": "cp1252"}


def uv(*arguments):
    subprocess.run([sys.executable, "-m", "uv", *arguments], check=True, capture_output=True)


def run_installed(source, folder, *arguments):
    """Install into ``folder``, run a command there without the extras, and give what it printed."""
    site = folder / "site"
    uv("pip", "install", "--python", sys.executable, "--no-deps", "--target", site, source)
    done = subprocess.run(
        [sys.executable, "-c", PROGRAM, *arguments],
        cwd=folder,
        capture_output=True,
        check=False,
        env=os.environ | OLD_CONSOLE | {"PYTHONPATH": str(site), "PYTHONCOERCECLOCALE": "0"},
    )
    assert done.returncode == 0, done.stderr.decode("cp1252")
    return done.stdout.decode("cp1252")
