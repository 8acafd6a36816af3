"""Gear types and sectors, from names, ZIFF codes and FAO abbreviations (DFO Res. Doc. 2025/065)."""

import re
import unicodedata
from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from geostrata.io.fishery import name_records, name_values
from geostrata.io.table import Table
from geostrata.language import N_, tr
from geostrata.notes import warn
from geostrata.units import spell_signs

# The herring assessment separates large seiners from small ones at this length.
LARGE_SEINER_FT = 65.0
SEINER = "seiner"
"""A purse seine on a boat of unknown length."""

SECTORS = {
    "large_seiner": "mobile", "small_seiner": "mobile", SEINER: "mobile", "tuck_seine": "mobile",
    "mobile": "mobile", "gillnet": "fixed", "trap": "fixed", "fixed": "fixed", "other": "other",
}  # fmt: skip
_OTHER_CODES = [
    3, 6, *range(9, 20), *range(21, 25), 32, *range(35, 41), 42, *range(44, 49), *range(50, 61),
    *range(62, 97), 98,
]  # fmt: skip
_NAMES = {
    "large_seiner": "grand senneur, grands senneurs, large purse seiner, large purse seine, "
    "senneur > 65 pi, senneur > 65, seiner > 65 ft, seiner > 65",
    "small_seiner": "petit senneur, petits senneurs, small purse seiner, small purse seine, "
    "senneur < 65 pi, senneur < 65, seiner < 65 ft, seiner < 65",
    SEINER: "31, 33, PS, purse seine, purse seiner, senneur, senne bourse, seine bourse, "
    "senne coulissante",
    "tuck_seine": "25, tuck, senne tuck, senne barrage, seine de plage modifiée",
    "gillnet": "4, 5, 27, 28, 29, 30, 34, 41, 43, GN, GNS, filet, filet maillant, set gillnet, "
    "filet maillant fixe, filet maillant hareng, herring gillnet, gillnet set or fixed, "
    "gillnet unspecified, filet maillant indéterminé",
    "trap": "61, FPN, FIX, trappe, trap net, filet trappe",
    "fixed": "1, fixe, fixed gear, engin fixe",
    "mobile": "2, mobile gear, engin mobile",
    "other": ", ".join(map(str, _OTHER_CODES))
    + ", OTB, OTM, PTB, PTM, TBB, OTS, SDN, SSC, SPR, SB, GND, LL, LLS, LLD, LHP, LHM, LTL, LDV, "
    "FPO, FWR, DRB, DRH, HAR, MIS, autre, divers, miscellaneous, longline, palangre, handline, "
    "ligne à main, jigger, turlutte, bottom trawl, chalut de fond, midwater trawl, "
    "chalut pélagique, beach seine, bar seine, senne de plage, seine de plage, drift gillnet, "
    "filet maillant dérivant, pot, casier, weir, fascine",
    "": "0, 99, NK, unknown, inconnu",
}
_SECTOR_WORDS = {
    "fixed": "fixed", "fixe": "fixed", "fixedgear": "fixed", "enginfixe": "fixed",
    "mobile": "mobile", "mobilegear": "mobile", "enginmobile": "mobile",
    "other": "other", "autre": "other",
}  # fmt: skip


def gear_key(name: str) -> str:
    """Reduce a gear's name or code to what tells it from others.

    >>> gear_key("Filets maillants"), gear_key("041.0"), gear_key("GNS")
    ('filetmaillant', '41', 'gns')
    """
    plain = "".join(c for c in unicodedata.normalize("NFKD", name) if not unicodedata.combining(c))
    plain = re.sub(r"\bsenne\b", "seine", spell_signs(plain.casefold()))
    words = re.findall(r"[^\W_]+", re.sub(r"^0*(\d+)(\.0)?$", r"\1", plain))
    return "".join(word.removesuffix("s") if len(word) > 3 else word for word in words) or name


def sector_named(name: str) -> str:
    """Spell ``fixed``, ``mobile`` and ``other`` in one way. Any other sector stays as it is."""
    return _SECTOR_WORDS.get(gear_key(name), name)


def _built_in_types() -> dict[str, str]:
    return {
        gear_key(name): kind
        for kind, names in _NAMES.items()
        for name in (*names.split(", "), kind)
    }


@dataclass(frozen=True)
class Gears:
    """The type of each name or code, by its ``gear_key``, and the sector of each type."""

    types: Mapping[str, str] = field(default_factory=_built_in_types)
    sectors: Mapping[str, str] = field(default_factory=SECTORS.copy)

    def overridden(self, table: pd.DataFrame) -> "Gears":
        """Lay a user's rows of ``gear``, ``type`` and maybe ``sector`` over these."""
        # A type may go by any of its names. Those that only fall under "other" make new types.
        spelling = {key: kind for key, kind in self.types.items() if kind not in ("", "other")}
        spelling |= {gear_key(kind): kind for kind in self.sectors} | {"autre": "other"}
        kinds = [spelling.get(gear_key(kind), kind) for kind in table["type"].fillna("")]
        given = zip(kinds, table["sector"], strict=True)
        sectors = {kind: sector_named(sector) for kind, sector in given if pd.notna(sector)}
        sizes = dict.fromkeys(("large_seiner", "small_seiner"), sectors.get(SEINER, "mobile"))
        types = {gear_key(kind): kind for kind in kinds}
        types |= zip(map(gear_key, table["gear"]), kinds, strict=True)
        return Gears({**self.types, **types}, {**self.sectors, **sizes, **sectors})

    def knows(self, name: str) -> bool:
        """Tell whether the table lists a name."""
        return gear_key(name) in self.types

    def sector_of(self, kinds: pd.Series) -> pd.Series:
        """Look up the sector of each type. A type that has none is a sector of its own."""
        named = kinds.astype("str")
        return named.map(self.sectors).astype("str").fillna(named)

    def classify(self, gear: pd.Series, boat_length_ft: np.ndarray) -> pd.Categorical:
        """Find each record's type. An unknown gear is a type of its own, and a blank has none.

        >>> gear = pd.Series(["31", "31", "31", "Trappe", "Kite"], dtype="category")
        >>> list(Gears().classify(gear, np.array([65, 64, np.nan, 20, 20])))
        ['large_seiner', 'small_seiner', 'seiner', 'trap', 'kite']
        """
        kinds = [self.types.get(gear_key(name), name.casefold()) for name in gear.cat.categories]
        names = pd.Index(sorted({*kinds, *SECTORS} - {""}), dtype="str")
        codes = np.r_[names.get_indexer(pd.Index(kinds)), -1][gear.cat.codes]
        large, small, either = names.get_indexer(pd.Index(["large_seiner", "small_seiner", SEINER]))
        # 19.81 m, as 65 ft is written, is 64.99 ft.
        by_size = np.where(np.round(boat_length_ft, 1) >= LARGE_SEINER_FT, large, small)
        codes = np.where((codes == either) & (boat_length_ft > 0), by_size, codes)
        return pd.Categorical.from_codes(codes, names)


def make_gears(table: Table | str | None) -> Gears:
    """Lay a user's table over the built-in gears. With ``none``, gears stay as they are written."""
    if not isinstance(table, Table):
        return Gears() if table is None else Gears({}, {})
    table = table.keep(table.frame["gear"].notna().to_numpy())
    rows = table.frame.reindex(columns=["gear", "type", "sector"]).astype("str")
    kinds = rows["type"].fillna("").map(gear_key)
    table.refuse(
        "gear",
        kinds.groupby(rows["gear"].map(gear_key)).transform("nunique") > 1,
        tr("is given two types. Keep only one."),
    )
    sectors = rows["sector"].map(sector_named, na_action="ignore")
    table.refuse(
        "type",
        sectors.groupby(kinds).transform("nunique") > 1,
        tr("is given two sectors. Keep only one."),
    )
    return Gears().overridden(rows)


def warn_of_gears(source: str, records: pd.DataFrame, gears: Gears) -> None:
    """Warn of the records whose ``gear`` gives no ``type``, or only an uncertain one."""
    unknown = [name for name in records["gear"].cat.categories if not gears.knows(name)]
    for code, own, text in (
        (
            "unknown_gear",
            records["gear"].isin(unknown if gears.types else []),
            N_(
                "{file}: {amount}: unknown gear ({names}), kept as a type and a sector of its "
                "own. To group it with others, give {@gears}."
            ),
        ),
        (
            "no_gear",
            records["type"].isna(),
            N_(
                "{file}: {amount}: the gear is not stated ({names}), so only levels that take any "
                "gear apply."
            ),
        ),
        (
            "seiner_size",
            (records["type"] == SEINER) & bool(gears.types),
            N_(
                "{file}: {amount}: seiners with no boat_length_ft ({names}) are neither large nor "
                "small, and form the type 'seiner'. {@gears} can give them a size."
            ),
        ),
    ):
        if len(rows := records[own.to_numpy()]):
            warn(
                code,
                tr(text, file=source, amount=name_records(rows), names=name_values(rows, "gear")),
            )
