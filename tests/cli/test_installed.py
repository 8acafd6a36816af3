"""Installed outside the checkout, geostrata finds its layers and data."""

import os
import shutil
import subprocess
import sys

import pytest

from tests.helpers import ROOT


def run(*command, **options):
    return subprocess.run(
        list(map(str, command)), check=True, capture_output=True, text=True, **options
    )


@pytest.mark.parametrize("origin", ["wheel", "git"])
def test_demo_runs_when_installed(tmp_path, origin):
    uv = [sys.executable, "-m", "uv"]
    if origin == "wheel":
        run(*uv, "build", ROOT, "--out-dir", tmp_path)  # by way of the source archive
        (source,) = tmp_path.glob("*.whl")
    elif shutil.which("git") and (ROOT / ".git").exists():
        source = f"git+{ROOT.as_uri()}"
    else:
        pytest.skip("needs git and a clone")
    site = tmp_path / "site"
    run(*uv, "pip", "install", "--python", sys.executable, "--no-deps", "--target", site, source)
    program = "import geostrata; print(geostrata.__file__); from geostrata.cli import main; main()"
    done = run(
        sys.executable,
        "-c",
        program,
        "demo",
        cwd=tmp_path,
        env=os.environ | {"PYTHONPATH": str(site)},
    )
    assert done.stdout.startswith(str(site))
    assert (tmp_path / "results" / "demo" / "biomass.png").stat().st_size > 100_000
