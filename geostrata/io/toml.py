"""TOML files that people write: read in any encoding, and checked key by key."""

import tomllib
from collections.abc import Iterable, Iterator, Mapping, Sequence
from difflib import get_close_matches
from typing import Any, TypeVar, get_args

from pydantic import BaseModel, ConfigDict, ValidationError

from geostrata.errors import InputError
from geostrata.io.files import to_utf8
from geostrata.language import N_, tr
from geostrata.notes import name_some

_S = TypeVar("_S", bound="TomlTable")
_KINDS = {
    "int": N_("a whole number"),
    "float": N_("a number, with a decimal point and no quotes"),
    "finite": N_("a number, with a decimal point and no quotes"),
    "string": N_("text in quotes"),
    "bool": N_("true or false"),
    "list": N_("a list in [ ]"),
    "tuple": N_("a list in [ ]"),
    "sequence": N_("a list in [ ]"),
    "is": N_("a list in [ ]"),
    "dict": N_("a table of keys"),
    "model": N_("a table of keys"),
}
_BOUNDS = {"gt": ">", "ge": "≥", "lt": "<", "le": "≤"}


class TomlTable(BaseModel):
    """Base of a table in a TOML file. A validator's ``ValueError`` is shown as it is worded."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)


def parse_toml(data: bytes, source: str) -> dict[str, Any]:
    """Read the bytes of a TOML file, as any editor saved them."""
    try:
        return tomllib.loads(to_utf8(data, source).decode())
    except tomllib.TOMLDecodeError as error:
        text = tr("{file} is not valid TOML: {error}. Correct it.", file=source, error=error)
        if any(word in str(error) for word in ("\\", "hex value")):
            text += " " + tr("Write a Windows path with / in place of each backslash.")
        raise InputError(text) from None


def refuse_newer(given: Mapping[str, Any], known: int, source: object) -> None:
    """Refuse a file in a newer format. Call this first: its other keys may mean anything."""
    version = given.get("format_version")
    if isinstance(version, int | float) and version > known:
        raise InputError(
            tr(
                "{file} is in format {version}, from a newer geostrata. This one reads up to "
                "format {known}. Upgrade geostrata.",
                file=source,
                version=version,
                known=known,
            )
        )


def suggest_name(name: str, known: Iterable[str]) -> str:
    """Write a sentence that suggests the closest known name, or nothing if none is close."""
    close = get_close_matches(name, list(known), 1)
    return " " + tr("Did you mean {name}?", name=close[0]) if close else ""


def unknown_key(key: str, known: Iterable[str], within: str = "") -> str:
    """Say that a key is unknown, and which one was probably meant.

    >>> unknown_key("fishes", ["fish", "strata"], "acoustic")
    'The key acoustic.fishes is unknown. Did you mean fish?'
    """
    known = list(known)
    text = tr("The key {name} is unknown.", name=f"{within}.{key}" if within else key)
    listed = " " + tr("The keys are: {names}.", names=name_some(known, 40))
    return text + (suggest_name(key.lower().replace("-", "_"), known) or listed)


def check_settings(model: type[_S], given: Mapping[str, Any], source: str) -> _S:
    """Build ``model`` from a file's keys, or stop and name every entry that is wrong."""
    try:
        return model.model_validate(given)
    except ValidationError as error:
        problems = " ".join(describe_errors(error, model, given))
        raise InputError(tr("{name}: {text}", name=source, text=problems)) from None


def describe_errors(
    error: ValidationError, model: object, given: object, within: str = ""
) -> list[str]:
    """Describe each wrong entry once. Misspelt keys come first, since they explain the rest."""
    said: dict[str, str] = {}
    for one in sorted(error.errors(), key=lambda one: one["type"] != "extra_forbidden"):
        path = _path(one["loc"], given, keep_last=one["type"] == "missing")
        parts = [within, *(f"[{p + 1}]" if isinstance(p, int) else p for p in path)]
        name = ".".join(filter(None, parts)).replace(".[", "[")
        if one["type"] == "extra_forbidden":
            text = unknown_key(str(path[-1]), _keys(model, path[:-1]), name.rpartition(".")[0])
        elif one["type"] == "missing":
            text = tr("{name} is missing.", name=name)
        elif one["type"] == "value_error":
            text = str(one["ctx"]["error"])
            text = tr("{name}: {text}", name=name, text=text) if name else text
        else:
            text = tr(
                "{name} cannot be {value!r}: it must be {kind}.",
                name=name,
                value=one["input"],
                kind=_wanted(one),
            )
        said.setdefault(name, text)
    return list(said.values())


def _wanted(error: Mapping[str, Any]) -> str:
    context = error.get("ctx", {})
    if bounds := [f"{sign} {context[key]}" for key, sign in _BOUNDS.items() if key in context]:
        return bounds[0]
    if "expected" in context:
        return str(context["expected"]).replace(" or ", ", ")
    if size := context.get("max_length") or context.get("min_length"):
        return tr("a list of {n}", n=size)
    return tr(_KINDS.get(error["type"].partition("_")[0], N_("written as the manual shows")))


def _path(location: Sequence[Any], given: Any, *, keep_last: bool) -> list[Any]:
    """Keep the parts that are in the file. Pydantic adds others, for the branches of a union."""
    path = []
    for part in location[: -1 if keep_last else None]:
        if part in (given if isinstance(given, Mapping) else ()) or (
            isinstance(given, list | tuple) and part in range(len(given))
        ):
            path.append(part)
            given = given[part]
    return [*path, location[-1]] if keep_last else path


def _keys(model: object, path: Sequence[Any]) -> list[str]:
    """List the keys that the table at ``path`` may have."""
    models = list(_models(model))
    for part in path:
        inner = [m.model_fields[part].annotation for m in models if part in m.model_fields]
        models = [found for kind in inner for found in _models(kind)] or models
    return [own.alias or name for m in models for name, own in m.model_fields.items()]


def _models(kind: object) -> Iterator[type[BaseModel]]:
    if isinstance(kind, type) and not get_args(kind) and issubclass(kind, BaseModel):
        yield kind
    for inner in get_args(kind):
        yield from _models(inner)
