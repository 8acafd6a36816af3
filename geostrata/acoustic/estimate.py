"""Estimate biomass from transects, their areas and fish samples, and warn of what weakens it."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Literal

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from geostrata.acoustic.biomass import (
    Bootstrap,
    biomass_at_age,
    stratum_biomass,
    sum_at_age,
    survey_totals,
    track_densities,
)
from geostrata.acoustic.samples import (
    FishSamples,
    attach_samples,
    read_samples,
    sum_samples,
    weigh_samples,
)
from geostrata.acoustic.target_strength import TargetStrength, choose_target_strength
from geostrata.crs import project
from geostrata.errors import InputError
from geostrata.estimators import stratum_means
from geostrata.estimators.bootstrap import check_replicates, check_seed
from geostrata.grids.rules import GridRules
from geostrata.io.reader import Reader
from geostrata.io.values import match_spelling
from geostrata.language import current_language, speaking, tr
from geostrata.notes import WHOLE, inform, name_rows, name_some, warn
from geostrata.options import ReadOptions, SampleWeights, SingleUnitRule, step_of
from geostrata.spatial.covered import AreaRules, StratumAreas, measure_strata, open_areas
from geostrata.spatial.land import Land
from geostrata.spatial.lines import TransectLines, as_argument, open_lines
from geostrata.spatial.transects import (
    PLACE,
    Transects,
    name_lines,
    name_strata,
    rows_by_place,
)

if TYPE_CHECKING:
    from geostrata.acoustic.kriging import Kriged

# More replicates than this would only fill the memory.
MOST_REPLICATES = 1_000_000
# With no zero in a file, more than this share of skipped track suggests that zeros were left out.
_MOST_SKIPPED = 0.1


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class Biomass:
    """The tables of `estimate_biomass`. Their columns are those of the files of the same name.

    Attributes
    ----------
    strata : DataFrame
        A row for each survey, stratum and spawning group. Group ``all`` is the sum.
    totals : DataFrame
        A row for each survey and group, with its standard error and 95% limits.
    totals_without : DataFrame or None
        The same, less the strata of ``without``.
    attachments : DataFrame or None
        The fish samples that each stratum took.
    strata_at_age, totals_at_age : DataFrame or None
        Numbers and biomass by age, if the fish have ages.
    areas : GeoDataFrame
        Each stratum's area and outline, as they were used.
    densities : GeoDataFrame
        A point for each interval and group, with the ``density_kg_m2`` that
        `geostrata.grids.krige` takes.
    """

    strata: pd.DataFrame
    totals: pd.DataFrame
    totals_without: pd.DataFrame | None
    attachments: pd.DataFrame | None
    strata_at_age: pd.DataFrame | None
    totals_at_age: pd.DataFrame | None
    areas: gpd.GeoDataFrame
    _lines: TransectLines
    _kriged: "Kriged | None"

    @cached_property
    def densities(self) -> gpd.GeoDataFrame:
        """The density of each interval and group, at the middle of the interval."""
        table = track_densities(self._lines.transects, self.strata)
        x, y = project(table["lon"].to_numpy(), table["lat"].to_numpy(), self._lines.crs)
        return gpd.GeoDataFrame(table, geometry=gpd.points_from_xy(x, y, crs=self._lines.crs))

    def __repr__(self) -> str:
        totals = self.totals[["survey", "group", "biomass_t", "se_t", "cv"]]
        return f"<Biomass: .strata, .totals and more>\n{totals}"


@step_of("run_acoustic")
def estimate_biomass(
    lines: gpd.GeoDataFrame,
    areas: pd.DataFrame,
    *,
    fish: pd.DataFrame | FishSamples | None = None,
    ts: str | tuple[float, float] | TargetStrength | None = None,
    ts_per_kg: float | None = None,
    attach: pd.DataFrame | None = None,
    sample_weights: SampleWeights = "fish",
    geodesic: bool = False,
    without: Sequence[str] = (),
    single_transect: SingleUnitRule = "unknown",
    bootstrap: int = 1000,
    seed: int = 1,
    estimator: Literal["transects", "kriging"] | GridRules = "transects",
    reading: ReadOptions | None = None,
) -> Biomass:
    """Estimate the biomass of each stratum and of each survey, with its error.

    Parameters
    ----------
    lines : GeoDataFrame
        From `geostrata.spatial.make_transects`. Each row counts with its ``mean_sa``, weighted by
        its ``sampled_m``.
    areas : GeoDataFrame or DataFrame
        From `geostrata.spatial.covered_areas`. You may edit an outline or its ``area_km2``, and
        the one that you edited counts. An edited outline loses its land, and must touch a
        transect of its stratum. Other polygons (with neither ``method`` nor ``drawn``), or a table
        of ``stratum`` and ``area_km2``, are taken as design areas.
    fish : DataFrame, optional
        A row a fish, with its ``sample``, length and weight, and if known its group and age.
    ts : str, tuple or TargetStrength, optional
        The relation of target strength to length: ``"ona"`` (the default), ``"foote"``, or a
        slope and an intercept such as ``(20, -71.2)``. It needs ``fish``.
    ts_per_kg : float, optional
        A stated target strength, in dB/kg. ``fish`` then gives only the groups and the ages.
    attach : DataFrame, optional
        A table of ``stratum`` and ``sample``. By default, a stratum takes the samples inside it,
        else the nearest over water. An edit of its outline does not change them.
    sample_weights : {'fish', 'equal', 'density'}, default 'fish'
        What a sample weighs: its number of fish, the same as any other, or the backscatter of
        its stratum.
    geodesic : bool, default False
        Use areas on the ellipsoid, and not projected ones.
    without : list of str, optional
        Also give the totals without these strata.
    single_transect : {'unknown', 'certainty', 'average', 'cv'}, default 'unknown'
        The variance of a stratum that has one transect.
    bootstrap : int, default 1000
        The number of replicates, or 0 for none.
    seed : int, default 1
        The seed of the bootstrap.
    estimator : {'transects', 'kriging'}, default 'transects'
        How the mean backscatter of a stratum is estimated.
    reading : ReadOptions, optional
        How to read ``fish``, ``attach`` and design areas, where they do not say it themselves.

    Returns
    -------
    Biomass
        The tables ``strata`` and ``totals``, the points ``densities``, and more.

    Notes
    -----
    With the target strength TS in dB/kg, and the area in km²::

        density (kg/m²) = mean sa / 10^(TS / 10)
        biomass (t)     = density × area × 1000

    ``se_t`` is the standard error between transects, each weighted by its length. It holds no
    error of target strength, calibration or echo classification.

    References
    ----------
    Beaudry-Sylvestre, Rousseau and Émond, DFO Res. Doc. 2024/026, section 2.3.
    Jolly and Hampton (1990), for the standard error.

    Examples
    --------
    >>> from geostrata.spatial import make_transects
    >>> lines = make_transects(pd.DataFrame({
    ...     "stratum": "A", "transect": ["1", "2"], "sa": [2e-6, 4e-6], "length_m": 15_000,
    ...     "lon_start": -62.0, "lon_end": -61.8,
    ...     "lat_start": [48.0, 48.1], "lat_end": [48.0, 48.1],
    ... }))
    >>> areas = pd.DataFrame({"stratum": ["A"], "area_km2": [100]})
    >>> estimate_biomass(lines, areas, ts_per_kg=-30).totals[["biomass_t", "se_t"]].round()
       biomass_t   se_t
    0      300.0  100.0
    """
    with speaking(current_language(), as_argument):  # a job has checked its own already
        strength = choose_target_strength(ts, ts_per_kg, has_fish=fish is not None)
    if attach is not None and fish is None:
        raise InputError(tr("{@attach} names samples, so it needs {@fish}."))
    check_replicates(bootstrap, MOST_REPLICATES)
    check_seed(seed)
    reader, opened = Reader(reading), open_lines(lines, "mean_sa")
    if "method" not in areas and "drawn" not in areas:
        areas = measure_strata(opened.with_strata(reader, areas, None), AreaRules(use_design=True))
    opened, regions = open_areas(opened, areas, geodesic=geodesic)
    if isinstance(fish, pd.DataFrame):  # a job has read its own already
        fish = read_samples(
            reader,
            fish,
            attach,
            years=opened.years,
            strata=set(regions.frame["stratum"]),
            crs=opened.crs,
            centre=opened.centre,
        )
    reader.check_options_used()

    measured = _with_backscatter(opened, strength)
    means = stratum_means(measured, value="mean_sa", by=PLACE, weight="sampled_m")
    sizes = pd.DataFrame(regions.frame.drop(columns="geometry")).join(means, on=PLACE)
    _refuse_without_area(sizes)
    attached = sums = ages = None
    if fish is not None:
        attached = _attach(fish, regions, measured, opened.land)
        attached = weigh_samples(attached, fish.fish, means["mean"], sample_weights)
        sums = sum_samples(attached, fish.fish)
    strata = by_transects = stratum_biomass(sizes, sums, strength)
    left_out = _strata_named(without, strata)
    kriged = None
    if estimator != "transects":
        from geostrata.acoustic.kriging import krige_backscatter

        rules = estimator if isinstance(estimator, GridRules) else GridRules()
        sampled = regions.frame[sizes["mean"].notna()]
        kriged, bootstrap = krige_backscatter(opened.transects, sampled, opened.land, rules), 0
        sizes[["mean", "variance"]] = kriged.means
        strata = _add_design_based(stratum_biomass(sizes, sums, strength), by_transects)
    if fish and attached is not None and "age" in fish.fish and fish.fish["age"].notna().any():
        ages = biomass_at_age(strata, attached, fish.fish)
    resampling = Bootstrap(measured, sums, strength, single_transect, bootstrap, seed)

    def add_up(names: Sequence[str]) -> pd.DataFrame:
        correlations = kriged.correlations if kriged else None
        totals = survey_totals(strata, single_transect, names, correlations)
        totals = resampling.add_to(totals, strata, names)
        if kriged is None:
            return totals
        return _add_design_based(totals, survey_totals(by_transects, single_transect, names))

    totals, reduced = add_up(()), add_up(left_out) if left_out else None
    if reduced is not None:
        reduced.insert(2, "without", "; ".join(left_out))
    if kriged is None:
        _explain_errors(strata, totals, resampled=bootstrap > 0)
    else:
        _explain_kriging(strata)
    return Biomass(
        strata=strata,
        totals=totals,
        totals_without=reduced,
        attachments=None if attached is None else attached.drop(columns="haul"),
        strata_at_age=ages,
        totals_at_age=None if ages is None else sum_at_age(ages, ["survey", "group"]),
        areas=regions.frame,
        _lines=opened,
        _kriged=kriged,
    )


def _attach(
    fish: FishSamples, regions: StratumAreas, lines: gpd.GeoDataFrame, land: Land
) -> pd.DataFrame:
    """Attach samples to the strata that have ``lines``.

    A stratum's place is its design polygon, else its outline as it was first drawn, else the hull
    of its lines. An edit of one outline then moves no sample, and so no other stratum's biomass.
    """
    if not all(regions.drawings):
        warn(
            "attached_by_outline",
            tr(
                "{@areas} has lost its column 'drawn', as it does in a file. Fish samples were "
                "attached by its outlines as they are now, and not by design polygons. Check the "
                "attachments, or state them with {@attach}."
            ),
        )
    frame, tracks, members = regions.frame, lines.geometry.to_numpy(), rows_by_place(lines)
    places = list(zip(frame["survey"], frame["stratum"], strict=True))
    shapes = np.full(len(frame), None)
    for index, (place, drawn) in enumerate(zip(places, regions.drawings, strict=True)):
        shapes[index] = (
            (drawn.design or drawn.outline) if drawn else frame.geometry[index]
        ) or None
        if shapes[index] is None and place in members:
            shapes[index] = shapely.GeometryCollection(list(tracks[members[place]])).convex_hull
    sampled = [place in members for place in places]
    layer = gpd.GeoDataFrame(frame[PLACE].assign(sampled=sampled), geometry=shapes)
    attached = attach_samples(fish.samples, layer, land, fish.table)
    return attached.sort_values([*PLACE, "sample", "haul"], ignore_index=True)


def _add_design_based(kriged: pd.DataFrame, by_transects: pd.DataFrame) -> pd.DataFrame:
    """Add the design-based biomass and its error to the same rows by kriging."""
    return kriged.assign(
        design_based_t=by_transects["biomass_t"], design_based_se_t=by_transects["se_t"]
    )


def _strata_named(names: Sequence[str], strata: pd.DataFrame) -> list[str]:
    known = set(strata["stratum"])
    asked = set(
        match_spelling(pd.Series(names, dtype="str"), known, tr("the stratum in {@without}"))
    )
    if asked - known:
        raise InputError(
            tr(
                "{@without} names {names}, but the strata are: {known}.",
                names=name_some(sorted(asked - known)),
                known=name_some(sorted(known), 20),
            )
        )
    if asked == known:
        raise InputError(tr("{@without} names every stratum. Leave at least one in."))
    return sorted(asked)


def _with_backscatter(opened: TransectLines, strength: TargetStrength | float) -> gpd.GeoDataFrame:
    """Keep the lines that have backscatter. Warn of gaps in it, and of another frequency."""
    lines, built = opened.frame, opened.transects if opened.has_intervals else None
    unmeasured = (lines["sampled_m"] <= 0) | lines["mean_sa"].isna()
    if unmeasured.all():
        raise InputError(
            tr(
                "No transect has both a length and backscatter. Check those columns, and that the "
                "transect's id is on every one of its rows."
            )
        )
    if lines["is_edited"].any():
        warn(
            "edited_lines",
            tr(
                "Transect {names}: its geometry or length was edited. It counts with its mean_sa "
                "and sampled_m as they stand, which do not follow such an edit.",
                names=name_lines(lines[lines["is_edited"]]),
            ),
        )
    if built and (blank := np.isnan(built.track.sa)).any():
        warn(
            "missing_backscatter",
            tr(
                "Transects, {rows}: no backscatter, so left out of the means. If a blank means no "
                "fish, write 0.",
                rows=name_rows(built.track.row[blank]),
            ),
        )
    if unmeasured.any():
        warn(
            "unmeasured_transect",
            tr(
                "Transect {names}: no length with backscatter, so it counts for the area only.",
                names=name_lines(lines[unmeasured]),
            ),
        )
    if built and (share := _skipped_share(built)) > _MOST_SKIPPED:
        warn(
            "no_zeros",
            tr(
                "No interval has a backscatter of 0, and about {share:.0%} of the track has no "
                "row. If intervals with no fish were left out, the biomass is far too high: put "
                "them back as 0.",
                share=share,
            ),
        )
    made_for = strength.frequency_khz if isinstance(strength, TargetStrength) else None
    found = (origin.survey.file.frequency_khz for origin in opened.origins)
    if made_for and (others := [khz for khz in found if khz and abs(khz - made_for) > 1]):
        warn(
            "frequency",
            tr(
                "The data are at {frequency_khz:g} kHz, but this target strength is for "
                "{made_for:g} kHz. Give a relation for that frequency with {@ts}, or use "
                "{@ts_per_kg}.",
                frequency_khz=others[0],
                made_for=made_for,
            ),
        )
    return lines[~unmeasured]


def _skipped_share(built: Transects) -> float:
    """Estimate the share of the track that skipped intervals make up, in a file with no zero."""
    track = built.track
    if track.x_end is not None or (track.sa == 0).any():
        return 0.0
    steps = pd.Series(np.hypot(np.diff(track.x), np.diff(track.y)))[track.follows].dropna()
    usual = steps.groupby(track.line[steps.index]).transform("quantile", 0.25)
    skips = (steps > 1.75 * usual) & (usual > 0)
    # An island or a pause breaks a line here and there. Omitted zeros break every line.
    return (steps - usual)[skips].sum() / steps.sum() if skips.sum() >= len(built.lines) else 0.0


def _refuse_without_area(strata: pd.DataFrame) -> None:
    """Stop at a sampled stratum with no area, which would drop out of the total."""
    if len(lacking := strata[strata["mean"].notna() & strata["area_km2"].isna()]):
        raise InputError(
            tr(
                "Stratum {names} has one transect, which gives no area. Give {@spacing}, or "
                "design areas with {@strata}.",
                names=name_strata(lacking),
            )
        )


def _explain_errors(strata: pd.DataFrame, totals: pd.DataFrame, *, resampled: bool) -> None:
    """Say what the standard errors hold, and where they are incomplete."""
    whole = strata[strata["group"] == WHOLE]
    if len(single := whole[whole["n_transects"] == 1]):
        outcome = (
            tr(
                "The total's standard error is left empty, and partial_se_t gives that of the "
                "other strata. Choose a rule with {@single_transect} to fill it."
            )
            if (totals["se_status"] == "partial").any()
            else tr("The total's standard error follows the {@single_transect} rule.")
        )
        warn(
            "unknown_variance",
            tr(
                "Stratum {names}: one transect gives no variance. {outcome}",
                names=name_strata(single),
                outcome=outcome,
            ),
        )
    scope = tr(
        "se_t is the variation between transects alone: not target strength, fish samples or "
        "classification."
    )
    if resampled and whole["n_samples"].notna().any():
        scope += tr(" boot_se_t adds the fish samples.")
        if len(lone := whole[whole["n_samples"].fillna(0) == 1]):
            inform(
                "one_sample",
                tr(
                    "Stratum {names}: one fish sample, whose error the bootstrap cannot see.",
                    names=name_strata(lone),
                ),
            )
    inform("error_scope", scope)


def _explain_kriging(strata: pd.DataFrame) -> None:
    """Say what kriged standard errors hold, and name any biomass below zero."""
    inform(
        "error_scope",
        tr(
            "se_t is the error of kriging alone: not target strength, fish samples or "
            "classification. There is no bootstrap, which resamples transects."
        ),
    )
    if len(negative := strata[(strata["group"] == WHOLE) & (strata["biomass_t"] < 0)]):
        warn(
            "negative_biomass",
            tr(
                "Stratum {names}: kriging gives a biomass below 0, beside denser water. Read it "
                "as no fish, or give {@negatives:zero}.",
                names=name_strata(negative),
            ),
        )
