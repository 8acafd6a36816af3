"""The files that a step names: where they are, and which step writes them."""

import os
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path, PureWindowsPath
from typing import Any

from geostrata.errors import InputError
from geostrata.io.echo.finding import export_files
from geostrata.io.vector import layer_files
from geostrata.language import tr

RESULTS = "results"
_SHIPPED = {
    "land": ("gulf", "world", "none"),
    "zones": ("nafo_unit_areas", "nafo_divisions", "illustrative", "none"),
    "efficiency": ("published",),
    "model": ("sgsl_spring",),
    "sites": ("illustrative",),
}
"""Words that stand for a layer or a table that comes with geostrata, where a file could be."""


def absolute(path: str | os.PathLike[str]) -> Path:
    """Give a full path with no ``..`` in it. A link keeps its own name and folder."""
    return Path(os.path.normpath(Path(path).absolute()))


@dataclass(frozen=True)
class NamedFile:
    """A path as a key writes it, and where that is. ``step`` is the step whose output it is."""

    key: str
    text: str
    path: Path
    step: str | None

    @property
    def is_absolute(self) -> bool:
        """Whether the path would break if the project were moved."""
        return bool(PureWindowsPath(self.text).anchor)

    def files(self) -> list[Path]:
        """List the files that are read for it: several for a shapefile, or a pattern of exports."""
        if self.key == "cells":
            with suppress(InputError):
                return export_files(self.path)
        return layer_files(self.path) if self.path.exists() else []


@dataclass(frozen=True)
class Folders:
    """The project's own folder, and that of its results."""

    home: Path
    out: Path

    def find(self, key: str, text: str) -> NamedFile:
        """Resolve a path. ``results/STEP/FILE`` is a step's output, wherever ``out`` is."""
        path = absolute(self.home / text.replace("\\", "/"))
        for results in (self.out, self.home / RESULTS):
            if path.is_relative_to(results) and len(path.relative_to(results).parts) == 2:
                inner = path.relative_to(results)
                return NamedFile(key, text, self.out / inner, inner.parts[0])
        return NamedFile(key, text, path, None)


def with_paths(
    values: Mapping[str, Any], keys: Sequence[str], place: Callable[[str, str], object]
) -> dict[str, Any]:
    """Put ``place(key, text)`` where each path is written."""

    def placed(key: str, value: Any) -> Any:
        if isinstance(value, list):
            return [placed(key, item) for item in value]
        if not isinstance(value, str) or not value or value in _SHIPPED.get(key, ()):
            return value
        if key == "index" and not value.lower().endswith(".toml"):
            return value
        if key == "splice":
            file, _, years = value.rpartition("=")
            return (place(key, file), years) if file else value
        return place(key, value)

    def one(key: str, value: Any) -> Any:
        is_single_splice = key == "splice" and isinstance(value, str)
        return placed(key, [value] if is_single_splice else value) if key in keys else value

    return {key: one(key, value) for key, value in values.items()}


def named_files(
    values: Mapping[str, Any], keys: Sequence[str], folders: Folders
) -> Iterator[NamedFile]:
    """Give each path of a step."""
    found: list[NamedFile] = []
    with_paths(values, keys, lambda key, text: found.append(folders.find(key, text)))
    yield from found
    for model in (own for own in found if own.key == "model" and own.path.is_file()):
        yield from _tables_of(model, folders)


def _tables_of(model: NamedFile, folders: Folders) -> Iterator[NamedFile]:
    """Give the tables that a model file names, which may be other steps' outputs."""
    from geostrata.io.model_file import model_inputs

    for path in map(absolute, model_inputs(model.path)[1:]):
        is_near = path.anchor == folders.home.anchor
        text = Path(os.path.relpath(path, folders.home) if is_near else path).as_posix()
        table = folders.find(model.key, text)
        if table.path != path:  # assess would read an earlier run's table, and not this one's
            raise InputError(
                tr(
                    "{file} reads {path}, but this run writes to {folder}. Leave out --out, or "
                    "change that path.",
                    file=model.text, path=text, folder=folders.out,
                )
            )  # fmt: skip
        yield table
