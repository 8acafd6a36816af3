"""Densities along the track, which ``grid`` reads."""

import numpy as np
import pandas as pd

from geostrata.crs import unproject
from geostrata.spatial.transects import KEYS, Transects


def along_track(built: Transects) -> pd.DataFrame:
    """Give the rows that count and have backscatter, each at its middle, with its ``line``."""
    track = built.track
    x = track.x if track.x_end is None else (track.x + track.x_end) / 2
    y = track.y if track.y_end is None else (track.y + track.y_end) / 2
    kept = ~np.isnan(x + track.sa) & (track.length_m > 0)
    # The lines are sorted by id, and their place in that order does not depend on the file's.
    line = built.lines.index.get_indexer(track.line[kept])
    ids = built.lines[[key for key in KEYS if key in built.lines]].astype("category")
    rows = ids.iloc[line].set_axis(pd.Index(track.row[kept], name="row"))
    return rows.assign(
        line=line, x=x[kept], y=y[kept], length_m=track.length_m[kept], sa=track.sa[kept]
    ).sort_values("line", kind="stable")


def track_densities(built: Transects, strata: pd.DataFrame) -> pd.DataFrame:
    """Give a row for each interval and group: its backscatter, converted as its stratum's is.

    ``strata`` is the table of ``stratum_biomass``.
    """
    rows = along_track(built)
    lon, lat = unproject(rows["x"], rows["y"], built.lines.crs)
    table = rows.drop(columns=["line", "x", "y", "sa"]).assign(lon=lon, lat=lat)
    groups = list(strata["group"].unique())
    mean_sa = strata["mean_sa"].where(strata["mean_sa"] != 0, np.inf)
    factors = strata.assign(factor=strata["density_kg_m2"] / mean_sa).pivot(
        index=["survey", "stratum"], columns="group", values="factor"
    )
    by_line = factors.loc[pd.MultiIndex.from_frame(built.lines[["survey", "stratum"]]), groups]
    density = by_line.to_numpy()[rows["line"]] * rows[["sa"]].to_numpy()
    table = table.iloc[np.repeat(np.arange(len(table)), len(groups))].reset_index(drop=True)
    group = pd.Categorical.from_codes(np.tile(np.arange(len(groups)), len(rows)), groups)
    return table.assign(group=group, density_kg_m2=density.ravel())
