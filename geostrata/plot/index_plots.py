"""Plots of a survey index: the series, its coverage, lengths, ages and mortality."""

from dataclasses import dataclass
from itertools import cycle
from pathlib import Path

import matplotlib as mpl
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from geostrata.language import number, tr
from geostrata.plot.base import BLUE, INK, TICK_NUMBERS, VERMILION
from geostrata.plot.catch_plots import COLOURS, Plots, age_label, finish_axes
from geostrata.plot.catch_words import label

# As many panels as fit a page.
MOST_SERIES = 6
# More labels than this do not fit the height of a page.
_MOST_TICKS = 70
# The axis stops at this many times the highest mean, so that the series stays readable.
_TALLEST_LIMIT = 2.5


@dataclass(frozen=True)
class IndexPlots(Plots):
    """Writers of plots. ``unit`` names what the index is in, and ``subject`` its first series."""

    unit: str = ""
    subject: str = ""

    def _heading(self, text: str) -> str:
        return tr("{name}: {text}", name=text, text=self.subject) if self.subject else text

    def series(self, panels: dict[str, pd.DataFrame], path: Path) -> None:
        """Draw each series with its 95% limits, and the imputed part of each year."""
        with self._panels(len(panels), path) as drawn:
            for axes, (name, rows) in zip(drawn, panels.items(), strict=True):
                year, mean = rows["year"], rows["mean"]
                if (imputed := mean * rows["imputed_share"]).any():
                    axes.bar(year, imputed, 0.6, color=COLOURS[1], label=tr("Imputed part"))
                axes.vlines(
                    year, rows["ci_low"], rows["ci_high"], BLUE, lw=1, label=tr("95% limits")
                )
                axes.plot(year, mean, "o-", ms=4, lw=1, color=BLUE, label=tr("Mean"))
                if (short := rows["sampled_share"] < 1 - 1e-9).any():
                    said = tr("Strata left out")
                    axes.plot(year[short], mean[short], "o", ms=4, c=BLUE, mfc="white", label=said)
                _cap(axes, year, mean, rows["ci_high"])
                finish_axes(axes, name, self.unit, year)

    def coverage(self, strata: pd.DataFrame, noun: str, path: Path) -> None:
        """Show the tows or sets of each ``place`` and year, and mark what was imputed."""
        n = strata["n"].where(strata["n"] > 0)
        scale = mpl.colors.Normalize(0, max(n.max(), 1))
        self._grid(strata.assign(shown=n), tr("Coverage"), noun, scale, path)

    def stratum_means(self, strata: pd.DataFrame, path: Path) -> None:
        """Show the mean of each ``place`` and year."""
        scale = mpl.colors.PowerNorm(0.5, 0, strata["mean"].max() or 1)
        self._grid(
            strata.assign(shown=strata["mean"]), tr("Means by stratum"), self.unit, scale, path
        )

    def _grid(
        self, rows: pd.DataFrame, heading: str, unit: str, scale: mpl.colors.Normalize, path: Path
    ) -> None:
        place, names = pd.factorize(rows["place"])
        year, years = pd.factorize(rows["year"], sort=True)
        table = np.full((len(names), len(years)), np.nan)
        table[place, year] = rows["shown"]
        with self._panels(1, path) as (axes,):
            axes.figure.set_figheight(1.7 + 0.115 * np.clip(len(names), 12, _MOST_TICKS))  # type: ignore[union-attr]
            colours = mpl.colormaps["YlGnBu"].with_extremes(bad="white")
            image = axes.imshow(table, colours, scale, aspect="auto", interpolation="nearest")
            keys = []
            for statuses, marker, said in (
                (["imputed"], "o", tr("Imputed")),
                (["single"], "|", tr("Single tow or set")),
                (["unsampled", "dropped"], "x", tr("Left out")),
            ):
                if (own := rows["status"].isin(statuses).to_numpy()).any():
                    style = {"marker": marker, "ms": 3, "ls": "", "color": VERMILION, "mew": 0.8}
                    keys += axes.plot(year[own], place[own], label=said, **style)  # type: ignore[arg-type]
            for axis, ticks, most in ((axes.xaxis, years, 16), (axes.yaxis, names, _MOST_TICKS)):
                at = np.arange(len(ticks))[:: len(ticks) // most + 1]
                axis.set_ticks(at, [label(str(ticks[one])) for one in at], size=7)
            axes.set_title(self._heading(heading), loc="left", size=9, pad=9)
            steps = MaxNLocator(5, integer=bool(np.nanmax(table, initial=0) >= 3))
            axes.figure.colorbar(image, label=unit, format=TICK_NUMBERS, ticks=steps, aspect=35)
            if keys:
                axes.figure.legend(handles=keys, loc="outside lower center", ncols=3, frameon=False)

    def bubbles(self, rows: pd.DataFrame, path: Path) -> None:
        """Draw a bubble for each year and age, with an area in proportion to the index."""
        rows = rows.dropna(subset=["age", "mean"]).astype({"age": int})
        ages, largest = np.arange(rows["age"].min(), rows["age"].max() + 1), rows["mean"].max() or 1
        room_pt = 72 * min(6.6 / (np.ptp(rows["year"]) + 2), 2.4 / (len(ages) + 1), 0.3)
        scale = (1.6 * room_pt) ** 2 / largest
        with self._panels(1, path) as (axes,):
            axes.scatter(rows["year"], rows["age"], scale * rows["mean"], BLUE, alpha=0.7, lw=0)
            for value in np.array([1, 0.25, 0.05]) * float(f"{largest:.1g}"):
                axes.scatter(
                    [], [], scale * value, BLUE, alpha=0.7, lw=0, label=number(value, ",.6g")
                )
            ticks = ages[:: -(len(ages) // 18 + 1)]
            axes.set_yticks(ticks, [age_label(age, self.plus_group) for age in ticks])
            axes.set_ylim(ages[0] - 1, ages[-1] + 1)
            finish_axes(
                axes, self._heading(tr("Numbers at age")), tr("Age"), rows["year"], labelspacing=1.8
            )

    def lengths(self, rows: pd.DataFrame, path: Path) -> None:
        """Draw the numbers at length of the last year, against the mean of all years."""
        rows = rows.dropna(subset=["length_cm", "mean"])
        last = rows[rows["year"] == rows["year"].max()]
        with self._panels(1, path) as (axes,):
            axes.plot(last["length_cm"], last["mean"], color=BLUE, label=str(last["year"].max()))
            low, high = last["mean"] - last["se"], last["mean"] + last["se"]
            axes.fill_between(last["length_cm"], low, high, fc=BLUE, alpha=0.2, label=tr("± 1 SE"))
            if rows["year"].nunique() > 1:
                usual = rows.groupby("length_cm")["mean"].mean()
                axes.plot(usual.index, usual, "--", color=INK, lw=1, label=tr("All years"))
            axes.set(xlabel=tr("Length (cm)"), ylim=(0, None))
            finish_axes(axes, self._heading(tr("Numbers at length")), tr("Mean number"))

    def mortality(self, rows: pd.DataFrame, path: Path) -> None:
        """Draw Z at the middle of each block of years, and that of each year's catch curve."""
        middle = (rows["first_year"] + rows["last_year"]) / 2
        blocks = rows["method"] == "sinclair"
        with self._panels(1, path) as (axes,):
            if blocks.any():
                own, at = rows[blocks], middle[blocks]
                axes.vlines(at, own["ci_low"], own["ci_high"], BLUE, lw=1, label=tr("95% limits"))
                axes.plot(at, own["z"], "o-", ms=4, lw=1, color=BLUE, label=tr("Sinclair's method"))
            axes.plot(
                middle[~blocks], rows["z"][~blocks], "x", c=VERMILION, label=tr("Catch curve")
            )
            axes.add_artist(
                Line2D([0, 1], [0, 0], c=INK, lw=0.4, transform=axes.get_yaxis_transform())
            )
            finish_axes(axes, self._heading(tr("Total mortality")), "Z", middle)

    def reduced_to_full(self, rows: pd.DataFrame, path: Path) -> None:
        """Draw the converted series with the reduced and the full ones."""
        year = rows["year"]
        with self._panels(1, path) as (axes,):
            axes.plot(year, rows["reduced"], ":", color=INK, lw=1, label=tr("Reduced set"))
            axes.plot(
                year, rows["full"].where(rows["complete"]), "o", ms=4, c=BLUE, label=tr("Full set")
            )
            axes.plot(year, rows["converted"], color=VERMILION, lw=1, label=tr("Converted"))
            limits = (rows["ci_low"], rows["ci_high"])
            axes.fill_between(year, *limits, fc=VERMILION, alpha=0.15, label=tr("95% limits"))
            axes.set_ylim(bottom=0)
            finish_axes(
                axes, self._heading(tr("From the reduced set to the full one")), self.unit, year
            )

    def gear_conversion(self, rows: pd.DataFrame, path: Path) -> None:
        """Draw the series before and after its catches were converted to one gear."""
        year, said = rows["year"], tr("As {gear}", gear=rows["to_gear"].iloc[0])
        with self._panels(1, path) as (axes,):
            for colour, (name, own) in zip(cycle(COLOURS[1:]), rows.groupby("gears", sort=False)):
                before = rows["mean_before"].where(rows.index.isin(own.index))
                axes.plot(
                    year,
                    before,
                    "s:",
                    c=colour,
                    mfc="none",
                    label=tr("As caught: {gear}", gear=name),
                )
            axes.vlines(year, rows["ci_low"], rows["ci_high"], BLUE, lw=1, label=tr("95% limits"))
            axes.plot(year, rows["mean"], "o-", ms=3, lw=1, color=BLUE, label=said)
            _cap(axes, year, rows[["mean", "mean_before"]].max(axis=1), rows["ci_high"])
            finish_axes(axes, self._heading(tr("Gear conversion")), self.unit, year)


def _cap(axes: Axes, year: pd.Series, mean: pd.Series, high: pd.Series) -> None:
    """Keep one wild limit from flattening the series, and show that it goes on."""
    top = 1.05 * np.fmin(np.fmax(high.max(), mean.max()), _TALLEST_LIMIT * mean.max())
    axes.set_ylim(0, top if top > 0 else 1)
    if (beyond := high > top).any():
        axes.plot(year[beyond], np.full(beyond.sum(), top), "^", ms=3, c=BLUE, clip_on=False)
