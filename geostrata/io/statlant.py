"""NAFO's STATLANT 21B files, whose areas and gears are numbers, and whose rows mix in effort."""

from collections.abc import Mapping
from dataclasses import replace

import pyarrow as pa
import pyarrow.compute as pc

from geostrata.io.cells import Cells, matches
from geostrata.io.schema import header_key
from geostrata.language import count, tr
from geostrata.notes import inform

# NAFO changed its headers in 2010.
_HEADERS = {
    "divcode": "area", "areacode": "area", "gearcode": "gear", "gear": "gear", "code": "species",
    "specieseffort": "species",
}  # fmt: skip
_EFFORT = r"0*[123]"
# From NAFO's code lists. Gears take FAO's standard abbreviations, since some of the numbers
# mean another gear in ZIFF.
_DIVISIONS = {
    1: "0A 0B", 9: "0NK", 11: "1A 1B 1C 1D 1E 1F", 19: "1NK", 21: "2G 2H 2J", 29: "2NK",
    31: "3K 3L 3M 3N 3O 3Pn 3Ps 3P 3NK", 41: "4R 4S 4T 4Vn 4Vs 4W 4X 4V 4NK",
    51: "5Y 5Ze 5Zw 5Z 5Zc 5Zu", 59: "5NK", 61: "6A 6B 6C 6D 6E 6F 6G 6H 6NK",
}  # fmt: skip
_GEARS = {
    8: "OTB OTM OTB OTB OTB OTM OTM OTM PTB PTM TBB OTS SDN SDN SSC SPR SB", 30: "PS PS",
    39: "GN GN GNS GND", 49: "LL LL LLS LLD LHP LTL LHM LHM", 58: "LDV", 60: "FIX FPN FPO FWR",
    70: "DRB DRB DRH", 81: "HAR", 90: "MIS", 98: "NK NK",
}  # fmt: skip


def is_statlant(cells: Cells) -> bool:
    """Tell a 21B file by its headers."""
    keys = [header_key(header) for header in cells.headers]
    named = sorted(_HEADERS[key] for key in keys if key in _HEADERS)
    return named == ["area", "gear", "species"] and "mainspecies" in keys


def decode(cells: Cells) -> Cells:
    """Keep the rows of catch, under the usual headers, with areas and gears by name."""
    headers = tuple(_HEADERS.get(header_key(header), header) for header in cells.headers)
    columns = list(cells.columns)
    for name, runs in (("area", _DIVISIONS), ("gear", _GEARS)):
        columns[headers.index(name)] = _named(cells.field(headers.index(name)).text(), runs)
    effort = matches(cells.field(headers.index("species")).text(), _EFFORT)
    inform(
        "statlant",
        tr(
            "{file} was read as STATLANT 21B, in tonnes, without {rows} of fishing effort.",
            file=cells.source,
            rows=count(int(effort.sum()), "row", "rows"),
        ),
    )
    return replace(cells, headers=headers, columns=tuple(columns)).keep(~effort)


def _named(codes: pa.ChunkedArray, runs: Mapping[int, str]) -> pa.ChunkedArray:
    names = {n: name for first, run in runs.items() for n, name in enumerate(run.split(), first)}
    written = pc.unique(codes)
    decoded = [
        names.get(int(code), f"21B-{code}") if code.isdecimal() else code
        for code in written.to_pylist()
    ]
    return pc.take(pa.array(decoded, pa.string()), pc.index_in(codes, value_set=written))
