"""Count once the water that two strata both claim."""

from contextlib import suppress

import numpy as np
import shapely

from geostrata.spatial.land import pad, polygonal

_SITES_PER_LINE = (np.arange(20) + 0.5) / 20
_SLIVER_M2 = 1.0


def share_overlaps(
    shapes: np.ndarray, lines: list[np.ndarray]
) -> tuple[np.ndarray, list[tuple[int, int, float]]]:
    """Give disputed water to the stratum with the nearest transect.

    ``lines`` holds each stratum's transect ends. Also lists each overlapping pair with its area.
    """
    first, second = shapely.STRtree(shapes).query(shapes, predicate="intersects")
    shared_out, overlaps = shapes.copy(), []
    for a, b in sorted(zip(first[first < second], second[first < second], strict=True)):
        disputed = polygonal(shapes[a].intersection(shapes[b]))
        if disputed.area > _SLIVER_M2:
            nearer_a = _nearer_first(lines[a], lines[b], disputed)
            # Each side gives up all of the other's outline on the far side of the border, and not
            # just the disputed part, whose rounded corners would leave hairlines behind.
            shared_out[a] = polygonal(
                shared_out[a].difference(polygonal(shapes[b].difference(nearer_a)))
            )
            shared_out[b] = polygonal(
                shared_out[b].difference(polygonal(shapes[a].intersection(nearer_a)))
            )
            overlaps.append((int(a), int(b), disputed.area))
    return shared_out, overlaps


def _nearer_first(
    first: np.ndarray, second: np.ndarray, disputed: shapely.Geometry
) -> shapely.Geometry:
    """Give the region around the disputed water that is nearer to the first set of lines."""
    frame = shapely.box(*pad(disputed.bounds, 0.1, 100))
    ends = np.concatenate([first, second])
    is_first = np.arange(len(ends)) < len(first)
    # A line further from all the water than another ever is cannot be the nearest anywhere.
    lines, hull = shapely.linestrings(ends), disputed.convex_hull
    distance = shapely.distance(lines, hull)
    corners = shapely.points(shapely.get_coordinates(hull))
    rival = distance <= shapely.distance(lines[distance.argmin()], corners).max()
    sites = ends[rival, :1] + _SITES_PER_LINE[:, None] * (ends[rival, 1:] - ends[rival, :1])
    sites = sites.reshape(-1, 2)
    # Where both strata hold the very same line, the first keeps it.
    _, distinct = np.unique(np.round(sites @ (1, 1j), 1), return_index=True)
    own = np.repeat(is_first[rival], len(_SITES_PER_LINE))[distinct]
    if own.all() or not own.any():
        return frame if own.all() else shapely.Polygon()
    diagram = shapely.voronoi_polygons(
        shapely.multipoints(sites[distinct]), extend_to=frame, ordered=True
    )
    cells = shapely.get_parts(diagram)[own]
    with suppress(shapely.errors.GEOSException):  # the fast union needs cells that fit exactly
        if (region := shapely.coverage_union_all(cells)).is_valid:
            return region
    return shapely.union_all(shapely.make_valid(cells))
