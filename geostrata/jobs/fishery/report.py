"""The report's map and sections for ``locate`` and ``catch``."""

from collections.abc import Mapping
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from geostrata.jobs.result import ConsoleTable, Summary
from geostrata.language import count, number, rounded, tr
from geostrata.notes import WHOLE
from geostrata.plot import catch_words as words
from geostrata.plot.webmap import NO_MAP, compose_map, shape_layer
from geostrata.report.parts import Headline, Section, Table, table
from geostrata.report.units import FISH, unit_from_name
from geostrata.spatial.land import pad, polygonal
from geostrata.spatial.locating import Areas

Tables = Mapping[str, pd.DataFrame]
_CODED = {
    "gear": words.GEARS,
    "type": words.GEARS,
    "sector": words.GEARS,
    "group": words.GROUPS,
    "why": words.REASONS,
    "area": None,
}


def anchors(areas: Areas, window: shapely.Geometry | None = None) -> pd.Series:
    """Give a point well inside each area, or inside its part of a window."""
    assert areas.polygons is not None
    shapes = areas.polygons.to_numpy()
    size_m = np.sqrt(shapely.area(shapes))
    shapes = shapely.make_valid(shapely.simplify(shapes, size_m / 50, preserve_topology=False))
    shapes = np.where(shapely.area(shapes) > 0, shapes, areas.polygons.to_numpy())
    shapes = shapes if window is None else shapely.intersection(shapes, window)
    return pd.Series([_anchor(polygonal(shape)) for shape in shapes], areas.names)


def _anchor(shape: shapely.Geometry) -> shapely.Point | None:
    """Of the points that are well clear of the edge, take the nearest to the centre."""
    if not shape.area:
        return None
    radius = shapely.maximum_inscribed_circle(shape, shape.area**0.5 / 50)
    clear = shape.buffer(-0.6 * radius.length)
    line = radius if clear.is_empty else shapely.shortest_line(clear, shape.centroid)
    return shapely.get_point(line, 0)


def area_map(areas: Areas, used: pd.Series, tables: Tables | None = None) -> dict[str, Any]:
    """Give the report's map: the areas in use, with their tonnes and their neighbours."""
    if areas.polygons is None or areas.land is None:
        return NO_MAP
    tables, crs = tables or {}, areas.polygons.crs

    def layer(name: str, label: str, names: list[str], shapes: Any) -> dict[str, Any]:
        frame = gpd.GeoDataFrame({"stratum": names}, geometry=list(shapes), crs=crs)
        return shape_layer(name, label, frame, [WHOLE])

    in_use = areas.names.isin(used) if areas.names.isin(used).any() else areas.names.notna()
    names = list(areas.names[in_use])
    if "landings_used" in tables:
        landed_t = tables["landings_used"].groupby("area")["landed_t"].sum()
        names = [f"{name} ({rounded(landed_t.get(name, 0.0))} t)" for name in names]
    window = shapely.box(*pad(tuple(areas.polygons[in_use].total_bounds), 0.05))
    beside = ~in_use & areas.polygons.intersects(window).to_numpy()
    water = [
        layer("design", tr("Other area"), list(areas.names[beside]), areas.polygons[beside]),
        layer("covered", tr("Fishing area"), names, areas.polygons[in_use]),
    ]
    above = []
    if "neighbours" in tables:
        points, pairs = anchors(areas), tables["neighbours"]
        pairs = pairs.loc[pairs["source"] != "removed", ["area_a", "area_b"]].to_numpy()
        pairs = pairs[np.isin(pairs, areas.names[in_use]).any(axis=1)]
        lines = [shapely.LineString([points[a], points[b]]) for a, b in pairs]
        above.append(layer("transects", tr("Neighbours"), [f"{a} – {b}" for a, b in pairs], lines))
    view = areas.polygons[in_use].total_bounds
    return compose_map(water, above, areas.land, crs, [view, view]) | {"surveys": [WHOLE]}


def _table(
    frame: pd.DataFrame, columns: str, file: str, caption: str = "", *, coded: bool = True
) -> Table:
    shown = frame.filter(columns.split())
    for name in set(_CODED) & set(shown) if coded else ():
        shown[name] = shown[name].map(lambda value, name=name: words.say(value, _CODED[name]))
    labels = {name: tr(text) for name, text in words.COLUMNS.items()}
    return table(shown, " ".join(shown), file, caption, labels)


def located(counts: pd.DataFrame) -> Section:
    """Report how many records each area has, and where their area came from."""
    n_records, n_lost = counts["n_records"].sum(), counts["n_records"][counts["area"].isna()].sum()
    method = tr(
        "A record's area comes from its code, else from its position, else from its port. A "
        "position just ashore goes to the nearest water. A code that disagrees with its position "
        "is flagged."
    )
    return Section(
        heading=tr("Records by area"),
        headlines=[
            Headline(
                tr("Located"),
                number(n_records - n_lost),
                tr("of {count}", count=count(n_records, "record", "records")),
            ),
            Headline(tr("Flagged"), number(counts["n_flagged"].sum()), tr("Look at these.")),
        ],
        tables=[_table(counts, " ".join(counts), "counts.csv")],
        method=[method],
    )


def catch(tables: Tables, raising: str) -> list[Section]:
    """Report the landings and, if there are samples, their allocation and the catch at age."""
    if "allocation" not in tables:
        return [_landings(tables)]
    return [_landings(tables), _allocation(tables), _at_age(tables, raising)]


def _landings(tables: Tables) -> Section:
    years, aside = tables["years"], tables["set_aside"]
    idle = [name for name in ("correction_t", "bait_t") if not years[name].any()]
    columns = "year read_t correction_t bait_t landed_t allocated_t set_aside_t n_samples"
    parts = [_table(years.drop(columns=idle), f"{columns} mean_level weighted_level", "years.csv")]
    if len(aside):
        sums = aside.rename(columns={"reason": "why"}).groupby(["why", "year"], dropna=False)
        sums = sums[["landed_t", "n_records"]].sum(min_count=1).reset_index()
        parts.append(_table(sums, "why year landed_t n_records", "set_aside.csv", tr("Set aside")))
    gears = tables["gears"]
    gears = gears.assign(
        **{n: gears[n].map(lambda v: words.say(v, words.GEARS)) for n in ("type", "sector")}
    )
    parts.append(_table(gears, "gear type sector landed_t", "gears.csv", tr("Gears"), coded=False))
    if len(tables.get("sources", ())):
        sources = tables["sources"].rename(columns={"source": "file"})
        columns = "file year division gear main_t source_t difference_t"
        parts.append(_table(sources, columns, "sources.csv", tr("Sources, where they overlap")))
    if "landings_by_region" in tables:
        columns, file = "year region own_t shared_t landed_t", "landings_by_region.csv"
        parts.append(_table(tables["landings_by_region"], columns, file, tr("Regions")))
    used = "allocated_t" if "allocated_t" in years else "landed_t"
    lost_t = aside.loc[aside["reason"] != "other_source", "landed_t"].abs().sum()
    method = tr(
        "A landing's area comes from its code, else from its position, else from its port. "
        "Corrected totals and bait are spread in the proportions of the landings. The tonnes "
        "read, with corrections and bait, equal those used and those set aside."
    )
    return Section(
        heading=tr("Landings"),
        headlines=[
            Headline(
                tr("Allocated") if used == "allocated_t" else tr("Landings"),
                f"{rounded(years[used].sum())} t",
                words.span(tables["landings_used"]["year"]),
            ),
            Headline(tr("Set aside"), f"{rounded(lost_t)} t", tr("Faulty, or with no sample")),
        ],
        tables=parts,
        method=[method],
    )


def _allocation(tables: Tables) -> Section:
    levels = tables["levels"]
    rules = [
        n for n in ("year", "month", "area", "gear") if n != "year" or (levels[n] != "same").any()
    ]
    levels = levels.assign(**{n: levels[n].map(lambda v: words.say(v, words.RULES)) for n in rules})
    columns = (
        f"level {' '.join(rules)} n_cells cells_share landed_t landed_share cumulative_landed_share"
    )
    parts = [_table(levels, columns, "levels.csv", tr("Tonnes by level"), coded=False)]
    if len(wanted := tables["priorities"]):
        parts.append(
            _table(
                wanted[wanted["year"] == wanted["year"].max()],
                "year rank month area gear landed_t level samples_needed gain",
                "priorities.csv",
                tr("Where one more sample would help most"),
            )
        )
    method = tr(
        "A cell is one year, month, area and gear with landings. It takes all the samples of the "
        "first level that offers enough (DFO Res. Doc. 2025/065). Areas are adjacent when they "
        "share a boundary in water."
    )
    return Section(
        heading=tr("Allocation of samples"),
        headlines=[
            Headline(
                tr("Allocated tonnes at level 1"),
                number(levels["landed_share"].iloc[0], ".0%"),
                tr("{share:.0%} of the allocated cells", share=levels["cells_share"].iloc[0]),
            )
        ],
        tables=parts,
        method=[method],
    )


def _at_age(tables: Tables, raising: str) -> Section:
    rows = tables["catch_at_age"].sort_values(
        ["year", "group", "age"], ascending=[False, True, True]
    )
    gap = rows["number_published"].sum() / rows["number_numbers"].sum() - 1
    columns = "year group age number cv catch_t mean_weight_kg jan1_weight_kg rule_difference"
    method = [
        tr(
            "The rule 'published' gives N = W × p / w for each group and age, where W is the "
            "landed weight, p the share of the fish and w their mean weight. It overcounts light "
            "fish. The rule 'numbers' gives N = W × p / Σ p w. The CV comes from a bootstrap of "
            "whole samples. It leaves out errors of ageing and of landings, and the bias of "
            "borrowing."
        )
    ]
    if "length_weight" in tables:
        method.append(
            tr(
                "Length frequencies were aged by age-length keys, which borrow through the same "
                "levels, and weighed by length-weight relations."
            )
        )
    groups = tables["groups"].rename(columns={"share": "weight"}).iloc[::-1]
    return Section(
        heading=tr("Catch at age"),
        headlines=[
            Headline(
                tr("Fish, by the rule '{rule}'", rule=raising),
                rounded(rows["number"].sum()),
                tr("'published' against 'numbers': {gap:+.1%}", gap=gap),
            )
        ],
        tables=[
            _table(rows, columns, "catch_at_age.csv"),
            _table(groups, "year group number catch_t weight", "groups.csv", tr("Spawning groups")),
        ],
        method=method,
    )


def summarise_locate(result: Any, options: Any) -> Summary:
    """Show the number of records in each area."""
    yield _console_table(result.counts, tr("Records by area"), "counts.csv")


def summarise_catch(result: Any, options: Any) -> Summary:
    """Show the tonnes by level of borrowing, and by year."""
    if result.levels is not None:
        levels = result.levels[result.levels["n_cells"] > 0]
        yield _console_table(levels.loc[:, "level":"landed_t"], tr("Tonnes by level"), "levels.csv")
    shown = "year read_t correction_t bait_t landed_t allocated_t set_aside_t weighted_level number"
    years = result.years.filter([*shown.split(), "rule_difference"])
    idle = [name for name in ("correction_t", "bait_t") if not years[name].any()]
    yield _console_table(years.drop(columns=idle), tr("Years"), "years.csv")


def _console_table(rows: pd.DataFrame, heading: str, file: str) -> ConsoleTable:
    labels = rows.select_dtypes(["str", "Int64"], exclude="int64").astype("str").fillna("-")
    return ConsoleTable(rows.assign(**labels), heading, file)


def locate_unit(column: str, table: pd.DataFrame, record: Mapping[str, Any]) -> None:
    """State no unit: the columns of ``located.csv`` are the user's own."""


def catch_unit(column: str, table: pd.DataFrame, record: Mapping[str, Any]) -> str | None:
    """Find a column's unit, for the workbook."""
    return tr(FISH) if column == "se" else unit_from_name(column)
