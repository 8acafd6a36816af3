"""The area of each stratum in each survey: what its transects cover, else its design area."""

from collections import defaultdict
from dataclasses import dataclass

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from geostrata.crs import geodesic_km2
from geostrata.errors import InputError
from geostrata.language import N_, tr
from geostrata.notes import inform, name_place, name_some, warn
from geostrata.spatial import outline
from geostrata.spatial.land import Land, polygonal
from geostrata.spatial.overlaps import share_overlaps
from geostrata.spatial.transects import ENDS

DESIGNS = ("systematic", "zigzag", "random")
PLACE = ["survey", "stratum"]

# Gaps between random lines have a CV near 1. One line missing in ten gives 0.3.
_RANDOM_GAP_CV = 0.4
_HAIRLINE_M2 = 500.0
_OVERSIZE, _SLIVER_SHARE = 1.25, 0.005
_DOUBTS = {
    "uneven_spacing": N_(
        "the gaps between lines are very uneven. If the lines were placed at random, the covered "
        "area is too small: use {@design:random}, with {@strata}."
    ),
    "looks_like_zigzag": N_("the lines look like a zigzag. If so, use {@design:zigzag}."),
    "not_a_zigzag": N_("the lines do not meet as a zigzag's do. Check {@design}, and the map."),
    "crossing_lines": N_(
        "lines cross or fan out, so the outline may be wrong. Check it on the map."
    ),
    "staggered_lines": N_(
        "lines that follow each other end to end were outlined as one. If they are pieces of one "
        "transect, give them one id."
    ),
    "one_transect_spacing": N_("one transect. Its area is its length times {@spacing}."),
    "one_transect_design": N_(
        "one transect, which gives no spacing. The design area was used; {@spacing} would give a "
        "covered one."
    ),
    "unknown_area": N_(
        "one transect, which gives no spacing, so the area is unknown. Give {@spacing}, or design "
        "areas with {@strata}."
    ),
    "unsampled_stratum": N_("no transect. The result is missing there, not zero."),
    "mostly_land": N_(
        "most of the outline is land. Check the positions on the map. For a lake or a fine inlet, "
        "give {@land:FILE} or {@land:none}."
    ),
    "outside_stratum": N_(
        "most of the transects' length is outside the design polygon. Check the ids and positions."
    ),
    "oversized_outline": N_(
        "the outline takes in much water outside the design polygon, as between the parts of a "
        "stratum. Look at the map; {@clip} cuts it to the polygon."
    ),
    "distorted_area": N_("the projection changes the area by more than 3%. Choose another {@crs}."),
}


@dataclass(frozen=True, kw_only=True)
class AreaRules:
    """The user's choices for areas."""

    design: str = "systematic"
    spacing_m: float | None = None
    repeat_distance_m: float | None = None
    clip: bool = False
    extend_ends: bool = False
    use_design: bool = False


def stratum_areas(
    lines: gpd.GeoDataFrame, strata: gpd.GeoDataFrame, land: Land, rules: AreaRules
) -> gpd.GeoDataFrame:
    """Give one row for each stratum of each survey, with its area and how that was found.

    ``strata`` has ``survey``, ``stratum``, ``design_km2`` and the design polygons, if any.
    """
    members = lines.groupby(PLACE).indices
    table = pd.DataFrame(list(members), columns=PLACE).merge(strata, how="outer", on=PLACE)
    design_shapes = np.array(
        [s if isinstance(s, shapely.Geometry) else None for s in table["geometry"]]
    )
    places = list(zip(table["survey"], table["stratum"], strict=True))
    rows = [members.get(place, np.array([], dtype=int)) for place in places]
    all_ends, tracks = lines[list(ENDS)].to_numpy().reshape(-1, 2, 2), lines.geometry.to_numpy()
    ends = [all_ends[own] for own in rows]

    doubts: dict[str, list[int]] = defaultdict(list)
    shapes = np.full(len(table), None, dtype=object)
    methods, spacings = [], []
    for index, (own, has_design) in enumerate(zip(rows, table["design_km2"].notna(), strict=True)):
        method, drawn, codes = _outline(ends[index], has_design, rules)
        if method == "design" and not has_design:
            raise InputError(
                tr(
                    "Stratum {name} has no design area, which {@design:random} and "
                    "{@areas:design} need. Give it in {@strata}.",
                    name=name_place(*places[index]),
                )
            )
        if drawn is not None:
            shapes[index] = drawn.shape
            if method == "zigzag":  # a ship rounds its turns, and the outline must hold them
                shapes[index] = shapely.union_all([drawn.shape, *shapely.convex_hull(tracks[own])])
            shapes[index] = polygonal(shapes[index])
        if len(own) and _mostly_outside(ends[index], design_shapes[index]):
            codes.append("outside_stratum")
        for code in codes:
            doubts[code].append(index)
        methods.append(method)
        spacings.append(np.nan if drawn is None else drawn.gaps_m.mean())

    water = land.remove_from(shapes)
    land_m2 = shapely.area(shapes) - shapely.area(water)
    doubts["mostly_land"] = list(np.flatnonzero(land_m2 > 0.5 * shapely.area(shapes)))
    if rules.clip:
        water = _clip(water, design_shapes, places)
    doubts["oversized_outline"] = list(
        np.flatnonzero(shapely.area(water) > _OVERSIZE * shapely.area(design_shapes))
    )
    by_design = np.array(methods) == "design"
    water[by_design] = design_shapes[by_design]
    # A stated area is the user's word, whatever the polygon beside it measures.
    stated = by_design & ~np.isclose(shapely.area(water) / 1e6, table["design_km2"])
    drawn_water = water.copy()
    drawn_water[stated] = None
    drawn_water = _share(drawn_water, table, ends)
    own_water = np.where(stated, water, drawn_water)
    area_km2 = np.where(stated, table["design_km2"], shapely.area(own_water) / 1e6)
    true_km2 = geodesic_km2(drawn_water, lines.crs)
    doubts["distorted_area"] = list(np.flatnonzero(np.abs(area_km2 - true_km2) > 0.03 * true_km2))

    _report(doubts, places)
    if rules.spacing_m is not None and "spacing" not in methods:
        inform(
            "spacing_unused", tr("{@spacing} was not needed: it serves strata with one transect.")
        )
    length_m = lines["length_m"].to_numpy()
    areas = table[PLACE].assign(
        n_transects=[len(own) for own in rows],
        spacing_m=spacings,
        area_km2=area_km2,
        geodesic_km2=true_km2,
        design_km2=table["design_km2"],
        method=methods,
        transect_km=[length_m[own].sum() / 1000 for own in rows],
        land_km2=np.round(land_m2 / 1e6, 6) + 0.0,
        overlap_km2=np.round((shapely.area(water) - shapely.area(own_water)) / 1e6, 6) + 0.0,
    )
    return gpd.GeoDataFrame(areas, geometry=gpd.GeoSeries(own_water, crs=lines.crs))


def _outline(
    ends: np.ndarray, has_design: bool, rules: AreaRules
) -> tuple[str, outline.Outline | None, list[str]]:
    """Choose a stratum's method. Give its name, its outline if it draws one, and any doubts."""
    if not len(ends):
        return "unsampled", None, ["unsampled_stratum"]
    if rules.use_design or rules.design == "random":
        return "design", None, []
    ends = ends[(ends[:, 0] != ends[:, 1]).any(axis=1)]
    if len(ends) == 1 and rules.spacing_m is not None:
        return "spacing", outline.strip_outline(ends, rules.spacing_m), ["one_transect_spacing"]
    if len(ends) < 2:
        return (
            ("design", None, ["one_transect_design"])
            if has_design
            else ("unknown", None, ["unknown_area"])
        )
    is_zigzag = outline.looks_like_zigzag(ends)
    if rules.design == "zigzag":
        return "zigzag", outline.zigzag_outline(ends), [] if is_zigzag else ["not_a_zigzag"]
    drawn = outline.parallel_outline(ends)
    directions = (ends[:, 1] - ends[:, 0]) / np.linalg.norm(ends[:, 1] - ends[:, 0], axis=1)[
        :, None
    ]
    fanned = np.abs(directions @ outline.main_axis(ends)).min() < np.cos(np.radians(45))
    seen = {
        "uneven_spacing": drawn.gaps_m.std() > _RANDOM_GAP_CV * drawn.gaps_m.mean(),
        "crossing_lines": drawn.n_crossing or fanned,
        "staggered_lines": drawn.n_staggered,
    }
    codes = ["looks_like_zigzag"] if is_zigzag else [code for code in seen if seen[code]]
    return "parallel", drawn, codes


def _mostly_outside(ends: np.ndarray, design: shapely.Geometry | None) -> bool:
    if design is None:
        return False
    probes = ends[:, :1] + np.linspace(0.05, 0.95, 10)[:, None] * (ends[:, 1:] - ends[:, :1])
    shapely.prepare(design)
    return bool(shapely.intersects_xy(design, *probes.reshape(-1, 2).T).mean() < 0.5)


def _clip(water: np.ndarray, designs: np.ndarray, places: list[tuple[str, str]]) -> np.ndarray:
    clipped = water.copy()
    for index in np.flatnonzero(~shapely.is_missing(water)):
        if designs[index] is None:
            raise InputError(
                tr(
                    "Stratum {name} has no design polygon, which {@clip} needs. Give a polygon "
                    "layer in {@strata}.",
                    name=name_place(*places[index]),
                )
            )
        clipped[index] = polygonal(water[index].intersection(designs[index]))
    return clipped


def _share(water: np.ndarray, table: pd.DataFrame, ends: list[np.ndarray]) -> np.ndarray:
    shared, pairs = water.copy(), []
    for survey, rows in table.groupby("survey").indices.items():
        shared[rows], overlaps = share_overlaps(water[rows], [ends[row] for row in rows])
        names = table["stratum"].to_numpy()[rows]
        for a, b, area_m2 in (overlap for overlap in overlaps if overlap[2] >= _HAIRLINE_M2):
            both = name_place(survey, tr("{first} and {second}", first=names[a], second=names[b]))
            pairs.append((area_m2, tr("{name}, {km2:.3g} km²", name=both, km2=area_m2 / 1e6)))
    if pairs:
        is_sliver = not (shapely.area(shared) < (1 - _SLIVER_SHARE) * shapely.area(water)).any()
        (inform if is_sliver else warn)(
            "overlapping_strata",
            tr(
                "Strata overlap: {names}. That water counts once, for the stratum with the "
                "nearest transect.",
                names=name_some((text for _, text in sorted(pairs, reverse=True)), 3, "; "),
            ),
        )
    return shared


def _report(doubts: dict[str, list[int]], places: list[tuple[str, str]]) -> None:
    for code, problem in _DOUBTS.items():
        if doubts[code]:
            warn(
                code,
                tr(
                    "Stratum {names}: {problem}",
                    names=name_some(name_place(*places[i]) for i in doubts[code]),
                    problem=tr(problem),
                ),
            )
