"""A project that can be worked by hand.

Stratum A is 100 km² and B 50 km². With fish of 30 cm and 0.2 kg, Ona's relation gives
0.2 / 10^((20 log10 30 − 67.3) / 10) = 1,193.4 kg/m² for an sa of 1.
"""

import re

import pandas as pd

from tests.helpers import area_table, ends_table, ladder

KG_PER_SA = 0.2 / (900 * 10**-6.73)
BIOMASS_T = (2e-6 * 100 + 5e-6 * 50) * KG_PER_SA * 1000
HEAD = 'format_version = 1\ntitle = "Relevé d\'été"\nmaps = false\n'
STEPS = {
    "areas": 'transects = "données/lines.csv"\nland = "none"\ncheck = false',
    "acoustic": (
        'transects = "données/lines.csv"\nfish = "données/fish.csv"\nland = "none"\ncheck = false\n'
        'strata = "données/strata.csv"\nareas = "design"\nbootstrap = 50'
    ),
    "trawl": 'tows = "données/tows.csv"\nstrata = "results/areas/areas.csv"\nvalue = "cod_t_km2"',
}


def lines(**columns):
    table = ends_table(ladder(3) + ladder(2, y=20), stratum=["01"] * 3 + ["B"] * 2)
    return table.assign(**{"length_m": 10_000, "sa": [1e-6, 2e-6, 3e-6, 4e-6, 6e-6]} | columns)


def fish(**columns):
    table = pd.DataFrame({"sample": ["s1", "s2"], "stratum": ["01", "B"]})
    return table.assign(**{"length_cm": 30, "weight_kg": 0.2} | columns)


def strata(first=100, second=50):
    """Stratum C is never sampled, which gives a warning."""
    return area_table(**{"01": first, "B": second, "C": 7})


def write_project(folder, steps=STEPS, head=HEAD):
    data = folder / "données"
    data.mkdir(parents=True, exist_ok=True)
    tows = pd.DataFrame(
        {"year": 2020, "stratum": ["01", "01", "B", "B"], "cod_t_km2": [2, 4, 9, 11]}
    )
    tables = {"lines": lines(), "fish": fish(), "strata": strata(), "tows": tows}
    for name, table in tables.items():
        table.to_csv(data / f"{name}.csv", index=False)
    text = head + "".join(f"\n[steps.{name}]\n{keys}\n" for name, keys in steps.items())
    (folder / "project.toml").write_text(text, "utf-8")
    return folder


def edit(path, old, new):
    text = path.read_text("utf-8")
    assert old in text
    path.write_text(text.replace(old, new), "utf-8")


def ran(result):
    return result.steps.query("status == 'ran'")["step"].tolist()


def contents(folder, pattern="*"):
    """The bytes of each file that a user sees."""
    paths = {path.relative_to(folder).as_posix(): path for path in folder.rglob(pattern)}
    return {
        n: p.read_bytes()
        for n, p in paths.items()
        if p.is_file() and not re.search(r"\.geostrata|\.edited-", n)
    }
