"""Compute biomass by stratum, group and age, its bootstrap, and why it changed between runs."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from itertools import pairwise
from typing import cast

import numpy as np
import pandas as pd

from geostrata.acoustic.samples import SampleSums
from geostrata.acoustic.target_strength import TargetStrength, kg_per_backscatter
from geostrata.ages.keys import length_class
from geostrata.crs import unproject
from geostrata.estimators.bootstrap import named_generator, resampled_sums
from geostrata.estimators.stratified import StratifiedTotal, add_strata
from geostrata.language import count, tr
from geostrata.notes import WHOLE, inform, warn
from geostrata.spatial.transects import Transects, along_track, rows_by_place
from geostrata.units import NASC_PER_SA

T_PER_KM2_KG_M2 = 1000.0
"""Tonnes on one km² at a density of 1 kg/m²."""
_CELL = ["survey", "stratum", "group"]

CAUSES = ("dropped_strata", "backscatter", "target_strength", "areas", "added_strata")
_PLACE = ["survey", "stratum", "group"]
_AMOUNTS = ["old_t", *(f"{cause}_t" for cause in CAUSES), "new_t"]
_ROUNDING = 1e-8  # the files hold ten digits


def with_whole(by_group: np.ndarray, groups: tuple[str, ...], axis: int = -1) -> np.ndarray:
    """Append the sum over groups, unless the only group is already the whole."""
    if groups == (WHOLE,):
        return by_group
    return np.concatenate([by_group, by_group.sum(axis=axis, keepdims=True)], axis=axis)


def group_names(groups: tuple[str, ...]) -> tuple[str, ...]:
    """Name the columns that ``with_whole`` gives."""
    return groups if groups == (WHOLE,) else (*groups, WHOLE)


def stratum_biomass(
    strata: pd.DataFrame, composition: SampleSums | None, strength: TargetStrength | float
) -> pd.DataFrame:
    """Compute the biomass of each stratum and group: density (kg/m²) × area (km²) × 1000 t.

    ``strata`` has ``survey``, ``stratum``, ``area_km2``, ``transect_km``, and the ``n``, ``mean``
    and ``variance`` of backscatter. The groups share one backscatter, so the standard error of
    group ``all`` is the sum of theirs, and not their root sum of squares.
    """
    groups = composition.groups if composition else (WHOLE,)
    names = group_names(groups)
    sums = np.full((len(strata), len(groups), 3), np.nan)
    n_samples = np.full(len(strata), np.nan)
    for index, place in enumerate(zip(strata["survey"], strata["stratum"], strict=True)):
        if composition and place in composition.sums:
            sums[index], n_samples[index] = (
                composition.sums[place].sum(axis=0),
                len(composition.sums[place]),
            )
    factor = with_whole(
        kg_per_backscatter(sums if composition else np.ones_like(sums), strength), groups
    )
    share, length_cm, weight_kg = with_whole(sums, groups, axis=1).reshape(-1, 3).T
    share = np.where(share > 0, share, np.nan)

    rows = strata.loc[strata.index.repeat(len(names))].reset_index(drop=True)
    density = rows["mean"] * factor.ravel()
    t_per_density = rows["area_km2"] * T_PER_KM2_KG_M2
    se_sa = np.sqrt(rows["variance"])
    biomass_t, se_t = density * t_per_density, se_sa * factor.ravel() * t_per_density
    return rows[["survey", "stratum"]].assign(
        group=pd.array(list(names) * len(strata), dtype="str"),
        area_km2=rows["area_km2"],
        n_transects=rows["n"].fillna(0).astype(int),
        mean_sa=rows["mean"],
        density_kg_m2=density,
        biomass_t=biomass_t,
        se_t=se_t,
        cv=se_t / biomass_t.where(biomass_t > 0),
        se_sa=se_sa,
        mean_nasc=rows["mean"] * NASC_PER_SA,
        transect_km=rows["transect_km"],
        sampling_km_per_km2=rows["transect_km"] / rows["area_km2"].where(rows["area_km2"] > 0),
        area_method=rows["method"],
        design_km2=rows["design_km2"],
        n_samples=pd.array(np.repeat(n_samples, len(names)), dtype="Int64"),
        mean_length_cm=length_cm / share,
        mean_weight_kg=weight_kg / share,
        ts_db_per_kg=np.repeat(-10 * np.log10(factor[:, -1]), len(names)),
        number=(biomass_t * 1000 * share / weight_kg).where(
            (biomass_t != 0) | (composition is None), 0.0
        ),
    )


def survey_totals(
    strata: pd.DataFrame,
    single_transect: str,
    without: Collection[str] = (),
    correlations: Mapping[str, pd.DataFrame] | None = None,
) -> pd.DataFrame:
    """Add the strata's biomasses and variances, for each survey and group.

    ``mean_sa`` is weighted by area. The published tables print the sum of the strata's means.
    ``correlations`` holds that between the errors of each survey's strata, if they have any.
    """
    strata = strata[~strata["stratum"].isin(without)]
    groups = cast("dict[tuple[str, str], np.ndarray]", strata.groupby(["survey", "group"]).indices)
    rows, records = [], strata.to_records(index=False)
    for (survey, group), members in sorted(groups.items(), key=lambda item: item[1][0]):
        own = records[members]
        estimate = add_biomass(own, single_transect, (correlations or {}).get(survey))
        sampled = own["n_transects"] > 0
        area, mean_sa, transect_km, design, number = (
            own[name] for name in ("area_km2", "mean_sa", "transect_km", "design_km2", "number")
        )
        area_km2 = area[sampled].sum() or np.nan
        status = (
            "complete"
            if not estimate.single_unit
            else "partial"
            if np.isnan(estimate.se)
            else single_transect
        )
        rows.append(
            {
                "survey": survey,
                "group": group,
                "biomass_t": estimate.total,
                "se_t": estimate.se,
                "cv": estimate.se / estimate.total if estimate.total > 0 else np.nan,
                "ci_low_t": estimate.ci_low,
                "ci_high_t": estimate.ci_high,
                "se_status": status,
                "partial_se_t": estimate.partial_se if status == "partial" else np.nan,
                "area_km2": area_km2,
                "n_strata": int(sampled.sum()),
                "n_transects": int(own["n_transects"].sum()),
                "mean_sa": (mean_sa * area)[sampled].sum() / area_km2,
                "density_kg_m2": estimate.total / T_PER_KM2_KG_M2 / area_km2,
                "sampling_km_per_km2": transect_km[sampled].sum() / area_km2,
                "number": number[sampled].sum() if sampled.any() else np.nan,
                "sampled_share": design[sampled].sum() / (design.sum() or np.nan),
                "single_transect_strata": "; ".join(estimate.single_unit) or None,
                "unsampled_strata": "; ".join(estimate.unsampled) or None,
            }
        )
    return pd.DataFrame(rows).astype({"single_transect_strata": "str", "unsampled_strata": "str"})


def add_biomass(
    rows: np.ndarray, single_transect: str, correlation: pd.DataFrame | None = None
) -> StratifiedTotal:
    """Add up the strata of one survey and group, given as records."""
    names, between = rows["stratum"], None
    if correlation is not None:
        between = correlation.reindex(index=names, columns=names).to_numpy()
    variances = rows["se_t"] ** 2
    return add_strata(
        names, rows["n_transects"], rows["biomass_t"], variances, single_transect, between
    )


@dataclass(frozen=True)
class Bootstrap:
    """Replicates of biomass. ``lines`` are the transects that have backscatter."""

    lines: pd.DataFrame
    composition: SampleSums | None
    strength: TargetStrength | float
    single_transect: str
    replicates: int
    seed: int

    def add_to(
        self, totals: pd.DataFrame, strata: pd.DataFrame, without: Collection[str] = ()
    ) -> pd.DataFrame:
        """Add the bootstrap's standard error and its 2.5 and 97.5 percentiles to survey totals.

        They are unknown wherever the transect variance is.
        """
        summary = np.full((len(totals), 3), np.nan)
        totals = totals.assign(boot_se_t=np.nan, boot_low_t=np.nan, boot_high_t=np.nan)
        if not self.replicates:
            return totals
        whole = strata[(strata["group"] == WHOLE) & (strata["n_transects"] > 0)]
        whole = whole[~whole["stratum"].isin(without)]
        members = rows_by_place(self.lines)
        transects = np.column_stack(
            [self.lines["mean_sa"] * self.lines["sampled_m"], self.lines["sampled_m"]]
        )
        for survey, own in whole.groupby("survey"):
            estimate = add_biomass(own.to_records(), self.single_transect)
            if np.isnan(estimate.se):
                continue
            biomass_t = sum(
                self._replicates(row, transects[members[row.survey, row.stratum]], se_t)
                for row, se_t in zip(own.to_records(), estimate.stratum_se, strict=True)
            )
            limits = np.quantile(biomass_t, [0.025, 0.975], axis=0)
            summary[totals["survey"] == survey] = np.c_[np.std(biomass_t, axis=0, ddof=1), limits.T]
        return totals.assign(
            boot_se_t=summary[:, 0], boot_low_t=summary[:, 1], boot_high_t=summary[:, 2]
        )

    def _replicates(self, stratum: np.record, transects: np.ndarray, se_t: float) -> np.ndarray:
        """Resample one stratum's biomass, with a row a replicate and a column a group."""
        place = (stratum.survey, stratum.stratum)
        generator = named_generator(self.seed, "transects", *place)
        backscatter, length_m = resampled_sums(transects, self.replicates, generator).T
        mean_sa = backscatter / length_m
        if len(transects) == 1 and se_t > 0 and stratum.biomass_t > 0:
            # One transect cannot be resampled. A gamma draw gives it the variance of the rule.
            shape = (stratum.biomass_t / se_t) ** 2
            mean_sa = mean_sa * generator.gamma(shape, 1 / shape, self.replicates)
        return (mean_sa * stratum.area_km2 * T_PER_KM2_KG_M2)[:, None] * self._factors(place)

    def _factors(self, place: tuple[str, str]) -> np.ndarray:
        if self.composition is None:
            return kg_per_backscatter(np.ones((1, 1, 3)), self.strength)
        sums = self.composition.sums[place]
        # Strata that use the same samples get the same draws, since they share those errors.
        generator = named_generator(self.seed, "samples", place[0], *self.composition.hauls[place])
        drawn = resampled_sums(sums.reshape(len(sums), -1), self.replicates, generator)
        factors = kg_per_backscatter(drawn.reshape(-1, *sums.shape[1:]), self.strength)
        return with_whole(factors, self.composition.groups)


def biomass_at_age(
    strata: pd.DataFrame, attached: pd.DataFrame, fish: pd.DataFrame
) -> pd.DataFrame:
    """Share each stratum's number by the ages of its fish, and its biomass by their weights.

    The rows with an empty age hold the fish that could not be aged, so totals are kept.
    """
    aged = _with_ages(fish[fish["haul"].isin(attached["haul"])])
    links = attached[["stratum", "haul"]].assign(scale=attached["weight"] / attached["n_fish"])
    used = aged.merge(links, on="haul")
    used["n"] = used["count"] * used["scale"]
    used["kg"] = used["n"] * used["weight_kg"]
    ages = used.groupby([*_CELL, "age"], dropna=False)[["n", "kg"]].sum()
    ages = ages[ages["n"] > 0]
    ages = (ages / ages.groupby(_CELL).transform("sum")).reset_index()
    ages = ages.merge(strata[[*_CELL, "number", "biomass_t"]], on=_CELL)
    ages = ages.assign(number=ages["number"] * ages["n"], biomass_t=ages["biomass_t"] * ages["kg"])
    if (ages["group"] != WHOLE).any():
        ages = pd.concat([ages, ages.assign(group=WHOLE)])
    return sum_at_age(ages, _CELL)


def sum_at_age(ages: pd.DataFrame, keys: list[str]) -> pd.DataFrame:
    """Add numbers and biomass over all but ``keys`` and age."""
    sums = ages.groupby([*keys, "age"], dropna=False)[["number", "biomass_t"]].sum().reset_index()
    mean_weight_kg = 1000 * sums["biomass_t"] / sums["number"].where(sums["number"] > 0)
    return sums.assign(age=sums["age"].astype("Int64"), mean_weight_kg=mean_weight_kg)


def _with_ages(fish: pd.DataFrame) -> pd.DataFrame:
    """Spread each fish with no age over the ages of its survey, group and 1 cm length class.

    Otoliths are often taken by length class, so the aged fish alone misstate the ages.
    """
    key = ["survey", "group", "length_class"]
    fish = (
        fish[["survey", "haul", "group", "age", "count", "weight_kg"]]
        .assign(length_class=length_class(fish["length_cm"]))
        .astype({"survey": "str", "group": "str"})
    )
    aged, unaged = fish[fish["age"].notna()], fish[fish["age"].isna()]
    if unaged.empty:
        return aged
    counts = aged.groupby([*key, "age"])["count"].sum()
    shares = (counts / counts.groupby(key).transform("sum")).rename("share").reset_index()
    spread = unaged.drop(columns="age").merge(shares, on=key, how="left")
    spread["count"] *= spread["share"].fillna(1.0)
    keyed = round(spread.loc[spread["age"].notna(), "count"].sum())
    if keyed:
        inform(
            "aged_by_key",
            tr(
                "{count} with no age took the ages of their length class.",
                count=count(keyed, "fish", "fish"),
            ),
        )
    if lost := round(unaged["count"].sum()) - keyed:
        warn(
            "unaged_fish",
            tr(
                "{count} with no age had no aged fish in their length class. Their share stands "
                "under an empty age.",
                count=count(lost, "fish", "fish"),
            ),
        )
    return pd.concat([aged, spread.drop(columns="share")])


def track_densities(built: Transects, strata: pd.DataFrame) -> pd.DataFrame:
    """Convert each interval's backscatter to a density of each group, as its stratum's is.

    ``strata`` is the table of ``stratum_biomass``.
    """
    rows = along_track(built)
    lon, lat = unproject(rows["x"].to_numpy(), rows["y"].to_numpy(), built.crs)
    table = rows.drop(columns=["line", "x", "y", "sa"]).assign(lon=lon, lat=lat)
    groups = list(strata["group"].unique())
    mean_sa = strata["mean_sa"].where(strata["mean_sa"] != 0, np.inf)
    factors = strata.assign(factor=strata["density_kg_m2"] / mean_sa).pivot(
        index=["survey", "stratum"], columns="group", values="factor"
    )
    by_line = factors.loc[pd.MultiIndex.from_frame(built.lines[["survey", "stratum"]]), groups]
    density = by_line.to_numpy()[rows["line"]] * rows[["sa"]].to_numpy()
    table = table.iloc[np.repeat(np.arange(len(table)), len(groups))].reset_index(drop=True)
    group = pd.Categorical.from_codes(np.tile(np.arange(len(groups)), len(rows)), pd.Index(groups))
    return table.assign(group=group, density_kg_m2=density.ravel())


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
