"""What the user must know before trusting a biomass."""

import numpy as np
import pandas as pd

from geostrata.acoustic.target_strength import TargetStrength
from geostrata.errors import InputError
from geostrata.language import tr
from geostrata.notes import WHOLE, inform, name_place, name_rows, name_some, warn
from geostrata.spatial.doubts import name_lines
from geostrata.spatial.transects import Transects

_MOST_SKIPPED = 0.1


def _name_strata(rows: pd.DataFrame) -> str:
    return name_some(map(name_place, rows["survey"], rows["stratum"]))


def on_backscatter(
    built: Transects, frequency_khz: float | None, strength: TargetStrength | float
) -> None:
    """Warn of gaps in the backscatter, and of a relation made for another frequency."""
    unmeasured = built.lines["sampled_m"] <= 0
    if unmeasured.all():
        raise InputError(
            tr(
                "No transect has both a length and backscatter. Check those columns, and that the "
                "transect's id is on every one of its rows."
            )
        )
    if (blank := np.isnan(built.track.sa)).any():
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
                names=name_lines(built.lines[unmeasured]),
            ),
        )
    if (share := _skipped_share(built)) > _MOST_SKIPPED:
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
    if made_for and frequency_khz and abs(frequency_khz - made_for) > 1:
        warn(
            "frequency",
            tr(
                "The data are at {frequency_khz:g} kHz, but this target strength is for "
                "{made_for:g} kHz. Give a relation for that frequency with {@ts}, or use "
                "{@ts_per_kg}.",
                frequency_khz=frequency_khz,
                made_for=made_for,
            ),
        )


def _skipped_share(built: Transects) -> float:
    """Give the share of the track that skipped intervals make up, in a file with no zero."""
    track = built.track
    if track.x_end is not None or (track.sa == 0).any():
        return 0.0
    steps = pd.Series(np.hypot(np.diff(track.x), np.diff(track.y)))[track.follows].dropna()
    usual = steps.groupby(track.line[steps.index]).transform("quantile", 0.25)
    skips = (steps > 1.75 * usual) & (usual > 0)
    # An island or a pause breaks a line here and there. Omitted zeros break every line.
    return (steps - usual)[skips].sum() / steps.sum() if skips.sum() >= len(built.lines) else 0.0


def refuse_without_area(strata: pd.DataFrame) -> None:
    """Stop at a sampled stratum with no area, which would drop out of the total."""
    if len(lacking := strata[strata["mean"].notna() & strata["area_km2"].isna()]):
        raise InputError(
            tr(
                "Stratum {names} has one transect, which gives no area. Give {@spacing}, or "
                "design areas with {@strata}.",
                names=_name_strata(lacking),
            )
        )


def on_errors(strata: pd.DataFrame, totals: pd.DataFrame, *, resampled: bool) -> None:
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
                names=_name_strata(single),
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
                    names=_name_strata(lone),
                ),
            )
    inform("error_scope", scope)


def on_kriging(strata: pd.DataFrame) -> None:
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
                names=_name_strata(negative),
            ),
        )
