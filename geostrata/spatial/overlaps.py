"""Count once the water that two strata both claim."""

import numpy as np
import shapely

from geostrata.spatial.land import pad, polygonal

_SITES_PER_LINE = (np.arange(40) + 0.5) / 40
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
    sites = [_sites(ends, disputed) for ends in (first, second)]
    # Where both strata hold the very same line, the first keeps it.
    _, distinct = np.unique(np.round(np.concatenate(sites), 1), axis=0, return_index=True)
    frame = shapely.box(*pad(disputed.bounds, 0.1, 100))
    points = shapely.multipoints(np.concatenate(sites)[distinct])
    cells = shapely.get_parts(shapely.voronoi_polygons(points, extend_to=frame, ordered=True))
    own = cells[(distinct < len(sites[0])) & shapely.intersects(cells, frame)]
    if len(distinct) < 2:
        return frame
    return shapely.union_all(shapely.make_valid(own))


def _sites(ends: np.ndarray, disputed: shapely.Geometry) -> np.ndarray:
    """Spread points along the lines that could be the nearest to some of the disputed water."""
    lines = shapely.linestrings(ends)
    distance = shapely.distance(lines, disputed)
    reach = 2 * shapely.minimum_bounding_radius(disputed)
    ends = ends[distance <= distance.min() + reach]
    return (ends[:, :1] + _SITES_PER_LINE[:, None] * (ends[:, 1:] - ends[:, :1])).reshape(-1, 2)
