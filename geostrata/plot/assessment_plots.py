"""Plots of a fitted population, and of how well it fits."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from geostrata.language import number, tr
from geostrata.notes import WHOLE
from geostrata.plot.advice_plots import AdvicePlots
from geostrata.plot.base import BLUE, INK, VERMILION
from geostrata.plot.catch_plots import COLOURS, age_label, finish_axes
from geostrata.plot.catch_words import label


def titled(text: str, region: str) -> str:
    """Head a panel, with its region if it has one."""
    return text if region == WHOLE else f"{text} ({label(region)})"


@dataclass(frozen=True)
class AssessmentPlots(AdvicePlots):
    """Writers of plots. Each takes its tables, then the path."""

    def yearly(self, population: pd.DataFrame, name: str, heading: str, path: Path) -> None:
        """Draw ``f`` or ``recruits`` of the whole stock with its limits, and of each region."""
        scale, unit = (1e6, tr("Recruits (millions)")) if name == "recruits" else (1, "F")
        whole = population[population["region"] == WHOLE]
        regions = population[population["region"] != WHOLE].groupby("region", sort=False)
        with self._panels(1, path) as (axes,):
            axes.plot(whole["year"], whole[name] / scale, c=INK, label=tr("Whole stock"))
            limits = (whole[f"{name}_ci_{end}"] / scale for end in ("low", "high"))
            self._band(axes, whole["year"], *limits)
            for at, (region, own) in enumerate(regions, 1):
                colour = COLOURS[at % len(COLOURS)]
                axes.plot(own["year"], own[name] / scale, lw=0.9, c=colour, label=label(region))
            if name == "f" and np.isfinite(self.zones.removal_f):
                said = tr("Removal reference")
                axes.axhline(self.zones.removal_f, c=VERMILION, ls="--", lw=0.9, label=said)
            axes.set_ylim(bottom=0)
            finish_axes(axes, heading, unit, whole["year"])

    def mortality(self, at_age: pd.DataFrame, groups: list[tuple[int, int]], path: Path) -> None:
        """Draw M for each group of ages, with its limits."""
        regions = list(at_age.groupby("region", sort=False))
        with self._panels(len(regions), path) as drawn:
            for axes, (region, rows) in zip(drawn, regions, strict=True):
                for at, ages in enumerate(groups):
                    own, colour = rows[rows["age"] == ages[0]], COLOURS[at % len(COLOURS)]
                    axes.plot(own["year"], own["m"], c=colour, label=self.ages(ages))
                    limits = own["m_ci_low"], own["m_ci_high"]
                    axes.fill_between(own["year"], *limits, fc=colour, alpha=0.2, lw=0)
                self._band(axes, own["year"], own["m_ci_low"], own["m_ci_low"])
                axes.set_ylim(bottom=0)
                finish_axes(axes, titled(tr("Natural mortality"), region), "M", rows["year"])

    def ages(self, ages: tuple[int, int]) -> str:
        """Name a range of ages."""
        return tr("Ages {first} to {last}", first=ages[0], last=age_label(ages[1], self.plus_group))

    def fits(self, series: list[pd.DataFrame], path: Path) -> None:
        """Draw each series' observed and fitted totals."""
        with self._panels(len(series), path) as drawn:
            for axes, rows in zip(drawn, series, strict=True):
                axes.plot(rows["year"], rows["observed"], "o", ms=3.5, c=INK, label=tr("Observed"))
                axes.plot(rows["year"], rows["fitted"], c=BLUE, label=tr("Fitted"))
                axes.set_ylim(bottom=0)
                finish_axes(axes, _heading(rows), tr("Total"), rows["year"])

    def residuals(self, series: list[pd.DataFrame], path: Path) -> None:
        """Draw each series' residuals by year and age. A line joins the ages of a pooled bin."""
        with self._panels(len(series), path) as drawn:
            for axes, rows in zip(drawn, series, strict=True):
                age, size = (rows["age"] + rows["last_age"]) / 2, 70 * rows["residual"].abs()
                axes.vlines(rows["year"], rows["age"], rows["last_age"], "#BBBBBB", lw=0.6)
                for own, colour, said in (
                    (rows["residual"] > 0, VERMILION, tr("More than fitted")),
                    (rows["residual"] <= 0, BLUE, tr("Fewer than fitted")),
                ):
                    axes.scatter(rows["year"][own], age[own], size[own], colour, alpha=0.7, lw=0)
                    axes.scatter([], [], 35, colour, alpha=0.7, lw=0, label=said)
                for value in (0.25, 1):
                    axes.scatter([], [], 70 * value, "#777777", lw=0, label=f"± {number(value)}")
                ticks = np.arange(rows["age"].min(), rows["last_age"].max() + 1)
                ticks = ticks[:: -(len(ticks) // 18 + 1)]
                axes.set_yticks(ticks, [age_label(one, self.plus_group) for one in ticks])
                axes.set_ylim(rows["age"].min() - 0.7, rows["last_age"].max() + 0.7)
                heading = tr("{name}: {text}", name=tr("Residuals"), text=_heading(rows))
                finish_axes(axes, heading, tr("Age"), rows["year"])

    def retrospective(self, table: pd.DataFrame, rho: float, path: Path) -> None:
        """Draw the spawning biomass of each peel."""
        with self._panels(1, path) as (axes,):
            for peel, own in table.groupby("peel"):
                colour = COLOURS[(peel - 1) % len(COLOURS)] if peel else INK
                axes.plot(
                    own["year"],
                    own["ssb_t"],
                    "o-",
                    c=colour,
                    lw=1,
                    ms=4,
                    markevery=[-1],
                    label=str(own["year"].max()),
                )
            axes.set_ylim(bottom=0)
            heading = tr("Retrospective: Mohn's rho is {rho:.2f}", rho=rho)
            finish_axes(axes, heading, tr("SSB (t)"), table["year"])


def _heading(rows: pd.DataFrame) -> str:
    return titled(label(rows["series"].iloc[0]), rows["region"].iloc[0])
