"""A route as tables: its transects, its transits and its strata."""

from collections.abc import Mapping

import geopandas as gpd
import numpy as np
import pandas as pd
import pyproj
import shapely

from geostrata.language import tr
from geostrata.notes import name_some, warn
from geostrata.options import Thresholds
from geostrata.spatial.planning.effort import Route, Ship
from geostrata.spatial.planning.lanes import Ground
from geostrata.spatial.transects import lengths_and_bearings


def route_tables(
    route: Route, grounds: Mapping[str, Ground], ship: Ship, crs: pyproj.CRS
) -> tuple[gpd.GeoDataFrame, gpd.GeoDataFrame, pd.DataFrame]:
    """Name the lines T001, T002 and so on in sailing order, and time them."""
    ends = np.concatenate([lines.pieces for lines in route.strata.values()])
    opens = np.concatenate([np.diff(own.line, prepend=-1) != 0 for own in route.strata.values()])
    line = np.cumsum(opens) - 1
    sailing_h, transit_h = ship.hours_for(route.piece_m, 0), ship.hours_for(0, route.transit_m)
    pieces = pd.DataFrame(
        {
            "stratum": np.repeat(
                list(route.strata), [len(own.line) for own in route.strata.values()]
            ),
            "transect": [f"T{n + 1:0{max(3, len(str(line[-1] + 1)))}}" for n in line],
            "length_m": route.piece_m,
            "transit_m": route.transit_m,
            "hours": sailing_h + transit_h,
            "start_h": np.cumsum(sailing_h + transit_h) - sailing_h,
        }
    )
    transects = pieces.loc[opens, ["stratum", "transect"]].assign(
        length_m=np.bincount(line, route.piece_m),
        bearing_deg=lengths_and_bearings(ends[opens, 0], ends[np.r_[opens[1:], True], 1], crs)[1],
        start_h=pieces.loc[opens, "start_h"],
    )
    shapes = shapely.multilinestrings(shapely.linestrings(ends), indices=line)
    return (
        gpd.GeoDataFrame(transects.reset_index(drop=True), geometry=shapes, crs=crs),
        _transits(route, pieces, crs),
        _strata(route, pieces, grounds, ship, crs),
    )


def _transits(route: Route, pieces: pd.DataFrame, crs: pyproj.CRS) -> gpd.GeoDataFrame:
    table = pd.DataFrame(
        {
            "to_transect": pieces["transect"],
            "to_piece": pieces.groupby("transect").cumcount() + 1,
            "length_m": route.transit_m,
        }
    )
    if (lost := np.array([way is None for way in route.transits])).any():
        warn(
            "no_transit",
            tr(
                "No way by water was found to {names}. It is counted and routed as a straight "
                "line over "
                "land, so the time is too short. Check for a lagoon or a lake there.",
                names=name_some(pieces.loc[lost, "transect"].unique()),
            ),
        )
    shapes = [None if way is None else shapely.LineString(way) for way in route.transits]
    transits = gpd.GeoDataFrame(table, geometry=gpd.GeoSeries(shapes, crs=crs))
    return transits[route.transit_m > 1].reset_index(drop=True)


def _strata(
    route: Route, pieces: pd.DataFrame, grounds: Mapping[str, Ground], ship: Ship, crs: pyproj.CRS
) -> pd.DataFrame:
    sums = pieces.groupby("stratum", sort=False)[["length_m", "transit_m", "hours"]].sum()
    own = [grounds[name] for name in sums.index]
    centre = shapely.get_coordinates([ground.water.centroid for ground in own])
    step = 500 * np.array([(ground.heading.real, ground.heading.imag) for ground in own])
    area_km2 = np.array([ground.water.area / 1e6 for ground in own])
    strata = pd.DataFrame(
        {
            "area_km2": area_km2,
            "n_transects": [route.strata[name].n_lines for name in sums.index],
            "spacing_m": np.nan if ship.design == "random" else sums.index.map(route.spacing_m),
            "bearing_deg": lengths_and_bearings(centre - step, centre + step, crs)[1],
            "transect_km": sums["length_m"] / 1000,
            "transit_km": sums["transit_m"] / 1000,
            "hours": sums["hours"],
            "degree_of_coverage": sums["length_m"] / 1000 / np.sqrt(area_km2),
        }
    )
    if (thin := strata["degree_of_coverage"] < Thresholds.min_coverage).any():
        warn(
            "low_coverage",
            tr(
                "Stratum {names}: the degree of coverage is under {least:g}, so the estimate will "
                "be imprecise. Give more time, or raise {@min_transects}.",
                names=name_some(sorted(strata.index[thin])),
                least=Thresholds.min_coverage,
            ),
        )
    return strata.reset_index()
