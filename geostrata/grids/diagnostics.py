"""The notes and warnings on a map and its totals."""

from collections import defaultdict
from collections.abc import Iterator, Mapping

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from geostrata.grids.points import Sample
from geostrata.grids.surface import Surface, without_negatives
from geostrata.grids.surveys import GriddedSurveys, prefix_survey
from geostrata.language import count, number, tr
from geostrata.notes import inform, name_place, name_some, warn

# Far cells and negative cells get a note. Past these shares of the total, they get a warning.
_FAR_SHARE, _NEGATIVE_SHARE = 0.05, 0.01
_LARGEST_WEIGHT_SUM = 10  # Σ |w| is 1 for a plain mean, and the most that noise is multiplied by
_Z_SQUARED = (0.5, 2.0)  # outside this, the cells' variances are wrong by more than a factor of 2
_ASHORE_M = 1000.0  # separates a wrong position from an imprecise coastline
_DISAGREEING_SES = 2.0  # about the 95% limits
_Finding = tuple[bool, str, str]
"""Whether it is a warning, its code, and its text."""


def check_surfaces(gridded: GriddedSurveys, n_strata: Mapping[str, int]) -> None:
    """Check each survey's points, model and cells. Surveys with the same finding share one note."""
    surveys = defaultdict(list)
    for survey, surface in gridded.surfaces.items():
        cell_km2 = surface.in_regions[: n_strata[survey]].sum(axis=0)
        for said in (
            *_check_points(gridded.samples[survey], surface, gridded),
            *_check_model(surface, gridded),
            *_check_cells(surface, cell_km2, gridded),
        ):
            surveys[said].append(survey)
    for (is_warning, code, text), names in surveys.items():
        (warn if is_warning else inform)(code, prefix_survey(names, text))
    if gridded.barrier is not None:
        text = tr(
            "Distances are over water, round a coastline simplified to about {metres:,.0f} m. "
            "{@barrier:false} takes straight lines.",
            metres=float(f"{gridded.barrier.tolerance_m:.2g}"),
        )
        inform("barrier", text)


def _check_points(sample: Sample, surface: Surface, gridded: GriddedSurveys) -> Iterator[_Finding]:
    points = sample.points
    if sample.support_m is not None:
        text = tr("Data were averaged over {metres:,.0f} m ({@support}).", metres=sample.support_m)
        yield False, "support", text
    if sample.n_repeats:
        text = tr(
            "Values at the same place were averaged, which merged {count}.",
            count=count(sample.n_repeats, "point", "points"),
        )
        yield True, "repeated_positions", text
    if gridded.barrier is not None:
        inland_m = np.hypot(*(gridded.barrier.move_to_water(points.xy) - points.xy).T)
        if (ashore := inland_m > _ASHORE_M + 2 * gridded.barrier.tolerance_m).any():
            text = tr(
                "Data lie well inland, at rows {rows}. Their ways start at the nearest water. "
                "Check the positions; for a lake, give {@land:FILE} or {@land:none}.",
                rows=name_some(np.sort(sample.first_row[ashore]), 5),
            )
            yield True, "points_on_land", text
    if points.line is None and sample.support_m is None and len(points.xy) >= 100:
        wet = gridded.cells.centres(surface.numbers[:: len(surface.numbers) // 2000 + 1])
        closest_m = np.quantile(KDTree(points.xy).query(wet)[0], 0.25)
        if closest_m > 3 * np.median(points.steps_m) and (surface.far.mean() > 0.5):
            text = tr(
                "The points are much closer to each other than to most cells. If they lie along "
                "transects, name those with {@reading.columns:transect=HEADER}. Else give "
                "{@support}."
            )
            yield True, "clustered_points", text


def _check_model(surface: Surface, gridded: GriddedSurveys) -> Iterator[_Finding]:
    model, variogram = surface.model, surface.model.interpolator.variogram
    if variogram is None:
        text = tr("No variogram could be fitted, so errors are unknown. Give {@variogram}.")
        yield True, "no_variogram", text
    elif variogram.sill == 0 and np.ptp(model.points.values[:, -1]) == 0:
        text = tr("All values are equal, so the map is flat. Its error of 0 shows no precision.")
        yield True, "constant_values", text
    elif model.scales_errors and variogram.at(model.points.gap_m / 4) > 0.95 * variogram.sill:
        text = tr("The variogram is all but flat, so the map smooths the data heavily.")
        yield False, "no_structure", text
    z_squared = model.validation.mean_z_squared
    is_off = z_squared < _Z_SQUARED[0] or z_squared > _Z_SQUARED[1]
    if is_off and not gridded.rules.totals_only:
        text = tr(
            "In cross-validation, squared errors are {ratio:.2g} times what the variogram "
            "predicts. Look at variogram.png.",
            ratio=z_squared,
        )
        outcome = tr("The totals' errors allow for this, but not those of the cells.")
        if not model.scales_errors:
            outcome = tr("Its nugget and psill must be in the square of the values' unit.")
        yield True, "variogram_misfit", f"{text} {outcome}"
    if surface.weight_sum > _LARGEST_WEIGHT_SUM:
        text = tr(
            "Some cells magnify small differences between points. Give the variogram a nugget, or "
            "check the range of any drift."
        )
        yield True, "unstable_weights", text
    if model.interpolator.drift is not None and not surface.drifted.all():
        text = tr(
            "In {share:.1%} of the cells the drift is unknown, or is unknown or constant at the "
            "points around. They take ordinary kriging, with a larger error.",
            share=1 - surface.drifted.mean(),
        )
        yield True, "drift_unused", text
    if gridded.barrier is not None and gridded.rules.neighbours == "all":
        text = tr("Points far behind land are left out even with {@neighbours:all}.")
        yield False, "behind_land", text


def _check_cells(
    surface: Surface, cell_km2: np.ndarray, gridded: GriddedSurveys
) -> Iterator[_Finding]:
    amount = np.abs(surface.density[:, -1]) * cell_km2
    shares = [part[surface.far].sum() / (part.sum() or 1) for part in (cell_km2, amount)]
    if shares[0] >= 0.0005:
        text = tr(
            "Cells over {km:,.1f} km from any data hold {area:.1%} of the area and {total:.1%} of "
            "the total.",
            km=min(surface.far_m / 1000, 40_000),
            area=shares[0],
            total=shares[1],
        )
        yield max(shares) > _FAR_SHARE, "far_cells", text
    values = surface.model.points.values
    negative = (surface.raw[:, -1] < -1e-12 * np.abs(values).max()) & (cell_km2 > 0)
    if negative.any() and values.min() >= 0:
        before, after = (v[:, -1] @ cell_km2 for v in (surface.raw, without_negatives(surface.raw)))
        change = (after - before) / abs(before)
        said = {
            "count": count(int(negative.sum()), "cell", "cells"),
            "change": number(change, ".2%"),
        }
        text = (
            tr(
                "Kriging went below 0 in {count}, kept so that the total is unbiased. "
                "{@negatives:zero} would raise it by {change}.",
                **said,
            )
            if gridded.rules.negatives == "keep"
            else tr(
                "Kriging went below 0 in {count}. Setting that to 0 raised the total by {change}.",
                **said,
            )
        )
        yield change > _NEGATIVE_SHARE, "negative_cells", text


def check_totals(strata: pd.DataFrame, zones: pd.DataFrame, totals: pd.DataFrame) -> None:
    """Warn of strata with no data, totals below 0, and totals far from the design-based ones."""
    if len(empty := strata[(strata["n_units"] == 0) & (strata["area_km2"] > 0)]):
        warn(
            "unsampled_stratum",
            tr(
                "Stratum {names}: no data, so its result is extrapolated. sampled_strata_total "
                "leaves it out, as the design-based total does.",
                names=name_some(map(name_place, empty["survey"], empty["stratum"])),
            ),
        )
    regions = pd.concat([strata, zones.rename(columns={"zone": "stratum"})])
    densities = totals["survey"][totals["total_without_negatives"].notna()]
    if len(negative := regions[(regions["total"] < 0) & regions["survey"].isin(densities)]):
        text = tr(
            "The total is below 0 in {names}, beside denser water. Read it as no fish, or give "
            "{@negatives:zero}.",
            names=name_some(map(name_place, negative["survey"], negative["stratum"])),
        )
        is_large = negative["total"].min() < -0.001 * totals["total"].max()
        (warn if is_large else inform)("negative_total", text)
    apart = (totals["sampled_strata_total"] - totals["design_based_total"]).abs()
    errors = totals[["total_se", "design_based_total_se", "design_based_total_partial_se"]].max(
        axis=1
    )
    is_apart = apart > _DISAGREEING_SES * errors + 1e-6 * totals["total"].abs()
    is_apart |= (apart > totals["design_based_total"].abs() / 4) & (apart > errors / 4)
    if is_apart.any():
        text = tr(
            "The gridded and design-based totals differ by over a quarter, or over two standard "
            "errors. Look for a few large values, uneven sampling within strata, and far cells."
        )
        warn("estimates_disagree", prefix_survey(list(totals["survey"][is_apart]), text))
