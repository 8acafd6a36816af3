"""How well each stratum is covered, and what a finding does to its area."""

from collections.abc import Iterator

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from geostrata.language import count, number, tr
from geostrata.spatial import outline
from geostrata.spatial.checks.findings import Change, Finding
from geostrata.spatial.checks.scene import Place, Scene, ends_of
from geostrata.spatial.covered import PLACE
from geostrata.spatial.land import polygonal

_SLIVER_SHARE = 0.005
_LEAST_CHANGE = 0.001
_MOST_CHANGES = 500
_OVERSIZE = 1.5


def _outline(scene: Scene, place: Place, ends: np.ndarray) -> shapely.Geometry | None:
    ends = ends[(ends[:, 0] != ends[:, 1]).any(axis=1)]
    if len(ends) < 2:
        return None
    draw = outline.zigzag_outline if place in scene.zigzags else outline.parallel_outline
    return polygonal(draw(ends).shape)


def coverage_table(scene: Scene) -> gpd.GeoDataFrame:
    """Give each stratum's covered area, its share of the design, and its degree of coverage.

    The degree of coverage is length sailed / √area (Aglen 1989), on the design area if known.
    """
    table = pd.DataFrame(list(scene.members), columns=PLACE).merge(
        scene.strata[[*PLACE, "design_km2"]], how="outer"
    )
    places = list(zip(table["survey"], table["stratum"], strict=True))
    own = dict(scene.own_lines())
    lines = [own.get(place, np.array([], dtype=int)) for place in places]
    shapes = [_outline(scene, p, scene.ends[n]) for p, n in zip(places, lines, strict=True)]
    water = scene.shore.land.remove_from(np.array(shapes, dtype=object))
    length_km = np.array([scene.lines["length_m"].to_numpy()[n].sum() / 1000 for n in lines])
    area_km2, design_km2 = pd.Series(shapely.area(water) / 1e6), table.pop("design_km2")
    size_km2 = design_km2.fillna(area_km2)
    table = table.assign(
        n_transects=[len(n) for n in lines],
        transect_km=length_km,
        area_km2=area_km2,
        design_km2=design_km2,
        design_share=area_km2 / design_km2.where(design_km2 > 0),
        degree_of_coverage=length_km / np.sqrt(size_km2.where(size_km2 > 0)),
    )
    return gpd.GeoDataFrame(table, geometry=gpd.GeoSeries(water, crs=scene.lines.crs))


def poor_coverage(
    scene: Scene, coverage: gpd.GeoDataFrame, silent: set[Place], *, has_plan: bool
) -> Iterator[Finding]:
    """Make at most one finding a stratum. The ``silent`` ones have theirs already."""
    for row in coverage.itertuples():
        place = (row.survey, row.stratum)
        if place not in silent and (found := _shortfall(scene, row, has_plan=has_plan)):
            lines = scene.members.get(place, np.array([], dtype=int))
            shape = scene.polygons.get(place) or row.geometry
            at = (
                shapely.get_coordinates(shape.representative_point())[0]
                if shape
                else (scene.middle[lines[0]] if len(lines) else np.full(2, np.nan))
            )
            finding = Finding(found[0], dict(zip(PLACE, place, strict=True)), at, found[1])
            finding.severity = None if row.n_transects else "info"
            yield finding


def _shortfall(scene: Scene, row: "pd.Series", *, has_plan: bool) -> tuple[str, str] | None:
    n, limits = row.n_transects, scene.limits
    if n < 2:
        return "too_few_lines", tr(
            "The stratum has {lines}. It takes two to give a variance and a covered area: sail "
            "another if you can.",
            lines=count(n, "line", "lines"),
        )
    sizes = {"covered": number(row.area_km2, ",.1f"), "design": number(row.design_km2, ",.1f")}
    # The outline of n random lines is expected to hold n / (n + 1) of its stratum, give or take.
    expected = ((n - 1) / (n + 1)) ** 2 if scene.design == "random" else 1
    if row.design_share < limits.min_design_share * expected and not has_plan:
        return "partly_covered", tr(
            "The lines cover {covered} km² of the {design} km² designed ({share:.0%}). A covered "
            "area leaves the rest out, and a design area assumes that it is alike. Check the "
            "design area's unit too.",
            share=row.design_share,
            **sizes,
        )
    if row.design_share > _OVERSIZE and (row.survey, row.stratum) not in scene.polygons:
        return "design_too_small", tr(
            "The lines cover {covered} km², but the design area is {design} km². Check its unit.",
            **sizes,
        )
    if row.degree_of_coverage < limits.min_coverage:
        return "low_coverage", tr(
            "The degree of coverage is {degree:.1f}, under {least:g}, so the estimate will be "
            "imprecise. It takes {length:,.0f} km of transect to reach that.",
            degree=row.degree_of_coverage,
            least=limits.min_coverage,
            length=np.ceil(
                row.transect_km * limits.min_coverage / max(row.degree_of_coverage, 1e-9)
            ),
        )
    return None


def overlapping_polygons(strata: gpd.GeoDataFrame) -> Iterator[Finding]:
    """Find design polygons that share more than a sliver."""
    for survey, own in strata.groupby("survey"):
        shapes, names = own.geometry.to_numpy(), own["stratum"].to_numpy()
        first, second = shapely.STRtree(shapes).query(shapes, "intersects")
        for a, b in zip(first[first < second], second[first < second], strict=True):
            shared = polygonal(shapes[a].intersection(shapes[b]))
            if shared.area > _SLIVER_SHARE * min(shapes[a].area, shapes[b].area):
                message = tr(
                    "The polygon shares {area:.3g} km² with stratum {other}. Redraw one, so that "
                    "each place is in one stratum.",
                    area=shared.area / 1e6,
                    other=names[b],
                )
                at = shapely.get_coordinates(shared.representative_point())[0]
                yield Finding(
                    "overlapping_polygons", {"survey": survey, "stratum": names[a]}, at, message
                )


def add_area_changes(scene: Scene, findings: list[Finding]) -> None:
    """Tell each finding how much it adds to its stratum's covered area, where it does."""
    changing = [f for f in findings if f.change is not None or f.bad_xy is not None]
    for finding in changing[:_MOST_CHANGES]:
        place = (finding.ids["survey"], finding.ids["stratum"])
        change = finding.change or _restored(scene, finding)
        lines = scene.members.get(place, np.array([], dtype=int))
        others = scene.ends[lines[lines != change.line]]
        as_is, mended = (
            _outline(scene, place, others if ends is None else np.r_[others, ends[None]])
            for ends in (change.as_is, change.mended)
        )
        if as_is is None or mended is None:
            continue
        shapes = np.array([as_is, mended])
        # A fix across an ocean gives an outline for which loading the land is not worth it.
        if as_is.length < 10 * mended.length:
            shapes = scene.shore.land.remove_from(shapes)
        now_km2, then_km2 = shapely.area(shapes) / 1e6
        if abs(now_km2 - then_km2) > _LEAST_CHANGE * then_km2 > 0:
            finding.area_change_km2 = now_km2 - then_km2
            finding.message += " " + tr(
                "It changes the covered area by {change:+,.1f} km² ({share:+,.1%}).",
                change=now_km2 - then_km2,
                share=now_km2 / then_km2 - 1,
            )


def _restored(scene: Scene, finding: Finding) -> Change:
    """Give a line's ends with one finding's bad positions put back."""
    row = np.flatnonzero(scene.track.row == finding.rows[0])
    if not len(row) or finding.bad_xy is None:
        return Change(None, None, None)
    line = int(scene.track.line[row[0]])
    return Change(line, ends_of(np.r_[scene.fixes_of(line)[0], finding.bad_xy]), scene.ends[line])
