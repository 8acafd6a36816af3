"""The language of a run: its messages, figures and report. File and column names never change.

English text is the key. ``locale/fr`` holds the French, and a test fails if any is missing.
"""

import string
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache
from numbers import Real
from pathlib import Path
from typing import Any

LANGUAGES = ("en", "fr")
_FRENCH_MARKS = str.maketrans({",": "\u00a0", ".": ","})
_current: ContextVar[str] = ContextVar("language", default="en")


def current_language() -> str:
    """Give the language in force."""
    return _current.get()


@contextmanager
def speaking(language: str) -> Iterator[None]:
    """Put a language in force for a block."""
    token = _current.set(language)
    try:
        yield
    finally:
        _current.reset(token)


@cache
def catalogue(language: str) -> dict[str, Any]:
    """Give a language's translations. That of a noun is a pair: singular and plural."""
    if language == "en":
        return {}
    from babel.messages.pofile import read_po

    entries = []
    for path in sorted((Path(__file__).parent / "locale" / language).glob("*.po")):
        with path.open("rb") as file:
            entries += [entry for entry in read_po(file) if entry.id]
    return {e.id if isinstance(e.id, str) else "|".join(e.id): e.string for e in entries}


def number(value: float, form: str = ",") -> str:
    """Format a number with the language's marks.

    >>> with speaking("fr"):
    ...     number(56125.5, ",.1f")
    '56\\xa0125,5'
    """
    text = format(value, form)
    if current_language() == "fr":
        text = text.translate(_FRENCH_MARKS).replace("%", "\u00a0%")
    return text


class _Formatter(string.Formatter):
    def format_field(self, value: Any, format_spec: str) -> str:
        # A bare number, such as a row or an option's value, is written as the user would type it.
        if format_spec and isinstance(value, Real):
            return number(float(value) if format_spec != "," else int(float(value)), format_spec)
        return format(value, format_spec)


def tr(text: str, /, **values: object) -> str:
    """Translate a message, and fill in its values.

    >>> with speaking("fr"):
    ...     tr("row {row}", row=1204)
    'ligne 1204'
    """
    text = catalogue(current_language()).get(text) or text
    return _Formatter().vformat(text, (), values) if values else text


def later(text: str) -> str:
    """Mark text that ``tr`` translates when it is used, since no language is in force on import."""
    return text


def count(amount: int, singular: str, plural: str) -> str:
    """Write a number with its noun.

    >>> count(1, "row", "rows"), count(1200, "stratum", "strata")
    ('1 row', '1,200 strata')
    """
    forms = catalogue(current_language()).get(f"{singular}|{plural}") or (singular, plural)
    is_plural = amount > 1 if current_language() == "fr" else amount != 1
    return f"{number(amount)} {forms[bool(is_plural)]}"
