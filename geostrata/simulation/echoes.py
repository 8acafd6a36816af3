"""Simulated echosounder exports: schools of herring and swarms of krill along parallel lines."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import pyproj

RESPONSE_DB = {"herring": {38: 0.0, 120: -3.0, 200: -4.5}, "krill": {38: 0.0, 120: 11.0, 200: 13.0}}
"""Sv at each frequency less Sv at 38 kHz. The values are illustrative."""

POLYGON = pd.DataFrame({"db_120_38": [-9, 2, 3, -9], "db_200_38": [-11, -11, 2, 2]})
"""An illustrative polygon around the simulated herring. It is not DFO's."""

_ORIGIN = (-59.35, 48.72)
_START = np.datetime64("2021-10-03T22:00", "ms")
_SPEED_M_S = 5.0
_SURFACE_M = 4.0
_BACKSTEP_M = 0.2
_THRESHOLD_DB = -90.0
_SCHOOLS = {"herring": (-48.0, 160.0, 7.0), "krill": (-66.0, 450.0, 5.0)}


@dataclass(frozen=True)
class Echoes:
    """A night's track, with each kind's true sv at 38 kHz by interval and layer."""

    track: pd.DataFrame
    top_m: np.ndarray
    layer_m: float
    thickness_m: np.ndarray
    sv: dict[str, np.ndarray]

    @classmethod
    def simulate(
        cls,
        rng: np.random.Generator,
        *,
        n_lines: int = 4,
        line_m: float = 5000,
        spacing_m: float = 1500,
        interval_m: float = 50,
        layer_m: float = 2,
        depth_m: float = 61,
    ) -> "Echoes":
        """Sail east and west off Port au Port. Herring hug the bottom, and krill stay above."""
        track = _track(n_lines, line_m, spacing_m, interval_m, depth_m)
        along_m, bottom_m = track["log_m"].to_numpy(), track["bottom_m"].to_numpy()
        top_m = np.arange(_SURFACE_M, bottom_m.max(), layer_m)
        thickness_m = np.clip(bottom_m[:, None] - _BACKSTEP_M - top_m, 0, layer_m)
        sv = {}
        for kind, (level_db, half_length_m, half_height_m) in _SCHOOLS.items():
            sv[kind] = np.zeros(thickness_m.shape)
            for centre in rng.integers(len(track), size=5 * n_lines):
                at_m = (
                    rng.uniform(10, 18)
                    if kind == "krill"
                    else bottom_m[centre] - rng.uniform(2, 14)
                )
                near = slice(
                    *np.searchsorted(along_m, along_m[centre] + np.r_[-1, 1] * half_length_m)
                )
                reach = ((along_m[near, None] - along_m[centre]) / half_length_m) ** 2
                reach = reach + ((top_m + layer_m / 2 - at_m) / half_height_m) ** 2
                sv[kind][near] += 10 ** (rng.normal(level_db, 3) / 10) * np.maximum(1 - reach, 0)
        return cls(track, top_m, layer_m, thickness_m, sv)

    def true_sa(self, kind: str) -> np.ndarray:
        """Give each interval's area backscatter at 38 kHz, above the dead zone."""
        return (self.sv[kind] * self.thickness_m).sum(axis=1)

    def export(self, khz: int, rng: np.random.Generator | None = None) -> pd.DataFrame:
        """Give Echoview's export by cells. With ``rng``, other frequencies scatter by 1 dB."""
        interval, layer = np.nonzero(self.thickness_m)
        sv = sum(own * 10 ** (RESPONSE_DB[kind][khz] / 10) for kind, own in self.sv.items())
        level_db = 10 * np.log10(np.maximum(np.asarray(sv)[interval, layer], 1e-30))
        if rng is not None and khz != 38:
            level_db += rng.normal(0, 1, len(level_db))
        time = self.track["time"].dt
        heads = pd.DataFrame(
            {
                "Dist_M": self.track["log_m"],
                "Date_M": time.strftime("%Y%m%d"),
                "Time_M": time.strftime("%H:%M:%S.%f").str[:-2],
                "Lat_M": self.track["lat"].round(8),
                "Lon_M": self.track["lon"].round(8),
                "Exclude_below_line_depth_mean": self.track["bottom_m"],
                "Frequency": khz,
            }
        )
        cells = {
            "Process_ID": khz,
            "Interval": interval + 1,
            "Layer": layer + 1,
            "Sv_mean": np.where(level_db < _THRESHOLD_DB, -999, level_db.round(6)),
            "Thickness_mean": self.thickness_m[interval, layer].round(6),
            "Layer_depth_min": self.top_m[layer],
            "Layer_depth_max": self.top_m[layer] + self.layer_m,
        }
        return pd.DataFrame(cells).join(heads.iloc[interval].reset_index(drop=True))

    def event_log(self) -> pd.DataFrame:
        """Give the start and end of each transect."""
        times = self.track.groupby("transect")["time"].agg(time_start="min", time_end="max")
        return times.reset_index().assign(stratum="A")


def _track(
    n_lines: int, line_m: float, spacing_m: float, interval_m: float, depth_m: float
) -> pd.DataFrame:
    """Give the middle of each interval, with no transect on the legs between lines."""
    total_m = n_lines * (line_m + spacing_m) - spacing_m
    log_m = (np.arange(round(total_m / interval_m)) + 0.5) * interval_m
    line, past_m = np.divmod(log_m, line_m + spacing_m)
    out_m = np.minimum(past_m, line_m)
    x, y = np.where(line % 2, line_m - out_m, out_m), line * spacing_m + past_m - out_m
    local = pyproj.Proj(proj="tmerc", lon_0=_ORIGIN[0], lat_0=_ORIGIN[1], ellps="WGS84")
    lon, lat = local(x, y, inverse=True)
    names = pd.Series(line + 1).map("L{:.0f}".format).where(past_m < line_m)
    bottom_m = depth_m + 11 - 22 * x / line_m + 2.5 * np.sin(x / 400 + y / 900)
    return pd.DataFrame(
        {
            "transect": names,
            "time": _START + (log_m / _SPEED_M_S * 1000).astype("timedelta64[ms]"),
            "lon": lon,
            "lat": lat,
            "log_m": log_m,
            "bottom_m": bottom_m.round(2),
        }
    )
