"""Backscatter from whichever of its three scales a file uses."""

import numpy as np

from geostrata.errors import AmbiguousInputError, InputError
from geostrata.io.table import Table
from geostrata.language import later, tr
from geostrata.notes import inform, name_rows, warn
from geostrata.units import NASC_PER_SA

_SCALES = ("sa", "nasc", "sa_db")
_CODE = later("If it stands for no data, name it with --missing.")


def backscatter(table: Table) -> np.ndarray:
    """Give each row's area backscatter in m²/m², NaN where there are no data."""
    present = [name for name in _SCALES if name in table.frame]
    names = [name for name in present if name in table.stated] or present
    if not names:
        raise InputError(
            tr(
                "{file} has no column 'sa', 'nasc' or 'sa_db' for backscatter. Rename one, or use "
                "--column nasc=HEADER (m²/nmi²), sa=HEADER (m²/m²) or sa_db=HEADER.",
                file=table.source,
            )
        )
    sa = _to_sa(table, names[0])
    for other in names[1:]:
        also = _to_sa(table, other)
        # The tolerance lets through columns that were rounded for printing.
        if (differ := np.abs(sa - also) > 0.03 * np.fmax(sa, also) + 0.5 / NASC_PER_SA).any():
            table.fields[other].fail(
                differ,
                tr(
                    "disagrees with column {first!r}. Choose one, as in --column "
                    '{other}="{header}".',
                    first=table.fields[names[0]].header,
                    other=other,
                    header=table.fields[other].header,
                ),
                AmbiguousInputError,
            )
        sa = np.where(np.isnan(sa), also, sa)
    if np.isnan(sa).all():
        table.refuse(names[0], np.isnan(sa), tr("is all that this column holds. Fill it in."))
    return sa


def _to_sa(table: Table, name: str) -> np.ndarray:
    values = table.frame[name].to_numpy()
    place = tr("{file}, column {header!r}", file=table.source, header=table.fields[name].header)
    if name == "sa_db":
        table.refuse(
            name,
            values > 0,
            tr("is above 0 dB, which no echo is. Check the unit. {remedy}", remedy=tr(_CODE)),
        )
        table.refuse(name, values < -999, tr("is not a level in dB. {remedy}", remedy=tr(_CODE)))
        if (zero := values == 0).any():
            inform(
                "zero_db",
                tr(
                    "{place}: {rows}: 0 dB read as no fish.",
                    place=place,
                    rows=name_rows(table.frame.index[zero]),
                ),
            )
        return np.where(zero | (values == -999), 0.0, 10 ** (values / 10))
    header = table.fields[name].header
    table.refuse(
        name,
        values < 0,
        tr(
            'is negative. If it is in dB, use --column sa_db="{header}". {remedy}',
            header=header,
            remedy=tr(_CODE),
        ),
    )
    sa = values / NASC_PER_SA if name == "nasc" else values
    as_nasc = (
        tr('If this column is NASC, use --column nasc="{header}". ', header=header)
        if name == "sa"
        else ""
    )
    table.refuse(
        name,
        sa >= 1,
        tr("is more than all the sound sent. {as_nasc}{remedy}", as_nasc=as_nasc, remedy=tr(_CODE)),
    )
    highest = np.fmax.reduce(values)
    if name == "sa" and highest > 0.05:
        warn(
            "implausible_backscatter",
            tr(
                "{place}: {highest:g} m²/m² is very high. {as_nasc}",
                place=place,
                highest=highest,
                as_nasc=as_nasc,
            ).strip(),
        )
    if name == "nasc" and 0 < highest < 0.01:
        warn(
            "implausible_backscatter",
            tr(
                "{place}: all values are tiny for NASC. If they are m²/m², use --column "
                'sa="{header}".',
                place=place,
                header=header,
            ),
        )
    if highest in (999, 9999, 99999, 999999):
        warn(
            "possible_code",
            tr(
                "{place}: {highest:g} was taken as backscatter. {remedy}",
                place=place,
                highest=highest,
                remedy=tr(_CODE),
            ),
        )
    return sa
