"""``plan.png``: the planned lines, and the route through them."""

from pathlib import Path
from typing import Any

import geopandas as gpd
import numpy as np
import shapely
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from geostrata.language import count, rounded, tr
from geostrata.notes import WHOLE
from geostrata.plot import base as basemap
from geostrata.plot.base import INK, VERMILION, Page, draw_labels, draw_lines, draw_polygons
from geostrata.plot.survey_maps import COVERED, head, small_print
from geostrata.spatial.land import Land

_TRANSIT: dict[str, Any] = {"linewidth": 0.6, "linestyle": (0, (3, 1.5))}
_START: dict[str, Any] = {"marker": "*", "markersize": 9, "color": VERMILION, "linestyle": ""}


def plan_page(
    strata: gpd.GeoDataFrame,
    transects: gpd.GeoDataFrame,
    transits: gpd.GeoDataFrame,
    land: Land,
    title: str | None,
    path: Path,
) -> None:
    """Draw the plan, with each stratum's first and last line in its label."""
    water, lines, ways = (layer.geometry.to_numpy() for layer in (strata, transects, transits))
    data = np.r_[water, ways[~shapely.is_missing(ways)]]
    bounds, crs = basemap.total_bounds(data), strata.crs
    assert crs is not None
    with basemap.styled():
        page = Page.blank(1, bounds, title, legend_in=0.5)
        (axes,) = page.panels
        window = basemap.draw_base(axes, bounds, page.aspect, land, crs)
        draw_polygons(axes, water, zorder=2, **COVERED)
        draw_lines(axes, ways, edgecolor=VERMILION, zorder=3, **_TRANSIT)
        draw_lines(axes, lines, edgecolor=INK, linewidth=0.7, zorder=4)
        leads_in = transects["start_h"].iloc[0] > 0 and ways[0] is not None
        axes.plot(
            *shapely.get_coordinates(ways[0] if leads_in else lines[0])[0], zorder=5, **_START
        )
        ids = transects.groupby("stratum")["transect"].agg(["first", "last"])
        labels = [
            (_label(name, *ids.loc[name]), shape)
            for name, shape in zip(strata["stratum"], water, strict=True)
        ]
        bar = basemap.draw_scale_bar(axes, window, data)
        unlabelled = draw_labels(axes, labels, data, bar)
        length = rounded(transects["length_m"].sum() / 1000)
        head(axes, WHOLE, f"{count(len(lines), 'transect', 'transects')}, {length} km")
        keys = [
            Line2D([], [], color=INK, linewidth=0.8, label=tr("Transect")),
            Line2D([], [], color=VERMILION, label=tr("Transit"), **_TRANSIT),
            Line2D([], [], label=tr("Start"), **_START),
            Patch(label=tr("Design stratum"), **COVERED),
        ]
        page.legend(keys, 0.36)
        page.credit(f"{small_print(crs.name, land, unlabelled)} {tr('Not for navigation.')}")
        page.save(path)


def _label(name: str, first: str, last: str) -> str:
    lines = first if first == last else f"{first}–{last}"
    return lines if name == WHOLE else tr("{name}: {text}", name=name[:24], text=lines)
