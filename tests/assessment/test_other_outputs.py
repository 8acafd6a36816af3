"""The model reads the files that the other commands really write."""

import numpy as np
import pandas as pd
import pytest

from geostrata import InputError
from geostrata.io.reader import Reader
from geostrata.workflows.assess_inputs import read_model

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
        min(demo[0].rglob(name))
        for name in ("catch_at_age.csv", "influence.csv", "totals_at_age.csv")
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
