"""The ``init`` job: look at a folder, and write the project file that its files allow."""

import re
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from geostrata.errors import InputError, OutputError
from geostrata.jobs.result import Result
from geostrata.jobs.runner import takes
from geostrata.language import tr
from geostrata.notes import collect_notes, inform, name_some, warn
from geostrata.project.drafts import Draft, Line, draft_steps, project_text
from geostrata.project.file import PROJECT_FILE
from geostrata.project.options import InitOptions
from geostrata.project.paths import absolute
from geostrata.project.recognition import Found, look_through


@dataclass(frozen=True, kw_only=True, repr=False)
class InitResult(Result):
    """What ``run_init`` found: ``found`` has ``file, part, kind``, empty where it is unknown."""

    found: pd.DataFrame


@takes(InitOptions)
def run_init(options: InitOptions) -> InitResult:
    """Write ``project.toml`` for the files in a folder, as ``geostrata init`` does.

    An existing one is never replaced.

    Returns
    -------
    InitResult
    """
    with collect_notes() as notes:
        place = absolute(options.folder)
        path = absolute(options.out or place) / PROJECT_FILE
        if not place.is_dir():
            text = tr(
                "{folder} is not a folder. Name the one that holds your files.",
                folder=options.folder,
            )
            raise InputError(text)
        if path.exists():
            raise _exists(path)
        found = look_through(place)
        drafts = list(draft_steps(found, path.parent))
        unknown = [_described(own, place) for own in found if own.kind is None]
        if not drafts:
            drafts = [_example()]
            text = tr(
                "No transects, tows, sets or landings were recognised, so the project holds an "
                "example to fill in. Headers that geostrata does not know are named under columns."
            )
            warn("nothing_recognised", text)
        _say(drafts, unknown)
        written = project_text(place.name, drafts)
        unused = [_described(own, place) for own in found if not _is_named(own, written)]
        if unused:
            text = tr("Recognised, but in no step: {names}.", names=name_some(unused, 20))
            warn("unused_files", text)
        end = [text] if unused else []
        end += [tr("Not recognised:"), *unknown] if unknown else []
        _write(path, project_text(place.name, drafts, end="\n".join(end)))
    table = pd.DataFrame(
        [(own.path.relative_to(place).as_posix(), own.part, own.kind) for own in found],
        columns=["file", "part", "kind"],
        dtype="str",
    )
    return InitResult(found=table, notes=tuple(notes), files=(path,))


def _is_named(own: Found, written: str) -> bool:
    text = " ".join(written.replace("\n#", " ").split())
    is_named = re.search(rf'["/ ]{re.escape(" ".join(own.path.name.split()))}', text)
    return own.kind is None or (bool(is_named) and (own.part or "") in text)


def _described(own: Found, folder: Path) -> str:
    name = own.path.relative_to(folder).as_posix() + (f" ({own.part})" if own.part else "")
    return tr("{name}: {text}", name=name, text=own.remark) if own.remark else name


def _example() -> Draft:
    lines = [Line("transects", ""), Line("fish", ""), Line("strata", "strata.gpkg", active=False)]
    columns = Line("columns", {"stratum": "Secteur", "weight_g": "Masse"}, active=False)
    return Draft("acoustic", "acoustic", [*lines, columns])


def _say(drafts: list[Draft], unknown: list[str]) -> None:
    active = [draft for draft in drafts if draft.active]
    inform("steps", tr("Steps: {names}.", names=name_some((own.name for own in active), 20)))
    if unknown:
        text = tr("Files of no known kind are listed at the end of {file}.", file=PROJECT_FILE)
        inform("not_recognised", text)
    blanks = [
        f"steps.{draft.name}.{line.key}"
        for draft in active
        for line in draft.lines
        if line.active and line.value == ""
    ]
    if blanks:
        text = tr(
            "The files do not tell {names}. Fill that in before you run the project.",
            names=name_some(blanks, 20),
        )
        warn("to_fill_in", text)


def _exists(path: Path) -> OutputError:
    return OutputError(tr("{file} exists. Rename or delete it to start again.", file=path))


def _write(path: Path, text: str) -> None:
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with path.open("x", encoding="utf-8", errors="replace") as file:
            file.write(text)
    except OSError as error:
        raise OutputError(
            tr(
                "{folder} cannot be written ({error}). Free some space, or choose another {@out}.",
                folder=path.parent,
                error=error.strerror or error,
            )
        ) from None
