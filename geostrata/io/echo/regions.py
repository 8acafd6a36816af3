"""An Echoview export by regions, as the table of transects that the other jobs read."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd
import pyarrow as pa

from geostrata.errors import AmbiguousInputError, InputError
from geostrata.io.cells import Cells
from geostrata.io.echo import variables as ev
from geostrata.io.echo.blocks import Seen
from geostrata.io.echo.rows import Rows
from geostrata.io.schema import Schema
from geostrata.language import count, tr
from geostrata.notes import inform, name_some, warn
from geostrata.options import ReadOptions

_SCALES = ("sa", "nasc", "sa_db")


def as_transects(
    cells: Cells, schema: Schema, stated: Mapping[str, str], options: ReadOptions
) -> tuple[Cells, dict[str, str]]:
    """Add sa and the logged length to an export, and say which header holds each column.

    Any other table comes back as it is. The user's own ``stated`` columns win.
    """
    if not ev.is_echoview(cells.headers, {}):
        return cells, dict(stated)
    found = ev.find_variables(cells.headers, {}, cells.source)
    if not any(f"lon_{end}" in found for end in "sme"):
        return cells, dict(stated)
    table = pa.table({name: cells.columns[index] for name, index in found.items()})
    headers = {name: cells.headers[index] for name, index in found.items()}
    rows = Rows(
        cells.source, headers, options, table.append_column("row", [cells.rows]), cells.typed
    )
    taken = {column.name for name in stated if (column := schema.column_for(name))}
    # Dist_M is the distance sailed so far, though it is spelled like a length in metres.
    others = [h for h in cells.headers if h not in headers.values() or h == headers.get("transect")]
    taken |= set(schema.match(others, {}, cells.source))
    _refuse_cells(rows)
    _refuse_schools(rows, is_confirmed="transect" in taken)
    derived = {}
    if "length_m" not in taken and (length_m := _lengths_m(rows)) is not None:
        derived["length_m"] = (f"{headers['dist_e']} - {headers['dist_s']}", length_m)
    own = _own_names(headers) | {"length_m": ""}
    if schema.column_for("sa") and not taken & {*_SCALES}:
        values = ev.value_columns(found, proportioned=False)
        ev.refuse_other_units({name: headers[name] for name in values}, rows.label)
        _refuse_second_values(rows, values)
        derived["sa"] = (f"sa ({' × '.join(headers[n] for n in values)})", _sa(rows, values))
        own |= {"nasc": "", "sa_db": ""}
    own |= {name: header for name, (header, _) in derived.items()}
    added = [_as_text(values) for _, values in derived.values()]
    names = (*cells.headers, *(header for header, _ in derived.values()))
    cells = replace(cells, headers=names, columns=(*cells.columns, *added))
    return cells, {name: header for name, header in own.items() if name not in taken} | dict(stated)


def _as_text(values: np.ndarray) -> pa.ChunkedArray:
    """Write numbers with no decimal mark, since the file's own may be either.

    >>> _as_text(np.array([0.25, np.nan])).to_pylist()
    ['25000000000000000e-17', '']
    """
    parts = (f"{value:.16e}".replace(".", "").partition("e") for value in values)
    texts = [f"{digits}e{int(power) - 16}" if power else "" for digits, _, power in parts]
    return pa.chunked_array([pa.array(texts, pa.string())])


def _own_names(headers: Mapping[str, str]) -> dict[str, str]:
    at = next((end for end in "sme" if f"time_{end}" in headers), "s")
    names = {"date": f"date_{at}", "time": f"time_{at}"}
    names["transect"] = ev.first_of(headers, "region_name") or "region_id"
    if {"lon_s", "lon_e"} <= set(headers):
        names |= {
            "lon_start": "lon_s",
            "lat_start": "lat_s",
            "lon_end": "lon_e",
            "lat_end": "lat_e",
        }
    else:
        at = next(end for end in "mse" if f"lon_{end}" in headers)
        names |= {"lon": f"lon_{at}", "lat": f"lat_{at}"}
    return {name: headers[own] for name, own in names.items() if own in headers}


def _refuse_cells(rows: Rows) -> None:
    """Layers of one interval must be added, where rows of one transect are averaged."""
    if len(rows.ids("layer").categories) > 1 or len(rows.ids("layer_depth_min").categories) > 1:
        raise InputError(
            tr(
                "{file} is an Echoview export by depth cell. Integrate it with geostrata echo, and "
                "give its intervals.parquet.",
                file=rows.label,
            )
        )


def _refuse_schools(rows: Rows, *, is_confirmed: bool) -> None:
    classes, names = rows.ids("region_class").categories, rows.ids("region_name").categories
    if len({name.casefold() for name in classes}) > 1:
        raise AmbiguousInputError(
            tr(
                "{file} holds several classes of regions: {names}. Choose that of the transects "
                'with {@reading.where} "{header}=VALUE".',
                file=rows.label,
                names=name_some(classes),
                header=rows.headers["region_class"],
            )
        )
    header = rows.headers.get("region_name") or rows.headers.get("region_id")
    if header and not is_confirmed and not ev.are_transects(classes, names):
        raise AmbiguousInputError(
            tr(
                "{file}: its regions may be schools, whose means leave out the water between "
                "them. If they are transects, use {@reading.columns:transect={header}}.",
                file=rows.label,
                header=header,
            )
        )


def _refuse_second_values(rows: Rows, values: list[str]) -> None:
    """One region exported twice, at another threshold or frequency, is not two passes of a line."""
    at = next((end for end in "sme" if {f"time_{end}", f"lon_{end}"} <= set(rows.headers)), None)
    if at is None:
        return
    names = (f"date_{at}", f"time_{at}", f"lon_{at}", f"lat_{at}", "region_name", "frequency")
    table = pd.DataFrame({"key": rows.hashes(name for name in names if name in rows)})
    table = table.assign(row=rows.table["row"].to_numpy(), **{n: rows.numbers(n) for n in values})
    table = table.drop_duplicates(["key", *values])
    if (again := table["key"].duplicated()).any():
        first, second = table["row"][table["key"] == table["key"][again].iloc[0]][:2]
        raise AmbiguousInputError(
            tr(
                "{file}: rows {first} and {second} give the same water different values. Keep one "
                'export, as with {@reading.where} "Process_ID=VALUE".',
                file=rows.label,
                first=first,
                second=second,
            )
        )


def _lengths_m(rows: Rows) -> np.ndarray | None:
    if not {"dist_s", "dist_e", "lon_s", "lat_s", "lon_e", "lat_e"} <= set(rows.headers):
        return None
    log = ev.logged(rows, "dist_e") - ev.logged(rows, "dist_s")
    ends = (*ev.fixes(rows, "lon_s", "lat_s"), *ev.fixes(rows, "lon_e", "lat_e"))
    unit_m = ev.log_unit_m(log, ev.distances_m(*ends))
    if unit_m is None:
        warn("log_unused", log_unused(rows.label))
        return None
    inform(
        "log_unit",
        tr(
            "{file}: lengths are the logged distances, in {unit} as the positions show.",
            file=rows.label,
            unit="m" if unit_m == 1 else "nmi",
        ),
    )
    return np.where(log > 0, log * unit_m, np.nan)


def log_unused(label: str) -> str:
    """Say that logged distances were set aside."""
    return tr(
        "{file}: the logged distances fit the positions neither as m nor as nmi. Lengths were "
        "measured from the positions.",
        file=label,
    )


def _sa(rows: Rows, values: list[str]) -> np.ndarray:
    if values == ["sv_mean"]:
        raise InputError(
            tr(
                "{file} has Sv_mean but no thickness. Export it again with Thickness_mean or NASC.",
                file=rows.label,
            )
        )
    thickness_m = ev.thicknesses_m(rows)
    seen = Seen()
    sa = ev.area_backscatter(rows, values[0], thickness_m, seen)
    if seen.tally["zero_db"]:
        inform("zero_db", zero_db(rows.label, seen.tally["zero_db"]))
    return sa


def zero_db(label: str, n_rows: int) -> str:
    """Say that 0 dB was no echo."""
    rows = count(n_rows, "row", "rows")
    return tr("{place}: {rows}: {code} dB read as no fish.", place=label, rows=rows, code=0)
