"""Backscatter from whichever of its three scales a file uses."""

import numpy as np

from geostrata.errors import AmbiguousInputError, InputError
from geostrata.io.table import Table
from geostrata.notes import inform, name_rows, warn
from geostrata.units import NASC_PER_SA

_SCALES = ("sa", "nasc", "sa_db")
_CODE = "If it stands for no data, name it with --missing."


def backscatter(table: Table) -> np.ndarray:
    """Give each row's area backscatter in m²/m², NaN where there are no data."""
    present = [name for name in _SCALES if name in table.frame]
    names = [name for name in present if name in table.stated] or present
    if not names:
        raise InputError(
            f"{table.source} has no column 'sa', 'nasc' or 'sa_db' for backscatter. Rename one, "
            "or use --column nasc=HEADER (m²/nmi²), sa=HEADER (m²/m²) or sa_db=HEADER."
        )
    sa = _to_sa(table, names[0])
    for other in names[1:]:
        also = _to_sa(table, other)
        # The tolerance lets through columns that were rounded for printing.
        if (differ := np.abs(sa - also) > 0.03 * np.fmax(sa, also) + 0.5 / NASC_PER_SA).any():
            table.fields[other].fail(
                differ,
                f"disagrees with column {table.fields[names[0]].header!r}. Choose one, as in "
                f'--column {other}="{table.fields[other].header}".',
                AmbiguousInputError,
            )
        sa = np.where(np.isnan(sa), also, sa)
    if np.isnan(sa).all():
        table.refuse(names[0], np.isnan(sa), "is all that this column holds. Fill it in.")
    return sa


def _to_sa(table: Table, name: str) -> np.ndarray:
    values = table.frame[name].to_numpy()
    place = f"{table.source}, column {table.fields[name].header!r}"
    if name == "sa_db":
        table.refuse(name, values > 0, f"is above 0 dB, which no echo is. Check the unit. {_CODE}")
        table.refuse(name, values < -999, f"is not a level in dB. {_CODE}")
        if (zero := values == 0).any():
            inform(
                "zero_db", f"{place}: {name_rows(table.frame.index[zero])}: 0 dB read as no fish."
            )
        return np.where(zero | (values == -999), 0.0, 10 ** (values / 10))
    header = table.fields[name].header
    table.refuse(
        name, values < 0, f'is negative. If it is in dB, use --column sa_db="{header}". {_CODE}'
    )
    sa = values / NASC_PER_SA if name == "nasc" else values
    as_nasc = f'If this column is NASC, use --column nasc="{header}". ' if name == "sa" else ""
    table.refuse(name, sa >= 1, f"is more than all the sound sent. {as_nasc}{_CODE}")
    highest = np.fmax.reduce(values)
    if name == "sa" and highest > 0.05:
        warn(
            "implausible_backscatter", f"{place}: {highest:g} m²/m² is very high. {as_nasc}".strip()
        )
    if name == "nasc" and 0 < highest < 0.01:
        warn(
            "implausible_backscatter",
            f'{place}: all values are tiny for NASC. If they are m²/m², use --column sa="{header}".',
        )
    if highest in (999, 9999, 99999, 999999):
        warn("possible_code", f"{place}: {highest:g} was taken as backscatter. {_CODE}")
    return sa
