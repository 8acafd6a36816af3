"""Maps of fishing areas: landings, neighbours, borrowed samples, ages and located records."""

from collections.abc import Hashable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import matplotlib as mpl
import numpy as np
import pandas as pd
import shapely
import shapely.affinity
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patches import FancyArrowPatch, Patch
from matplotlib.ticker import FuncFormatter

from geostrata.crs import project
from geostrata.language import number, rounded, tr
from geostrata.plot import base as basemap
from geostrata.plot import catch_words as words
from geostrata.plot.base import BLUE, INK, VERMILION, Page, draw_polygons
from geostrata.plot.catch_plots import COLOURS, age_label
from geostrata.plot.survey_maps import small_print
from geostrata.spatial.containment import in_window
from geostrata.spatial.locating import Areas, label_points

_BORDER: dict[str, Any] = {"edgecolor": "#55626E", "linewidth": 0.5}
_BACKING = {"boxstyle": "round,pad=0.18", "fc": "white", "ec": "none", "alpha": 0.85}
# More labels would hide the map, and more points would only be drawn over each other.
_MOST_LABELS, _MOST_POINTS = 60, 50_000
# Areas that are wider than this together span the whole Gulf.
_WHOLE_GULF_M = 900_000
# An arrow with less than this share of the widest one's tonnes is left out, as clutter.
_LEAST_FLOW = 0.01


@dataclass(frozen=True)
class AreaMaps:
    """Writers of maps on a run's polygons. Each takes its tables, then the path."""

    areas: Areas
    title: str | None
    plus_group: int = 0

    @contextmanager
    def _page(
        self, shown: pd.Series | pd.Index, n_panels: int, path: Path, legend_in: float = 0.55
    ) -> Iterator[tuple[Page, pd.Series]]:
        """Frame some areas, with the outlines of all. Yield the page and the labels' places."""
        shapes, land, crs = self.areas.shapes, self.areas.land, self.areas.crs
        assert land is not None
        framed = shapes[self.areas.names.isin(shown)]
        framed = framed if len(framed) else shapes
        bounds = tuple(shapely.total_bounds(framed))
        if land.source == "gulf" and bounds[2] - bounds[0] > _WHOLE_GULF_M:
            # A margin round the whole Gulf would show where its coastline stops.
            bounds = shapely.affinity.scale(shapely.box(*bounds), 0.83, 0.83).bounds
        with basemap.styled():
            page = Page.blank(n_panels, bounds, self.title, legend_in)
            for axes in page.panels:
                window = basemap.draw_base(axes, bounds, page.aspect, land, crs)
                draw_polygons(axes, shapes, facecolor="none", zorder=2.5, **_BORDER)
                basemap.draw_scale_bar(axes, window, framed)
            yield page, label_points(self.areas, shapely.box(*window)).dropna()
            page.credit(small_print(crs.name, land, 0))
            page.save(path)

    def _shade(self, axes: Axes, colours: Mapping[Hashable, Any]) -> None:
        for area, colour in colours.items():
            shape = self.areas.shapes[self.areas.names == area]
            draw_polygons(axes, shape, facecolor=colour, edgecolor="none", zorder=2)

    def _landings(self, panels: Mapping[str, pd.Series], caption: str, path: Path) -> None:
        tonnes = pd.concat(panels.values())
        scale = mpl.colors.PowerNorm(0.5, 0, tonnes.max() if len(tonnes) else 1)
        colours = mpl.cm.ScalarMappable(scale, "YlGnBu")
        with self._page(tonnes.index, len(panels), path, 0.8) as (page, places):
            for axes, (heading, own) in zip(page.panels, panels.items(), strict=True):
                self._shade(axes, {area: colours.to_rgba(t) for area, t in own.items()})
                _write(
                    axes, places, {a: f"{words.label(a)}\n{rounded(t)} t" for a, t in own.items()}
                )
                _head(axes, tr("{name}: {text}", name=heading, text=f"{rounded(own.sum())} t"))
            _colour_bar(page, colours, caption, ",.10g")

    def by_gear(self, landings: pd.DataFrame, path: Path) -> None:
        """Map the landings of each gear. The smallest are pooled if there are too many."""
        gear = words.labels(landings["gear"], words.GEARS)
        order = landings.groupby(gear)["landed_t"].sum().sort_values(ascending=False).index
        if len(order) > basemap.PANELS_A_PAGE:
            order = pd.Index([*order[: basemap.PANELS_A_PAGE - 1], tr("the rest")])
            gear = gear.where(gear.isin(order), order[-1])
        panels = {name: self._by_area(landings[gear == name]) for name in order}
        self._landings(
            panels, tr("Landings, {years} (t)", years=words.span(landings["year"])), path
        )

    def by_year(self, landings: pd.DataFrame, path: Path) -> None:
        """Map each year's landings, or the mean year of six periods if there are more."""
        years = np.unique(landings["year"])
        panels = {
            words.span(own): self._by_area(landings[landings["year"].isin(own)]) / len(own)
            for own in np.array_split(years, min(len(years), basemap.PANELS_A_PAGE))
        }
        self._landings(panels, tr("Landings a year (t)"), path)

    def _by_area(self, rows: pd.DataFrame) -> pd.Series:
        return rows[rows["area"].isin(self.areas.names)].groupby("area")["landed_t"].sum()

    def neighbours(self, pairs: pd.DataFrame, path: Path) -> None:
        """Join each pair of neighbours by a line."""
        styles: dict[str, dict[str, Any]] = {
            "polygons": {"color": BLUE, "label": tr("Shared boundary in water")},
            "added": {"color": "#009E73", "label": tr("Added"), "linestyle": "--"},
            "removed": {"color": VERMILION, "label": tr("Removed"), "linestyle": ":"},
        }
        with self._page(self.areas.names, 1, path) as (page, places):
            (axes,) = page.panels
            self._shade(axes, dict.fromkeys(self.areas.names, "#E8F3FA"))
            for a, b, source in pairs[["area_a", "area_b", "source"]].to_numpy():
                xy = shapely.get_coordinates(places[[a, b]].to_numpy())
                axes.add_artist(Line2D(*xy.T, linewidth=1.1, zorder=4, **styles[source]))
            _write(axes, places, {area: words.label(area) for area in places.index})
            _head(axes, tr("Neighbours"))
            used = [style for name, style in styles.items() if (pairs["source"] == name).any()]
            page.legend([Line2D([], [], **style) for style in used], 0.36)

    def borrowing(self, rows: pd.DataFrame, path: Path) -> None:
        """Draw an arrow from the area of the samples to that of the landings that took them."""
        landed_t = self._by_area(rows)
        away = rows[rows["area"] != rows["from_area"]]
        share = self._by_area(away).reindex(landed_t.index, fill_value=0.0) / landed_t
        flows = away.groupby(["from_area", "area"])["landed_t"].sum()
        flows = flows[flows >= _LEAST_FLOW * flows.max()]
        colours = mpl.cm.ScalarMappable(mpl.colors.Normalize(0, 1), "Oranges")
        shown = pd.concat([rows["area"], rows["from_area"]])
        with self._page(shown, 1, path, 1.05) as (page, places):
            (axes,) = page.panels
            self._shade(axes, {area: colours.to_rgba(own) for area, own in share.items()})
            for ends, tonnes in flows.items():
                if set(ends) <= set(places.index):
                    _arrow(axes, places[list(ends)], 0.4 + 4 * tonnes / flows.max())
            labels = {area: words.label(area) for area in shown.dropna().unique()}
            labels |= {a: f"{labels[a]}\n{number(own, '.0%')}" for a, own in share.items()}
            _write(axes, places, labels)
            _head(
                axes,
                tr("Where samples were borrowed from, {years}", years=words.span(rows["year"])),
            )
            _colour_bar(
                page, colours, tr("Share of the tonnes raised by other areas' samples"), ".0%"
            )
            if len(flows):
                text = tr(
                    "From samples to landings (widest: {tonnes} t)", tonnes=rounded(flows.max())
                )
                page.legend([Line2D([], [], color=BLUE, linewidth=4.4, label=text)], 0.92)

    def at_age(self, by_area: pd.DataFrame, path: Path) -> None:
        """Chart the last year's numbers at age on each area."""
        rows = by_area[by_area["year"] == by_area["year"].max()]
        groups = sorted(rows["group"].unique())
        ages = np.arange(rows["age"].min(), rows["age"].max() + 1)
        with self._page(rows["area"], 1, path) as (page, places):
            (axes,) = page.panels
            rows = rows[rows["area"].isin(places.index)]
            self._shade(axes, dict.fromkeys(rows["area"].unique(), "#E8F3FA"))
            width = np.ptp(axes.get_xlim()) * (0.2 if rows["area"].nunique() <= 6 else 0.085)
            for area, own in rows.groupby("area"):
                corner = (places[area].x - width / 2, places[area].y - width * 0.3)
                chart = axes.inset_axes(
                    (*corner, width, width * 0.55), transform=axes.transData, zorder=9
                )
                numbers = own.pivot(index="age", columns="group", values="number")
                _bars(
                    chart, numbers.reindex(index=ages, columns=groups).fillna(0.0), self.plus_group
                )
                tonnes = f"{rounded(own['catch_t'].sum())} t"
                text = tr("{name}: {text}", name=words.label(area), text=tonnes)
                size = 7 if width > np.ptp(axes.get_xlim()) / 10 else 5
                chart.set_title(text, size=size, pad=3, bbox=_BACKING)
            _head(
                axes, tr("Share of each age in an area's fish, {year}", year=by_area["year"].max())
            )
            keys = [
                Patch(color=c, label=words.label(g, words.GROUPS))
                for g, c in zip(groups, COLOURS, strict=False)
            ]
            page.legend(keys, 0.36)

    def located(self, records: pd.DataFrame, path: Path) -> None:
        """Show each area's count of records, and the positions that were flagged or moved."""
        counts = records["area"].value_counts().sort_index()
        counts = counts.sort_values(ascending=False, kind="stable")
        flagged, moved = records["flag"].notna(), records["shore_km"].notna()
        dot_pt = 2 if len(records) > 1000 else 6
        kinds: list[tuple[pd.Series, dict[str, Any]]] = [
            (
                ~flagged & ~moved,
                {"marker": ".", "color": BLUE, "ms": dot_pt, "label": tr("Position")},
            ),
            (
                ~flagged & moved,
                {"marker": "^", "color": "#009E73", "ms": 3, "label": tr("Just ashore")},
            ),
            (flagged, {"marker": "x", "color": VERMILION, "ms": 4, "label": tr("Flagged")}),
        ]
        crs = self.areas.crs
        shown = pd.Index([*counts.index, *records["position_area"].dropna().unique()])
        with self._page(shown, 1, path) as (page, places):
            (axes,) = page.panels
            self._shade(axes, dict.fromkeys(counts.index, "#E8F3FA"))
            (x0, x1), (y0, y1) = axes.get_xlim(), axes.get_ylim()
            seen = in_window(
                records["lon"].to_numpy(), records["lat"].to_numpy(), (x0, y0, x1, y1), crs
            )
            for own, style in kinds:
                xy = records.loc[own & seen, ["lon", "lat"]].drop_duplicates()
                xy = xy.sort_values(["lon", "lat"])[:: len(xy) // _MOST_POINTS + 1]
                x, y = project(xy["lon"].to_numpy(), xy["lat"].to_numpy(), crs)
                axes.add_artist(Line2D(x, y, linestyle="", zorder=4, markeredgewidth=0.7, **style))
            _write(
                axes, places, {a: f"{words.label(a)}\nn = {number(n)}" for a, n in counts.items()}
            )
            _head(axes, tr("Records by area"))
            page.legend([Line2D([], [], linestyle="", **style) for _, style in kinds], 0.36)


def _head(axes: Axes, text: str) -> None:
    axes.set_title(text, loc="left", size=9, y=1, pad=5)


def _write(axes: Axes, places: pd.Series, labels: Mapping[Hashable, str]) -> None:
    size = 7.5 if len(labels) <= 12 else 6
    for area, text in labels.items() if len(labels) <= _MOST_LABELS else ():
        if area in places.index:
            x, y = places[str(area)].coords[0]
            axes.text(x, y, text, ha="center", va="center", size=size, zorder=10, bbox=_BACKING)


def _arrow(axes: Axes, ends: pd.Series, width: float) -> None:
    start, end = shapely.get_coordinates(list(ends))
    axes.add_artist(
        FancyArrowPatch(
            start,
            end,
            arrowstyle="-|>",
            connectionstyle="arc3,rad=0.25",
            color=BLUE,
            alpha=0.85,
            linewidth=width,
            mutation_scale=7 + 2 * width,
            shrinkA=13,
            shrinkB=13,
            zorder=5,
        )
    )


def _bars(chart: Axes, numbers: pd.DataFrame, plus_group: int) -> None:
    shares = numbers / numbers.to_numpy().sum()
    below = shares.cumsum(axis=1) - shares
    for n, group in enumerate(shares):
        chart.bar(shares.index, shares[group], 0.85, below[group], color=COLOURS[n % len(COLOURS)])
    ticks = shares.index[:: -max(len(shares) // 4, 1)]
    chart.set_xticks(ticks, [age_label(age, plus_group) for age in ticks])
    chart.set(yticks=[], facecolor="#FFFFFFD9")
    chart.tick_params(length=1.5, pad=1, labelsize=5.5, colors=INK)
    chart.spines[["top", "left", "right"]].set_visible(False)


def _colour_bar(page: Page, colours: Any, caption: str, form: str) -> None:
    ticks = FuncFormatter(lambda value, _: number(value, form))
    page.colour_bar(colours, caption, (-2, 2), format=ticks)
