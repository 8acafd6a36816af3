"""Plots of reference points, of projections, and of a fitted population."""

import textwrap
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from geostrata.assessment.reference import RecruitCurve, StockZones
from geostrata.language import number, tr
from geostrata.notes import WHOLE
from geostrata.plot import words
from geostrata.plot.base import (
    BLUE,
    COLOURS,
    INK,
    RED,
    TICK_NUMBERS,
    VERMILION,
    Plots,
    age_label,
    finish_axes,
)
from geostrata.plot.words import label

_ZONE_COLOURS = ("#F6D3C6", "#FBF0C4", "#D5EBDD")
_DASHES = ("-", "--", ":", "-.")
# As many as there are colours.
_MOST_CATCHES = 8


@dataclass(frozen=True)
class AdvicePlots(Plots):
    """Plots that need no fit. ``banner`` says above each that the fit failed a check."""

    zones: StockZones
    banner: str = ""
    interval: str = "none"

    @contextmanager
    def _panels(self, n_panels: int, path: Path) -> Iterator[list[Axes]]:
        with super()._panels(n_panels, path) as panels:
            figure = panels[0].figure
            if self.banner:
                lines = [textwrap.fill(self.banner, 95), textwrap.shorten(self.title or "", 85)]
                figure.suptitle("\n".join(filter(None, lines)), size=10, weight="bold", c=RED)
            figure.supxlabel(tr(words.NOT_ADVICE), size=6.5, color="#555555")
            yield panels

    def _band(self, axes: Axes, year: pd.Series, low: pd.Series, high: pd.Series) -> None:
        if low.notna().any():
            said = textwrap.fill(tr(words.INTERVALS[self.interval]), 22)
            axes.fill_between(year, low, high, fc=BLUE, alpha=0.25, lw=0, label=said)

    def _shade_zones(self, axes: Axes) -> None:
        top = np.fmax(axes.get_ylim()[1], 1.15 * self.zones.upper_t)
        edges = [0, self.zones.limit_t, self.zones.upper_t, top]
        for at, said in reversed(list(enumerate(words.ZONES.values()))):
            if np.isfinite(edges[at : at + 2]).all():
                axes.axhspan(*edges[at : at + 2], fc=_ZONE_COLOURS[at], zorder=0, label=tr(said))
        axes.set_ylim(0, top)

    def biomass(self, panels: dict[str, pd.DataFrame], path: Path) -> None:
        """Draw spawning biomass: the whole stock's over its zones, then each region's."""
        with self._panels(len(panels), path) as drawn:
            for axes, (heading, rows) in zip(drawn, panels.items(), strict=True):
                axes.plot(rows["year"], rows["ssb_t"], color=INK, label=tr("SSB"))
                if "ssb_ci_low_t" in rows:
                    self._band(axes, rows["year"], rows["ssb_ci_low_t"], rows["ssb_ci_high_t"])
                axes.set_ylim(bottom=0)
                if axes is drawn[0]:
                    self._shade_zones(axes)
                finish_axes(axes, heading, tr("Tonnes"), rows["year"])

    def stock_recruit(self, pairs: pd.DataFrame, curves: pd.DataFrame, path: Path) -> None:
        """Draw the year classes and each curve, with a mark at half of its most recruits."""
        spans = list(curves.groupby(["first_year", "last_year"], sort=False))[: len(_DASHES)]
        with self._panels(len(spans), path) as drawn:
            for axes, (_, own) in zip(drawn, spans, strict=True):
                first, last = own["first_year"].iloc[0], own["last_year"].iloc[0]
                shown = pairs[pairs["year_class"].between(first, last)]
                axes.plot(
                    shown["ssb_t"],
                    shown["recruits"] / 1e6,
                    "o",
                    ms=3.5,
                    c=INK,
                    label=tr("Year classes"),
                )
                ssb_t = np.linspace(0, 1.05 * pairs["ssb_t"].max(), 300)
                for at, row in enumerate(own.to_dict("records")):
                    if np.isfinite(row["b"]):
                        recruits = (
                            RecruitCurve(row["curve"], row["a"], row["b"]).recruits(ssb_t) / 1e6
                        )
                        said = tr(words.POINTS[row["curve"]])
                        axes.plot(ssb_t, recruits, _DASHES[at], c=COLOURS[at], label=said)
                        axes.plot(
                            row["half_ssb_t"], row["most_recruits"] / 2e6, "D", c=COLOURS[at], ms=5
                        )
                axes.plot([], [], "D", c="#777777", ms=5, label=tr("Half of the most recruits"))
                _against_biomass(axes, ssb_t[-1])
                heading = f"{tr('Stock and recruits')}, {first}–{last}"
                finish_axes(axes, heading, tr("Recruits (millions)"))

    def harvest_rule(self, status: pd.DataFrame, path: Path) -> None:
        """Draw the rule, its range under scaling by productivity, and the stock's past."""
        scaled, zones = status["removal_scale"].notna().any(), self.zones
        ssb_t = np.array([0, zones.limit_t, zones.upper_t, status["ssb_t"].max()])
        ssb_t[-1] = 1.1 * ssb_t.max()
        rule, last = zones.rule_f(ssb_t), status.iloc[-1]
        with self._panels(2 if scaled else 1, path) as (axes, *below):
            for at, said in enumerate(words.ZONES.values()):
                axes.axvspan(*ssb_t[at : at + 2], fc=_ZONE_COLOURS[at], zorder=0, label=tr(said))
            axes.plot(ssb_t, rule, c=VERMILION, label=tr("Harvest rule"))
            if scaled:
                said = tr("Scaled by productivity")
                axes.plot(ssb_t, rule / 2, ssb_t, rule * 1.5, ls=":", c=VERMILION)[0].set_label(
                    said
                )
            if status["f"].notna().any():
                axes.plot(
                    status["ssb_t"], status["f"], "o-", ms=2.5, lw=0.6, c=INK, label=tr("Years")
                )
                axes.plot(last["ssb_t"], last["f"], "o", ms=7, c=BLUE, label=str(last["year"]))
            _against_biomass(axes, ssb_t[-1])
            finish_axes(axes, tr("Harvest rule"), "F")
            for own in below:
                year = status["year"]
                own.plot(year, status["productivity"], "o", ms=3, c=INK, label=tr("Index"))
                own.plot(year, status["smoothed_productivity"], c=BLUE, label=tr("Smoothed"))
                finish_axes(own, tr("Productivity"), tr("Index"), year)

    def per_recruit(self, table: pd.DataFrame, f01: float, path: Path) -> None:
        """Draw yield and spawning biomass per recruit against F."""
        with self._panels(1, path) as (axes,):
            axes.plot(table["f"], table["yield_kg"], c=BLUE, label=tr("Yield"))
            axes.plot(table["f"], table["ssb_kg"], "--", c=COLOURS[1], label=tr("SSB"))
            if np.isfinite(f01):
                axes.axvline(f01, c=INK, lw=0.8, ls=":", label=tr("F0.1"))
            axes.set(xlabel="F", xlim=(0, table["f"].max()), ylim=(0, None))
            axes.set_xticks(np.linspace(0, table["f"].max(), 9))
            axes.xaxis.set_major_formatter(TICK_NUMBERS)
            finish_axes(axes, tr("Per recruit"), "kg")

    def risk(self, table: pd.DataFrame, path: Path) -> None:
        """Draw each catch's median biomass and its chance of being at or above the limit."""
        catches = table["catch_t"].unique()
        catches = catches[np.unique(np.linspace(0, len(catches) - 1, _MOST_CATCHES).astype(int))]
        with self._panels(2, path) as (above, below):
            for dash, (way, rows) in zip(_DASHES, table.groupby("resampling"), strict=False):
                for colour, catch_t in zip(COLOURS, catches, strict=False):
                    own = rows[rows["catch_t"] == catch_t]
                    said = f"{number(catch_t, ',.10g')} t" if dash == "-" else None
                    for axes, y in ((above, own["ssb_t"]), (below, 100 * own["p_above_limit"])):
                        axes.plot(own["year"], y, dash, c=colour, lw=1.2, marker=".", label=said)
                for axes in (above, below):
                    axes.plot([], [], dash, c=INK, label=tr(words.RESAMPLING[str(way)]))
            if np.isfinite(self.zones.limit_t):
                above.axhline(self.zones.limit_t, c=VERMILION, lw=0.8, label=tr("Limit reference"))
            above.set_ylim(bottom=0)
            below.set_ylim(-2, 102)
            finish_axes(above, tr("Median SSB, by yearly catch"), tr("Tonnes"), table["year"])
            finish_axes(below, tr("At or above the limit"), tr("Probability (%)"), table["year"])

    def rebuilding(self, table: pd.DataFrame, probability: float, path: Path) -> None:
        """Draw the chance of being at or above the limit under each scenario."""
        with self._panels(1, path) as (axes,):
            for colour, (name, said) in zip(COLOURS, words.RECRUITMENT.items(), strict=False):
                for dash, mortality in zip(_DASHES, words.MORTALITY, strict=False):
                    own = table[(table["recruitment"] == name) & (table["mortality"] == mortality)]
                    label = tr(said) if dash == "-" and len(own) else None
                    axes.plot(own["year"], 100 * own["p_above_limit"], dash, c=colour, label=label)
            for dash, said in zip(_DASHES, words.MORTALITY.values(), strict=False):
                axes.plot([], [], dash, c=INK, label=tr(said))
            axes.axhline(100 * probability, c=INK, lw=0.5)
            axes.set_ylim(-2, 102)
            heading = tr("At or above the limit, with no catch")
            finish_axes(axes, heading, tr("Probability (%)"), table["year"])


@dataclass(frozen=True)
class AssessmentPlots(AdvicePlots):
    """Plots of a fitted model. Each method takes its tables, then the path."""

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
                axes.plot(
                    own["year"], own[name] / scale, lw=0.9, c=colour, label=label(str(region))
                )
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
                finish_axes(axes, titled(tr("Natural mortality"), str(region)), "M", rows["year"])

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
                ages = np.arange(rows["age"].min(), rows["last_age"].max() + 1)
                self._age_ticks(axes.yaxis, ages, 18)
                axes.set_ylim(rows["age"].min() - 0.7, rows["last_age"].max() + 0.7)
                heading = tr("{name}: {text}", name=tr("Residuals"), text=_heading(rows))
                finish_axes(axes, heading, tr("Age"), rows["year"])

    def retrospective(self, table: pd.DataFrame, rho: float, path: Path) -> None:
        """Draw the spawning biomass of each peel."""
        with self._panels(1, path) as (axes,):
            for peel, (_, own) in enumerate(table.groupby("peel")):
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


def titled(text: str, region: str) -> str:
    """Add a panel's region to its heading, if it has one."""
    return text if region == WHOLE else f"{text} ({label(region)})"


def _heading(rows: pd.DataFrame) -> str:
    return titled(label(rows["series"].iloc[0]), rows["region"].iloc[0])


def _against_biomass(axes: Axes, most_t: float) -> None:
    axes.set(xlabel=tr("SSB (t)"), xlim=(0, most_t), ylim=(0, None))
    axes.locator_params("x", nbins=6)
    axes.xaxis.set_major_formatter(TICK_NUMBERS)
