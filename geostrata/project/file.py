"""``project.toml``: read, checked as a whole, and put in the order that its steps need."""

import os
import re
import unicodedata
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from graphlib import CycleError, TopologicalSorter
from pathlib import Path
from typing import Any, Literal

from geostrata.errors import GeostrataError, InputError, require_extra
from geostrata.io.toml import Settings, check_settings, refuse_newer, suggest_name
from geostrata.jobs.registry import Job, find_job, job_names
from geostrata.language import Language, current_language, current_spelling, speaking, tr
from geostrata.notes import collect_notes, name_some, warn
from geostrata.options import Declared, nested
from geostrata.project.keys import as_step_key, check_keys, job_keys
from geostrata.project.paths import Folders, NamedFile, absolute, named_files, with_paths

PROJECT_FILE = "project.toml"
PROJECT_FORMAT = 1
_SHARED = ("crs", "seed", "maps")
# A step's name is that of a folder, on any system.
_NAME = re.compile(r"(?!(con|prn|aux|nul|com\d|lpt\d)$)\w([\w -]{0,38}\w)?", re.IGNORECASE)


class Heading(Settings):
    """The keys at the top of the file."""

    format_version: Literal[1]
    title: str | None = None
    lang: Language | None = None
    crs: str | int | None = None
    seed: int | None = None
    maps: bool | None = None
    steps: dict[str, dict[str, Any]]


@dataclass(frozen=True)
class Step:
    """One job of a project. ``given`` holds its keys as written, ``shared`` the project's."""

    name: str
    job: Job
    given: Mapping[str, Any]
    shared: Mapping[str, Any]
    named: Sequence[NamedFile]

    @property
    def needs(self) -> set[str]:
        """The steps whose outputs this one reads."""
        return {own.step for own in self.named if own.step is not None}

    @property
    def keys(self) -> dict[str, Any]:
        """All the keys that its results depend on."""
        return {"job": self.job.name, **self.shared, **self.given}

    def call(self, place: Callable[[Declared, str], object], **more: object) -> Any:
        """Run the job, with ``place(option, text)`` for each path. Its messages name keys."""
        shared = {key: value for key, value in self.shared.items() if key in job_keys(self.job)}
        values, problems = check_keys(self.job, {**shared, **self.given}, f"steps.{self.name}")
        if problems:
            raise InputError(" ".join(problems))
        with speaking(lang := current_language(), partial(as_step_key, current_spelling())):
            keywords = nested(self.job.options, with_paths(self.job, values, place))
            return self.job.load(self.job.function)(**keywords, **more, lang=lang)

    def describe(self, error: GeostrataError) -> str:
        """Name the step in its job's message."""
        return tr("{name}: {text}", name=f"steps.{self.name}", text=error)


def check_heading(given: Mapping[str, Any], source: str) -> Heading:
    """Check the keys at the top of the file."""
    refuse_newer(given, PROJECT_FORMAT, source)
    if not suggest_name("format_version", given):
        text = tr(
            "{file} is not a project: its first line should be format_version = 1. geostrata "
            "init writes a project.",
            file=source,
        )
        raise InputError(text)
    if misplaced := [key for key in given if key in job_names()]:
        raise InputError(
            tr("{file}: write [steps.{name}] in place of [{name}].", file=source, name=misplaced[0])
        )
    heading = check_settings(Heading, {"steps": {}, **given}, source)
    if not heading.steps:
        raise InputError(tr("{file} has no step. Add one, such as [steps.acoustic].", file=source))
    return heading


def read_steps(
    heading: Heading, folders: Folders, source: str, already_checked: Callable[[Step], bool]
) -> list[Step]:
    """Put the steps in order, or stop and name all that is wrong with them.

    ``already_checked`` tells a step that last ran with the very same keys. Not checking it again
    spares the seconds that importing its job takes.
    """
    shared = {key: getattr(heading, key) for key in _SHARED if getattr(heading, key) is not None}
    steps, problems = [], list(_name_problems(list(heading.steps)))
    for name, written in heading.steps.items():
        given = dict(written)
        job_name = str(given.pop("job", name))
        if (job := find_job(job_name)) is None:
            problems.append(_unknown_job(name, job_name, is_stated="job" in written))
            continue
        try:
            step = Step(name, job, given, shared, list(named_files(job, given, folders)))
        except InputError as error:  # in a file that the step names
            problems.append(tr("{name}: {text}", name=f"steps.{name}", text=error))
            continue
        problems += _file_problems(step, list(heading.steps))
        if not (_NAME.fullmatch(name) and already_checked(step)):
            problems += _option_problems(step)
        steps.append(step)
    if problems:
        listed = "".join(f"\n- {problem}" for problem in problems)
        raise InputError(tr("Nothing was run. Correct {file}:", file=source) + listed)
    if fixed := [own.text for step in steps for own in step.named if own.is_absolute]:
        text = tr(
            "These paths are absolute, so the project cannot be moved or sent as it is: {names}.",
            names=name_some(dict.fromkeys(fixed)),
        )
        warn("absolute_paths", text)
    return _in_order(steps, source)


def _name_problems(names: list[str]) -> Iterator[str]:
    folded = [unicodedata.normalize("NFKC", name).casefold() for name in names]
    for at, name in enumerate(names):
        if not _NAME.fullmatch(name):
            yield tr(
                "{name!r} cannot name a step, since it names its folder too. Use up to 40 "
                "letters, digits and dashes.",
                name=name,
            )
        elif folded[at] in folded[:at]:
            yield tr("Two steps would share the folder {name}. Rename one.", name=name)


def _unknown_job(name: str, job: str, *, is_stated: bool) -> str:
    text = tr('steps.{name} needs a job, as in job = "acoustic".', name=name)
    if is_stated:
        text = tr("steps.{name}.job cannot be {job!r}.", name=name, job=job)
    listed = " " + tr("The jobs are: {names}.", names=name_some(job_names(), 30))
    return text + (suggest_name(job.lower(), job_names()) or listed)


def _file_problems(step: Step, names: list[str]) -> Iterator[str]:
    for own in step.named:
        entry = f"steps.{step.name}.{own.key}"
        if own.step is not None and own.step not in names:
            text = tr(
                "{name} reads {path}, but no step is called {step}.",
                name=entry,
                path=own.text,
                step=own.step,
            )
            yield text + suggest_name(own.step, names)
        elif own.step is None and not own.path.exists() and not own.files():
            beside = [path.name for path in own.path.parent.glob("*")]
            text = tr("{name} names {path}, which was not found.", name=entry, path=own.text)
            yield text + suggest_name(own.path.name, beside)


class _ReachedFile(BaseException):
    """A job has accepted its options, and is about to read."""


class _Unread(os.PathLike[str]):
    def __fspath__(self) -> str:
        raise _ReachedFile


def _option_problems(step: Step) -> list[str]:
    """Check keys and types, then start the job, which checks its options before it reads a file."""
    if problems := check_keys(step.job, step.given, f"steps.{step.name}")[1]:
        return problems
    try:
        if step.job.extra:
            require_extra(step.job.extra, step.job.name)
        with suppress(_ReachedFile), collect_notes(pass_on=False):
            step.call(lambda option, text: _Unread())
    except GeostrataError as error:
        return [step.describe(error)]
    return []


def _in_order(steps: list[Step], source: str) -> list[Step]:
    """Keep the file's order, except that a step comes after those that it reads."""
    try:
        TopologicalSorter({step.name: step.needs for step in steps}).prepare()
    except CycleError as error:
        raise InputError(
            tr(
                "{file}: these steps read each other's results, so none can start: {names}.",
                file=source,
                names=" > ".join(error.args[1]),
            )
        ) from None
    ordered: dict[str, Step] = {}
    while waiting := [step for step in steps if step.name not in ordered]:
        first = next(step for step in waiting if step.needs <= ordered.keys())
        ordered[first.name] = first
    return list(ordered.values())


def project_path(project: str | os.PathLike[str]) -> Path:
    """Take a folder as the project file in it."""
    path = absolute(project)
    return path / PROJECT_FILE if path.is_dir() else path
