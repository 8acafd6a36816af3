"""The figures and the report of ``echo``, from the cells that each part kept for them."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

import geopandas as gpd
import numpy as np
import pyproj
import shapely

from geostrata.acoustic.naming import unbroken_pieces
from geostrata.crs import lonlat_bounds, project
from geostrata.io.echo.blocks import Arrays, join, take
from geostrata.io.outputs import Writer
from geostrata.io.reader import Reader
from geostrata.jobs.echo.echo_parts import Rules
from geostrata.jobs.echo.echo_resume import Shelf
from geostrata.jobs.echo.echo_running import Entry
from geostrata.jobs.echo.report import echo_section
from geostrata.jobs.places import read_land
from geostrata.language import tr
from geostrata.notes import WHOLE, inform, name_place
from geostrata.options import Source
from geostrata.plot import echo_plots
from geostrata.plot.base import Page, paged
from geostrata.plot.webmap import NO_MAP, compose_map, shape_layer
from geostrata.report.document import Report
from geostrata.units import NASC_PER_SA

if TYPE_CHECKING:
    from geostrata.jobs.echo.run import EchoResult

MOST_ECHOGRAMS = 300
_MOST_COLUMNS = 1200
_MOST_FIXES = 40_000
_DEPTH_EDGES_M = np.arange(0.0, 3001)


@dataclass(frozen=True)
class Scene:
    """A finished run. ``line`` is each interval's row in the table of transects, or -1."""

    result: "EchoResult"
    intervals: Arrays
    line: np.ndarray
    entries: Sequence[Entry]
    shelf: Shelf
    rules: Rules
    title: str | None

    def pictures(
        self,
        reader: Reader,
        land: Source | None,
        crs: pyproj.CRS | None,
        *,
        maps: bool,
        report: bool,
    ) -> tuple[dict[str, Writer], Report | None]:
        """Give the figures' writers, and the report."""
        figures: dict[str, Writer] = {}
        web = NO_MAP
        if crs is not None:
            bounds = lonlat_bounds(self.intervals["lon"], self.intervals["lat"])
            ground, (lines, ways) = read_land(reader, land, bounds, crs), self._layers(crs)
            figures["track.png"] = partial(echo_plots.track_map, lines, ways, ground, self.title)
            above = [
                shape_layer("transits", tr("Transit"), ways, [WHOLE]),
                shape_layer("transects", tr("Transect"), lines, [WHOLE]),
            ]
            view = shapely.total_bounds([*lines.geometry, *ways.geometry])
            web = (
                compose_map([], above, ground, crs, [view, view]) | {"surveys": [WHOLE]}
                if report
                else web
            )
        section = echo_section(
            self.result.transects,
            self.result.left_out,
            self.result.exports,
            self.rules.integration,
            is_classified=self.rules.classifier is not None,
        )
        page = Report(title=self.title or section.heading, map=web, sections=[section])
        return figures | self._plots() if maps else {}, page if report else None

    def _layers(self, crs: pyproj.CRS) -> tuple[gpd.GeoDataFrame, gpd.GeoDataFrame]:
        """Give the transects and the transits as lines, thinned between their ends."""
        own, rows = self.intervals, np.flatnonzero(~np.isnan(self.intervals["lon"]))
        line = self.line[rows]
        if "lon_end" in own:
            ends = self.result.intervals.iloc[rows]
            lon, lat = (ends[[f"{a}_start", f"{a}_end"]].to_numpy().ravel() for a in ("lon", "lat"))
            x, y = project(lon, lat, crs)
            piece, line = np.repeat(np.arange(len(rows)), 2), np.repeat(line, 2)
        else:
            x, y = project(own["lon"][rows], own["lat"][rows], crs)
            piece = unbroken_pieces(x + 1j * y, own["length_m"][rows], own["vessel"][rows])
        opens = np.r_[True, (np.diff(piece) != 0) | (np.diff(line) != 0)]
        closes = np.r_[opens[1:], True]
        shown = opens | closes
        shown[:: len(x) // _MOST_FIXES + 1] = True
        drawn = np.repeat(np.flatnonzero(shown), 1 + (opens & closes)[shown])
        strings = shapely.linestrings(x[drawn], y[drawn], indices=(np.cumsum(opens) - 1)[drawn])
        owner = line[opens]
        order = np.argsort(owner, kind="stable")[(owner < 0).sum() :]
        numbers, index = np.unique(owner[order], return_inverse=True)
        shapes = shapely.multilinestrings(strings[order], indices=index) if len(order) else []
        names = self.result.transects[["transect"]].iloc[numbers]
        return (
            gpd.GeoDataFrame(names, geometry=list(shapes), crs=crs),
            gpd.GeoDataFrame(geometry=strings[owner < 0], crs=crs),
        )

    def _plots(self) -> dict[str, Writer]:
        figures: dict[str, Writer] = {}
        if (classifier := self.rules.classifier) is not None:
            plane = np.asarray(
                sum(e.part.plane["sa"] for e in self.entries if e.part and e.status == "read")
            )
            figures["differences.png"] = partial(
                echo_plots.plane_plot, plane, classifier, self.title
            )
        if not any(e.part.seen.tally["has_depths"] for e in self.entries if e.part):
            return figures
        n_lines = len(self.result.transects)
        if n_lines > MOST_ECHOGRAMS:
            text = tr("Echograms show the first {n:,} transects.", n=MOST_ECHOGRAMS)
            inform("first_echograms", text)
        numbers = range(min(n_lines, MOST_ECHOGRAMS)) or [-1]
        return figures | {"depths.png": self._depths} | paged("echogram", numbers, self._echograms)

    def _cells(self, file: int, rows: np.ndarray) -> Arrays:
        """Give a file's sketched cells in some of its intervals, with ``head`` their row."""
        sketch = self.shelf.sketch(self.entries[file].key)
        own = self.intervals["row"][rows]
        row_of = np.full(max(own.max(), sketch["head"].max(initial=0)) + 1, -1)
        row_of[own] = rows
        sketch["head"] = row_of[sketch["head"]]
        return take(sketch, (sketch["head"] >= 0) & ~np.isnan(sketch["top_m"] + sketch["lower_m"]))

    def _by_file(self, rows: np.ndarray) -> list[tuple[int, np.ndarray]]:
        rows = rows[np.argsort(self.intervals["file"][rows], kind="stable")]
        files, starts = np.unique(self.intervals["file"][rows], return_index=True)
        return list(zip(files.tolist(), np.split(rows, starts[1:]), strict=True))

    def _echograms(self, numbers: list[int]) -> Page:
        rules = self.rules.integration
        return echo_plots.echogram_page(
            [self._echogram(number) for number in numbers],
            (rules.min_depth_m, rules.max_depth_m),
            self.title,
            is_classified=self.rules.classifier is not None,
        )

    def _echogram(self, number: int) -> echo_plots.Echogram:
        rows = np.flatnonzero(self.line == number)
        every = len(rows) // _MOST_COLUMNS + 1
        parts, is_sparse = [], False
        for file, own in self._by_file(rows):
            cells, part = self._cells(file, own), self.entries[file].part
            heads = np.unique(cells["head"])[:: max(every // (part.stride if part else 1), 1)]
            is_sparse |= bool(part and part.seen.is_sparse)
            parts.append(take(cells, np.isin(cells["head"], heads)))
        cells = join(parts)
        shown = np.union1d(cells["head"], rows[:1])
        cells["column"] = np.searchsorted(shown, cells["head"])
        along_km = np.r_[0, np.cumsum(np.fmax(self.intervals["length_m"][rows], 0.1))] / 1000
        ids = self.result.transects.reindex([number], columns=["survey", "stratum", "transect"])
        name = (
            tr("Transit") if number < 0 else name_place(*ids.astype(object).fillna(WHOLE).iloc[0])
        )
        heights = (
            self.intervals["dead_zone_m"][shown]
            if "dead_zone_m" in self.intervals
            else np.nan * shown
        )
        return echo_plots.Echogram(
            name,
            along_km[[*np.searchsorted(rows, shown), -1]],
            self.intervals["bottom_m"][shown],
            heights,
            cells,
            is_sparse,
        )

    def _depths(self, path: Path) -> None:
        counts = ((self.line >= 0) | (self.line.max() < 0)) & ~np.isnan(self.intervals["sa"])
        kept, rejected = np.zeros((2, len(_DEPTH_EDGES_M) - 1))
        sampled_m, deepest_m = 1e-9, 2.0
        for file, rows in self._by_file(np.flatnonzero(counts)) if counts.any() else ():
            cells, part = self._cells(file, rows), self.entries[file].part
            cells = take(cells, ~np.isnan(cells["sv"]))
            stride = part.stride if part else 1
            length_m = np.nan_to_num(self.intervals["length_m"][cells["head"]], nan=1.0) * stride
            sampled_m += np.nan_to_num(self.intervals["length_m"][rows], nan=1.0).sum()
            limits = self.rules.integration.min_depth_m, self.rules.integration.max_depth_m
            top, lower = (
                np.clip(cells[edge].astype(float), *limits) for edge in ("top_m", "lower_m")
            )
            deepest_m = max(deepest_m, lower[cells["sv"] > 0].max(initial=0))
            kept += _by_metre(top, lower, cells["sv"] * length_m * cells["is_kept"])
            rejected += _by_metre(top, lower, cells["sv"] * length_m * ~cells["is_kept"])
        n = min(int(deepest_m * 1.03) + 1, len(kept))
        scale = NASC_PER_SA / sampled_m
        echo_plots.depth_plot(
            _DEPTH_EDGES_M[: n + 1], kept[:n] * scale, rejected[:n] * scale, self.title, path
        )


def _by_metre(top: np.ndarray, lower: np.ndarray, density: np.ndarray) -> np.ndarray:
    """Sum density × thickness in each metre of depth, where cells start and end anywhere."""
    steps = np.zeros(len(_DEPTH_EDGES_M) + 1)
    for edge, sign in ((top, 1), (lower, -1)):
        part, metre = np.modf(np.clip(edge, 0, _DEPTH_EDGES_M[-1]))
        steps += sign * np.bincount(metre.astype(int), density * (1 - part), len(steps))
        steps += sign * np.bincount(metre.astype(int) + 1, density * part, len(steps))
    return np.maximum(np.cumsum(steps)[:-2], 0)
