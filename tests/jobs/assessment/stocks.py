"""Model files for the simulated stocks, and the published spring results to compare with."""

import pandas as pd

from geostrata.io.outputs import write_csv
from tests.helpers import REAL

PUBLISHED = REAL.parent / "published"
_HEAD = """format_version = 1
years = [1978, 2019]
ages = [2, 11]
maturity = [0, 0, 1, 1, 1, 1, 1, 1, 1, 1]
"""
WALKING_M = """
[[mortality]]
ages = [2, 6]
m = 0.2
prior_sd = 0.1
walk_sd = 0.075
[[mortality]]
ages = [7, 11]
m = 0.2
prior_sd = 0.1
walk_sd = 0.075
"""
FIXED_M = """
[[mortality]]
ages = [2, 11]
m = 0.2
"""
SPRING = f"""{_HEAD}spawning_time = 0.25
f_ages = [6, 8]
{WALKING_M}
[[fleet]]
name = "fishery"
catch = "catch.csv"
blocks = [1978, 1990, 2005]
[[index]]
name = "cpue"
at_age = "cpue.csv"
years = [1990, 2019]
ages = [4, 10]
timing = 0.33
blocks = [1990, 2005]
q_walk_sd = 0.1
[[index]]
name = "acoustic"
at_age = "acoustic.csv"
years = [1994, 2019]
ages = [4, 8]
timing = 0.75
selectivity = "flat"
"""
FALL = f"""{_HEAD}regions = ["north", "middle", "south"]
spawning_time = 0.58
f_ages = [5, 10]
{FIXED_M}
[[fleet]]
name = "fishery"
catch = "catch.csv"
blocks = [1978, 1990, 2005]
relative_selectivity = "selectivity.csv"
mesh_shares = "mesh_shares.csv"
[[index]]
name = "cpue"
at_age = "cpue.csv"
years = [1986, 2019]
ages = [4, 10]
timing = 0.67
q_walk_sd = 0.1
relative_selectivity = "selectivity.csv"
mesh_shares = "mesh_shares.csv"
[[index]]
name = "nets"
at_age = "nets.csv"
measure = "proportions"
years = [2002, 2019]
ages = [3, 9]
timing = 0.67
relative_selectivity = {{ file = "selectivity.csv", where = {{ mesh = "all" }} }}
[[index]]
name = "acoustic"
at_age = "acoustic.csv"
shared = true
years = [1994, 2019]
ages = [2, 3]
timing = 0.75
selectivity = "flat"
[[index]]
name = "trawl"
at_age = "trawl.csv"
shared = true
years = [1994, 2019]
ages = [4, 6]
timing = 0.75
selectivity = "flat"
"""


def write_stock(folder, text, tables):
    for name, table in tables.items():
        write_csv(table, folder / f"{name}.csv")
    (folder / "model.toml").write_text(text, encoding="utf-8")
    return folder / "model.toml"


def published_ssb_t():
    rows = pd.read_csv(PUBLISHED / "sgsl_spring_biomass_at_age.csv")
    return rows[rows["age"] >= 4].groupby("year")["biomass_t"].sum().to_numpy()
