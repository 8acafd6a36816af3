"""Styles that QGIS finds inside a GeoPackage, in the colours of the report's maps."""

import sqlite3
from collections.abc import Mapping, Sequence
from contextlib import closing
from pathlib import Path
from xml.etree.ElementTree import Element, SubElement, tostring

import geopandas as gpd
import numpy as np

from geostrata.language import rounded, tr
from geostrata.plot.words import VALUES

Symbol = tuple[str, Mapping[str, str]]
_LAYERS = {"fill": "SimpleFill", "line": "SimpleLine", "marker": "SimpleMarker"}
_INK, _BLUE, _VERMILION = "#1a1a1a", "#0072b2", "#d55e00"
_RAMP = ("#eaf3fa", "#bfe0f5", "#74b9e3", "#2a86c2", "#08488a")
_SEVERITIES = {"error": _VERMILION, "warning": "#f0c020", "info": _BLUE}
_OUTLINE = {"style": "no", "outline_color": _VERMILION, "outline_style": "dash"}
_NAMED: dict[str, Symbol] = {
    "land": ("fill", {"color": "#e6e2d8", "outline_color": "#8c887e", "outline_width": "0.1"}),
    "design": ("fill", _OUTLINE),
    "strata": ("fill", _OUTLINE),
    "transits": ("line", {"line_color": _VERMILION, "line_style": "dash"}),
}
_BY_DIMENSION: tuple[Symbol, ...] = (
    ("marker", {"color": _INK, "outline_color": "#ffffff", "size": "1.8"}),
    ("line", {"line_color": _INK, "line_width": "0.2"}),
    ("fill", {"color": "#bfe0f5", "outline_color": _BLUE}),
)


def style_of(name: str, layer: gpd.GeoDataFrame) -> str:
    """Write a layer's style as QML. Biomass is shaded by density, and findings by severity."""
    if name == "findings":
        rules: list[Rule] = [
            (f"\"severity\" = '{kind}'", tr(VALUES[kind]), _dot(colour, 2.8), True)
            for kind, colour in _SEVERITIES.items()
        ]
        return _qml(rules)  # of every survey, so that none is hidden
    if name == "biomass":
        fills = [("fill", {"color": colour, "outline_color": _BLUE}) for colour in _RAMP]
        classes = _classes(layer, "density_kg_m2", fills, " kg/m²")
        return _qml(_by_period(layer, classes), label="stratum")
    kinds = layer.geom_type.dropna()
    dimension = 2 if "Polygon" in kinds.iloc[0] else 1 if "Line" in kinds.iloc[0] else 0
    symbol = _NAMED.get(name, _BY_DIMENSION[dimension])
    return _qml(_by_period(layer, [("", "", symbol, True)]))


def cell_style(layer: gpd.GeoDataFrame) -> str:
    """Write the style of a grid's cells, shaded by their ``density``."""
    fills = [("fill", {"color": colour, "outline_style": "no"}) for colour in _RAMP]
    return _qml(_by_period(layer, _classes(layer, "density", fills, "")))


def point_style(layer: gpd.GeoDataFrame, size: str | None) -> str:
    """Write the style of points whose column ``size``, if any, sets how large they are."""
    if size is None or layer[size].dtype.kind not in "if":
        return style_of("", layer)
    dots = [_dot("#b3009e73", 1.2 + 1.1 * step) for step in range(len(_RAMP))]
    return _qml(_by_period(layer, _classes(layer, size, dots, "")))


Rule = tuple[str, str, "Symbol | Sequence[Rule]", bool]
"""A filter, its label, a symbol or further rules, and whether it is switched on."""


def _dot(colour: str, size_mm: float) -> Symbol:
    return "marker", {"color": colour, "outline_color": _INK, "size": f"{size_mm:g}"}


def _classes(
    layer: gpd.GeoDataFrame, column: str, symbols: Sequence[Symbol], unit: str
) -> list[Rule]:
    """Split a column at round quantiles. Unknown values get a class, so that none vanishes."""
    values = layer[column].dropna().to_numpy(float)
    shares = np.linspace(0, 1, len(symbols) + 1)[1:-1]
    cuts = sorted({float(f"{q:.2g}") for q in np.quantile(values, shares)}) if len(values) else []
    field, rules = '"{}"'.format(column.replace('"', '""')), list[Rule]()
    for low, high, symbol in zip([None, *cuts], [*cuts, None], symbols, strict=False):
        tests = [f"{field} > {low!r}"] * (low is not None) + [f"{field} <= {high!r}"] * (
            high is not None
        )
        label = f"≤ {rounded(high, 2)}" if high is not None else f"> {rounded(low or 0, 2)}"
        rules.append((" AND ".join(tests) or f"{field} IS NOT NULL", label + unit, symbol, True))
    unknown = (symbols[0][0], {**symbols[0][1], "color": "#dddddd"})
    return [*rules, (f"{field} IS NULL", tr("unknown"), unknown, True)]


def _by_period(layer: gpd.GeoDataFrame, rules: list[Rule]) -> list[Rule]:
    """Make a switch for each survey or year, with the last one on, since they overlap."""
    column = next((name for name in ("survey", "year") if name in layer), None)
    if column is None or layer[column].nunique() < 2 or layer[column].isna().any():
        return rules
    periods = [str(own) for own in sorted(layer[column].unique())]
    inner = rules[0][2] if len(rules) == 1 else rules
    quoted = (own.replace("'", "''").replace("\\", "\\\\") for own in periods)
    return [
        (f"\"{column}\" = '{text}'", own, inner, own == periods[-1])
        for own, text in zip(periods, quoted, strict=True)
    ]


def _qml(rules: Sequence[Rule], label: str | None = None) -> str:
    root = Element("qgis", version="3.22", labelsEnabled=str(int(label is not None)))
    renderer = SubElement(root, "renderer-v2", type="RuleRenderer")
    _add_rules(SubElement(renderer, "rules", key="all"), SubElement(renderer, "symbols"), rules)
    if label is not None:
        settings = SubElement(SubElement(root, "labeling", type="simple"), "settings")
        text = SubElement(settings, "text-style", fieldName=label, fontSize="9", textColor=_INK)
        SubElement(text, "text-buffer", bufferDraw="1", bufferSize="0.8", bufferColor="#ffffff")
        SubElement(settings, "placement", placement="0")
        SubElement(settings, "rendering", drawLabels="1")
    return tostring(root, encoding="unicode")


def _add_rules(parent: Element, symbols: Element, rules: Sequence[Rule]) -> None:
    for at, (test, label, inner, is_on) in enumerate(rules):
        key = f"{parent.get('key')}-{at}"
        rule = SubElement(parent, "rule", key=key, filter=test, label=label)
        rule.set("checkstate", str(int(is_on)))
        if not isinstance(inner, tuple):
            _add_rules(rule, symbols, inner)
            continue
        kind, properties = inner
        rule.set("symbol", name := str(len(symbols)))
        symbol = SubElement(symbols, "symbol", type=kind, name=name, alpha="1")
        drawn = SubElement(symbol, "layer", {"class": _LAYERS[kind], "enabled": "1"})
        options = SubElement(drawn, "Option", type="Map")
        for option, value in properties.items():
            SubElement(options, "Option", type="QString", name=option, value=value)


def store_styles(styles: Mapping[str, str], path: Path) -> None:
    """Add the table ``layer_styles``, where QGIS looks for each layer's default style."""
    with closing(sqlite3.connect(path)) as database, database:
        database.execute(
            "CREATE TABLE layer_styles (id INTEGER PRIMARY KEY AUTOINCREMENT NOT NULL, "
            "f_table_catalog TEXT, f_table_schema TEXT, f_table_name TEXT, f_geometry_column TEXT, "
            "styleName TEXT, styleQML TEXT, styleSLD TEXT, useAsDefault BOOLEAN, description TEXT, "
            "owner TEXT, ui TEXT, update_time DATETIME)"
        )
        database.execute(
            "INSERT INTO gpkg_contents (table_name, data_type, identifier, last_change, srs_id) "
            "VALUES ('layer_styles', 'attributes', 'layer_styles', '2000-01-01T00:00:00.000Z', 0)"
        )
        database.executemany(
            "INSERT INTO layer_styles (f_table_catalog, f_table_schema, f_table_name, "
            "f_geometry_column, styleName, styleQML, useAsDefault) "
            "VALUES ('', '', ?, 'geom', 'geostrata', ?, 1)",
            styles.items(),
        )
