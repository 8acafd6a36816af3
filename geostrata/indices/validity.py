"""Which sentinel sets count for an index, and how many each filter removes."""

import numpy as np
import pandas as pd

from geostrata.io.sentinel import Definition


def time_block(day_of_year: np.ndarray, days: tuple[tuple[int, int], ...]) -> np.ndarray:
    """Give each day's block from 1, or 0 outside them all. Both ends of a block are in it.

    >>> time_block(np.array([164, 165, 195, 196, 227]), ((165, 195), (196, 226))).tolist()
    [0, 1, 1, 2, 0]
    """
    inside = [(day_of_year >= first) & (day_of_year <= last) for first, last in days]
    return np.select(inside, list(range(1, len(days) + 1)), 0)


def screen(sets: pd.DataFrame, definition: Definition) -> tuple[pd.Series, pd.DataFrame]:
    """Give the first filter that each set fails, if any, and a table of the filters in order.

    ``n_removed`` counts a set under its first filter only, and ``n_failing`` under each.
    """
    reason, rows = np.full(len(sets), None, dtype=object), []
    left = np.ones(len(sets), dtype=bool)
    for name, passes in _filters(sets, definition).items():
        fails = ~np.asarray(passes)
        reason[left & fails], removed = name, int((left & fails).sum())
        left &= ~fails
        rows.append((name, removed, int(fails.sum()), int(left.sum())))
    table = pd.DataFrame(rows, columns=["filter", "n_removed", "n_failing", "n_left"])
    return pd.Series(reason, sets.index, dtype="str"), table


def _filters(sets: pd.DataFrame, definition: Definition) -> dict[str, pd.Series | np.ndarray]:
    passes: dict[str, pd.Series | np.ndarray] = {}
    if definition.gear:
        passes["gear"] = sets["gear"].isin(definition.gear)
    passes["no_site"] = sets["zone"].notna() & (sets["site"].notna() | (definition.pool != "none"))
    if definition.zones or definition.sites:
        inside = sets["zone"].isin(set(definition.zones) - set(definition.sites))
        for zone, sites in definition.sites.items():
            inside |= (sets["zone"] == zone) & sets["site"].isin(sites)
        passes["zone"] = inside | sets["zone"].isna()
    if definition.days:
        passes["days"] = time_block(sets["day_of_year"].to_numpy(), definition.days) > 0
    if definition.effort or definition.standard_effort or "effort" in sets:
        # A set with no gear in the water is no set, whatever the definition.
        passes["effort"] = (sets["effort"] > 0) & sets["effort"].between(
            *(definition.effort or (0, np.inf))
        )
        if not (definition.effort or definition.standard_effort):
            passes["effort"] |= sets["effort"].isna()
    if definition.soak_h:
        passes["soak"] = sets["soak_h"].between(*definition.soak_h)
    passes["no_catch"] = sets["catch"].notna()
    return passes
