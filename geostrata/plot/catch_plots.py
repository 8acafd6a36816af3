"""Plots of a fishery: landings, levels, bubbles at age, weights at age and sources."""

import textwrap
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import matplotlib as mpl
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import FuncFormatter, MaxNLocator

from geostrata.language import number, tr
from geostrata.plot import catch_words as words
from geostrata.plot.base import BLUE, INK, SKY, VERMILION, Page, styled

COLOURS = (BLUE, "#E69F00", "#009E73", "#CC79A7", SKY, VERMILION, "#F0E442", "#777777")
_RED = "#C8102E"
_WIDTH_IN, _PANEL_IN, _DPI = 8.5, 3.0, 200
# With more panels, a figure is too tall to read.
_MOST_PANELS = 6


def age_label(age: float, plus_group: int) -> str:
    """Write an age, with a plus sign if it is the plus group."""
    return f"{age:.0f}+" if age == plus_group else f"{age:.0f}"


@dataclass(frozen=True)
class Plots:
    """Writers of plots. Each takes its tables, then the path."""

    title: str | None
    plus_group: int

    @contextmanager
    def _panels(self, n_panels: int, path: Path) -> Iterator[list[Axes]]:
        with styled():
            figure = Figure((_WIDTH_IN, _PANEL_IN * n_panels + 0.4), _DPI, layout="constrained")
            FigureCanvasAgg(figure)
            panels = list(figure.subplots(n_panels, squeeze=False)[:, 0])
            for axes in panels:
                axes.spines[["top", "right"]].set_visible(False)
                axes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
                axes.xaxis.set_major_formatter("{x:.0f}")
                axes.yaxis.set_major_formatter(FuncFormatter(lambda v, _: number(v, ",.10g")))
            if self.title:
                figure.suptitle(textwrap.shorten(self.title, 85), size=11, weight="bold")
            yield panels
            Page(figure, panels, 1.0).save(path)

    def landings(self, landings: pd.DataFrame, path: Path) -> None:
        """Stack each year's landings by gear, and by area."""
        kinds = [
            ("gear", words.GEARS, tr("Landings by gear")),
            ("area", None, tr("Landings by area")),
        ]
        with self._panels(2, path) as panels:
            for axes, (column, said, heading) in zip(panels, kinds, strict=True):
                names = words.labels(landings[column], said)
                tonnes = landings.groupby(["year", names])["landed_t"].sum().unstack(fill_value=0)
                _stack(axes, _largest(tonnes))
                finish_axes(axes, heading, tr("Tonnes"), tonnes.index)

    def levels(self, levels: pd.DataFrame, years: pd.DataFrame, path: Path) -> None:
        """Show the share of cells and of tonnes at each level, and each year's mean level."""
        years = years.dropna(subset="year").astype({"year": int})
        with self._panels(2, path) as (above, below):
            for shift, column, name, colour in (
                (-0.2, "landed_share", tr("Tonnes"), BLUE),
                (0.2, "cells_share", tr("Cells"), COLOURS[1]),
            ):
                above.bar(
                    levels["level"] + shift, 100 * levels[column], 0.4, color=colour, label=name
                )
            above.set(xticks=levels["level"], xlabel=tr("Level"))
            finish_axes(above, tr("Tonnes by level"), tr("Share (%)"))
            for column, name, colour in (
                ("weighted_level", tr("Weighted level"), BLUE),
                ("mean_level", tr("Mean level"), COLOURS[1]),
            ):
                below.plot(years["year"], years[column], "o-", ms=3, color=colour, label=name)
            below.set_ylim(0.5, len(levels) + 0.5)
            below.yaxis.set_major_locator(MaxNLocator(integer=True))
            finish_axes(below, tr("Mean level of each year"), tr("Level"), years["year"])

    def numbers(self, at_age: pd.DataFrame, path: Path) -> None:
        """Draw the last year's numbers at age, with their standard errors."""
        rows = at_age[at_age["year"] == at_age["year"].max()]
        groups = list(rows.groupby("group"))
        width = 0.8 / len(groups)
        with self._panels(1, path) as (axes,):
            for n, (group, own) in enumerate(groups):
                axes.bar(
                    own["age"] - 0.4 + (n + 0.5) * width,
                    own["number"],
                    width,
                    yerr=own["se"] if own["se"].notna().all() else None,
                    error_kw={"lw": 0.8},
                    color=COLOURS[n % len(COLOURS)],
                    label=words.label(group, words.GROUPS),
                )
            ages = np.unique(rows["age"])
            ticks = ages[:: -(len(ages) // 25 + 1)]
            axes.set_xticks(ticks, [age_label(age, self.plus_group) for age in ticks])
            axes.set(xlabel=tr("Age"), ylim=(0, None))
            heading = tr("{name}: {text}", name=tr("Catch at age"), text=rows["year"].max())
            finish_axes(
                axes, heading, tr("Fish, ± 1 SE") if rows["se"].notna().all() else tr("Fish")
            )

    def spay(self, rows: pd.DataFrame, path: Path) -> None:
        """Draw standardised proportions at age, red above the mean and black below."""
        self._bubbles(rows, "spay", tr("Standardised proportions at age"), path)

    def comparison(self, rows: pd.DataFrame, path: Path) -> None:
        """Draw log(new / old), red where the new series is higher."""
        self._bubbles(rows, "log_ratio", tr("log(new / old)"), path)

    def _bubbles(self, rows: pd.DataFrame, column: str, heading: str, path: Path) -> None:
        groups = list(rows.groupby("group"))[:_MOST_PANELS]
        largest = rows[column].abs().max()
        largest = largest if largest > 1e-9 else 1.0
        ages = np.arange(rows["age"].min(), rows["age"].max() + 1)
        room_pt = 72 * min(6.8 / (np.ptp(rows["year"]) + 2), 2.4 / (len(ages) + 1), 0.3)
        scale = min(1.45 * room_pt, 16) ** 2 / largest
        with self._panels(len(groups), path) as panels:
            for axes, (group, own) in zip(panels, groups, strict=True):
                if column == "spay":
                    _cohorts(axes, own, 0.6 * room_pt + 1)
                own = own.dropna(subset=column)
                colours = np.where(own[column] > 0, _RED, INK)
                axes.scatter(
                    own["year"], own["age"], scale * own[column].abs(), colours, alpha=0.8, lw=0
                )
                for value in np.array([1, 0.25, -0.25, -1]) * float(f"{largest:.1g}"):
                    colour, size = _RED if value > 0 else INK, scale * abs(value)
                    axes.scatter([], [], size, colour, alpha=0.8, lw=0, label=number(value, "+.3g"))
                ticks = ages[:: -(len(ages) // 18 + 1)]
                axes.set_yticks(ticks, [age_label(age, self.plus_group) for age in ticks])
                axes.set_ylim(ages[0] - 0.8, ages[-1] + 0.8)
                name = tr("{name}: {text}", name=heading, text=words.label(group, words.GROUPS))
                finish_axes(axes, name, tr("Age"), rows["year"], labelspacing=1.8)

    def weights(self, at_age: pd.DataFrame, path: Path) -> None:
        """Draw the mean weight of each age in the catch through the years, or by age for one."""
        groups = list(at_age.groupby("group"))[:_MOST_PANELS]
        years = np.arange(at_age["year"].min(), at_age["year"].max() + 1)
        scale = mpl.colors.Normalize(at_age["age"].min(), at_age["age"].max() + 1)
        with self._panels(len(groups), path) as panels:
            for axes, (group, own) in zip(panels, groups, strict=True):
                fish = words.label(group, words.GROUPS)
                name = tr("{name}: {text}", name=tr("Weight at age"), text=fish)
                weights = own.pivot(index="year", columns="age", values="mean_weight_kg")
                weights = weights.reindex(years)
                if len(years) == 1:
                    axes.plot(
                        own["age"], own["mean_weight_kg"], "o-", color=BLUE, label=str(years[0])
                    )
                    axes.set_xlabel(tr("Age"))
                for age in weights.columns.to_numpy()[::-1] if len(years) > 1 else ():
                    colour = mpl.colormaps["viridis"](scale(age))
                    label = age_label(age, self.plus_group)
                    axes.plot(years, weights[age], "o-", ms=2, lw=1, color=colour, label=label)
                axes.set_ylim(bottom=0)
                shown = pd.Index(years) if len(years) > 1 else None
                finish_axes(
                    axes, name, tr("Mean weight (kg)"), shown, ncols=weights.shape[1] // 16 + 1
                )

    def sources(self, rows: pd.DataFrame, path: Path) -> None:
        """Compare each spliced source with the main one, where they overlap."""
        sources = list(rows.groupby("source"))[:_MOST_PANELS]
        with self._panels(len(sources), path) as panels:
            for axes, (source, own) in zip(panels, sources, strict=True):
                tonnes = own.groupby("year")[["main_t", "source_t"]].sum()
                years, name = tonnes.index, words.label(source)
                axes.bar(years - 0.2, tonnes["main_t"], 0.4, color=BLUE, label=tr("Main source"))
                axes.bar(years + 0.2, tonnes["source_t"], 0.4, color=COLOURS[1], label=name)
                finish_axes(axes, tr("Sources, where they overlap"), tr("Tonnes"), tonnes.index)


def _largest(tonnes: pd.DataFrame) -> pd.DataFrame:
    """Put the heaviest columns first, and pool those for which there is no colour."""
    tonnes = tonnes[tonnes.sum().sort_values(ascending=False, kind="stable").index]
    if tonnes.shape[1] <= len(COLOURS):
        return tonnes
    kept = len(COLOURS) - 1
    return tonnes.iloc[:, :kept].assign(**{tr("the rest"): tonnes.iloc[:, kept:].sum(axis=1)})


def _stack(axes: Axes, tonnes: pd.DataFrame) -> None:
    below = tonnes.cumsum(axis=1) - tonnes
    for name, colour in zip(tonnes, COLOURS, strict=False):
        axes.bar(tonnes.index, tonnes[name], 0.85, below[name], color=colour, label=name)
    axes.set_ylim(0, 1.05 * tonnes.sum(axis=1).max())


def _cohorts(axes: Axes, rows: pd.DataFrame, offset_pt: float) -> None:
    """Trace the strongest year classes, and label each with its year of birth."""
    cohorts = rows.dropna(subset="spay").groupby(rows["year"] - rows["age"])
    strength = cohorts["spay"].agg(["mean", "size"]).query("mean > 0 and size > 1")
    strongest = (strength["mean"] * strength["size"] ** 0.5).sort_values(ascending=False)
    labelled: list[int] = []
    for born in strongest.index:
        if len(labelled) < 8 and all(
            abs(born - other) > rows["year"].nunique() / 25 for other in labelled
        ):
            own = cohorts.get_group(born)
            axes.add_artist(Line2D(own["year"], own["age"], color="#888888", lw=0.5, zorder=0))
            at = (own["year"].max(), own["age"].max())
            axes.annotate(
                str(born), at, (offset_pt, 6), textcoords="offset points", size=6.5, color=BLUE
            )
            labelled.append(born)


def finish_axes(
    axes: Axes, heading: str, unit: str, years: pd.Index | pd.Series | None = None, **legend: float
) -> None:
    """Add a panel's heading, the label of its y axis and its legend."""
    axes.set_title(heading, loc="left", size=9, pad=9)
    axes.set_ylabel(unit)
    if years is not None:
        axes.set_xlim(years.min() - 0.9, years.max() + 0.9)
    axes.legend(loc="upper left", bbox_to_anchor=(1.01, 1), frameon=False, **legend)
