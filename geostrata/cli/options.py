"""Options that several commands share."""

import functools
import inspect
import re
from collections.abc import Callable
from dataclasses import fields
from pathlib import Path
from typing import Annotated, Any

import typer

from geostrata.cli.printing import stopping_on_errors
from geostrata.errors import InputError, check_choice
from geostrata.io.options import ReadOptions
from geostrata.language import LANGUAGES, speaking, tr
from geostrata.thresholds import Thresholds


def option(text: str, metavar: str | None = None, panel: str | None = None, *names: str) -> Any:
    """Describe an option in the help."""
    return typer.Option(*names, help=text, metavar=metavar, rich_help_panel=panel)


def number(text: str, metavar: str, panel: str) -> Any:
    """Describe an option that takes a number, with a decimal point or a decimal comma."""
    return typer.Option(help=text, metavar=metavar, rich_help_panel=panel, parser=decimal)


def decimal(text: object) -> float:
    """Read a number. A comma before three digits could be thousands, and is not guessed."""
    return float(re.sub(r",(?!\d{3}$)", ".", str(text)))


_AREAS, _OUTPUT, _READING = "Areas", "Output", "Reading files"
_CHECKS = "Checks"

Transects = Annotated[
    Path,
    typer.Argument(metavar="TRANSECTS", help="Intervals, end points or lines: a table or a layer."),
]
Strata = Annotated[
    Path | None, option("Design strata: polygons, or a table of areas.", "FILE", _AREAS)
]
Land = Annotated[
    str | None, option("Land to remove: a polygon layer, or gulf, world or none.", "FILE", _AREAS)
]
Design = Annotated[
    str, option("How lines were laid: systematic, zigzag or random.", "NAME", _AREAS)
]
Spacing = Annotated[
    str | None, option("Spacing for strata with one transect, such as 5nmi.", "DISTANCE", _AREAS)
]
Clip = Annotated[bool, option("Cut outlines to the design polygons.", None, _AREAS, "--clip")]
RepeatDistance = Annotated[
    str | None, option("Lines this close are one line (default: up to 200m).", "DISTANCE", _AREAS)
]
Events = Annotated[
    list[str] | None,
    option("Values of the event column that count (default: transect).", "NAME", _AREAS, "--event"),
]
Crs = Annotated[
    str | None,
    option(
        "Projection (default: EPSG:32198 in the Gulf, else equal-area).", "CODE", _AREAS, "--crs"
    ),
]
ExtendEnds = Annotated[
    bool,
    option("Reach half an interval past a line's outer positions.", None, _AREAS, "--extend-ends"),
]
Exclude = Annotated[
    Path | None, option("Lines or rows to leave out, each with a reason.", "FILE", _CHECKS)
]
Plan = Annotated[Path | None, option("Planned lines to check against.", "FILE", _CHECKS)]
Check = Annotated[bool, option("Run check, whose thresholds apply here too.", None, _CHECKS)]
Out = Annotated[Path, option("Folder for the results.", "DIR", _OUTPUT)]
Maps = Annotated[bool, option("Draw the maps.", None, _OUTPUT)]
Report = Annotated[bool, option("Write report.html.", None, _OUTPUT)]
Title = Annotated[str | None, option("Title for the maps and the report.", "TEXT", _OUTPUT)]
Lang = Annotated[
    str,
    typer.Option(
        help="Language of messages, maps and report: en or fr. Langue : en ou fr.",
        metavar="CODE", rich_help_panel=_OUTPUT, envvar="GEOSTRATA_LANG",
    ),
]  # fmt: skip
Seed = Annotated[int, option("Seed of everything random.", "N")]

_READING_OPTIONS = {
    "column": (list[str], "NAME=HEADER", "Say which header holds a column: stratum=Secteur."),
    "where": (list[str], "HEADER=VALUE", "Keep only these rows. Repeat it for more values."),
    "sheet": (list[str], "NAME", "Sheet of a workbook; for one input: fish=NAME."),
    "layer": (list[str], "NAME", "Layer of a file; for one input: strata=NAME."),
    "missing": (list[str], "CODE", "A code that stands for no value, such as -9."),
    "encoding": (str, "NAME", "Text encoding, such as cp1252."),
    "decimal": (str, "MARK", "Decimal mark: point or comma."),
    "dates": (str, "ORDER", "day-first or month-first."),
    "angles": (str, "FORM", "Coordinates as one number: degrees, ddmm, ddmmss or dd.mm."),
    "longitudes": (str, "SIDE", "Longitudes with no sign are west, or east."),
    "axes": (list[str], "ORDER", "swapped or as-labelled; for one input: fish=swapped."),
    "input_crs": (str, "CODE", "System of inputs that state none, or a wrong one."),
    "max_rows": (int, "N", f"Most rows in an input (default: {ReadOptions.max_rows:,})."),
    "max_bytes": (int, "N", f"Most bytes once unpacked (default: {ReadOptions.max_bytes:,})."),
    "max_vertices": (
        int,
        "N",
        f"Most vertices in a layer (default: {ReadOptions.max_vertices:,}).",
    ),
}


def _parameter(name: str, kind: Any, described: Any, default: object = None) -> inspect.Parameter:
    annotation = Annotated[kind, described]
    return inspect.Parameter(
        name, inspect.Parameter.KEYWORD_ONLY, default=default, annotation=annotation
    )


def _threshold_parameters(*, hidden: bool) -> list[inspect.Parameter]:
    return [
        _parameter(
            own.name,
            own.type,
            typer.Option(
                help=own.metadata["help"], metavar=own.metadata["metavar"],
                rich_help_panel="Thresholds", hidden=hidden,
                parser=decimal if own.type is float else None,
            ),
            own.default,
        )
        for own in fields(Thresholds)
    ]  # fmt: skip


def job(command: Callable[..., None]) -> Callable[..., None]:
    """Run a command in its language, with ``reading`` and ``thresholds`` made from their flags."""
    parameters = dict(inspect.signature(command).parameters)
    groups: dict[str, tuple[list[inspect.Parameter], Callable[[dict[str, Any]], object]]] = {}
    if parameters.pop("thresholds", None):
        flags = _threshold_parameters(hidden=command.__name__ != "check")
        groups["thresholds"] = (flags, lambda given: Thresholds(**given))
    if parameters.pop("reading", None):
        flags = [
            _parameter(name, kind | None, option(text, metavar, _READING))
            for name, (kind, metavar, text) in _READING_OPTIONS.items()
        ]
        groups["reading"] = (flags, _read_options)

    @functools.wraps(command)
    def run(**given: Any) -> None:
        lang = given["lang"] or "en"  # a project may have its own
        with stopping_on_errors():
            check_choice("--lang", lang, LANGUAGES)
        with speaking(lang), stopping_on_errors():
            for name, (flags, make) in groups.items():
                given[name] = make({flag.name: given.pop(flag.name) for flag in flags})
            command(**given)

    every = [*parameters.values(), *(flag for flags, _ in groups.values() for flag in flags)]
    run.__signature__ = inspect.Signature(every)  # type: ignore[attr-defined]
    run.__annotations__ = {p.name: p.annotation for p in every}
    return run


def _read_options(given: dict[str, Any]) -> ReadOptions:
    given = {name: value for name, value in given.items() if value is not None}
    given["columns"] = dict(_pairs(given.pop("column", []), "--column", "NAME=HEADER"))
    where: dict[str, list[str]] = {}
    for name, value in _pairs(given.pop("where", []), "--where", "HEADER=VALUE"):
        where.setdefault(name, []).append(value)
    for name in {"sheet", "layer", "axes"} & set(given):
        given[name] = dict(
            item.split("=", 1) if "=" in item else ("", item) for item in given[name]
        )
    return ReadOptions(**given, where=where)


def _pairs(items: list[str], flag: str, form: str) -> list[tuple[str, str]]:
    for item in items:
        if "=" not in item[1:]:
            raise InputError(
                tr(
                    "{option} cannot be {text!r}. Write it as {option} {form}.",
                    option=flag,
                    text=item,
                    form=form,
                )
            )
    return [(name.strip(), value.strip()) for name, _, value in (i.partition("=") for i in items)]
