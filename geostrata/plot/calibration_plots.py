"""Plots of calibrations: relative efficiency, residuals, soak time, catch rates and meshes."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import reduce
from pathlib import Path

import matplotlib as mpl
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import AutoLocator, LogLocator, NullFormatter

from geostrata.language import number, tr
from geostrata.notes import WHOLE
from geostrata.plot.base import (
    BLUE,
    INK,
    TICK_NUMBERS,
    VERMILION,
    Plots,
    draw_limits,
    finish_axes,
)
from geostrata.plot.words import label

_GREY = "#999999"
# More panels, labels or points than these cannot be read on one page.
_MOST_REGIONS, _MOST_TICKS, _MOST_POINTS = 6, 30, 20_000


@dataclass(frozen=True)
class CalibrationPlots(Plots):
    """Plots of calibrations. Each method takes its tables, then the path."""

    @contextmanager
    def _regions(
        self, rows: pd.DataFrame, heading: str, path: Path
    ) -> Iterator[list[tuple[Axes, str, pd.DataFrame]]]:
        """Open a panel for each region and group, with its heading and its rows."""
        regions = list(rows.groupby(list(rows.filter(["region", "group"]))))[:_MOST_REGIONS]
        with self._panels(len(regions), path) as panels:
            yield [
                (axes, reduce(_with_region, map(str, names), heading), own)
                for axes, (names, own) in zip(panels, regions, strict=True)
            ]

    def at_length(
        self, best: pd.DataFrame, curves: pd.DataFrame, rows: pd.DataFrame, path: Path
    ) -> None:
        """Draw the chosen model's ρ with its limits, the other models, and the pooled catches."""
        half = np.exp(rows["offset"] / 2)
        raised = pd.DataFrame({"a": rows["count_a"] / half, "b": rows["count_b"] * half})
        sums = raised.groupby(rows["length_cm"]).sum().query("a > 0 and b > 0")
        with self._panels(1, path) as (axes,):
            size = 4 + 40 * sums.sum(axis=1) / sums.sum(axis=1).max()
            axes.scatter(
                sums.index,
                sums["a"] / sums["b"],
                size,
                INK,
                alpha=0.5,
                lw=0,
                label=tr("Pooled catches"),
            )
            for k, (_, own) in enumerate(curves.groupby("model")):
                said = tr("Other models") if k == 0 and len(curves) > len(best) else None
                axes.plot(own["length_cm"], own["rho"], c=_GREY, lw=0.5, label=said)
            _band(axes, best["length_cm"], best, "rho", best["model"].iloc[0])
            axes.set_xlabel(tr("Length (cm)"))
            _finish_ratio(axes, best)

    def at_age(self, rows: pd.DataFrame, units: pd.DataFrame, path: Path) -> None:
        """Draw ρ at each age with its limits, and the ratio of the two hooks' mean catch rates."""
        rates = units["catch"] / units["effort"]
        rates = rates.groupby([units["hook"], units["age"]]).sum()
        pooled = rates[rows["to_gear"].iloc[0]] / rates[rows["from_gear"].iloc[0]]
        with self._panels(1, path) as (axes,):
            _bars(axes, rows["age"], rows, "rho", tr("Estimate"))
            axes.plot(pooled.index + 0.1, pooled, "x", c=VERMILION, label=tr("Pooled catches"))
            self._age_ticks(axes.xaxis, rows["age"].to_numpy())
            axes.set_xlabel(tr("Age"))
            _finish_ratio(axes, rows)

    def residuals(self, rows: pd.DataFrame, stations: pd.DataFrame, path: Path) -> None:
        """Draw the quantile residuals against length, station, depth and time of day."""
        names = pd.Index(stations["station"][stations["mean_residual"].notna()])
        rows = rows.assign(station=names.get_indexer(rows["station"]))
        against = {
            "length_cm": tr("Length (cm)"),
            "station": tr("Station"),
            "depth_m": tr("Depth (m)"),
            "hour": tr("Time of day (h)"),
        }
        against = {name: said for name, said in against.items() if rows[name].notna().any()}
        with self._panels(len(against), path) as panels:
            panels[0].figure.set_figheight(2.1 * len(against) + 0.4)  # type: ignore[union-attr]
            for axes, (name, said) in zip(panels, against.items(), strict=True):
                own = rows.dropna(subset=name)
                shown = own[:: len(own) // _MOST_POINTS + 1]
                axes.scatter(shown[name], shown["residual"], 5, BLUE, alpha=0.35, lw=0)
                classes = (
                    own[name]
                    if name == "station"
                    else own[name].rank(method="min") * 12 // len(own)
                )
                means = own.groupby(classes.to_numpy())[[name, "residual"]].mean()
                style = "_" if name == "station" else "o-"
                axes.plot(
                    means[name], means["residual"], style, ms=3, lw=1, c=VERMILION, label=tr("Mean")
                )
                axes.axhline(0, c=INK, lw=0.4)
                axes.set_xlabel(said)
                if name == "station":
                    at = np.arange(len(names))[:: len(names) // _MOST_TICKS + 1]
                    axes.set_xticks(at, names[at].str[-12:], size=6, rotation=90)
                finish_axes(axes, "", tr("Quantile residual"))

    def station_effects(self, stations: pd.DataFrame, path: Path) -> None:
        """Draw the stations' effects, which take up what depth or daylight does to a whole tow."""
        against = {"depth_m": tr("Depth (m)"), "hour": tr("Time of day (h)")}
        against = {name: said for name, said in against.items() if stations[name].notna().any()}
        with self._panels(len(against), path) as panels:
            for axes, (name, said) in zip(panels, against.items(), strict=True):
                ratio = np.exp(stations["station_effect"])
                axes.scatter(stations[name], ratio, 12, BLUE, lw=0, label=tr("Station"))
                axes.set_xlabel(said)
                _log_scale(axes)
                finish_axes(axes, "", tr("ρ at the station, over the curve's"))

    def soak(self, curve: pd.DataFrame, sets: pd.DataFrame, path: Path) -> None:
        """Draw the catch rate against soak time, with each set less its site and month's effect."""
        at = np.interp(sets["soak_h"], curve["soak_h"], curve["relative_rate"])
        with self._panels(1, path) as (axes,):
            axes.scatter(
                sets["soak_h"],
                at * np.exp(sets["residual"]),
                5,
                INK,
                alpha=0.3,
                lw=0,
                label=tr("Sets"),
            )
            _band(axes, curve["soak_h"], curve, "relative_rate", tr("Estimate"))
            said = tr("In proportion to soak time")
            axes.plot(
                curve["soak_h"], curve["proportional_rate"], "--", c=VERMILION, lw=1, label=said
            )
            axes.set_xlabel(tr("Soak time (h)"))
            _log_scale(axes)
            finish_axes(axes, tr("Soak time"), tr("Catch rate, over that at the median soak"))

    def catch_rates(self, rows: pd.DataFrame, path: Path) -> None:
        """Draw each region's standardised index against its raw mean."""
        with self._regions(rows, tr("Catch rates"), path) as panels:
            for axes, heading, own in panels:
                _bars(axes, own["year"], own, "index", tr("Standardised"), "o-")
                axes.plot(own["year"], own["raw_mean"], "x:", c=VERMILION, label=tr("Raw mean"))
                axes.set_ylim(bottom=0)
                finish_axes(axes, heading, tr("kg per haul of a standard net"), own["year"])

    def effects(self, rows: pd.DataFrame, path: Path) -> None:
        """Draw what each area and week does to the catch rate."""
        groups = list(rows.groupby(["region", "factor"]))[:_MOST_REGIONS]
        with self._panels(len(groups), path) as panels:
            for axes, ((region, factor), own) in zip(panels, groups, strict=True):
                _bars(axes, np.arange(len(own)), own, "effect", tr("Estimate"))
                axes.set_xticks(np.arange(len(own)), own["level"])
                _log_scale(axes)
                heading = _with_region(
                    tr("Week") if factor == "week" else tr("Fishing area"), str(region)
                )
                finish_axes(axes, heading, tr("Relative catch rate"))

    def by_age(self, column: str, heading: str, rows: pd.DataFrame, path: Path) -> None:
        """Draw a bubble for each year and age, with an area in proportion to a column."""
        with self._regions(rows, heading, path) as panels:
            for axes, said, own in panels:
                self._age_ticks(axes.yaxis, ages := np.unique(own["age"]))
                self._bubbles(axes, own, column, ages, 1.3, keys=(1, 0.25))
                finish_axes(axes, said, tr("Age"), own["year"], labelspacing=2.4, handlelength=4)

    def net_lengths(self, rows: pd.DataFrame, path: Path) -> None:
        """Draw each year's mean daily catch at length, the last year in front."""
        with self._regions(rows, tr("Catch at length"), path) as panels:
            for axes, heading, own in panels:
                wide = own.pivot_table("mean", "length_cm", "year", fill_value=0.0)
                if wide.shape[1] > 1:
                    earlier = axes.plot(wide.index, wide.iloc[:, :-1], c=_GREY, lw=0.5)
                    earlier[0].set_label(tr("Earlier years"))
                axes.plot(wide.index, wide.iloc[:, -1], c=BLUE, label=str(wide.columns[-1]))
                axes.set(xlabel=tr("Length (cm)"), ylim=(0, None))
                finish_axes(axes, heading, tr("Fish per day"))

    def mesh_curves(self, rows: pd.DataFrame, path: Path) -> None:
        """Draw each mesh's selectivity at length."""
        with self._panels(1, path) as (axes,):
            _meshes(axes, rows.pivot_table("selectivity", "length_cm", "mesh_mm"))
            axes.set_xlabel(tr("Length (cm)"))
            finish_axes(axes, tr("Selectivity at length"), tr("Selectivity"))

    def mesh_ages(self, rows: pd.DataFrame, path: Path) -> None:
        """Draw each mesh's selectivity at age in each region's last year, and their mean."""
        with self._regions(rows, tr("Selectivity at age"), path) as panels:
            for axes, heading, own in panels:
                year = own["year"].max()
                wide = own[own["year"] == year].pivot_table("selectivity", "age", "mesh")
                mean = wide.pop(WHOLE)
                _meshes(axes, wide.rename(columns=float).sort_index(axis=1))
                axes.plot(mean.index, mean, "--", c=VERMILION, label=tr("Mean"))
                axes.set_xlabel(tr("Age"))
                finish_axes(axes, f"{heading}, {year}", tr("Selectivity"))
                self._age_ticks(axes.xaxis, wide.index.to_numpy())


def _with_region(heading: str, region: str) -> str:
    return heading if region == WHOLE else tr("{name}: {text}", name=heading, text=label(region))


def _meshes(axes: Axes, wide: pd.DataFrame) -> None:
    colours = mpl.colormaps["viridis"](np.linspace(0, 0.9, wide.shape[1]))
    for colour, mesh in zip(colours, wide.columns.to_numpy(float), strict=True):
        axes.plot(wide.index, wide[mesh], c=colour, lw=1.2, label=f"{number(mesh, '.4g')} mm")
    axes.set_ylim(0, 1.03)


def _band(axes: Axes, x: pd.Series, rows: pd.DataFrame, column: str, name: str) -> None:
    axes.plot(x, rows[column], c=BLUE, marker="o" if len(x) == 1 else "", label=name)
    axes.fill_between(
        x, rows["ci_low"], rows["ci_high"], fc=BLUE, alpha=0.2, label=tr("95% limits")
    )
    axes.xaxis.set_major_locator(AutoLocator())
    axes.xaxis.set_major_formatter(TICK_NUMBERS)


def _bars(
    axes: Axes,
    x: np.ndarray | pd.Series,
    rows: pd.DataFrame,
    column: str,
    name: str,
    style: str = "o",
) -> None:
    axes.plot(x, rows[column], style, ms=4, lw=1, c=BLUE, label=name)
    draw_limits(axes, x, rows)


def _log_scale(axes: Axes) -> None:
    """Show a ratio on a log scale, with plain numbers and a line at 1."""
    axes.axhline(1, c=INK, lw=0.4)
    axes.set_yscale("log")
    low, high = axes.get_ylim()
    is_narrow = high / low < 6
    axes.yaxis.set_major_locator(AutoLocator() if is_narrow else LogLocator(subs=(1, 2, 5)))
    axes.yaxis.set_major_formatter(TICK_NUMBERS)
    axes.yaxis.set_minor_formatter(NullFormatter())


def _finish_ratio(axes: Axes, rows: pd.DataFrame) -> None:
    _log_scale(axes)
    one, other = rows[["to_gear", "from_gear"]].iloc[0]
    finish_axes(axes, tr("Relative efficiency"), f"ρ = {one} / {other}")
