"""A simulated herring-like stock with a known truth, its catches and its indices.

It is written apart from the assessment model, so that each can check the other.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd

YEARS, AGES = np.arange(1978, 2020), np.arange(2, 12)
FALL_REGIONS = ("north", "middle", "south")
_MESHES = {"2.625": 3.0, "2.75": 4.0}
_BLOCK = np.searchsorted([1990, 2005], YEARS, side="right")
_WEIGHT_KG = 0.4 * (1 - np.exp(-0.3 * AGES)) ** 2 * np.linspace(1, 0.75, len(YEARS))[:, None]
_COMPOSITION_SD = 0.3

Tables = dict[str, pd.DataFrame]


@dataclass(frozen=True)
class _Stock:
    numbers: np.ndarray
    f: np.ndarray
    m: np.ndarray

    def alive(self, timing: float) -> np.ndarray:
        return self.numbers * np.exp(-(self.f + self.m) * timing)


def spring_form(generator: np.random.Generator) -> Tables:
    """Simulate one stock with a walking M, a CPUE with a walking q, and an acoustic index."""
    stock = _simulate(generator, 2e8, 1.0, m_walk_sd=0.075)
    cpue = stock.alive(0.33) * _logistic(np.array([4.5, 4.5, 5.5])[_BLOCK], 2) * _walk(generator)
    return {
        "catch": _catch(stock, generator),
        "cpue": _index(2e-6 * cpue, (4, 10), 1990, 0.25, generator),
        "acoustic": _index(0.3 * stock.alive(0.75), (4, 8), 1994, 0.3, generator),
        "truth": _truth([stock], 0.25, (6, 8)),
    }


def fall_form(generator: np.random.Generator, *, m_walk_sd: float = 0.0) -> Tables:
    """Simulate three regions with their own CPUE and nets, and two surveys of their sum.

    Gillnets select by size, so their selectivity at age follows the mesh and the fish's growth.
    """
    later = np.linspace(0, 1, len(YEARS))
    meshes = {name: _logistic(a50 + later, 4) for name, a50 in _MESHES.items()}
    meshes["all"] = _logistic(2 + later, 5)
    small = (0.2 + 0.7 * later)[:, None]
    mixed = small * meshes["2.625"] + (1 - small) * meshes["2.75"]
    stocks = [_simulate(generator, mean, mixed, m_walk_sd) for mean in (3e8, 1e8, 2e8)]
    parts: dict[str, list[pd.DataFrame]] = {"catch": [], "cpue": [], "nets": []}
    for region, stock in zip(FALL_REGIONS, stocks, strict=True):
        cpue = 2e-6 * stock.alive(0.67) * _logistic(4.5, 2) * mixed * _walk(generator)
        nets = _index(
            stock.alive(0.67) * _logistic(3.5, 2) * meshes["all"], (3, 9), 2002, 0, generator
        )
        nets["proportion"] = nets["index"] / nets.groupby("year")["index"].transform("sum")
        parts["catch"].append(_catch(stock, generator).assign(region=region))
        parts["cpue"].append(_index(cpue, (4, 10), 1986, 0.25, generator).assign(region=region))
        parts["nets"].append(nets.drop(columns="index").assign(region=region))
    shares = [
        pd.DataFrame({"year": YEARS, "mesh": name, "share": share.ravel()})
        for name, share in zip(_MESHES, (small, 1 - small), strict=True)
    ]
    curves = [_rows(own, "selectivity").assign(mesh=name) for name, own in meshes.items()]
    whole = np.sum([stock.alive(0.75) for stock in stocks], axis=0)
    return {name: pd.concat(own, ignore_index=True) for name, own in parts.items()} | {
        "acoustic": _index(0.3 * whole, (2, 3), 1994, 0.3, generator),
        "trawl": _index(1e-7 * whole, (4, 6), 1994, 0.3, generator),
        "selectivity": pd.concat(curves, ignore_index=True),
        "mesh_shares": pd.concat(shares, ignore_index=True),
        "truth": _truth(stocks, 0.58, (5, 10)),
    }


def life_history() -> pd.DataFrame:
    """Give the first year's true rates at age in the spring form."""
    columns = {"age": AGES, "weight_kg": _WEIGHT_KG[0], "maturity": (AGES >= 4) * 1, "m": 0.2}
    return pd.DataFrame(columns | {"selectivity": _logistic(3.5, 2)[0]})


def _logistic(a50: float | np.ndarray, width: float) -> np.ndarray:
    return 1 / (1 + 19.0 ** ((np.reshape(a50, (-1, 1)) - AGES) / width))


def _walk(generator: np.random.Generator, sd: float = 0.1) -> np.ndarray:
    return np.exp(np.cumsum(np.r_[0, generator.normal(0, sd, len(YEARS) - 1)]))[:, None]


def _simulate(
    generator: np.random.Generator, recruits: float, relative: float | np.ndarray, m_walk_sd: float
) -> _Stock:
    young, old = (0.2 * _walk(generator, m_walk_sd) for _ in range(2))
    m = np.where(AGES <= 6, young, old)
    selectivity = _logistic(np.array([3.5, 4.5, 5.5])[_BLOCK], 2) * relative
    effort = np.interp(YEARS, [1978, 1984, 2003, 2010, 2019], [0.35, 0.15, 0.6, 0.25, 0.15])
    f = (effort * generator.lognormal(0, 0.15, len(YEARS)))[:, None] * selectivity
    numbers, first_z = np.zeros(f.shape), 0.2 * selectivity[0] + m[0]
    numbers[:, 0] = recruits * generator.lognormal(0, 0.5, len(YEARS))
    for age in range(1, len(AGES)):
        numbers[0, age] = recruits * generator.lognormal(0, 0.5) * np.exp(-first_z[:age].sum())
    numbers[0, -1] /= 1 - np.exp(-first_z[-1])
    for year in range(1, len(YEARS)):
        survivors = numbers[year - 1] * np.exp(-f[year - 1] - m[year - 1])
        numbers[year, 1:] = survivors[:-1]
        numbers[year, -1] += survivors[-1]
    return _Stock(numbers, f, m)


def _observe(
    numbers: np.ndarray, weight_kg: np.ndarray, sd: float, generator: np.random.Generator
) -> np.ndarray:
    """Blur the proportions at age, then scale them to a total biomass with its own error."""
    blurred = numbers * generator.lognormal(0, _COMPOSITION_SD, numbers.shape)
    total = (numbers * weight_kg).sum(axis=1) * generator.lognormal(0, sd, len(numbers))
    return blurred * (total / (blurred * weight_kg).sum(axis=1))[:, None]


def _rows(values: np.ndarray, name: str) -> pd.DataFrame:
    cells = {"year": YEARS.repeat(len(AGES)), "age": np.tile(AGES, len(YEARS))}
    return pd.DataFrame(cells | {name: values.ravel()})


def _catch(stock: _Stock, generator: np.random.Generator) -> pd.DataFrame:
    caught = (stock.numbers - stock.alive(1)) * stock.f / (stock.f + stock.m)
    table = _rows(_observe(caught, _WEIGHT_KG, 0.02, generator), "number")
    return table.assign(mean_weight_kg=_WEIGHT_KG.ravel())


def _index(
    numbers: np.ndarray,
    ages: tuple[int, int],
    since: int,
    sd: float,
    generator: np.random.Generator,
) -> pd.DataFrame:
    seen = (ages[0] <= AGES) & (ages[1] >= AGES)
    table = _rows(_observe(numbers * seen, _WEIGHT_KG, sd, generator), "index")
    return table[table["age"].between(*ages) & (table["year"] >= since)].reset_index(drop=True)


def _truth(stocks: list[_Stock], spawning_time: float, f_ages: tuple[int, int]) -> pd.DataFrame:
    jan1_kg = _WEIGHT_KG.copy()
    jan1_kg[1:, 1:] = np.sqrt(_WEIGHT_KG[1:, 1:] * _WEIGHT_KG[:-1, :-1])
    numbers, f, m = (np.array([getattr(s, name) for s in stocks]) for name in ("numbers", "f", "m"))
    spawners_kg = numbers * jan1_kg * (AGES >= 4) * np.exp(-m * spawning_time)
    caught = numbers * f / (f + m) * (1 - np.exp(-f - m))
    counted = numbers * ((f_ages[0] <= AGES) & (f_ages[1] >= AGES))
    columns = {
        "year": YEARS,
        "ssb_t": spawners_kg.sum(axis=(0, 2)) / 1000,
        "recruits": numbers[..., 0].sum(axis=0),
        "f": (counted * f).sum(axis=(0, 2)) / counted.sum(axis=(0, 2)),
        "m": (numbers * jan1_kg * m).sum(axis=(0, 2)) / (numbers * jan1_kg).sum(axis=(0, 2)),
        "catch_t": (caught * _WEIGHT_KG).sum(axis=(0, 2)) / 1000,
    }
    return pd.DataFrame(columns)
