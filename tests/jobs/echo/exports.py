"""Small exports whose backscatter can be worked out by hand."""

import numpy as np
import pandas as pd
import pyproj

from geostrata.simulation.acoustic import Echoes

NASC = 4 * np.pi * 1852**2
START = pd.Timestamp("2021-10-03 23:59:00")


def cells(levels_db, *, layer_m=2.0, top_m=4.0, first=0, lon=-62.0, **columns):
    """Echoview's export by cells, a row of levels an interval: 25 m and 5 s apart, going north."""
    levels_db = np.asarray(levels_db, dtype=float)
    interval, layer = np.indices(levels_db.shape).reshape(2, -1)
    interval = interval + first
    time = START + pd.to_timedelta(interval * 5, "s")
    n = len(interval) + 2
    along = np.r_[interval * 25.0, 0, 0]
    lat = pyproj.Geod(ellps="WGS84").fwd(np.full(n, lon), np.full(n, 48.0), np.zeros(n), along)[1]
    table = {
        "Process_ID": 1,
        "Interval": interval + 1,
        "Layer": layer + 1,
        "Sv_mean": levels_db.ravel(),
        "Thickness_mean": layer_m,
        "Layer_depth_min": top_m + layer * layer_m,
        "Layer_depth_max": top_m + (layer + 1) * layer_m,
        "Dist_M": interval * 25.0,
        "Date_M": time.strftime("%Y%m%d"),
        "Time_M": time.strftime("%H:%M:%S.0000"),
        "Lat_M": lat[:-2].round(8),
        "Lon_M": lon,
        "Transect": "T1",
    }
    return pd.DataFrame(table | columns)


def levels(n_intervals=30, n_layers=6, seed=0):
    return np.random.default_rng(seed).uniform(-80, -45, (n_intervals, n_layers)).round(3)


def sa_of(levels_db, layer_m=2.0):
    return (10 ** (np.asarray(levels_db) / 10)).sum(axis=1) * layer_m


def save(table, path, **how):
    path.parent.mkdir(exist_ok=True)
    table.to_csv(path, index=False, **{"lineterminator": "\r\n"} | how)
    return path


def night(**design):
    return Echoes.simulate(np.random.default_rng(3), **{"line_m": 3000, "n_lines": 3} | design)


def ices_xml(logs, prolog=""):
    """``logs`` are (validity, [(instrument, top, category, NASC), ...]), 1 nmi apart."""
    text = f'<?xml version="1.0"?>{prolog}<Acoustic>'
    for khz in (38, 120):
        text += f'<Instrument ID="I{khz}"><Frequency>{khz}</Frequency></Instrument>'
    text += "<Cruise><LocalID>SIM</LocalID>"
    for n, (validity, samples) in enumerate(logs):
        text += f"""
        <Log><Distance>{n}</Distance><Time>2021-10-03T22:{6 * n:02}</Time>
        <Latitude>{48 + n / 60}</Latitude><Longitude>-62</Longitude>
        <Origin IDREF="AC_LogOrigin_start"/><Validity IDREF="AC_LogValidity_{validity}"/>"""
        for instrument, top, category, nasc in samples:
            text += f"""<Sample><ChannelDepthUpper>{top}</ChannelDepthUpper>
            <ChannelDepthLower>{top + 10}</ChannelDepthLower><PingAxisInterval>1</PingAxisInterval>
            <PingAxisIntervalUnit IDREF="AC_PingAxisIntervalUnit_nmi"/>
            <Instrument IDREF="I{instrument}"/><Data><SaCategory IDREF="AC_SaCategory_{category}"/>
            <Unit IDREF="AC_DataUnit_m2nmi-2"/><Value>{nasc}</Value></Data></Sample>"""
        text += "</Log>"
    return text + "</Cruise></Acoustic>"
