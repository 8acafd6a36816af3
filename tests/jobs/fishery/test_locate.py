import geopandas as gpd
import numpy as np
import pandas as pd
import pytest

from geostrata import InputError, ReadOptions, run_locate
from geostrata.spatial.locating import division_of
from tests.helpers import boxes, cli, codes, lonlat, message, real

IN_4RD, IN_4TM, IN_3PS, INLAND = (-58.9, 48.35), (-65.6, 47.9), (-57.0, 46.8), (-57.0, 48.6)
NOWHERE = (np.nan, np.nan)
PORTS = pd.DataFrame({"port": ["Cow Head", "Dalhousie"], "area": ["4RB", None]})
PORTS[["lon", "lat"]] = [NOWHERE, (-66.38, 48.06)]


@pytest.mark.parametrize(
    ("code", "position", "port", "expected"),
    [
        ("4RD", IN_4RD, "Cow Head", ("4Rd", "code", "")),
        ("4Rb", IN_4RD, None, ("4Rb", "code", "code_disagrees")),
        ("4Rb", INLAND, None, ("4Rb", "code", "position_outside")),
        ("4R", IN_4RD, "Cow Head", ("4Rd", "position", "")),
        ("4Ru", NOWHERE, "COW HEAD", ("4Rb", "port", "")),
        ("4SU", IN_4TM, None, ("4Tm", "position", "code_disagrees")),
        (None, NOWHERE, "Dalhousie", ("4Tm", "port", "")),
        ("4T", NOWHERE, "Cow Head", ("", "none", "port_disagrees")),
        ("4R", NOWHERE, "Atlantis", ("", "none", "unknown_port")),
        ("4Rz", IN_4RD, None, ("4Rd", "position", "unknown_code")),
        ("3Ps", IN_3PS, "Cow Head", ("", "none", "unknown_code")),
        (None, (-170.0, -89.0), None, ("", "none", "position_outside")),
    ],
)
def test_the_code_then_the_position_then_the_port(code, position, port, expected):
    rows = [(code, *position, port), *[("4Rd", *IN_4RD, None)] * 2]
    records = pd.DataFrame(rows, columns=["nafo", "lon", "lat", "port"])
    result = run_locate(records, ports=PORTS)
    assert tuple(result.located.loc[0, ["area", "area_source", "flag"]].fillna("")) == expected
    assert not expected[2] or "row 1" in message(result, expected[2])


def test_a_position_goes_to_the_nearest_water_only_from_land_and_within_the_distance():
    areas, land = boxes(W=(0, 0, 10, 10), E=(13, 0, 20, 10)), boxes(land=(10, 0, 13, 10))
    records = pd.DataFrame(
        lonlat([(5, 5), (10.4, 5), (12.2, 5), (5, 10.5)]).T, columns=["lon", "lat"]
    )
    located = run_locate(records, zones=areas, land=land).located
    assert located["area"].fillna("").tolist() == ["W", "W", "E", ""]
    assert located["area_source"].tolist() == ["position", "nearest_water", "nearest_water", "none"]
    assert located["shore_km"][1:3].tolist() == pytest.approx([0.4, 0.8], abs=1e-3)
    for shore, expected in (("500m", [True, True, False]), ("0", [True, False, False])):
        located = run_locate(records, zones=areas, land=land, shore_tolerance=shore).located
        assert located["area"].notna().tolist()[:3] == expected


def test_own_polygons_take_their_own_codes_and_pass_over_others():
    areas = boxes(**{"01": (0, 0, 10, 10), "02": (10, 0, 20, 10)})
    records = pd.DataFrame(lonlat([(5, 5), (5, 5)]).T, columns=["lon", "lat"])
    located = run_locate(records.assign(area=[2, 1]), zones=areas).located
    assert located["area"].tolist() == ["02", "01"]
    assert located["flag"].fillna("").tolist() == ["code_disagrees", ""]
    result = run_locate(records.assign(area="4Tf"), zones=areas)
    assert result.located["area"].tolist() == ["01", "01"]
    assert codes(result) == {"foreign_codes"}
    overlapping = boxes(A=(0, 0, 10, 10), B=(4, 0, 20, 10))
    assert codes(run_locate(records, zones=overlapping)) == {"overlapping_areas"}


def test_unit_areas_lie_in_their_divisions():
    records = pd.DataFrame({"area": ["4rb", "4SU", "3PN", "3P", "4VN", "4VS"]})
    located = run_locate(records, zones="nafo_divisions").located
    assert located["area"].fillna("").tolist() == ["4R", "4S", "3Pn", "", "4Vn", ""]


def test_a_port_in_two_areas_is_refused():
    ports = pd.DataFrame({"port": ["Cow Head", "cow head"], "area": ["4Rb", "4Rc"]})
    with pytest.raises(InputError, match=r"row 1, column 'port'.*two areas"):
        run_locate(pd.DataFrame({"port": ["Cow Head"]}), ports=ports)


def test_the_output_is_the_input_as_written_and_can_be_read_again(tmp_path):
    text = "no;area;Longitude;Latitude;note\n007;4r;-58,9;48,35;=1+1\n008;4TM;;;été\n"
    (tmp_path / "in.csv").write_text(text, "cp1252")
    done = cli("locate", tmp_path / "in.csv", "--out", tmp_path / "o", "--lang", "fr")
    assert done.exit_code == 0
    written = pd.read_csv(tmp_path / "o" / "located.csv", dtype="str")
    assert written[["no", "area_given", "note", "area"]].to_numpy().tolist() == [
        ["007", "4r", "'=1+1", "4Rd"],
        ["008", "4TM", "été", "4Tm"],
    ]
    assert {"located.png", "report.html"} <= {path.name for path in (tmp_path / "o").iterdir()}
    again = run_locate(tmp_path / "o" / "located.csv").located
    assert again["position_area"].fillna("").tolist() == ["4Rd", ""]


def test_a_point_layer_keeps_its_index():
    points = gpd.points_from_xy(*np.transpose([IN_4RD, IN_4TM]))
    layer = gpd.GeoDataFrame({"id": [1, 2]}, index=[7, 3], geometry=points, crs=4326)
    assert run_locate(layer.to_crs(32620)).located["area"].to_dict() == {7: "4Rd", 3: "4Tm"}


def test_real_tows_fall_in_their_recorded_division():
    path = real("surveys", "ngsl_survey", "tows.csv")
    located = run_locate(path, reading=ReadOptions(columns={"area": ""})).located
    found = located["area"].map(division_of, na_action="ignore")
    assert "code" not in set(located["area_source"])
    assert (found.str[:2] == located["nafo"].str[:2]).mean() >= 0.99


def test_real_tows_fall_in_their_recorded_stratum():
    strata = real("geography", "strata", "trawl_strata.gpkg")
    reading = ReadOptions(columns={"records.area": ""}, layer="northern_gulf")
    tows = real("surveys", "ngsl_survey", "tows.csv")
    located = run_locate(tows, zones=strata, reading=reading).located
    drawn = located[
        located["stratum"].isin(gpd.read_file(strata, layer="northern_gulf")["stratum"].astype(str))
    ]
    assert len(drawn) > 5000
    assert (drawn["area"] == drawn["stratum"]).mean() >= 0.95
