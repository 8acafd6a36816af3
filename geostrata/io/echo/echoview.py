"""Echoview's integration exports: by cells, by regions, and by regions by cells.

Regions are either stretches of track or schools. The mean Sv of a school says nothing of the
water beside it, so only ``PRC_NASC`` or ``PRC_ABC`` can be added up over an interval.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from geostrata.errors import AmbiguousInputError, InputError
from geostrata.io.echo import variables as ev
from geostrata.io.echo.blocks import Arrays, Block, Seen, Wanted, add_layers, without_codes
from geostrata.io.echo.chunks import Layout, read_chunks
from geostrata.io.echo.finding import Export
from geostrata.io.echo.rows import Rows, filter_columns, whole_intervals
from geostrata.io.ids import loose
from geostrata.io.schema import Match
from geostrata.language import tr
from geostrata.options import ReadOptions

_BOUNDS = ("layer_depth_min", "layer_depth_max")
_REGION = ("region_id", "region_name")
_BOTTOMS = ("exclude_below_line_depth_mean", "exclude_below_line_range_mean")


@dataclass(frozen=True)
class _Plan:
    """Which of a file's columns are read, and what for. ``at`` is ``m``, ``s`` or ``e``."""

    columns: dict[str, int]
    numeric: list[str]
    keys: list[str]
    order: list[str]
    value: str
    at: str
    are_schools: bool


def stated_columns(options: ReadOptions) -> dict[str, str]:
    """Give the ``--column`` choices that name one of Echoview's variables."""
    stated = {key.removeprefix("cells."): header for key, header in options.columns.items()}
    return {name: header for name, header in stated.items() if ev.ECHOVIEW.column_for(name)}


def read_echoview(
    export: Export, layout: Layout, wanted: Wanted, seen: Seen, *, scattered: bool
) -> Iterator[Block]:
    """Stream an export."""
    stated = stated_columns(wanted.options)
    found = ev.find_variables(layout.headers, stated, export.label)
    ev.ECHOVIEW.require({n: Match(i) for n, i in found.items()}, layout.headers, export.label)
    seen.used |= {f"column {n}" for n, h in stated.items() if not h or h in layout.headers}
    are_transects = wanted.regions_are_transects or _says_transects(export, layout, found, wanted)
    plan = _plan(found, export.label, are_transects=are_transects)
    category = (
        layout.headers[found["region_class"]]
        if plan.are_schools and "region_class" in found
        else None
    )
    columns = plan.columns | filter_columns(layout.headers, wanted.options, category)
    blank = Rows(export.label, {n: layout.headers[i] for n, i in columns.items()}, wanted.options)
    ev.refuse_other_units(blank.headers, export.label)
    seen.is_pieces, seen.is_sparse = "interval" not in found, plan.are_schools
    seen.is_numbered = "interval" in found
    tables = read_chunks(export, layout, columns, plan.numeric, wanted.options)
    regions: set[int] = set()
    numbers = []
    for rows, starts in whole_intervals(
        blank, tables, plan.keys, plan.order, seen, scattered=scattered
    ):
        block = _block(rows, starts, plan, wanted, export.khz, seen)
        if plan.are_schools:
            numbers.append(block.heads["number"])
        elif ev.first_of(found, *_REGION) and not are_transects:
            regions |= set(block.heads["source"].tolist())
        yield block
    seen.tally["only_schools"] = plan.are_schools and not seen.tally["empty_cells"]
    _refuse_schools(export.label, len(regions), np.unique(np.concatenate([[], *numbers])))


def _says_transects(
    export: Export, layout: Layout, found: Mapping[str, int], wanted: Wanted
) -> bool:
    """Tell from the first of them whether the regions of the wanted classes are transects."""
    columns = {name: found[name] for name in ("region_class", "region_name") if name in found}
    if not columns:
        return False
    asked = {loose(name) for name in wanted.categories}
    for table in read_chunks(export, layout, columns, (), wanted.options):
        rows = Rows(export.label, {name: name for name in columns}, wanted.options, table)
        classes, names = rows.ids("region_class"), rows.ids("region_name")
        chosen = [name for name in classes.categories if not asked or loose(name) in asked]
        if chosen or not asked:
            names = names[classes.isin(chosen)] if chosen else names
            return ev.are_transects(chosen, names.remove_unused_categories().categories)
    return False


def _plan(found: Mapping[str, int], label: str, *, are_transects: bool) -> _Plan:
    def present(*names: str | None) -> list[str]:
        return [name for name in names if name is not None and name in found]

    region, by_cells = present(*_REGION), "interval" in found
    if not region and not by_cells:
        raise InputError(
            tr("{file} has no column Interval or Region_ID. Export it again.", file=label)
        )
    are_schools = by_cells and bool(region and present(*ev.PROPORTIONED)) and not are_transects
    values = ev.value_columns(found, proportioned=are_schools)
    depths = present(*_BOUNDS) if len(present(*_BOUNDS)) == 2 else present("depth_mean")
    heights = [] if are_schools else present(ev.first_of(found, *ev.HEIGHTS))
    if values == ["sv_mean"] and len(depths) < 2:
        raise InputError(
            tr(
                "{file} has Sv_mean but no thickness. Export it again with Thickness_mean or NASC.",
                file=label,
            )
        )
    layer = depths[:1] if len(depths) == 2 else present("layer") or depths
    is_proportioned = values[0] in ev.PROPORTIONED
    pings = present("ping_s", "ping_e") if region and by_cells and not is_proportioned else []
    # A school's samples are its own, and an empty cell beside it has none.
    samples = [] if are_schools else present("good_samples")
    numeric = [*values, *depths, *heights, *layer, *present("interval"), *pings, *samples]
    at = next(end for end in "mse" if len(present(f"date_{end}", f"time_{end}")) == 2)
    times = [
        f"{part}_{end}" for part in ("date", "time") for end in {at, *("" if by_cells else "se")}
    ]
    places = [f"{part}_{end}" for part in ("lon", "lat", "dist") for end in "sme"]
    keys = present(
        "process_id", "interval", "frequency", "transect", *([] if are_schools else region)
    )
    keys += [] if by_cells else [f"date_{at}", f"time_{at}"]
    texts = present(
        *keys, *region, "region_class", *sorted(times), *places, ev.first_of(found, *_BOTTOMS)
    )
    return _Plan(
        columns={name: found[name] for name in (*numeric, *texts)},
        numeric=list(dict.fromkeys(numeric)),
        keys=keys,
        order=[*layer, *(region if are_schools else [])] if by_cells else [],
        value=values[0],
        at=at,
        are_schools=are_schools,
    )


def _block(
    rows: Rows, starts: np.ndarray, plan: _Plan, wanted: Wanted, khz: float | None, seen: Seen
) -> Block:
    first = rows.take(starts)
    cells = _cells(rows, starts, plan, seen)
    frequency = ev.frequencies(first, khz)
    seen.khz |= set(frequency[~np.isnan(frequency)].tolist())
    kept = wanted.takes(frequency)
    if "region_class" in rows:
        classes = (rows if plan.are_schools else first).ids("region_class")
        seen.categories |= set(classes.categories)
        asked = {loose(name) for name in wanted.categories}
        others = classes.isin([c for c in classes.categories if asked and loose(c) not in asked])
        if plan.are_schools:
            cells["sa"][others] = 0.0
            seen.tally["empty_cells"] += int(classes.isna().sum())
        else:
            seen.tally["other_class"] += int((others & kept).sum())
            kept &= ~others
    cells = add_layers(cells) if plan.are_schools else cells
    return Block.of(_heads(first, plan, wanted), cells).keep(kept)


def _cells(rows: Rows, starts: np.ndarray, plan: _Plan, seen: Seen) -> Arrays:
    head = np.repeat(np.arange(len(starts)), np.diff(starts, append=len(rows)))
    height = ev.first_of(rows.headers, *ev.HEIGHTS)
    thickness = ev.thicknesses_m(rows)
    if _BOUNDS[0] in rows:
        top, lower = (without_codes(rows.numbers(name)) for name in _BOUNDS)
        thickness = thickness if height else lower - top
        # A cell holds whole samples, so it may pass its layer's height by one of them.
        seen.tally["too_thick"] += int((thickness > 1.5 * (lower - top) + 0.5).sum())
        seen.tally["nominal_thickness"] += len(rows) * (plan.value == "sv_mean" and not height)
    else:
        middle = without_codes(rows.numbers("depth_mean"))
        top, lower = middle - thickness / 2, middle + thickness / 2
    sa = ev.area_backscatter(rows, plan.value, thickness, seen)
    if "ping_s" in rows and "ping_e" in rows:
        # A region's edge may cut some layers short, and their means are over fewer pings.
        n_pings = np.maximum(rows.numbers("ping_e") - rows.numbers("ping_s") + 1, 1)
        sa *= np.nan_to_num(n_pings / np.fmax.reduceat(n_pings, starts)[head], nan=1.0)
    return {"head": head, "top_m": top, "lower_m": lower, "thickness_m": thickness, "sa": sa}


def _heads(rows: Rows, plan: _Plan, wanted: Wanted) -> Arrays:
    is_piece = "interval" not in rows
    at = "s" if is_piece and "time_s" in rows else plan.at
    heads = {"time": rows.times(f"time_{at}", f"date_{at}"), "number": rows.numbers("interval")}
    if not is_piece:
        rows.field("interval").refuse(
            np.isnan(heads["number"]), tr("is not allowed here. Fill it in.")
        )
    elif "time_e" in rows and "date_e" in rows:
        heads["time_end"] = rows.times("time_e", "date_e")
    ends = [end for end in "mse" if f"lon_{end}" in rows and f"lat_{end}" in rows]
    if {"s", "e"} <= set(ends) and (is_piece or "m" not in ends):
        ends = ["s"]
        heads["lon_end"], heads["lat_end"] = ev.fixes(rows, "lon_e", "lat_e")
    heads["lon"], heads["lat"] = ev.fixes(rows, f"lon_{ends[0]}", f"lat_{ends[0]}")
    heads["origin"] = np.full(len(rows), "sme".index(ends[0]) - 1, np.int8)
    # The distances of a school are its own, and not its interval's.
    if "dist_s" in rows and "dist_e" in rows and not plan.are_schools:
        heads["log"], heads["log_end"] = ev.logged(rows, "dist_s"), ev.logged(rows, "dist_e")
    else:
        heads["log"] = ev.logged(rows, ev.first_of(rows.headers, "dist_m", "dist_s") or "dist_e")
    bottom = ev.first_of(rows.headers, *_BOTTOMS)
    draught_m = (wanted.transducer_m or 0.0) * (bottom == _BOTTOMS[1])
    heads["bottom_m"] = without_codes(rows.numbers(bottom)) + draught_m
    apart = ("process_id", *(() if plan.are_schools else _REGION))
    heads["source"] = rows.hashes(name for name in apart if name in rows)
    names = ["transect", *([] if plan.are_schools else ["region_name", "region_id"])]
    if name := ev.first_of(rows.headers, *names):
        heads["transect"] = rows.ids(name).to_numpy(object, na_value=None)
    return heads


def _refuse_schools(label: str, n_unknown_regions: int, intervals: np.ndarray) -> None:
    """Stop where a mean over the file's rows would be a mean over the water with fish in it."""
    confirm = tr("If its regions are transects, use {@transects_from:region}.")
    if n_unknown_regions > 1:
        text = tr(
            "{file}: its regions may be schools, whose means leave out the water between them. "
            "Export by cells, or by regions by cells with PRC_NASC.",
            file=label,
        )
        raise AmbiguousInputError(f"{text} {confirm}")
    if len(intervals) and (n_absent := int(np.ptp(intervals)) + 1 - len(intervals)):
        text = tr(
            "{file} lacks {n:,} of its intervals, which may be those with no fish. Export it again "
            "with Output empty cells, or by cells from an echogram masked by the regions.",
            file=label,
            n=n_absent,
        )
        raise AmbiguousInputError(f"{text} {confirm}")
