"""Write a project file that people can read and edit."""

import json
import re
import textwrap
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from geostrata.language import current_language, tr
from geostrata.workflows.project.file import PROJECT_FORMAT

_WIDTH = 96


@dataclass(frozen=True)
class Line:
    """A key and its value. One that is not ``active`` is written as a comment, to be tried."""

    key: str
    value: Any
    comment: str = ""
    active: bool = True


@dataclass(frozen=True)
class Draft:
    """A step, as it will be written."""

    name: str
    job: str
    lines: Sequence[Line]
    comment: str = ""
    active: bool = True


def project_text(
    title: str, drafts: Sequence[Draft], top: Sequence[Line] = (), end: str = ""
) -> str:
    """Give the whole file. ``top`` holds more keys of the project, and ``end`` a last comment."""
    about = tr(
        "A geostrata project. Run it with: geostrata run. Paths start from this file's "
        "folder, and results/STEP/FILE is what another step wrote. A step's keys are its "
        "command's options, with _ for -. Take the # off a line to use it."
    )
    keys = [Line("format_version", PROJECT_FORMAT), Line("title", title)]
    keys += [Line("lang", current_language(), tr("en or fr")), *top]
    blocks = [[*_comment(about), *(text for line in keys for text in _line(line))]]
    for draft in drafts:
        lines = [Line("job", draft.job), *draft.lines]
        body = [f"[steps.{_key(draft.name)}]", *(text for line in lines for text in _line(line))]
        off = (text if draft.active or text[0] == "#" else f"# {text}" for text in body)
        blocks.append([*_comment(draft.comment), *off])
    blocks.append([text for paragraph in end.splitlines() for text in _comment(paragraph)])
    return "\n\n".join("\n".join(block) for block in blocks if block) + "\n"


def _comment(text: str) -> list[str]:
    plain = re.sub(r"[\x00-\x1f\x7f]", " ", text)
    return ["# " + line for line in textwrap.wrap(plain, _WIDTH, break_on_hyphens=False)]


def _line(line: Line) -> list[str]:
    text = f"{'' if line.active else '# '}{line.key} = {_value(line.value)}"
    comment = _comment(line.comment)
    if line.active and isinstance(line.value, list) and len(text) > _WIDTH:
        return [*comment, f"{line.key} = [", *(f"    {_value(one)}," for one in line.value), "]"]
    fits = len(comment) == 1 and len(text) + len(comment[0]) < _WIDTH
    return [f"{text}  {comment[0]}"] if fits else [*comment, text]


def _key(name: str) -> str:
    return name if re.fullmatch(r"[A-Za-z0-9_-]+", name) else _value(name)


def _value(value: Any) -> str:
    """Write a value in TOML, whose strings, numbers and booleans are JSON's.

    >>> _value({"fish": ["Poissons d'été", 2, True]})
    '{ fish = ["Poissons d\\'été", 2, true] }'
    """
    if isinstance(value, Mapping):
        return "{ " + ", ".join(f"{_key(k)} = {_value(own)}" for k, own in value.items()) + " }"
    if isinstance(value, list | tuple):
        return "[" + ", ".join(map(_value, value)) + "]"
    return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")
