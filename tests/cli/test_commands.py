import subprocess
import sys

import pandas as pd
import pyogrio
import pytest

from tests.helpers import cli, ends_table, ladder

TABLE = ends_table(ladder(), nasc=[10, 20, 30])
SWAPPED = {
    "lon_start": "lat_start",
    "lat_start": "lon_start",
    "lon_end": "lat_end",
    "lat_end": "lon_end",
}


def test_areas_writes_what_it_promises(tmp_path):
    TABLE.rename(columns={"stratum": "Secteur"}).to_csv(tmp_path / "t.csv", index=False)
    done = cli("areas", tmp_path / "t.csv", "--column", "stratum=Secteur", "--out", tmp_path / "o")
    assert done.exit_code == 0
    assert "60.0" in done.stdout
    row = pd.read_csv(tmp_path / "o" / "areas.csv").iloc[0]
    assert row.index[:8].tolist() == [
        "survey",
        "stratum",
        "n_transects",
        "spacing_m",
        "area_km2",
        "geodesic_km2",
        "design_km2",
        "method",
    ]
    assert pyogrio.read_dataframe(
        tmp_path / "o" / "areas.gpkg", layer="areas"
    ).area.item() == pytest.approx(60e6)
    assert (tmp_path / "o" / "areas.png").exists()


@pytest.mark.parametrize(
    ("table", "options", "said"),
    [
        (TABLE.drop(columns="lat_end"), [], "no column 'lat_end'"),
        (
            TABLE.assign(nasc=["10", "beaucoup", "30"]),
            [],
            "t.csv, row 3, column 'nasc': 'beaucoup'",
        ),
        (TABLE.assign(lon_end=[-61.3, None, -61.3]), [], "row 3, column 'lon_end': a blank"),
        (TABLE.rename(columns=SWAPPED), [], "look swapped"),
        (TABLE.iloc[:0, :0], [], "t.csv is empty"),
        (TABLE, ["--max-rows", "2"], "--max-rows"),
        (TABLE, ["--strata", "nowhere.shp"], "not found"),
        (TABLE, ["--spacing", "5"], "with its unit"),
        (TABLE, ["--design", "zig"], "systematic, zigzag, random"),
        (TABLE, ["--crs", "Lambert"], "not a known coordinate system"),
        (TABLE, ["--column", "stratum"], "NAME=HEADER"),
        (TABLE, ["--decimal", "virgule"], "point, comma"),
        (TABLE, ["--ts", "foote"], "Keep one"),
        (TABLE, ["--ts-per-kg", "-36"], "--ts-per-kg takes one value, but was given 2 times"),
        (TABLE, ["--strata", "a.csv", "--strata=b.csv"], "--strata takes one value"),
        (TABLE, ["--column", "sa=A", "--column", "sa=B"], "--column sa=A and --column sa=B cannot"),
        (TABLE, ["--sheet", "A", "--sheet", "B"], "--sheet A and --sheet B cannot both hold"),
        (TABLE, ["--areas", "all"], "--areas cannot be 'all'. Choose one of: covered, design."),
        (TABLE, ["--bootstrap", "-1"], "--bootstrap cannot be"),
        (TABLE, ["--seed", "-1"], "--seed cannot be"),
    ],
)
def test_bad_input_exits_with_2_and_its_cause(tmp_path, table, options, said):
    table.to_csv(tmp_path / "t.csv", index=False)
    done = cli(
        "acoustic", tmp_path / "t.csv", "--ts-per-kg", "-35", "--out", tmp_path / "o", *options
    )
    assert done.exit_code == 2
    assert said in done.stderr
    assert not (tmp_path / "o").exists()


def test_help_loads_no_scientific_library():
    done = subprocess.run(
        [sys.executable, "-X", "importtime", "-m", "geostrata", "acoustic", "--help"],
        capture_output=True,
        text=True,
        check=True,
    )
    loaded = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert "typer" in loaded
    assert not loaded & {"numpy", "pandas", "matplotlib", "pyproj"}


def test_a_target_strength_with_no_sign_is_refused(tmp_path):
    done = cli("acoustic", tmp_path / "t.csv", "--ts-per-kg", "35")
    assert done.exit_code == 2
    assert "-70 to -15" in done.stderr
