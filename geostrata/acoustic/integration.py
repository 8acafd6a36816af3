"""From depth cells to the area backscatter of each interval, with the dead zone added."""

from collections import Counter
from dataclasses import dataclass

import numpy as np

Arrays = dict[str, np.ndarray]
_SEABED_SV = 10 ** (-20 / 10)
_COARSE_M = 12.0
_REACH_M = 1.0


@dataclass(frozen=True)
class DeadZone:
    """The water above the seabed that a sounder cannot see. The beam's angle is its whole width."""

    transducer_m: float = 2.4
    beam_angle_deg: float = 6.9
    sound_speed_m_s: float = 1470.0
    pulse_ms: float = 1.024
    backstep_m: float = 0.2

    def height_m(self, bottom_m: np.ndarray) -> np.ndarray:
        """Give the lost height, after Ona and Mitson (1996), with φ half the beam's angle.

        h = 2404 (bottom − transducer) tan(φ)⁴ / φ² + c τ / 4 + backstep

        >>> DeadZone().height_m(np.array([60.0])).round(4)
        array([0.73])
        """
        half_deg = self.beam_angle_deg / 2
        beam = 2404 * np.tan(np.radians(half_deg)) ** 4 / half_deg**2
        pulse_m = self.sound_speed_m_s * self.pulse_ms / 1000 / 4
        return beam * np.maximum(bottom_m - self.transducer_m, 0) + pulse_m + self.backstep_m


@dataclass(frozen=True)
class Integration:
    """The depths to integrate between, and the dead zone if it is to be added."""

    min_depth_m: float = -np.inf
    max_depth_m: float = np.inf
    dead_zone: DeadZone | None = None

    @property
    def has_range(self) -> bool:
        """Whether some depths are left out."""
        return bool(np.isfinite([self.min_depth_m, self.max_depth_m]).any())


def integrate(
    cells: Arrays, bottom_m: np.ndarray, rules: Integration, tally: Counter[str], *, is_sparse: bool
) -> Arrays:
    """Give each interval's sa = Σ sv × thickness: 0 for no fish, NaN for no data.

    ``cells`` are sorted by interval (``head``) and ``top_m``. Each has ``lower_m``, ``thickness_m``
    and its own ``sa``. Where ``is_sparse``, an absent cell is one with no fish. ``tally`` counts
    what the user should hear of.

    >>> cells = {"head": np.array([0, 0, 1]), "sa": np.array([1e-6, 3e-6, np.nan])}
    >>> cells |= {"top_m": np.r_[4.0, 6, 4], "lower_m": np.r_[6.0, 8, 6]}
    >>> cells["thickness_m"] = np.full(3, 2.0)
    >>> integrate(cells, np.r_[8.0, 8], Integration(5, 50), Counter(), is_sparse=False)["sa"]
    array([3.5e-06,     nan])
    """
    head, sa, n = cells["head"], cells["sa"], len(bottom_m)
    unknown = np.isnan(sa)
    share: np.ndarray | float = 1.0
    counted, missing = ~unknown, unknown
    if rules.has_range:
        share = share_in_range(cells, rules)
        counted, missing = counted & (share > 0), missing & (share > 0)
        cut = (share > 0) & (share < 1) & (sa > 0)
        tally["coarse_cut"] += int((cut & (cells["thickness_m"] > _COARSE_M)).sum())
        tally["no_depths"] += int(np.isnan(share).sum())
    lost = np.flatnonzero(missing)
    lost = lost[~(cells["top_m"][lost] >= bottom_m[head[lost]])]  # the seabed is no gap in the data
    n_missing, n_cells = np.bincount(head[lost], minlength=n), _total(head, counted, n)
    total = _total(head, np.where(counted, sa * share, 0.0), n)
    is_dry = bottom_m <= rules.min_depth_m
    if is_sparse and rules.has_range:
        is_dry |= _total(head, ~unknown, n) > 0
    total[(n_cells == 0) & ~(is_dry & (n_missing == 0))] = np.nan
    loud = counted & (sa > _SEABED_SV * cells["thickness_m"])
    tally["loud"] += len(np.unique(head[loud]))
    sums = {"n_cells": n_cells.astype(np.int32), "n_missing": n_missing.astype(np.int32)}
    if "rejected_sa" in cells:
        rejected = _total(head, np.where(counted, cells["rejected_sa"] * share, 0.0), n)
        sums["rejected_sa"] = rejected + 0 * total
    if rules.dead_zone is not None:
        sums["dead_zone_m"] = rules.dead_zone.height_m(bottom_m)
        added = _dead_zone_sa(cells, bottom_m, sums["dead_zone_m"], tally, is_sparse=is_sparse)
        added[(bottom_m <= rules.min_depth_m) | (bottom_m > rules.max_depth_m)] = 0.0
        sums["dead_zone_sa"] = added + 0 * total
        total = total + np.nan_to_num(added)
    return sums | {"sa": total}


def _total(head: np.ndarray, values: np.ndarray, n: int) -> np.ndarray:
    starts = np.searchsorted(head, np.arange(n + 1))
    filled = np.flatnonzero(np.diff(starts))
    sums = np.zeros(n)
    sums[filled] = np.add.reduceat(values, starts[filled], dtype=float) if len(filled) else 0
    return sums


def wet_bounds(cells: Arrays) -> tuple[np.ndarray, np.ndarray]:
    """Give the depths that each cell's samples lie between.

    The seabed cuts the lowest cell with data from below, and the surface line the highest from
    above. Other thin cells have lost samples at no known depth.
    """
    top, lower = cells["top_m"].copy(), cells["lower_m"].copy()
    valid = np.flatnonzero(~np.isnan(cells["sa"]))
    head = cells["head"][valid]
    first, last = valid[np.diff(head, prepend=-1) > 0], valid[np.diff(head, append=-1) != 0]
    lower[last] = np.fmin(lower[last], top[last] + cells["thickness_m"][last])
    top[first] = np.fmax(top[first], lower[first] - cells["thickness_m"][first])
    return top, lower


def share_in_range(cells: Arrays, rules: Integration) -> np.ndarray:
    """Give the part of each cell's thickness that lies in the depth range."""
    top, lower = wet_bounds(cells)
    inside = np.minimum(lower, rules.max_depth_m) - np.maximum(top, rules.min_depth_m)
    return np.clip(inside / np.maximum(lower - top, 1e-9), 0, 1)


def _dead_zone_sa(
    cells: Arrays,
    bottom_m: np.ndarray,
    height_m: np.ndarray,
    tally: Counter[str],
    *,
    is_sparse: bool,
) -> np.ndarray:
    """Give h times the sv of the lowest cell with data. NaN where that is not at the seabed."""
    valid = np.flatnonzero(~np.isnan(cells["sa"]) & (cells["thickness_m"] > 0))
    lowest = valid[np.diff(cells["head"][valid], append=-1) != 0]
    head = cells["head"][lowest]
    reaches = cells["lower_m"][lowest] >= bottom_m[head] - height_m[head] - _REACH_M
    lowest, head = lowest[reaches], head[reaches]
    sv = np.full(len(bottom_m), 0.0 if is_sparse else np.nan)
    sv[head] = cells["sa"][lowest] / cells["thickness_m"][lowest]
    tally["coarse_bottom"] += int(
        ((cells["thickness_m"][lowest] > _COARSE_M) & (sv[head] > 0)).sum()
    )
    return sv * height_m
