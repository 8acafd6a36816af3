import numpy as np
import pandas as pd
import pytest

from geostrata import AmbiguousInputError, GeostrataWarning, InputError, ReadOptions, read_table


def read(options=None, **columns):
    frame = pd.DataFrame({"transect": "1", **columns})
    return read_table(frame, "transects", reading=ReadOptions(**(options or {})))


@pytest.mark.parametrize(
    ("lon", "lat"),
    [
        ("-58.2625", "49.5125"),
        ("−58,2625", "+49,5125"),
        ("58.2625 W", "49.5125°N"),
        ("W58.2625", "N 49.5125"),
        ("58°15,75' O", "49° 30,75′ N"),
        ("-58 15.75", "49 30.75"),
        ("58°15'.75 W", "49°30'.75 N"),
        ("058°15'45\"W", "49º30’45''N"),
        ("58:15:45 ouest", "49-30-45 nord"),
        ("-5815.75", "4930.75"),
        ("05815.75W", "4930.75N"),
        ("5815,75", "4930,75"),
        ("58.2625", "49.5125"),
        ("301.7375", "49.5125"),
    ],
)
def test_one_position_in_every_form(lon, lat):
    table = read(lon=[lon], lat=[lat])
    assert table[["lon", "lat"]].iloc[0].tolist() == pytest.approx([-58.2625, 49.5125], abs=1e-12)


def test_parts_in_separate_columns():
    table = read(lat_deg=[49], lat_min=[30.75], lon_d=[-58], lon_m=[15], lon_s=[45])
    assert table[["lon", "lat"]].iloc[0].tolist() == pytest.approx([-58.2625, 49.5125])


def test_the_sign_survives_zero_degrees():
    assert read(lon=["-0 30"], lat=["0 15 S"])[["lon", "lat"]].iloc[0].tolist() == [-0.5, -0.25]


def test_packed_seconds_and_metres_need_their_option():
    with pytest.raises(AmbiguousInputError, match=r'input_crs=.*angles="ddmmss"'):
        read(lon=[-581545], lat=[493045])
    assert read({"angles": "ddmmss"}, lon=[-581545], lat=[493045])["lat"].item() == pytest.approx(
        49.5125
    )
    table = read({"input_crs": "EPSG:32620"}, x=[500000], y=[5205164.1])
    assert table[["lon", "lat"]].iloc[0].tolist() == pytest.approx([-63, 47], abs=1e-6)


def test_unsigned_longitudes_are_west_only_on_evidence():
    with pytest.warns(GeostrataWarning, match="read as west"):
        assert read(lon=[58.5], lat=[49.0])["lon"].item() == -58.5
    assert read(lon=[4.5], lat=[57.0])["lon"].item() == 4.5
    assert read({"longitudes": "west"}, lon=[124.5], lat=[45.0])["lon"].item() == -124.5
    assert read({"longitudes": "east"}, lon=[58.5], lat=[46.0])["lon"].item() == 58.5
    assert read(**{"Longitude (°W)": [124.5], "lat": [45.0]})["lon"].item() == -124.5


@pytest.mark.parametrize(("lon", "lat"), [(47, -63), (47, 63), (45, -124), ("47 N", "63 W")])
def test_swapped_axes_stop(lon, lat):
    with pytest.raises(InputError, match='axes="swapped"'):
        read(lon=[lon], lat=[lat])
    assert read({"axes": "swapped"}, lon=[lon], lat=[lat])["lat"].item() in (45, 47)


def test_positions_that_only_look_swapped_can_be_kept():
    assert read({"axes": "as-labelled"}, lon=[47], lat=[-63])["lat"].item() == -63


def test_one_lost_minus_sign_is_named():
    with pytest.raises(InputError, match=r"row 2, column 'lon': '58.5' has the opposite sign"):
        read(lon=[-58.4, 58.5, -58.6], lat=49.0)


@pytest.mark.parametrize(
    ("lon", "lat"), [(-58, 999), (999, 999), (0, 0), (np.nan, 49), (-9.9e37, 49), (-58, 91)]
)
def test_coded_fixes_become_unknown(lon, lat):
    with pytest.warns(GeostrataWarning, match="row 2"):
        table = read(lon=[-58, lon, -58], lat=[49, lat, 49.1])
    assert table["lon"].isna().tolist() == table["lat"].isna().tolist() == [False, True, False]


@pytest.mark.parametrize("lat", ["49 61.0", "49.5 30", "-49 N", "north", "49 30 15 2"])
def test_impossible_angles_stop(lat):
    with pytest.raises(InputError, match="row 1, column 'lat'"):
        read(lon=["-58"], lat=[lat])


def times(values, options=None, **columns):
    return read(options, lon=-58.0, lat=49.0, time=values, **columns)["time"].tolist()


@pytest.mark.parametrize(
    "text",
    [
        "2021-08-13T21:15:00",
        "2021-08-13 21:15",
        "2021-08-13T18:15:00-03:00",
        "2021-08-13T21:15Z",
        "2021/08/13 21:15 UTC",
        "13/08/2021 21:15",
        "8/13/2021 9:15:00 PM",
        "13.08.21 21:15",
        "13 août 2021 à 21h15",
        "Aug 13th, 2021 9:15 pm",
        "13-Aug-21 21:15",
        "20210813 21:15:00,0",
        "44421.885416667",
        "44421,885416667",
    ],
)
def test_one_instant_in_every_form(text):
    assert times([text]) == [pd.Timestamp("2021-08-13 21:15")]


def test_date_and_time_in_two_columns():
    found = times([" 23:59:30.5", "0:01"], date=["20240804", "2024-08-05"])
    assert found == [pd.Timestamp("2024-08-04 23:59:30.5"), pd.Timestamp("2024-08-05 00:01")]


def test_day_and_month_are_settled_by_other_dates_or_by_the_user():
    assert times(["03/04/2021", "13/04/2021"])[0].month == 4
    assert times(["03/04/2021", "03/14/2021"])[0].month == 3
    assert times(["03/04/2021"], {"dates": "month-first"})[0].month == 3
    with pytest.raises(AmbiguousInputError, match='dates="day-first"'):
        times(["03/04/2021"])


@pytest.mark.parametrize(
    "values", [["13/04/2021", "04/14/2021"], ["2021-02-30"], ["2021-01-01 25:00"], ["soon"]]
)
def test_impossible_dates_stop(values):
    with pytest.raises(InputError, match="column 'time'"):
        times(values)


def test_minutes_written_as_decimals_are_noticed_and_can_be_read():
    lat = np.linspace(48.8, 49.2, 60)
    typed = pd.DataFrame({"transect": "T", "lon": -61.3, "lat": lat // 1 + lat % 1 * 0.6})
    with pytest.warns(GeostrataWarning, match='angles="dd.mm"'):
        read_table(typed, "transects")
    read = read_table(typed, "transects", reading=ReadOptions(angles="dd.mm"))
    assert read["lat"].to_numpy() == pytest.approx(lat)
    assert read["lon"].to_numpy() == pytest.approx(-61.5)
