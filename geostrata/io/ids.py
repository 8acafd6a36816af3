"""Ids stay text. Spellings that differ only as spreadsheets make them differ are reconciled."""

import re
import unicodedata
from collections.abc import Iterable

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from geostrata.io.cells import BLANKS, Field
from geostrata.language import tr
from geostrata.notes import inform, name_some, warn
from geostrata.options import ReadOptions

_GULF_NAFO = re.compile(r"3p[ns]|4r[a-d]|4s[isv-z]|4t[f-q]|4v[ns]", re.IGNORECASE)
_ANY_NAFO = re.compile(r"[0-6][a-z]{1,3}", re.IGNORECASE)
_NO_ID = {"", "NA", "N/A", "#N/A", "n/a", "NaN", "nan", "NULL", "null"}

_SEASON = re.compile(
    r"(reproducteurs? d[e'’] ?)?((?P<spring>spring|printemps)|fall|autumn|automne)( spawners?)?"
)


def parse_ids(field: Field, kind: str, options: ReadOptions) -> pd.Categorical:
    """Give a column of ids, whose categories are sorted by code point whatever the locale.

    A ``label`` (a stratum, a group) ignores letter case. An ``id`` (a transect, a sample) does
    not. A ``nafo`` code is written as ``4Sw``.
    """
    values = field.values if pa.types.is_string(field.values.type) else field.text()
    encoded = pc.dictionary_encode(
        pc.fill_null(values, "") if values.null_count else values
    ).combine_chunks()
    blank = _NO_ID | {str(code) for code in options.missing if kind != "id"}
    names = [_clean(name, kind) for name in encoded.dictionary.to_pylist()]
    names = ["" if name in blank else name for name in names]
    if kind != "id":
        names = _one_spelling(names, field)
    categories = sorted(set(names) - {""})
    position = {name: index for index, name in enumerate(categories)}
    codes = np.array(
        [position.get(name, -1) for name in names], dtype=np.min_scalar_type(-len(names) - 1)
    )
    return pd.Categorical.from_codes(
        codes[np.asarray(encoded.indices)], pd.Index(categories, dtype="str"), validate=False
    )


def _clean(name: str, kind: str) -> str:
    name = " ".join(unicodedata.normalize("NFC", name).strip(BLANKS).split())
    # Both wrappers stop Excel from reading text as a number or a formula.
    if wrapped := re.fullmatch(r"=?\"(.*)\"|'([-=+@\d][^']*|[-=+@].*)", name):
        name = wrapped[1] or wrapped[2] or ""
    if kind != "id" and (_ANY_NAFO if kind == "nafo" else _GULF_NAFO).fullmatch(name):
        return name[:2].upper() + name[2:].lower()
    return name


def _one_spelling(names: list[str], field: Field) -> list[str]:
    spellings: dict[str, list[str]] = {}
    for name in sorted(set(names)):
        spellings.setdefault(name.casefold(), []).append(name)
    place = tr("{file}, column {header!r}", file=field.source, header=field.header)
    if varied := [" = ".join(forms) for forms in spellings.values() if len(forms) > 1]:
        warn(
            "id_case",
            tr(
                "{place}: letter case was ignored, so {names}.",
                place=place,
                names=name_some(varied),
            ),
        )
    alike: dict[str, list[str]] = {}
    for forms in spellings.values():
        alike.setdefault(re.sub(r"[\W_]+$", "", loose(forms[0])), []).append(forms[0])
    if close := [tr(" and ").join(forms) for forms in alike.values() if len(forms) > 1]:
        warn(
            "similar_ids",
            tr(
                "{place}: {names} were kept apart. If they are the same, spell them alike.",
                place=place,
                names=name_some(close),
            ),
        )
    return [spellings[name.casefold()][0] for name in names]


def loose(name: str) -> str:
    """Reduce an id to what survives a spreadsheet: no case, accents or leading zeros.

    >>> loose("01"), loose("1.0"), loose("Île")
    ('1', '1', 'ile')
    """
    plain = "".join(c for c in unicodedata.normalize("NFKD", name) if not unicodedata.combining(c))
    return re.sub(r"^0*(\d+)(\.0)?$", r"\1", plain.casefold())


def respell(ids: pd.Series, known: Iterable[str], what: str) -> pd.Series:
    """Spell ids as another input does, where exactly one of its ids matches loosely.

    Excel turns ``01`` into ``1`` in one file and not in the other.
    """
    known = set(known)
    candidates: dict[str, list[str]] = {}
    for name in known:
        candidates.setdefault(loose(name), []).append(name)
    ids = ids.astype("category")
    own = list(ids.cat.categories)
    own_loose = [loose(name) for name in own]
    changes = {
        name: candidates[key][0]
        for name, key in zip(own, own_loose, strict=True)
        if name not in known and len(candidates.get(key, ())) == 1 and own_loose.count(key) == 1
    }
    if not changes:
        return ids
    pairs = [tr("{old} as {new}", old=old, new=new) for old, new in changes.items()]
    inform("id_spelling", tr("Matched {what} {names}.", what=what, names=name_some(pairs)))
    ids = ids.cat.rename_categories(changes)
    return ids.cat.reorder_categories(sorted(ids.cat.categories))


def season_named(name: str) -> str | None:
    """Give ``spring`` or ``fall`` for any of their names.

    >>> season_named("Reproducteurs d'automne"), season_named("4T")
    ('fall', None)
    """
    found = _SEASON.fullmatch(loose(name))
    return found and ("spring" if found["spring"] else "fall")


def spelt_as(groups: pd.Series, known: Iterable[str]) -> pd.Series:
    """Give spawning groups that have two names, as ``fall`` and ``automne``, a known one."""
    first = {season_named(name): name for name in sorted(known)}
    changes = {
        name: first[season]
        for name in sorted(groups.dropna().unique())
        if (season := season_named(name)) and first.get(season, name) != name
    }
    if changes:
        pairs = [tr("{old} as {new}", old=old, new=new) for old, new in changes.items()]
        text = tr("Matched {what} {names}.", what=tr("groups"), names=name_some(pairs))
        inform("id_spelling", text)
    return groups.replace(changes)
