"""Density and biomass by stratum and spawning group, and survey totals."""

from collections.abc import Collection, Mapping

import numpy as np
import pandas as pd

from geostrata.acoustic.composition import Composition
from geostrata.acoustic.target_strength import TargetStrength, kg_per_backscatter
from geostrata.estimators.stratified import StratifiedTotal, add_strata
from geostrata.notes import WHOLE
from geostrata.units import NASC_PER_SA

T_PER_KM2_KG_M2 = 1000.0
"""Tonnes on one km² at a density of 1 kg/m²."""


def with_whole(by_group: np.ndarray, groups: tuple[str, ...], axis: int = -1) -> np.ndarray:
    """Append the sum over groups, unless the only group is already the whole."""
    if groups == (WHOLE,):
        return by_group
    return np.concatenate([by_group, by_group.sum(axis=axis, keepdims=True)], axis=axis)


def group_names(groups: tuple[str, ...]) -> tuple[str, ...]:
    """Name the columns that ``with_whole`` gives."""
    return groups if groups == (WHOLE,) else (*groups, WHOLE)


def stratum_biomass(
    strata: pd.DataFrame, composition: Composition | None, strength: TargetStrength | float
) -> pd.DataFrame:
    """Give a row for each stratum and group: biomass (t) = density (kg/m²) × area (km²) × 1000.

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
    groups = strata.groupby(["survey", "group"]).indices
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
