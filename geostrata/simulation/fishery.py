"""A simulated herring fishery, whose true catch at age is known."""

import numpy as np
import pandas as pd

AGES = np.arange(2, 14)
GROUPS = ("fall", "spring")
_MONTHS = {
    "large_seiner": {5: 0.25, 10: 0.2, 11: 0.4, 12: 0.15},
    "small_seiner": {5: 0.2, 10: 0.3, 11: 0.5},
    "tuck_seine": {9: 0.3, 10: 0.45, 11: 0.25},
    "gillnet": {5: 0.35, 6: 0.15, 8: 0.3, 9: 0.2},
    "trap": {6: 0.4, 7: 0.6},
    "other": {8: 1.0},
}
_HALF_SELECTED_AGE = {"gillnet": 5.5, "trap": 4.5}
_MORTALITY = 0.4
_LENGTH_CV, _WEIGHT_CV = 0.04, 0.08
_A, _B = 5.5e-6, 3.1
# Fish of one landing are alike: a sample's shares vary as those of this many independent fish.
_SCHOOLING = 40


def spread_landings(by_gear: pd.DataFrame, by_area: pd.DataFrame) -> pd.DataFrame:
    """Make cells from yearly tonnes by gear and by area: tables with a row a year.

    Each gear takes the year's shares of the areas, and an invented calendar.
    """
    gears = by_gear.rename_axis(index="year", columns="gear").stack().rename("landed_t")
    shares = by_area.div(by_area.sum(axis=1), axis=0).rename_axis(index="year", columns="area")
    calendar = pd.DataFrame(
        [(gear, *month) for gear, own in _MONTHS.items() for month in own.items()],
        columns=["gear", "month", "part"],
    )
    cells = gears.reset_index().merge(shares.stack().rename("share").reset_index()).merge(calendar)
    cells["landed_t"] = (cells["landed_t"] * cells["share"] * cells["part"]).round(3)
    cells = cells.loc[cells["landed_t"] > 0, ["year", "month", "area", "gear", "landed_t"]]
    return cells.sort_values(["year", "month", "area", "gear"], ignore_index=True)


class Fishery:
    """The true make-up of some cells' landings, by spawning group and age."""

    def __init__(self, cells: pd.DataFrame, generator: np.random.Generator) -> None:
        self.cells = cells
        year, month = cells["year"].to_numpy(), cells["month"].to_numpy()
        born = year[:, None] - AGES
        recruits = generator.lognormal(0, 0.7, (len(GROUPS), np.ptp(born) + 1))
        half = cells["gear"].map(_HALF_SELECTED_AGE).fillna(3.5).to_numpy(float)
        caught = np.exp(-_MORTALITY * AGES) / (1 + np.exp(1.5 * (half[:, None] - AGES)))
        spring = np.where(month <= 6, 0.75, 0.25)
        fish = recruits[:, born - born.min()] * caught * np.array([1 - spring, spring])[:, :, None]
        fish = fish.transpose(1, 0, 2).reshape(len(cells), -1)
        self.share = fish / fish.sum(axis=1, keepdims=True)
        self.group, self.age = np.repeat(GROUPS, len(AGES)), np.tile(AGES, len(GROUPS))
        longest_cm = np.where(self.group == "fall", 37.5, 36.0) * (
            1 - 0.0012 * (year[:, None] - 2000)
        )
        self.length_cm = longest_cm * (1 - np.exp(-0.3 * (self.age + 1.2)))

    def truth(self, plus_group: int = 11) -> pd.DataFrame:
        """Give the true ``number`` by year, group and age."""
        weight_kg = _A * self.length_cm**_B * np.exp((_B * _LENGTH_CV) ** 2 / 2 + _WEIGHT_CV**2 / 2)
        n_fish = 1000 * self.cells["landed_t"].to_numpy() / (self.share * weight_kg).sum(axis=1)
        rows = pd.DataFrame(
            {
                "year": np.repeat(self.cells["year"].to_numpy(), len(self.age)),
                "group": np.tile(self.group, len(self.cells)),
                "age": np.tile(np.minimum(self.age, plus_group), len(self.cells)),
                "number": (n_fish[:, None] * self.share).ravel(),
            }
        )
        return rows.groupby(["year", "group", "age"], as_index=False).sum()

    def sample(
        self, n_samples: np.ndarray, generator: np.random.Generator, n_fish: int = 55
    ) -> pd.DataFrame:
        """Take so many samples in each cell. Give a row a fish."""
        cell = np.repeat(np.arange(len(self.cells)), n_samples)
        schools = generator.gamma(_SCHOOLING * self.share[cell])
        counts = generator.multinomial(n_fish, schools / schools.sum(axis=1, keepdims=True))
        sample, kind = np.divmod(np.repeat(np.arange(counts.size), counts.ravel()), len(self.age))
        length_cm = self.length_cm[cell[sample], kind] * generator.lognormal(
            0, _LENGTH_CV, len(kind)
        )
        weight_kg = _A * length_cm**_B * generator.lognormal(0, _WEIGHT_CV, len(kind))
        fish = self.cells.drop(columns="landed_t").iloc[cell[sample]].reset_index(drop=True)
        fish.insert(0, "sample", np.char.add("S", (sample + 1).astype(str)))
        return fish.assign(
            group=self.group[kind],
            age=self.age[kind],
            length_cm=length_cm.round(1),
            weight_kg=weight_kg.round(3),
        )
