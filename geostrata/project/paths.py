"""The files that a step names: where they are, and which step writes them."""

import os
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path, PureWindowsPath
from typing import Any

from geostrata.errors import InputError
from geostrata.io.vector import layer_files
from geostrata.jobs.registry import Job, load
from geostrata.language import tr
from geostrata.options import Declared, Option

RESULTS = "results"


def absolute(path: str | os.PathLike[str]) -> Path:
    """Make a path absolute, with no ``..`` in it. A link keeps its own name and folder."""
    return Path(os.path.normpath(Path(path).absolute()))


@dataclass(frozen=True)
class NamedFile:
    """A path as a step writes it, and where that is. ``step`` is the step whose output it is."""

    key: str
    about: Option
    text: str
    path: Path
    step: str | None

    @property
    def is_absolute(self) -> bool:
        """Whether the path would break if the project were moved."""
        return bool(PureWindowsPath(self.text).anchor)

    def files(self) -> list[Path]:
        """List the files that are read for it: several for a shapefile, or a pattern of exports."""
        if self.about.reads:
            with suppress(InputError):
                return load(self.about.reads)(self.path)
        return layer_files(self.path) if self.path.exists() else []


@dataclass(frozen=True)
class Folders:
    """The project's own folder, and that of its results."""

    home: Path
    out: Path

    def find(self, key: str, about: Option, text: str) -> NamedFile:
        """Resolve a path. ``results/STEP/FILE`` is a step's output, wherever ``out`` is."""
        path = absolute(self.home / text.replace("\\", "/"))
        for results in (self.out, self.home / RESULTS):
            if path.is_relative_to(results) and len(path.relative_to(results).parts) == 2:
                inner = path.relative_to(results)
                return NamedFile(key, about, text, self.out / inner, inner.parts[0])
        return NamedFile(key, about, text, path, None)


def with_paths(
    job: Job, values: Mapping[str, Any], place: Callable[[Declared, str], object]
) -> dict[str, Any]:
    """Put ``place(option, text)`` where each path is written."""

    def placed(option: Declared, value: Any) -> Any:
        if isinstance(value, list):
            return [placed(option, item) for item in value]
        if not isinstance(value, str) or not value or value in option.about.words:
            return value
        path, rest = option.about.split_path(value) if option.about.split_path else (value, "")
        if not path:
            return value
        return (place(option, path), rest) if rest else place(option, path)

    found = dict(values)
    for option in (option for option in job.inputs if option.name in values):
        value = values[option.name]
        # A path with more after it becomes a pair, which must not pass for a list of two.
        is_alone = option.repeats and option.about.split_path and isinstance(value, str)
        found[option.name] = placed(option, [value] if is_alone else value)
    return found


def named_files(job: Job, values: Mapping[str, Any], folders: Folders) -> Iterator[NamedFile]:
    """Yield each path of a step, then those that its files name in turn."""
    found: list[NamedFile] = []
    with_paths(
        job,
        values,
        lambda option, text: found.append(folders.find(option.name, option.about, text)),
    )
    yield from found
    for own in found:
        if own.about.refers_to and own.path.is_file():
            yield from _referred_to(own, load(own.about.refers_to)(own.path), folders)


def _referred_to(file: NamedFile, paths: Sequence[Path], folders: Folders) -> Iterator[NamedFile]:
    """Resolve the tables that a file names, as a model's does. They may be other steps' outputs."""
    for path in (path for path in map(absolute, paths) if path != file.path):
        is_near = path.anchor == folders.home.anchor
        text = Path(os.path.relpath(path, folders.home) if is_near else path).as_posix()
        table = folders.find(file.key, file.about, text)
        if table.path != path:  # the job would read an earlier run's table, and not this one's
            raise InputError(
                tr(
                    "{file} reads {path}, but this run writes to {folder}. Leave out {@out}, or "
                    "change that path.",
                    file=file.text,
                    path=text,
                    folder=folders.out,
                )
            )
        yield table
