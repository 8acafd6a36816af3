"""The user's choices for gridding, checked before any file is read."""

from dataclasses import dataclass
from numbers import Integral
from typing import Self

from geostrata.errors import InputError, LimitError
from geostrata.grids.variogram import Variogram, parse_variogram
from geostrata.language import tr
from geostrata.options import Distance, GridMethod, Negatives
from geostrata.units import parse_distance_m

MOST_NEIGHBOURS = 300  # each cell solves a system of this size, whose cost grows with the cube
_MOST_LAGS = 500  # more lag classes than this come from a mistaken unit


@dataclass(frozen=True, kw_only=True)
class GridRules:
    """How to grid. None leaves a choice to the data. A ``support_m`` of 0 averages nothing.

    With ``totals_only`` there is no map, and even a stated variogram has its errors scaled.
    """

    method: GridMethod = "kriging"
    variogram: str | Variogram = "auto"
    neighbours: int | str | None = None
    power: float = 2.0
    robust: bool = False
    barrier: bool = True
    negatives: Negatives = "keep"
    support_m: float | None = None
    cell_m: float | None = None
    lag_m: float | None = None
    cutoff_m: float | None = None
    far_m: float | None = None
    max_cells: int = 25_000_000
    totals_only: bool = False

    def __post_init__(self) -> None:
        size = self.neighbours
        if size not in (None, "all") and not (
            isinstance(size, Integral) and 1 <= int(size) <= MOST_NEIGHBOURS
        ):
            raise InputError(
                tr(
                    "{@neighbours} cannot be {value!r}. Give 1 to {most}, or all.",
                    value=size,
                    most=MOST_NEIGHBOURS,
                )
            )
        if not 0 < self.power <= 10:
            raise InputError(
                tr("{@power} cannot be {value}. Give above 0 and up to 10.", value=self.power)
            )
        if self.lag_m and self.cutoff_m and not 1 <= self.cutoff_m / self.lag_m <= _MOST_LAGS:
            raise LimitError(tr("{@cutoff} must be 1 to {most} times {@lag}.", most=_MOST_LAGS))
        if self.robust and isinstance(self.variogram, Variogram):
            raise InputError(
                tr("{@robust} fits a variogram, but {@variogram} states one. Keep one.")
            )

    @classmethod
    def parse(
        cls,
        *,
        variogram: str | Variogram | None = None,
        neighbours: int | str | None = None,
        support: Distance | None = None,
        negatives: Negatives | None = None,
        barrier: bool = True,
        cell: Distance | None = None,
        far: Distance | None = None,
        lag: Distance | None = None,
        cutoff: Distance | None = None,
        robust: bool = False,
    ) -> Self:
        """Make the rules from options as users write them. None takes the default.

        >>> GridRules.parse(neighbours="16", support="2km").support_m
        2000.0
        >>> GridRules.parse() == GridRules()
        True
        """
        if isinstance(neighbours, str):
            text = neighbours.strip().lower()
            neighbours = int(text) if text.isdecimal() else text
        is_unaveraged = isinstance(support, str) and support.lower() == "none"
        return cls(
            variogram=parse_variogram(variogram or "auto"),
            neighbours=neighbours,
            negatives=negatives or "keep",
            barrier=barrier,
            robust=robust,
            support_m=0.0 if is_unaveraged else _metres(support, "support"),
            cell_m=_metres(cell, "cell"),
            far_m=_metres(far, "far"),
            lag_m=_metres(lag, "lag"),
            cutoff_m=_metres(cutoff, "cutoff"),
        )


def _metres(distance: Distance | None, option: str) -> float | None:
    return None if distance is None else parse_distance_m(distance, option)
