"""Backscatter from whichever of its three scales a file uses."""

import re

import numpy as np

from geostrata.errors import AmbiguousInputError, InputError
from geostrata.io.table import Table
from geostrata.language import N_, tr
from geostrata.notes import inform, name_rows, warn
from geostrata.units import NASC_PER_SA

SCALES = ("sa", "nasc", "sa_db")
_CODE = N_("If it stands for no data, name it with {@reading.missing}.")


def backscatter(table: Table, *, tolerant: bool = False) -> np.ndarray:
    """Give each row's area backscatter in m²/m², NaN where there are no data.

    With ``tolerant``, a few impossible values are given as infinity, and do not stop the run.
    """
    present = [name for name in SCALES if name in table.frame]
    names = [name for name in present if name in table.stated] or present
    if not names:
        raise InputError(
            tr(
                "{file} has no column 'sa', 'nasc' or 'sa_db' for backscatter. Rename one, or use "
                "{@reading.columns:nasc=HEADER} (m²/nmi²), sa=HEADER (m²/m²) or sa_db=HEADER.",
                file=table.source,
            )
        )
    sa = _to_sa(table, names[0], tolerant=tolerant)
    for other in names[1:]:
        also = _to_sa(table, other, tolerant=tolerant)
        # The tolerance lets through columns that were rounded for printing.
        close = np.isclose(sa, also, rtol=0.03, atol=0.5 / NASC_PER_SA)
        if (differ := ~close & np.isfinite(sa) & np.isfinite(also)).any():
            table.fields[other].fail(
                differ,
                tr(
                    "disagrees with column {first!r}. Choose one, as in "
                    '{@reading.columns:{other}="{header}"}.',
                    first=table.fields[names[0]].header,
                    other=other,
                    header=table.fields[other].header,
                ),
                AmbiguousInputError,
            )
        sa = np.where(np.isnan(sa) | np.isinf(also), also, sa)
    if np.isnan(sa).all():
        table.refuse(names[0], np.isnan(sa), tr("is all that this column holds. Fill it in."))
    return sa


def _to_sa(table: Table, name: str, *, tolerant: bool) -> np.ndarray:
    values, header = table.frame[name].to_numpy(), table.fields[name].header
    place = tr("{file}, column {header!r}", file=table.source, header=header)
    if name != "sa_db" and name not in table.stated and re.search(r"\bdb\b", header, re.IGNORECASE):
        raise InputError(
            tr(
                "{place}: the header says dB, but {name} is a linear scale. Convert it, or give "
                "10 log10 of sa in m²/m² as sa_db.",
                place=place,
                name=name,
            )
        )
    as_nasc = tr('If this column is NASC, use {@reading.columns:nasc="{header}"}.', header=header)
    as_nasc = as_nasc if name == "sa" else ""
    if name == "sa_db":
        sa = _from_db(table, values, place)
        faults = [
            (values > 0, tr("is above 0 dB, which no echo is. Check the unit.")),
            (values < -999, tr("is not a level in dB.")),
        ]
    else:
        sa = values / NASC_PER_SA if name == "nasc" else values
        in_db = tr(
            'is negative. If it is in dB, use {@reading.columns:sa_db="{header}"}.', header=header
        )
        too_high = f"{tr('is more than all the sound sent.')} {as_nasc}".strip()
        faults = [(values < 0, in_db), (sa >= 1, too_high)]
    for bad, problem in (fault for fault in faults if fault[0].any()):
        if not tolerant or bad.mean() > 0.5:
            table.refuse(name, bad, f"{problem} {tr(_CODE)}")
        sa = np.where(bad, np.inf, sa)
    highest = np.fmax.reduce(values)
    if name == "sa" and 0.05 < highest < 1:
        text = tr("{place}: {highest:g} m²/m² is very high.", place=place, highest=highest)
        warn("implausible_backscatter", f"{text} {as_nasc}")
    if name == "nasc" and 0 < highest < 0.01:
        warn(
            "implausible_backscatter",
            tr(
                "{place}: all values are tiny for NASC. If they are m²/m², use "
                '{@reading.columns:sa="{header}"}.',
                place=place,
                header=header,
            ),
        )
    if name == "nasc" and highest in (999, 9999, 99999, 999999):
        text = tr("{place}: {highest:g} was taken as backscatter.", place=place, highest=highest)
        warn("possible_code", f"{text} {tr(_CODE)}")
    return sa


def _from_db(table: Table, level_db: np.ndarray, place: str) -> np.ndarray:
    """Convert dB. The 4T tables write 0 for no fish, and Echoview writes -999."""
    for code, tell in ((0, inform), (-999, warn)):
        if (coded := level_db == code).any():
            text = tr(
                "{place}: {rows}: {code} dB read as no fish.",
                place=place,
                rows=name_rows(table.frame.index[coded]),
                code=code,
            )
            tell("zero_db", f"{text} {tr(_CODE)}")
    return np.where(np.isin(level_db, (0, -999)), 0.0, 10 ** (np.minimum(level_db, 0) / 10))
