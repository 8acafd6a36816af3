"""The same survey gives the same bytes, however it was saved and wherever it is run."""

import os
import subprocess
import sys

import numpy as np
import pandas as pd

from geostrata import run_acoustic
from tests.helpers import cli, ends_table, intervals, ladder


def tables(folder):
    names = sorted(path.name for path in folder.glob("*.csv") if path.name != "left_out.csv")
    assert "totals.csv" in names
    return {name: (folder / name).read_bytes() for name in names}


def test_case_17_shuffled_rows_give_identical_replicates(tmp_path):
    generator = np.random.default_rng(1)
    survey = pd.concat(
        intervals(
            f"T{n}",
            (0, n),
            (12, n),
            n=500,
            nasc=generator.gamma(0.3, 100, 500),
            stratum="AB"[n // 30],
        )
        for n in range(60)
    )
    fish = pd.DataFrame(
        {
            "sample": np.arange(200) % 7,
            "length_cm": generator.normal(30, 2, 200),
            "weight_kg": 0.2,
            "age": 3,
        }
    )
    for name, state, seed in (("a", 1, 1), ("b", 2, 1), ("c", 1, 2)):
        rows, caught = (table.sample(frac=1, random_state=state) for table in (survey, fish))
        run_acoustic(
            rows, fish=caught, bootstrap=10_000, seed=seed, out=tmp_path / name, maps=False
        )
    assert tables(tmp_path / "a") == tables(tmp_path / "b") != tables(tmp_path / "c")


def test_a_survey_keeps_its_replicates_when_another_joins_the_file():
    one = ends_table(ladder(), nasc=[1, 5, 30], survey="B1")
    alone, joined = (
        run_acoustic(t, ts_per_kg=-35).totals
        for t in (one, pd.concat([one.assign(survey="A0"), one]))
    )
    assert alone["boot_se_t"].item() == joined["boot_se_t"][1] != joined["boot_se_t"][0]


def test_stox_locale_fault(tmp_path):
    """Cruises a1 and B1 sort one way in C and the other way in English or French."""
    pd.concat(ends_table(ladder(), nasc=[1, 5, 30], survey=s) for s in ("a1", "B1")).to_csv(
        tmp_path / "t.csv"
    )
    fish = {"sample": ["a1", "B1", "é"], "length_cm": [25, 30, 28], "weight_kg": [0.12, 0.2, 0.2]}
    pd.DataFrame(fish).to_csv(tmp_path / "f.csv")
    program = (
        "import locale, contextlib\n"
        "with contextlib.suppress(locale.Error): locale.setlocale(locale.LC_ALL, '')\n"
        "from geostrata.cli import main; main()"
    )
    for number, name in enumerate(["C", "fr_CA.UTF-8"]):
        settings = {
            "LC_ALL": name,
            "PYTHONHASHSEED": str(number),
            "PYTHONUTF8": "0",
            "PYTHONCOERCECLOCALE": "0",
        }
        arguments = ["acoustic", "t.csv", "--fish", "f.csv", "--no-maps", "--out", str(number)]
        subprocess.run(
            [sys.executable, "-c", program, *arguments],
            cwd=tmp_path,
            env=os.environ | settings,
            check=True,
            capture_output=True,
        )
    assert tables(tmp_path / "0") == tables(tmp_path / "1")
    assert pd.read_csv(tmp_path / "1" / "totals.csv")["survey"].tolist() == ["B1", "a1"]


def test_a_french_excel_survey_gives_the_clean_numbers(demo, tmp_path):
    inputs = demo[0] / "inputs"

    def minutes(values, letter):
        return [f"{int(v)}°{v % 1 * 60:08.5f}' {letter}".replace(".", ",") for v in values.abs()]

    headers = {
        "survey": "Relevé", "stratum": "Strate", "transect": "No de transect",
        "time": "Date et heure",
        "lon": "Longitude", "lat": "Latitude", "length_m": "Longueur (m)", "nasc": "NASC (m²/nmi²)",
        "year": "Année", "sample": "Échantillon", "group": "Groupe", "age": "Âge",
        "length_cm": "Longueur (cm)", "weight_kg": "Poids (kg)",
    }  # fmt: skip
    for name in ("transects", "fish"):
        table = pd.read_csv(inputs / f"simulated_{name}.csv", dtype={"stratum": str})
        table = table.assign(lon=minutes(table["lon"], "O"), lat=minutes(table["lat"], "N"))
        if name == "transects":
            table["time"] = pd.to_datetime(table["time"]).dt.strftime("%d/%m/%Y %H:%M:%S")
            table["stratum"] = table["stratum"].str.lstrip("0")
        text = table.rename(columns=headers).to_csv(
            sep=";", decimal=",", index=False, lineterminator="\r\n"
        )
        (tmp_path / f"{name}.csv").write_bytes(
            ("Relevé d'automne;;;\r\n;;;\r\n" + text).encode("cp1252")
        )
    done = cli(
        "acoustic", tmp_path / "transects.csv", "--fish", tmp_path / "fish.csv", "--no-maps",
        "--strata", inputs / "illustrative_strata.gpkg", "--out", tmp_path / "out",
    )  # fmt: skip
    assert done.exit_code == 0, done.output
    for name in ("areas.csv", "strata.csv", "totals.csv", "totals_at_age.csv"):
        french, clean = (pd.read_csv(folder / name) for folder in (tmp_path / "out", demo[0]))
        pd.testing.assert_frame_equal(french, clean, rtol=1e-7)
