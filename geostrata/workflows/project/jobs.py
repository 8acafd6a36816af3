"""The jobs that a project can name, and their keys, which come from each function's signature."""

import inspect
import operator
import os
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import fields
from functools import cache, reduce
from importlib import import_module
from types import GenericAlias, UnionType
from typing import Any, Literal, Union, get_args, get_origin

from pydantic import ConfigDict, TypeAdapter, ValidationError

from geostrata.io.options import ReadOptions
from geostrata.io.settings import describe_errors, unknown_key
from geostrata.language import tr
from geostrata.thresholds import Thresholds

JOBS = (
    "plan", "echo", "check", "areas", "acoustic", "grid", "locate", "catch", "trawl", "sentinel",
    "calibrate tows", "calibrate hooks", "calibrate soak", "calibrate cpue", "calibrate nets",
    "assess", "reference-points",
)  # fmt: skip
NEEDING_MODELS = ("calibrate tows", "calibrate hooks", "calibrate soak", "assess")
_SET_BY_PROJECT = ("out", "report", "lang")
_GROUPS: dict[str, Any] = {"reading": ReadOptions, "thresholds": Thresholds}
_LENIENT = ConfigDict(coerce_numbers_to_str=True, allow_inf_nan=False)


def job_function(job: str) -> Callable[..., Any]:
    """Give ``run_calibrate_tows`` for ``calibrate tows``, and so on."""
    name = job.replace(" ", "_").replace("-", "_")
    return getattr(import_module(f"geostrata.workflows.{name}"), f"run_{name}")


@cache
def _parameters(job: str) -> Mapping[str, inspect.Parameter]:
    return inspect.signature(job_function(job)).parameters


@cache
def job_keys(job: str) -> dict[str, Any]:
    """Give the type of each key. Reading options and thresholds are keys too, as they are flags."""
    own = {name: one.annotation for name, one in _parameters(job).items()}
    grouped = {f.name: f.type for name in _GROUPS if name in own for f in fields(_GROUPS[name])}
    keys = own | {name: kind for name, kind in grouped.items() if name not in own}
    return {name: kind for name, kind in keys.items() if name not in (*_SET_BY_PROJECT, *_GROUPS)}


def file_keys(job: str) -> list[str]:
    """List the keys that name files.

    >>> file_keys("areas")
    ['transects', 'strata', 'land', 'exclude', 'plan']
    """
    return [name for name, kind in job_keys(job).items() if os.PathLike in _parts(kind)]


def check_keys(job: str, given: Mapping[str, Any], within: str) -> tuple[dict[str, Any], list[str]]:
    """Give a step's values as its function takes them, and a message for each that is wrong."""
    keys, values, problems = job_keys(job), {}, []
    for key, value in given.items():
        name = f"{within}.{key}"
        if key in _SET_BY_PROJECT:
            problems.append(tr("{name} is set for the whole project. Remove it.", name=name))
        elif key not in keys:
            problems.append(unknown_key(key, [*keys, "job"], within))
        elif value == "":
            problems.append(tr("{name} is blank. Fill it in, or remove it.", name=name))
        elif isinstance(value, bool) and bool not in _parts(keys[key]):
            problems.append(tr("{name} cannot be true or false. Give it a value.", name=name))
        else:
            try:
                values[key] = _typed(value, _in_toml(keys[key]))
            except ValidationError as error:
                problems += describe_errors(error, None, value, name)[:1]
    needed = (name for name, one in _parameters(job).items() if one.default is one.empty)
    problems += [tr("{name} is missing.", name=f"{within}.{k}") for k in needed if k not in given]
    return values, problems


def keywords(job: str, values: Mapping[str, Any]) -> dict[str, Any]:
    """Gather the reading options and the thresholds into their objects."""
    own = {key: value for key, value in values.items() if key in _parameters(job)}
    for name, group in _GROUPS.items():
        members = {f.name for f in fields(group)} - set(_parameters(job))
        if chosen := {key: value for key, value in values.items() if key in members}:
            own[name] = group(**chosen)
    return own


def _typed(value: Any, kind: Any) -> Any:
    adapter = TypeAdapter(kind, config=_LENIENT)
    is_one_of_a_list = get_origin(kind) is list and not isinstance(value, list)
    return adapter.validate_python([value] if is_one_of_a_list else value)


def _parts(kind: Any) -> Iterator[Any]:
    yield get_origin(kind) or kind
    for inner in get_args(kind):
        yield from _parts(inner)


def _in_toml(kind: Any) -> Any:
    """Keep the forms of a type that TOML can write. Give None if there is none.

    >>> _in_toml(Sequence[str | os.PathLike[str]] | ReadOptions | None)
    list[str]
    """
    origin, inner = get_origin(kind), get_args(kind)
    if origin in (Union, UnionType):
        forms = [form for form in map(_in_toml, inner) if form is not None]
        return reduce(operator.or_, forms) if forms else None
    if origin in (Sequence, Mapping, tuple):
        container = {Sequence: list, Mapping: dict}.get(origin, origin)
        return GenericAlias(container, tuple(_in_toml(own) or own for own in inner))
    if kind is object:  # a coordinate system
        return str
    return kind if origin is Literal or kind in (str, int, float, bool, Any) else None
