"""Why a biomass changed between two runs: backscatter, then target strength, then areas."""

from itertools import pairwise

import numpy as np
import pandas as pd

from geostrata.acoustic.biomass import T_PER_KM2_KG_M2
from geostrata.notes import WHOLE

CAUSES = ("dropped_strata", "backscatter", "target_strength", "areas", "added_strata")
_PLACE = ["survey", "stratum", "group"]
_AMOUNTS = ["old_t", *(f"{cause}_t" for cause in CAUSES), "new_t"]
_ROUNDING = 1e-8  # the files hold ten digits


def revise_strata(old: pd.DataFrame, new: pd.DataFrame) -> pd.DataFrame:
    """Split each stratum's change into steps, each on top of the last (DFO Res. Doc. 2024/026).

    A biomass is ``sa × k × area``, where k is the density that a unit of backscatter stands for::

        backscatter      (new sa − old sa) × old k × old area
        target strength   new sa × (new k − old k) × old area
        areas             new sa × new k × (new area − old area)

    A stratum that only the old run sampled is taken off first, and one that only the new run did
    is added last, so that neither bends these steps. The tables are ``strata.csv``. Only the
    surveys and groups of both are compared.

    >>> old = pd.DataFrame({"survey": "2021", "stratum": ["A"], "group": "all", "mean_sa": 1e-6,
    ...                     "area_km2": 100, "ts_db_per_kg": -30, "biomass_t": 100})
    >>> new = old.assign(mean_sa=2e-6, ts_db_per_kg=-40, area_km2=50, biomass_t=1000)
    >>> revise_strata(old, new).filter(like="_t").round().iloc[0].tolist()
    [100.0, 0.0, 100.0, 1800.0, -1000.0, 0.0, 1000.0]
    """
    shared = old[["survey", "group"]].drop_duplicates().merge(new[["survey", "group"]])
    before, after = (_factors(own).merge(shared.drop_duplicates()) for own in (old, new))
    rows = before.merge(after, how="outer", on=_PLACE, suffixes=("_old", "_new"))
    in_both = rows["t_old"].notna() & rows["t_new"].notna()
    old_t, new_t = rows["t_old"].fillna(0.0), rows["t_new"].fillna(0.0)
    start, end = old_t.where(in_both, 0.0), new_t.where(in_both, 0.0)
    # With no echo in the old run, its table does not show how it would have split the groups.
    k_old = rows["k_all_old"] * rows["share_old"].fillna(rows["share_new"]).fillna(0.0)
    first = rows["sa_new"] * k_old * rows["area_old"] * T_PER_KM2_KG_M2
    second = rows["sa_new"] * rows["k_all_new"] * rows["share_new"].fillna(0.0)
    second *= rows["area_old"] * T_PER_KM2_KG_M2
    first, second = first.where(in_both, 0.0), second.where(in_both, 0.0)
    # A factor that did not change gives exactly 0, and not the noise of rounding.
    second = _snap(_snap(second, start), end)
    first = _snap(_snap(first, second), start)
    levels = [old_t, start, first, second, end, new_t]
    steps = {f"{cause}_t": b - a for cause, (a, b) in zip(CAUSES, pairwise(levels), strict=True)}
    return rows[_PLACE].assign(old_t=old_t, **steps, new_t=new_t)


def revise_totals(strata: pd.DataFrame) -> pd.DataFrame:
    """Add up the strata. The steps sum to the change, and their factors multiply to its ratio."""
    totals = strata.groupby(["survey", "group"], as_index=False)[_AMOUNTS].sum()
    level = totals["old_t"]
    for cause in CAUSES:
        before, level = level, level + totals[f"{cause}_t"]
        totals[f"{cause}_factor"] = level / before.where(before > 0)
    return totals.assign(factor=totals["new_t"] / totals["old_t"].where(totals["old_t"] > 0))


def _factors(strata: pd.DataFrame) -> pd.DataFrame:
    """List the sampled strata's backscatter, area and k, and each group's share of biomass."""
    rows = strata[strata["biomass_t"].notna()]
    whole = rows.loc[rows["group"] == WHOLE].set_index(["survey", "stratum"])["biomass_t"]
    all_t = rows.join(whole.rename("all_t"), on=["survey", "stratum"])["all_t"]
    return rows[_PLACE].assign(
        t=rows["biomass_t"].astype(float),
        sa=rows["mean_sa"],
        area=rows["area_km2"],
        k_all=10 ** (-rows["ts_db_per_kg"] / 10),
        share=(rows["biomass_t"] / all_t.where(all_t > 0)).mask(rows["group"] == WHOLE, 1.0),
    )


def _snap(values: pd.Series, to: pd.Series) -> pd.Series:
    return values.mask(np.isclose(values, to, rtol=_ROUNDING, atol=0), to)
