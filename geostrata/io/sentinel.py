"""Read a sentinel programme's definition, sites and zones."""

from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from itertools import pairwise
from typing import Any, NoReturn

from geostrata.errors import InputError, check_choice
from geostrata.io.haul_columns import gear_name
from geostrata.language import tr
from geostrata.notes import name_some

_CHOICES = {
    "block_weights": ("equal", "days"),
    "pool": ("none", "sites", "zones"),
    "lone_site": ("observed", "impute"),
}


@dataclass(frozen=True, kw_only=True)
class Definition:
    """Which sets count, and how they are stratified. ``docs/sentinel.md`` describes each key."""

    gear: tuple[str, ...] = ()
    effort: tuple[float, float] | None = None
    soak_h: tuple[float, float] | None = None
    standard_effort: float | None = None
    zones: tuple[str, ...] = ()
    sites: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    days: tuple[tuple[int, int], ...] = ()
    block_weights: str = "equal"
    zone_weights: str | Mapping[str, float] | None = None
    pool: str = "none"
    lone_site: str = "observed"
    offset: float = 0.01


def parse_definition(given: Mapping[str, Any], source: str) -> Definition:
    """Check a definition as its file gives it.

    >>> parse_definition({"zones": [1, "6b"], "days": [210, 270]}, "mine.toml").days
    ((210, 270),)
    """
    known = [own.name for own in fields(Definition)]
    if unknown := [key for key in given if key not in known]:
        raise InputError(
            tr(
                "{file}: the key {name!r} is unknown. The keys are: {names}.",
                file=source,
                name=unknown[0],
                names=name_some(["base", *known], 20),
            )
        )
    parsed = {}
    for key, value in given.items():
        if key in _CHOICES:
            check_choice(f"{source}: {key}", value, _CHOICES[key])
            parsed[key] = value
            continue
        parse, example = _PARSERS[key]
        try:
            parsed[key] = parse(value)
        except InputError as error:
            raise InputError(tr("{name}: {text}", name=source, text=error)) from None
        except (TypeError, ValueError, AttributeError):
            raise InputError(
                tr(
                    "{file}: {name} cannot be {value}. Write it as in {name} = {example}.",
                    file=source,
                    name=key,
                    value=value,
                    example=example,
                )
            ) from None
    return Definition(**parsed)


def _wrong() -> NoReturn:
    raise ValueError


def _ids(value: Any) -> tuple[str, ...]:
    items = value if isinstance(value, list | tuple) else [value]
    names = [str(i).strip() if isinstance(i, str | int | float) else _wrong() for i in items]
    return tuple(dict.fromkeys(names))


def _positive(value: Any) -> float:
    return float(value) if 0 < value < float("inf") and value is not True else _wrong()


def _range(value: Any) -> tuple[float, float]:
    low, high = value
    return (float(low), float(high)) if 0 <= low <= high else _wrong()


def _days(value: Any) -> tuple[tuple[int, int], ...]:
    blocks = [_range(one) for one in ([value] if value and isinstance(value[0], int) else value)]
    are_days = all(day in range(1, 367) for block in blocks for day in block)
    if not are_days:
        _wrong()
    if any(a[1] >= b[0] for a, b in pairwise(blocks)):
        text = tr("The blocks of days overlap or are out of order. Both ends of a block are in it.")
        raise InputError(text)
    return tuple((int(first), int(last)) for first, last in blocks)


def _weights(value: Any) -> str | dict[str, float]:
    if value in ("published", "equal"):
        return str(value)
    return {str(zone): _positive(weight) for zone, weight in value.items()} or _wrong()


_PARSERS: dict[str, tuple[Any, str]] = {
    "gear": (lambda value: tuple(map(gear_name, _ids(value))), '"longline"'),
    "effort": (_range, "[500, 2000]"),
    "soak_h": (_range, "[1, 25]"),
    "standard_effort": (_positive, "1000"),
    "zones": (_ids, '["1", "2"]'),
    "sites": (lambda value: {str(z): _ids(s) for z, s in value.items()}, '{ "2" = ["8"] }'),
    "days": (_days, "[[165, 195], [196, 226]]"),
    "zone_weights": (_weights, '{ "1" = 125, "2" = 145 }'),
    "offset": (_positive, "0.01"),
}
