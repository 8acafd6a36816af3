"""Draw the illustrative sentinel zones and sites of ``data/example``.

Run: python scripts/build_sentinel_example.py. The programme's real sites are not public. These
limits only follow the same coasts, at about the published distances, and the sites are invented.
"""

from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from geostrata import load_layer

EXAMPLE = Path(__file__).parents[1] / "data" / "example"
ORIGIN = "illustrative, not DFO's"
OFFSHORE_M = 4000
ZONES = {  # number of sites, then the limits with any waypoint between them
    "1": (7, [(-57.64, 47.60), (-59.30, 47.62)]),
    "2": (4, [(-59.30, 47.62), (-58.58, 48.83)]),
    "3": (6, [(-58.58, 48.83), (-56.80, 51.22)]),
    "4": (3, [(-56.80, 51.22), (-56.42, 51.58), (-57.15, 51.41)]),
    "5": (3, [(-57.15, 51.41), (-58.52, 51.16)]),
    "6": (4, [(-58.52, 51.16), (-63.00, 50.22)]),
    "6b": (1, [(-65.92, 50.26), (-66.96, 50.00)]),
}


def main() -> None:
    """Space the sites along each zone, and move each to the nearest water off the coast."""
    limits = pd.DataFrame(
        [(z, n, *at) for z, (_, own) in ZONES.items() for n, at in enumerate(own, 1)],
        columns=["zone", "seq", "lon", "lat"],
    )
    coast = load_layer("coastline")
    large = coast.explode().loc[lambda parts: parts.area > 1e9].simplify(500)
    offshore = large.buffer(OFFSHORE_M).union_all().boundary
    lines = gpd.GeoSeries([shapely.LineString(own) for _, own in ZONES.values()], crs=4326)
    spaced = [
        (zone, line.interpolate(share, normalized=True))
        for (zone, (n, _)), line in zip(ZONES.items(), lines.to_crs(coast.crs), strict=True)
        for share in (np.arange(n) + 0.5) / n
    ]
    moved = shapely.get_point(shapely.shortest_line([at for _, at in spaced], offshore), 1)
    places = gpd.GeoSeries(moved, crs=coast.crs).to_crs(4326)
    sites = pd.DataFrame({"zone": [zone for zone, _ in spaced], "site": places.index + 1})
    sites = sites.assign(lon=places.x.round(3), lat=places.y.round(3))
    for name, table in (("sites", sites), ("zones", limits)):
        path = EXAMPLE / f"illustrative_sentinel_{name}.csv"
        table.assign(origin=ORIGIN).to_csv(path, index=False, lineterminator="\n")


if __name__ == "__main__":
    main()
