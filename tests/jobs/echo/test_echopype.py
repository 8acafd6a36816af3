"""Datasets of simulated pings that the real echopype wrote."""

import os
import subprocess
import sys
import warnings
import zipfile
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from geostrata import InputError, run_echo
from geostrata.io.echo.formats import is_echo_export
from tests.helpers import codes
from tests.jobs.echo.exports import NASC

DATA = Path(__file__).parent / "data"
ITS_GRID = {"cell_length": "0.05nmi", "cell_height": "10m"}


def check_against_echopype(path, folder):
    theirs = pd.read_csv(folder / "simulated_nasc.csv")
    for khz, own in theirs.groupby("khz"):
        nasc = run_echo(path, frequency=khz, **ITS_GRID).intervals["nasc"]
        np.testing.assert_allclose(nasc, own.groupby("distance")["NASC"].sum(), rtol=0.01)
        # echopype fills blank samples with their cell's mean, and gives the last no thickness.
        # Without the top and the lowest cell, where these are, only the cut samples differ.
        inner = own[own["depth"].isin([10, 20])].groupby("distance")["NASC"].sum()
        nasc = run_echo(path, frequency=khz, min_depth="10m", max_depth="30m", **ITS_GRID)
        np.testing.assert_allclose(nasc.intervals["nasc"], inner, rtol=1e-9)


def test_the_kept_dataset_gives_echopypes_nasc():
    assert is_echo_export(DATA / "simulated_sv.nc")
    check_against_echopype(DATA / "simulated_sv.nc", DATA)


def test_the_installed_echopype_agrees_in_netcdf_and_zarr(tmp_path):
    python = os.environ.get("GEOSTRATA_ECHOPYPE_PYTHON") or (
        find_spec("echopype") and sys.executable
    )
    if not python:
        pytest.skip("echopype, or a Python that has it (GEOSTRATA_ECHOPYPE_PYTHON)")
    pytest.importorskip("zarr")
    script = Path(__file__).with_name("write_with_echopype.py")
    subprocess.run([python, script, tmp_path], check=True, capture_output=True)
    for form in ("nc", "zarr"):
        check_against_echopype(tmp_path / f"simulated_sv.{form}", tmp_path)
        assert len(run_echo(tmp_path / f"simulated_mvbs.{form}", frequency=38).intervals) == 6


def test_mvbs_keeps_its_own_cells():
    with xr.open_dataset(DATA / "simulated_mvbs.nc") as mvbs:
        expected = (10 ** (mvbs["Sv"][0] / 10)).sum("depth").to_numpy() * 2 * NASC
    result = run_echo(DATA / "simulated_mvbs.nc", frequency=38)
    np.testing.assert_allclose(result.intervals["nasc"], expected)
    assert "no_seabed" in codes(result)
    with pytest.raises(InputError, match="several frequencies: 38, 120"):
        run_echo(DATA / "simulated_mvbs.nc")


@pytest.mark.parametrize("form", ["pieces", "zip", "zarr"])
def test_other_containers_and_block_sizes_give_the_same(form, tmp_path, monkeypatch):
    path = DATA / "simulated_sv.nc"
    expected = run_echo(path, frequency=38).intervals["sa"]
    if form == "pieces":
        monkeypatch.setattr("geostrata.io.echo.echopype.SAMPLES_AT_ONCE", 150)
    elif form == "zip":
        with zipfile.ZipFile(tmp_path / "a.zip", "w") as archive:
            archive.write(path, "a.nc")
    else:
        pytest.importorskip("zarr")
        with xr.open_dataset(path) as data, warnings.catch_warnings(action="ignore"):
            data.drop_encoding().to_zarr(tmp_path / "a.zarr")
    result = run_echo(path if form == "pieces" else tmp_path, frequency=38)
    np.testing.assert_allclose(result.intervals["sa"], expected, rtol=1e-12)


def test_the_seabed_masks_and_lost_pings(tmp_path):
    level = np.full((1, 8, 10), -60.0)
    level[:, :, 8:], level[:, 1], level[:, 4:, :2] = 5.0, np.nan, np.nan
    xr.Dataset(
        {
            "Sv": (("channel", "ping_time", "range_sample"), level),
            "echo_range": ("range_sample", np.arange(10.0)),
            "latitude": ("ping_time", 48 + np.array([0, 1, 2, 3, 5, 6, 7, 8]) * 4e-5),
            "longitude": ("ping_time", np.full(8, -62.0)),
            "bottom_depth": ("ping_time", np.full(8, 10.0)),
        },
        {"ping_time": pd.date_range("2021-10-03", periods=8, freq="s")},
    ).to_netcdf(tmp_path / "a.nc")
    sa = run_echo(tmp_path / "a.nc", transducer_depth="2m", cell_length="25m").intervals["sa"]
    assert sa.tolist() == pytest.approx([8e-6, 6e-6])


def test_one_dataset_is_classified_by_its_own_channels():
    around = pd.DataFrame({"db_120_38": [-60, 60, 60, -60], "db_38_120": [-60, -60, 60, 60]})
    path = DATA / "simulated_sv.nc"
    whole, kept = (run_echo(path, frequency=38, polygon=p).intervals["sa"] for p in (None, around))
    np.testing.assert_allclose(kept, whole)
