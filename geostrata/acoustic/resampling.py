"""The bootstrap of transects and fish samples together."""

from collections.abc import Collection
from dataclasses import dataclass

import numpy as np
import pandas as pd

from geostrata.acoustic.biomass import T_PER_KM2_KG_M2, add_biomass, with_whole
from geostrata.acoustic.composition import Composition
from geostrata.acoustic.target_strength import TargetStrength, kg_per_backscatter
from geostrata.estimators.bootstrap import named_generator, resampled_sums
from geostrata.notes import WHOLE


@dataclass(frozen=True)
class Bootstrap:
    """Replicates of biomass. ``lines`` are the transects that have backscatter."""

    lines: pd.DataFrame
    composition: Composition | None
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
        members = self.lines.groupby(["survey", "stratum"]).indices
        transects = np.column_stack(
            [self.lines["mean_sa"] * self.lines["sampled_m"], self.lines["sampled_m"]]
        )
        for survey, own in whole.groupby("survey"):
            estimate = add_biomass(own.to_records(), self.single_transect)
            if np.isnan(estimate.se):
                continue
            biomass_t = sum(
                self._replicates(row, transects[members[survey, row.stratum]], se_t)
                for row, se_t in zip(own.itertuples(), estimate.stratum_se, strict=True)
            )
            limits = np.quantile(biomass_t, [0.025, 0.975], axis=0)
            summary[totals["survey"] == survey] = np.c_[np.std(biomass_t, axis=0, ddof=1), limits.T]
        return totals.assign(
            boot_se_t=summary[:, 0], boot_low_t=summary[:, 1], boot_high_t=summary[:, 2]
        )

    def _replicates(self, stratum: "pd.Series", transects: np.ndarray, se_t: float) -> np.ndarray:
        """Give one stratum's biomass, with a row a replicate and a column a group."""
        place = (stratum.survey, stratum.stratum)
        generator = named_generator(self.seed, "transects", *place)
        backscatter, length_m = resampled_sums(transects, self.replicates, generator).T
        mean_sa = backscatter / length_m
        if len(transects) == 1 and se_t > 0 and stratum.biomass_t > 0:
            # One transect cannot be resampled. A gamma draw gives it the variance of the user's
            # rule.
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
