"""The limits past which ``check`` makes a finding."""

import math
import re
import zoneinfo
from dataclasses import dataclass, field, fields
from numbers import Real
from typing import Any

from geostrata.errors import InputError
from geostrata.language import tr
from geostrata.units import parse_distance_m


def _limit(default: object, metavar: str, text: str, highest: float = math.inf) -> Any:
    return field(default=default, metadata={"metavar": metavar, "help": text, "highest": highest})


@dataclass(frozen=True, kw_only=True)
class Thresholds:
    """When ``check`` makes a finding. Each field has a flag of the same name.

    >>> Thresholds(max_gap="2nmi").metres("max_gap")
    3704.0
    """

    max_knots: float = _limit(20.0, "KNOTS", "Highest possible speed.")
    min_jump: str = _limit("500m", "DISTANCE", "Shorter steps are never jumps.")
    frozen_fixes: int = _limit(4, "N", "This many equal positions in a row are frozen.")
    shore_tolerance: str = _limit("300m", "DISTANCE", "How far inland the coastline may be wrong.")
    max_gap: str = _limit("1km", "DISTANCE", "Longest gap in a line, in open water.")
    max_pause_hours: float = _limit(3.0, "HOURS", "Longest pause in a line.")
    max_bend: float = _limit(0.1, "SHARE", "Most width of a line for its length.")
    max_angle: float = _limit(15.0, "DEGREES", "Most angle to the neighbouring lines.", 90)
    min_length_share: float = _limit(0.5, "SHARE", "Least length beside its neighbours'.", 1)
    max_excess: float = _limit(0.25, "SHARE", "Most length past its neighbours or the plan.")
    length_tolerance: float = _limit(0.1, "SHARE", "Most error of a logged length.")
    max_outside: float = _limit(0.25, "SHARE", "Most of a line outside its stratum.", 1)
    spacing_tolerance: float = _limit(0.25, "SHARE", "Most departure from the usual spacing.")
    min_coverage: float = _limit(2.0, "NUMBER", "Least degree of coverage (Aglen).")
    min_design_share: float = _limit(0.6, "SHARE", "Least of the design area covered.", 1)
    max_offset: str = _limit("500m", "DISTANCE", "Most distance from the planned line.")
    min_plan_share: float = _limit(0.9, "SHARE", "Least of a planned line sailed.", 1)
    max_nasc: float = _limit(1_000_000.0, "NASC", "Highest plausible backscatter.")
    max_interval_share: float = _limit(0.5, "SHARE", "Most of a stratum in one interval.", 1)
    survey_hours: str | None = _limit(None, "FROM-TO", "Hours of work, such as 17:00-07:00.")
    time_zone: str | None = _limit(None, "NAME", "Zone of those hours, if the file is in UTC.")

    def __post_init__(self) -> None:
        for own in fields(self):
            value, highest = getattr(self, own.name), own.metadata["highest"]
            if own.metadata["metavar"] == "DISTANCE":
                self.metres(own.name)
            elif own.default is not None and not (
                isinstance(value, Real) and 0 <= float(value) <= highest
            ):
                raise InputError(
                    tr(
                        "{option} cannot be {value}. Give a number from 0 to {highest:g}.",
                        option=_flag(own.name), value=value, highest=highest,
                    )
                )  # fmt: skip
        self.working_minutes()
        self._check_zone()

    def metres(self, name: str) -> float:
        """Give one of the distances in metres."""
        return parse_distance_m(getattr(self, name), _flag(name))

    def working_minutes(self) -> tuple[int, int] | None:
        """Give the start and the end of work in minutes after midnight, if they were stated."""
        if self.survey_hours is None:
            return None
        clock = r"([01]?\d|2[0-4])(?:[:h]([0-5]\d)?)?"
        found = re.fullmatch(rf"{clock}[-–]{clock}", str(self.survey_hours).replace(" ", ""))
        if found is None:
            raise InputError(
                tr(
                    "--survey-hours cannot be {text!r}. Write it as 17:00-07:00.",
                    text=self.survey_hours,
                )
            )
        hour, minute, end_hour, end_minute = (int(part or 0) for part in found.groups())
        return hour * 60 + minute, end_hour * 60 + end_minute

    def _check_zone(self) -> None:
        if self.time_zone is None:
            return
        if self.survey_hours is None:
            raise InputError(tr("--time-zone is the zone of --survey-hours. Give both."))
        try:
            zoneinfo.ZoneInfo(self.time_zone)
        except (KeyError, ValueError, OSError):
            raise InputError(
                tr(
                    "--time-zone {text!r} is unknown. Give a name such as America/Halifax.",
                    text=self.time_zone,
                )
            ) from None


def _flag(name: str) -> str:
    return "--" + name.replace("_", "-")
