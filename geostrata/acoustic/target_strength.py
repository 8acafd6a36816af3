"""Target strength: how much sound a fish, or a kilogram of fish, sends back."""

import re
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from geostrata.errors import InputError
from geostrata.language import tr


@dataclass(frozen=True)
class TargetStrength:
    """The relation TS = slope × log10(total length in cm) + intercept, in dB.

    >>> round(float(ONA.db(30)), 2)
    -37.76
    """

    slope_db: float
    intercept_db: float
    frequency_khz: float | None = None

    def __post_init__(self) -> None:
        if not (0 <= self.slope_db <= 60 and -160 <= self.intercept_db <= -20):
            raise InputError(
                tr(
                    "{@ts:{slope_db:g},{intercept_db:g}} is not a target strength. Give a slope "
                    "and a negative intercept in dB, such as 20,-71.2.",
                    slope_db=self.slope_db,
                    intercept_db=self.intercept_db,
                )
            )

    def db(self, length_cm: ArrayLike) -> np.ndarray:
        """Compute the target strength of fish of these lengths."""
        return self.slope_db * np.log10(length_cm) + self.intercept_db


ONA = TargetStrength(20, -67.3, frequency_khz=38)
"""Herring, from Ona (2003), as used in DFO Res. Doc. 2024/026."""
FOOTE = TargetStrength(20, -71.9, frequency_khz=38)
"""Clupeids, from Foote (1987)."""


def choose_target_strength(
    ts: str | tuple[float, float] | TargetStrength | None,
    ts_per_kg: float | None,
    *,
    has_fish: bool,
) -> TargetStrength | float:
    """Return the relation to length, or the stated target strength in dB/kg."""
    if ts_per_kg is None and not has_fish:
        raise InputError(
            tr("Biomass needs a target strength. Give {@fish:FILE}, or {@ts_per_kg:DB}.")
        )
    if ts_per_kg is None:
        return _parse_relation(ts or "ona")
    if ts is not None:
        raise InputError(tr("{@ts} and {@ts_per_kg} both set the target strength. Keep one."))
    # The range is wide. It catches a lost minus sign, or a value that is not in dB.
    if not -70 <= ts_per_kg <= -15:
        raise InputError(
            tr(
                "{@ts_per_kg} cannot be {per_kg}. Give -70 to -15 dB; herring are near -35.",
                per_kg=ts_per_kg,
            )
        )
    return float(ts_per_kg)


def _parse_relation(relation: str | tuple[float, float] | TargetStrength) -> TargetStrength:
    """Read ``ona``, ``foote`` or ``SLOPE,INTERCEPT``.

    >>> _parse_relation("19.1,-74")
    TargetStrength(slope_db=19.1, intercept_db=-74.0, frequency_khz=None)
    """
    if isinstance(relation, TargetStrength):
        return relation
    text = str(relation).strip(" ()[]").lower()
    if text in ("ona", "foote"):
        return ONA if text == "ona" else FOOTE
    if found := re.fullmatch(r"(\d+(?:\.\d+)?) *[, ] *(-?\d+(?:\.\d+)?)", text):
        return TargetStrength(float(found[1]), float(found[2]))
    raise InputError(
        tr(
            "{@ts} cannot be {relation!r}. Choose ona or foote, or give a slope and an intercept "
            "in dB with decimal points, such as 20,-71.2.",
            relation=relation,
        )
    )


def kg_per_backscatter(sums: np.ndarray, strength: TargetStrength | float) -> np.ndarray:
    """Compute the density in kg/m² of each group, for an area backscatter of 1.

    ``sums`` has shape (..., group, 3): the number of fish, their summed lengths in cm, and their
    summed weights in kg. With each group's mean length L, mean weight W and share by weight P
    (DFO Res. Doc. 2024/026, section 2.3)::

        TSw = TS(L) − 10 log10(W)        density = sa × P / Σ (10^(TSw / 10) × P)

    A plain number for ``strength`` is TSw itself, in dB per kg.

    >>> kg_per_backscatter(np.array([[10, 300.0, 2.0]]), ONA).round(1).tolist()
    [1193.4]
    """
    number, length_cm, weight_kg = np.moveaxis(sums, -1, 0)
    if isinstance(strength, TargetStrength):
        mean_cm = np.divide(length_cm, number, out=np.ones(number.shape), where=number > 0)
        backscatter = number * 10 ** (strength.db(mean_cm) / 10)
    else:
        backscatter = weight_kg * 10 ** (strength / 10)
    return weight_kg / backscatter.sum(axis=-1, keepdims=True)
