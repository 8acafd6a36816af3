"""The keys of a project's steps, which are the options that each job declares."""

import operator
from collections.abc import Mapping, Sequence
from dataclasses import MISSING
from functools import reduce
from types import GenericAlias, UnionType
from typing import Any, Literal, Union, get_args, get_origin

from pydantic import ConfigDict, TypeAdapter, ValidationError

from geostrata.io.toml import describe_errors, unknown_key
from geostrata.jobs.registry import Job
from geostrata.language import Spelling, as_key, tr
from geostrata.options import Declared, flattened

_SET_BY_PROJECT = ("out", "report", "lang")
_LENIENT = ConfigDict(coerce_numbers_to_str=True, allow_inf_nan=False)


def job_keys(job: Job) -> dict[str, Declared]:
    """List a job's keys. Reading options and thresholds are keys too, as they are flags."""
    options = flattened(job.options)
    return {name: option for name, option in options.items() if name not in _SET_BY_PROJECT}


def as_step_key(outer: Spelling, name: str, value: str) -> str:
    """Write an option as a step's key, unless it belongs to the run of the whole project."""
    return outer(name, value) if name in _SET_BY_PROJECT else as_key(name, value)


def check_keys(job: Job, given: Mapping[str, Any], within: str) -> tuple[dict[str, Any], list[str]]:
    """Convert a step's values to its job's types, and word a problem for each that is wrong."""
    keys, values, problems = job_keys(job), {}, []
    for key, value in given.items():
        name = f"{within}.{key}"
        if key in _SET_BY_PROJECT:
            problems.append(tr("{name} is set for the whole project. Remove it.", name=name))
        elif key not in keys:
            problems.append(unknown_key(key, [*keys, "job"], within))
        elif value == "":
            problems.append(tr("{name} is blank. Fill it in, or remove it.", name=name))
        elif isinstance(value, bool) and bool not in keys[key].parts:
            problems.append(tr("{name} cannot be true or false. Give it a value.", name=name))
        else:
            try:
                values[key] = _typed(value, toml_type(keys[key].kind))
            except ValidationError as error:
                problems += describe_errors(error, None, value, name)[:1]
    needed = (name for name, option in keys.items() if option.default is MISSING)
    problems += [tr("{name} is missing.", name=f"{within}.{k}") for k in needed if k not in given]
    return values, problems


def _typed(value: Any, kind: Any) -> Any:
    adapter = TypeAdapter(kind, config=_LENIENT)
    is_one_of_a_list = get_origin(kind) is list and not isinstance(value, list)
    return adapter.validate_python([value] if is_one_of_a_list else value)


def toml_type(kind: Any) -> Any:
    """Keep the forms of a type that TOML can write. Return None if there is none.

    A distance keeps its text alone: in a file, a bare 5 could as well be kilometres or miles.

    >>> from geostrata.options import Distance, Source
    >>> toml_type(Sequence[Source] | None), toml_type(Distance)
    (list[str], <class 'str'>)
    """
    origin, inner = get_origin(kind), get_args(kind)
    if origin in (Union, UnionType):
        forms = [form for form in map(toml_type, inner) if form is not None]
        return reduce(operator.or_, forms) if forms else None
    if origin in (Sequence, Mapping, tuple):
        container = {Sequence: list, Mapping: dict}.get(origin, origin)
        return GenericAlias(container, tuple(toml_type(own) or own for own in inner))
    if kind is object:  # a coordinate system
        return str
    return kind if origin is Literal or kind in (str, int, float, bool, Any) else None
