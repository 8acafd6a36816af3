"""Match the rows of strata, fish and attachment files to the surveys of the transects."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from geostrata.errors import AmbiguousInputError, InputError
from geostrata.io.ids import respell
from geostrata.language import count, tr
from geostrata.notes import WHOLE, inform, name_some


def by_survey(
    frame: pd.DataFrame, surveys: Mapping[str, str | None], source: str, role: str
) -> pd.DataFrame:
    """Give each row once for every survey that it serves, with that survey's id.

    ``surveys`` maps ids to years. Rows are matched by their ``survey`` column, else by ``year``.
    A row with neither serves every survey.
    """
    keys = pd.Series(None, index=frame.index, dtype="str")
    wanted: dict[str, str | None] = dict.fromkeys(surveys)
    offers = _offers(frame, surveys, source)
    if usable := [(k, w) for k, w in offers if k.isin(set(w.values()) - {None}).any()]:
        keys, wanted = usable[0]
    elif offers:
        found, name = offers[0][0].dropna().unique(), offers[0][0].name
        aside = tr("set that column aside with --column {role}.{name}=", role=role, name=name)
        if name == "year" and "date" in frame:
            aside += f" --column {role}.date="
        if list(surveys) != [WHOLE]:
            raise InputError(
                tr(
                    "{file} is for {name} {names}, but the transects are for {surveys}. Spell "
                    "them alike, or {aside}.",
                    file=source,
                    name=name,
                    names=name_some(sorted(found)),
                    surveys=name_some(surveys),
                    aside=aside,
                )
            )
        if len(found) > 1 or (name == "year" and surveys[WHOLE] is not None):
            raise AmbiguousInputError(
                tr(
                    "{file} holds {name} {names}, and the transects do not show that they are for "
                    "one of these. Choose with --where {role}.{name}=VALUE, or {aside}.",
                    file=source,
                    name=name,
                    names=name_some(sorted(found)),
                    role=role,
                    aside=aside,
                )
            )
    codes, distinct = pd.factorize(keys)
    own_codes = distinct.get_indexer(list(wanted.values()))
    serves = {s: (codes < 0) | (codes == code) for s, code in zip(wanted, own_codes, strict=True)}
    if n_other := int((keys.notna() & ~keys.isin(set(wanted.values()))).sum()):
        inform(
            "other_surveys",
            tr(
                "{file}: {count} of other surveys not used.",
                file=source,
                count=count(n_other, "row", "rows"),
            ),
        )
    rows = np.concatenate([np.flatnonzero(own) for own in serves.values()])
    names = np.repeat(list(serves), [own.sum() for own in serves.values()])
    return frame.iloc[rows].assign(survey=pd.array(names, dtype="str"))


def _offers(
    frame: pd.DataFrame, surveys: Mapping[str, str | None], source: str
) -> list[tuple[pd.Series, dict[str, str | None]]]:
    """List the ways of matching: each row's key, and each survey's."""
    offers: list[tuple[pd.Series, dict[str, str | None]]] = []
    own_ids: dict[str, str | None] = {survey: survey for survey in surveys}
    if "survey" in frame and frame["survey"].notna().any():
        ids = respell(frame["survey"], surveys, tr("the survey in {file}", file=source)).astype(
            "str"
        )
        offers.append((ids, own_ids))
    if "year" in frame and frame["year"].notna().any():
        years = frame["year"].astype("Int64").astype("str")
        if offers and list(surveys) != [WHOLE]:
            offers.append((years, own_ids))  # ids that differ are not overruled by a shared year
        else:
            offers += [(years, own_ids), (years, dict(surveys))]
    return offers
