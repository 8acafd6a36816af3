"""The two sets of options that users pass as objects: `ReadOptions` and `Thresholds`."""

import codecs
import functools
import math
import re
import zoneinfo
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Annotated, Literal, TypeAlias

from geostrata.errors import InputError
from geostrata.language import name_option, tr
from geostrata.options.declaration import Option, Options, declared
from geostrata.options.types import Distance, conform
from geostrata.units import parse_distance_m


def _split_pairs(option: str, form: str, texts: list[str]) -> Iterator[tuple[str, str]]:
    for text in texts:
        if "=" not in text[1:]:
            raise InputError(
                tr(
                    "{option} cannot be {text!r}. Write it as {option} {form}.",
                    option=name_option(option),
                    text=text,
                    form=form,
                )
            )
        name, _, value = text.partition("=")
        yield name.strip(), value.strip()


def _one_each(option: str, pairs: Iterable[tuple[str, str]]) -> dict[str, str]:
    """Make a mapping, and refuse a second value for a key, which would hide the first."""
    found: dict[str, str] = {}
    for key, value in pairs:
        if found.setdefault(key, value) != value:
            first, second = (f"{key}={own}".removeprefix("=") for own in (found[key], value))
            raise InputError(
                tr(
                    "{first} and {second} cannot both hold. Keep one.",
                    first=name_option(option, first),
                    second=name_option(option, second),
                )
            )
    return found


def _parse_columns(texts: list[str]) -> dict[str, str]:
    return _one_each("reading.columns", _split_pairs("reading.columns", "NAME=HEADER", texts))


def _parse_where(texts: list[str]) -> dict[str, list[str]]:
    where: dict[str, list[str]] = {}
    for header, value in _split_pairs("reading.where", "HEADER=VALUE", texts):
        where.setdefault(header, []).append(value)
    return where


def parse_by_key(option: str, texts: list[str]) -> dict[str, str]:
    """Read ``VALUE`` and ``KEY=VALUE``. The first kind goes under the empty key."""
    pairs = (text.partition("=")[::2] if "=" in text else ("", text) for text in texts)
    return _one_each(option, pairs)


def _by_input(option: str, text: str, metavar: str = "NAME") -> Option:
    return Option(text, metavar, parse=functools.partial(parse_by_key, f"reading.{option}"))


Axes: TypeAlias = Literal["swapped", "as-labelled"]


@dataclass(frozen=True, kw_only=True)
class ReadOptions(Options, heading="Reading files", keyword="reading"):
    """How to read files that do not say it themselves. Each field is also a flag.

    The keys of ``columns`` and ``where`` apply to every input that has the column. A prefix such
    as ``"fish.stratum"`` limits one to a single input. ``sheet``, ``layer`` and ``axes`` take one
    value, or a mapping from input to value.

    Examples
    --------
    >>> ReadOptions(columns={"stratum": "Secteur"}, dates="day-first").dates
    'day-first'
    """

    columns: Annotated[
        Mapping[str, str],
        Option(
            "Say which header holds a column: stratum=Secteur.",
            "NAME=HEADER",
            flag="--column",
            parse=_parse_columns,
        ),
    ] = field(default_factory=dict)
    where: Annotated[
        Mapping[str, str | Sequence[str]],
        Option("Keep only the rows with these values.", "HEADER=VALUE", parse=_parse_where),
    ] = field(default_factory=dict)
    sheet: Annotated[
        str | Mapping[str, str] | None,
        _by_input("sheet", "Sheet of a workbook; for one input: fish=NAME."),
    ] = None
    layer: Annotated[
        str | Mapping[str, str] | None,
        _by_input("layer", "Layer of a file; for one input: strata=NAME."),
    ] = None
    missing: Annotated[
        Sequence[str | float], Option("A code that stands for no value, such as -9.", "CODE")
    ] = ()
    encoding: Annotated[str | None, Option("Text encoding, such as cp1252.")] = None
    decimal: Annotated[Literal["point", "comma"] | None, Option("Decimal mark.", "MARK")] = None
    dates: Annotated[
        Literal["day-first", "month-first"] | None, Option("How to read 01/02/2024.", "ORDER")
    ] = None
    angles: Annotated[
        Literal["degrees", "ddmm", "ddmmss", "dd.mm"] | None,
        Option("Form of a coordinate that is one number.", "FORM"),
    ] = None
    longitudes: Annotated[
        Literal["west", "east"] | None, Option("Side of longitudes that have no sign.", "SIDE")
    ] = None
    axes: Annotated[
        str | Mapping[str, str] | None,
        _by_input("axes", "swapped or as-labelled; for one input: fish=swapped.", "ORDER"),
    ] = None
    input_crs: Annotated[
        str | None, Option("System of inputs that state none, or a wrong one.", "CODE")
    ] = None
    # Each limit is about what a laptop holds in memory.
    max_rows: Annotated[int, Option("Most rows in an input.")] = 20_000_000
    max_bytes: Annotated[int, Option("Most bytes once unpacked.")] = 2_000_000_000
    max_vertices: Annotated[int, Option("Most vertices in a layer.")] = 20_000_000

    def __post_init__(self) -> None:
        super().__post_init__()
        for axes in self.axes.values() if isinstance(self.axes, Mapping) else [self.axes]:
            conform("reading.axes", axes, Axes | None)
        if self.encoding is not None:
            try:
                codecs.lookup(self.encoding)
                "a".encode(self.encoding)
            except (LookupError, TypeError, ValueError):
                raise InputError(
                    tr(
                        "{@reading.encoding} {encoding!r} is unknown. Try utf-8, cp1252 or utf-16.",
                        encoding=self.encoding,
                    )
                ) from None


def choice_for(table: str, choice: str | Mapping[str, str] | None) -> tuple[str | None, bool]:
    """Return the sheet, layer or axes asked for, and whether it was asked for this very table."""
    if choice is None or isinstance(choice, str):
        return choice, False
    return (choice[table], True) if table in choice else (choice.get(""), False)


def _limit(text: str, metavar: str = "SHARE", highest: float = math.inf) -> Option:
    return Option(text, metavar, between=(0, highest))


@dataclass(frozen=True, kw_only=True)
class Thresholds(Options, heading="Thresholds", keyword="thresholds"):
    """The limits past which a check makes a finding. Each field is also a flag.

    Examples
    --------
    >>> Thresholds(max_gap="2nmi").metres("max_gap")
    3704.0
    """

    # Survey vessels work at 8 to 12 knots, and few can make 20.
    max_knots: Annotated[float, _limit("Highest possible speed.", "KNOTS")] = 20.0
    # Over short steps, a clock that is cut to the second or the minute gives any speed.
    min_jump: Annotated[Distance, Option("Shorter steps are never jumps.")] = "500m"
    # A receiver that is slower than the sounder repeats a fix two or three times.
    frozen_fixes: Annotated[int, _limit("This many equal positions in a row are frozen.", "N")] = 4
    # The shipped coastline is only good to a few hundred metres.
    shore_tolerance: Annotated[Distance, Option("How far inland the coastline may be wrong.")] = (
        "300m"
    )
    # The rest mark where a line stops looking like its neighbours or its plan. They are
    # judgements, which docs/validation.md scores on planted faults and on sound surveys.
    max_gap: Annotated[Distance, Option("Longest gap in a line, in open water.")] = "1km"
    max_pause_hours: Annotated[float, _limit("Longest pause in a line.", "HOURS")] = 3.0
    max_bend: Annotated[float, _limit("Most width of a line for its length.")] = 0.1
    max_angle: Annotated[float, _limit("Most angle to the neighbouring lines.", "DEGREES", 90)] = (
        15.0
    )
    min_length_share: Annotated[
        float, _limit("Least length beside its neighbours'.", highest=1)
    ] = 0.5
    max_excess: Annotated[float, _limit("Most length past its neighbours or the plan.")] = 0.25
    length_tolerance: Annotated[float, _limit("Most error of a logged length.")] = 0.1
    max_outside: Annotated[float, _limit("Most of a line outside its stratum.", highest=1)] = 0.25
    spacing_tolerance: Annotated[float, _limit("Most departure from the usual spacing.")] = 0.25
    min_coverage: Annotated[float, _limit("Least degree of coverage (Aglen).", "NUMBER")] = 2.0
    min_design_share: Annotated[float, _limit("Least of the design area covered.", highest=1)] = 0.6
    max_offset: Annotated[Distance, Option("Most distance from the planned line.")] = "500m"
    min_plan_share: Annotated[float, _limit("Least of a planned line sailed.", highest=1)] = 0.9
    max_nasc: Annotated[float, _limit("Highest plausible backscatter.", "NASC")] = 1_000_000.0
    max_interval_share: Annotated[
        float, _limit("Most of a stratum in one interval.", highest=1)
    ] = 0.5
    survey_hours: Annotated[
        str | None, Option("Hours of work, such as 17:00-07:00.", "FROM-TO")
    ] = None
    time_zone: Annotated[str | None, Option("Zone of those hours, if the file is in UTC.")] = None

    def __post_init__(self) -> None:
        super().__post_init__()
        for option in declared(Thresholds):
            if option.kind == Distance:
                self.metres(option.name)
        self.working_minutes()
        self._check_zone()

    def metres(self, name: str) -> float:
        """Convert one of the distances to metres."""
        return parse_distance_m(getattr(self, name), f"thresholds.{name}")

    def working_minutes(self) -> tuple[int, int] | None:
        """Convert the start and the end of work to minutes after midnight, if they were stated."""
        if self.survey_hours is None:
            return None
        clock = r"([01]?\d|2[0-4])(?:[:h]([0-5]\d)?)?"
        found = re.fullmatch(rf"{clock}[-–]{clock}", str(self.survey_hours).replace(" ", ""))
        if found is None:
            raise InputError(
                tr(
                    "{@thresholds.survey_hours} cannot be {text!r}. Write it as 17:00-07:00.",
                    text=self.survey_hours,
                )
            )
        hour, minute, end_hour, end_minute = (int(part or 0) for part in found.groups())
        return hour * 60 + minute, end_hour * 60 + end_minute

    def _check_zone(self) -> None:
        if self.time_zone is None:
            return
        if self.survey_hours is None:
            raise InputError(
                tr("{@thresholds.time_zone} is the zone of {@thresholds.survey_hours}. Give both.")
            )
        try:
            zoneinfo.ZoneInfo(self.time_zone)
        except (KeyError, TypeError, ValueError, OSError):
            raise InputError(
                tr(
                    "{@thresholds.time_zone} {text!r} is unknown. Give a name such as "
                    "America/Halifax.",
                    text=self.time_zone,
                )
            ) from None
