"""The model reads the files that the other commands really write."""

import numpy as np
import pandas as pd
import pytest

from geostrata import InputError, run_calibrate_cpue
from geostrata.io.reader import Reader
from geostrata.jobs.assessment.inputs import read_model
from geostrata.notes import collect_notes

MODEL = """format_version = 1
years = [2000, 2021]
ages = [3, 10]
maturity = [0, 1, 1, 1, 1, 1, 1, 1]
spawning_time = 0.5
f_ages = [5, 8]
mortality = [{{ ages = [3, 10], m = 0.2 }}]
[[fleet]]
name = "fishery"
catch = {{ file = '{catch}', where = {{ group = "fall" }} }}
[[index]]
name = "trawl"
at_age = '{trawl}/at_age.csv'
total = '{trawl}/index.csv'
measure = "number"
years = [2014, 2021]
ages = [3, 6]
timing = 0.6
[[index]]
name = "acoustic"
at_age = {{ file = 'totals_at_age.csv', where = {{ group = "fall" }} }}
weights = {{ file = 'totals_at_age.csv', where = {{ group = "fall" }} }}
years = [2019, 2021]
ages = [3, 6]
timing = 0.8
[[index]]
name = "biomass"
total = {{ file = 'totals.csv', where = {{ group = "all" }} }}
measure = "biomass"
selectivity = "flat"
years = [2019, 2021]
ages = [3, 10]
timing = 0.8
"""


def test_the_outputs_of_catch_trawl_and_acoustic_are_read_as_they_are(demo, tmp_path):
    catch, trawl, acoustic = (
        demo[0] / "results" / name
        for name in ("catch/catch_at_age.csv", "trawl/index.csv", "acoustic/totals_at_age.csv")
    )
    for name in ("totals_at_age.csv", "totals.csv"):  # into the years that the catch covers
        table = pd.read_csv(acoustic.with_name(name)).eval("survey = survey - 2")
        table.to_csv(tmp_path / name, index=False)
    text = MODEL.format(catch=catch, trawl=trawl.parent)
    (tmp_path / "model.toml").write_text(text, encoding="utf-8")
    model = read_model(Reader(), tmp_path)[1]

    landed = pd.read_csv(catch).query("group == 'fall' and year >= 2000 and age >= 3")
    assert model.fleets[0].total == pytest.approx(landed.groupby("year")["catch_t"].sum())
    tows, echoes, biomass = model.indices
    means = pd.read_csv(trawl.with_name("index.csv")).query("year <= 2021")["mean"]
    assert tows.total[-8:] == pytest.approx(means)
    at_age = pd.read_csv(trawl.with_name("at_age.csv")).query("year == 2021 and 3 <= age <= 6")
    shares = at_age["mean"] / at_age["mean"].sum()
    assert tows.at_age[-1, :4] / tows.at_age[-1].sum() == pytest.approx(shares)
    seen = pd.read_csv(acoustic).query("survey == 2023 and group == 'fall' and 3 <= age <= 6")
    assert echoes.total[-1] == pytest.approx(seen["biomass_t"].sum())
    totals = pd.read_csv(acoustic.with_name("totals.csv")).query("group == 'all'")
    assert biomass.total[-3:] == pytest.approx(totals.sort_values("survey")["biomass_t"])
    assert np.isnan(biomass.at_age).all()

    (tmp_path / "model.toml").write_text(text.replace('group = "all"', ""), encoding="utf-8")
    with pytest.raises(InputError, match="several values of group: all, fall, spring"):
        read_model(Reader(), tmp_path)


GILLNETS = """format_version = 1
years = [2014, 2023]
ages = [3, 11]
maturity = [0, 1, 1, 1, 1, 1, 1, 1, 1]
spawning_time = 0.25
f_ages = [6, 8]
mortality = [{{ ages = [3, 11], m = 0.2 }}]
[[fleet]]
name = "fishery"
catch = "catch.csv"
relative_selectivity = '{nets}/selectivity_at_age.csv'
mesh_shares = "shares.csv"
[[index]]
name = "cpue"
at_age = '{cpue}/index_at_age.csv'
total = '{cpue}/index.csv'
measure = "biomass"
years = [2014, 2023]
ages = [4, 10]
timing = 0.33
[[index]]
name = "nets"
at_age = '{nets}/proportions_at_age.csv'
measure = "proportions"
years = [2020, 2023]
ages = [3, 9]
timing = 0.67
relative_selectivity = {{ file = '{nets}/selectivity_at_age.csv', where = {{ mesh = "all" }} }}
"""


def read_gillnets(folder, cpue, nets, skip=""):
    cells = pd.MultiIndex.from_product([range(2014, 2024), range(3, 12)], names=["year", "age"])
    catch = pd.DataFrame({"number": 1e5, "mean_weight_kg": 0.2}, cells)
    catch.to_csv(folder / "catch.csv")
    (folder / "shares.csv").write_text("year,mesh,share\n2020,67,0.75\n2020,70,0.25\n", "utf-8")
    text = GILLNETS.format(cpue=cpue, nets=nets).replace("timing = 0.33", f"timing = 0.33\n{skip}")
    (folder / "model.toml").write_text(text, encoding="utf-8")
    with collect_notes(pass_on=False) as notes:
        return read_model(Reader(), folder)[1], {note.code: note for note in notes}


def wide(path, value, rows="age > 0"):
    table = pd.read_csv(path, dtype={"mesh": str}).query(rows)
    return table.pivot(index="year", columns="age", values=value)


def test_the_outputs_of_calibrate_are_read_as_they_are(demo, tmp_path):
    cpue, nets = (demo[0] / "results" / f"calibrate-{name}" for name in ("cpue", "nets"))
    model, notes = read_gillnets(tmp_path, cpue, nets)
    rates, panels = model.indices
    assert rates.total == pytest.approx(pd.read_csv(cpue / "index.csv")["index"])
    assert rates.at_age[:, 1:8] == pytest.approx(wide(cpue / "index_at_age.csv", "index").values)
    shares = wide(nets / "proportions_at_age.csv", "proportion").loc[2023, 3:9]
    assert panels.at_age[-1, :7] / panels.at_age[-1].sum() == pytest.approx(shares / shares.sum())
    assert np.isnan(panels.total).all()
    of = {
        mesh: wide(nets / "selectivity_at_age.csv", "selectivity", f"mesh == '{mesh}'").loc[:, 3:]
        for mesh in ("67", "70", "all")
    }
    assert panels.relative[-4:, :7] == pytest.approx(of["all"].loc[:, :9].values)
    mixed = (0.75 * of["67"] + 0.25 * of["70"]).reindex(range(2014, 2024)).bfill()
    assert model.fleets[0].relative == pytest.approx(mixed.values, abs=1e-6)
    assert notes["borrowed_selectivity"].level == "warning"


def test_the_gaps_that_calibrate_leaves_are_named(demo, tmp_path):
    inputs, nets = demo[0] / "inputs", demo[0] / "results" / "calibrate-nets"
    logbooks = pd.read_csv(inputs / "simulated_logbooks.csv").query("~date.str.startswith('2016')")
    logbooks.loc[logbooks["date"].str.startswith("2018"), "catch_kg"] = 0
    caught = pd.read_csv(inputs / "simulated_gillnet_catch_at_age.csv")
    with collect_notes(pass_on=False):
        run_calibrate_cpue(
            logbooks,
            season="spring",
            catch_at_age=caught.query("year != 2021 or age != 5"),
            out=tmp_path / "cpue",
            maps=False,
            report=False,
        )
    with pytest.raises(InputError, match=r"no row for the year 2016.*skip_years"):
        read_gillnets(tmp_path, "cpue", nets)
    with pytest.raises(InputError, match=r"index_at_age.csv, row \d+.*a blank.*skip_years"):
        read_gillnets(tmp_path, "cpue", nets, "skip_years = [2016]")
    model, notes = read_gillnets(tmp_path, "cpue", nets, "skip_years = [2016, 2018]")
    assert np.flatnonzero(np.isnan(model.indices[0].total)).tolist() == [2, 4]
    assert notes["absent_ages"].level == "warning"
    assert "2021 (5)" in notes["absent_ages"].message
