import errno
import json
import os
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest

from geostrata import OutputError, read_table, run_acoustic, run_areas
from geostrata.io import outputs
from tests.helpers import area_table, ends_table, ladder, message

SURVEY = pd.concat([ends_table(ladder(), nasc=10), ends_table(ladder(y=20), nasc=30, stratum="B")])


def run(out, **options):
    return run_acoustic(SURVEY, **{"ts_per_kg": -35, "out": out, "maps": False} | options)


def contents(folder):
    return {path.name: path.read_bytes() if path.is_file() else None for path in folder.iterdir()}


@pytest.mark.parametrize(
    "failure", [OSError(errno.ENOSPC, "No space left on device"), KeyboardInterrupt()]
)
@pytest.mark.parametrize(
    ("method", "nth"),
    [("write_bytes", 1), ("write_bytes", 4), ("replace", 1), ("replace", 3), ("replace", 7)],
)
def test_a_failure_at_any_point_leaves_earlier_results_whole(
    tmp_path, monkeypatch, failure, method, nth
):
    run(tmp_path, without=["B"])
    before, calls, original = contents(tmp_path), [], getattr(Path, method)

    def failing(*arguments):
        calls.append(arguments)
        if len(calls) == nth:
            raise failure
        return original(*arguments)

    monkeypatch.setattr(Path, method, failing)
    with pytest.raises(OutputError if isinstance(failure, OSError) else KeyboardInterrupt):
        run(tmp_path, ts_per_kg=-30)
    assert contents(tmp_path) == before


@pytest.mark.skipif(os.name != "posix", reason="uses a POSIX limit on file size")
@pytest.mark.parametrize("limit", [200, 20_000, 105_000])
def test_a_disk_that_really_refuses_bytes(tmp_path, limit):
    SURVEY.to_csv(tmp_path / "in.csv")
    run(tmp_path / "out")
    before = contents(tmp_path / "out")
    program = (
        f"import resource; resource.setrlimit(resource.RLIMIT_FSIZE, ({limit}, {limit}));"
        "from geostrata.cli import main; main()"
    )
    arguments = ["acoustic", tmp_path / "in.csv", "--ts-per-kg", "-30", "--out", tmp_path / "out"]
    done = subprocess.run(
        [sys.executable, "-B", "-c", program, *arguments], capture_output=True, text=True
    )
    assert (done.returncode, "Traceback" in done.stderr) == (2, False)
    assert "Earlier results are unchanged" in done.stderr
    assert contents(tmp_path / "out") == before


def test_inputs_and_other_peoples_files_are_never_overwritten(tmp_path):
    area_table(A=1, B=2).to_csv(tmp_path / "strata.csv", index=False)
    before = contents(tmp_path)
    with pytest.raises(OutputError, match="would overwrite the input"):
        run(tmp_path, strata=tmp_path / "strata.csv")
    with pytest.raises(OutputError, match=r"already holds strata\.csv"):
        run(tmp_path)
    assert contents(tmp_path) == before


def test_stale_results_go_unless_they_were_edited(tmp_path):
    stale = tmp_path / "totals_without.csv"
    run(tmp_path, without=["B"])
    run(tmp_path)
    assert not stale.exists()
    run(tmp_path, without=["B"])
    stale.write_text("my own notes", "utf-8")
    run(tmp_path)
    assert stale.read_text("utf-8") == "my own notes"


def test_the_record_shows_what_changed(tmp_path):
    SURVEY.to_csv(tmp_path / "in.csv")
    for name, spacing in (("a", "1km"), ("b", "2km")):
        run_acoustic(
            tmp_path / "in.csv",
            ts_per_kg=-35,
            spacing=spacing,
            seed=7,
            out=tmp_path / name,
            maps=False,
        )
    a, b = (json.loads((tmp_path / name / "run.json").read_bytes()) for name in "ab")
    assert {key for key in a if a[key] != b[key]} == {"options", "outputs"}
    assert {name for name in a["outputs"] if a["outputs"][name] != b["outputs"][name]} == {
        "report.html"
    }
    assert {key for key in a["options"] if a["options"][key] != b["options"][key]} == {"spacing"}
    assert (a["format_version"], a["seed"], a["geostrata_version"][:2]) == (1, 7, "0.")
    assert a["inputs"] == [
        {"role": "transects", "name": "in.csv", "sha256": outputs.checksum(tmp_path / "in.csv")}
    ]
    assert a["outputs"]["totals.csv"] == outputs.checksum(tmp_path / "a" / "totals.csv")


@pytest.mark.parametrize("name", ["=1+1", "@SUM(A1)", "-2+3", "+x", "../../Île", r"$\frac{$"])
def test_users_text_stays_text(tmp_path, name):
    run_areas(ends_table(ladder(), stratum=name, survey=name), out=tmp_path)
    cell = pd.read_csv(tmp_path / "areas.csv")["stratum"].item()
    assert cell[0] not in "=+-@"
    assert read_table(tmp_path / "areas.csv", "strata")["stratum"].item() == name
    assert (tmp_path / "areas.png").exists()


def test_results_of_another_command_in_the_folder_are_pointed_out(tmp_path):
    run_acoustic(SURVEY, ts_per_kg=-35, out=tmp_path, maps=False)
    assert "strata.csv, totals.csv" in message(
        run_areas(SURVEY, out=tmp_path, maps=False), "mixed_folder"
    )
