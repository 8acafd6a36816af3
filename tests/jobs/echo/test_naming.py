import numpy as np
import pandas as pd
import pytest

from geostrata import InputError, run_echo
from tests.helpers import codes, message
from tests.jobs.echo.exports import night

WATER = night()
TABLE, TRUTH = WATER.export(38), WATER.track["transect"].fillna("")
LOG = WATER.event_log().drop(columns="stratum")


def names(result):
    return result.intervals["transect"].astype("str").fillna("")


def test_an_event_log_with_starts_and_ends():
    result = run_echo(TABLE, event_log=LOG)
    assert names(result).tolist() == TRUTH.tolist()
    assert (
        result.left_out[["n_intervals", "length_m", "reason"]].to_numpy().tolist()
        == [[30, 1500, "transit"]] * 2
    )


def test_an_event_log_with_a_row_an_event():
    starts = LOG.assign(heure=LOG["time_start"], événement="Début")
    ends = LOG.assign(heure=LOG["time_end"] + pd.Timedelta("1s"), événement="Fin")
    log = pd.concat([ends, starts])[["transect", "heure", "événement"]]
    assert names(run_echo(TABLE, event_log=log)).tolist() == TRUTH.tolist()
    assert "L3 never ends" in message(
        run_echo(TABLE, event_log=log.iloc[[0, 1, 3, 4, 5]]), "open_event"
    )


def test_a_log_with_no_ends_is_doubted():
    result = run_echo(TABLE, event_log=LOG.drop(columns="time_end"))
    assert "transit included" in message(result, "open_event")


def test_a_haul_interrupts_its_transect():
    start = LOG["time_start"][0] + pd.Timedelta("100s")
    haul = pd.DataFrame({"time_start": [start], "time_end": start + pd.Timedelta("50s")})
    log = pd.concat([LOG.assign(event="transect"), haul.assign(event="trawl")])
    assert run_echo(TABLE, event_log=log).transects["n_intervals"].tolist() == [55, 60, 60]


def test_a_log_in_another_time_zone_or_with_overlaps_is_noticed():
    shifted = LOG.assign(**{n: LOG[n] - pd.Timedelta("3h") for n in ("time_start", "time_end")})
    assert "time zone" in message(run_echo(TABLE, event_log=shifted), "no_transect")
    with pytest.raises(InputError, match="rows 1 and 2 overlap"):
        run_echo(TABLE, event_log=LOG.assign(time_end=LOG["time_end"].max()))


def test_a_plan_names_the_intervals_that_run_along_its_lines():
    ends = WATER.track.groupby("transect").agg(
        lon_start=("lon", "first"),
        lat_start=("lat", "first"),
        lon_end=("lon", "last"),
        lat_end=("lat", "last"),
    )
    ends[["lat_start", "lat_end"]] += 0.002  # the ship ran 220 m off its lines
    ends.loc["L9"] = ends.loc["L3"] + np.array([0, 0.1, 0, 0.1])
    result = run_echo(TABLE, plan=ends.reset_index())
    assert (names(result) != TRUTH).sum() <= 4  # an interval at each corner
    assert "L9" in message(result, "unsailed")
    in_strata = run_echo(TABLE, plan=ends.reset_index().assign(stratum="North"))
    assert names(in_strata).equals(names(result))
    assert run_echo(TABLE, plan=ends.reset_index(), plan_distance="100m").transects.empty


def test_straight_runs_are_transects_and_their_links_are_transit():
    result = run_echo(TABLE)
    assert (names(result).str.replace("T0", "L") != TRUTH).sum() <= 4
    assert "named_from_track" in codes(result)


def test_two_ways_of_naming_are_refused():
    with pytest.raises(InputError, match="Keep one"):
        run_echo(TABLE, event_log=LOG, transects_from="track")
