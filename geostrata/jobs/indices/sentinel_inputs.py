"""A sentinel programme's definition, sites and zones, and the site of each set."""

import os
import tomllib
from collections.abc import Iterable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from geostrata.crs import ELLIPSOID
from geostrata.errors import InputError, check_choice
from geostrata.indices.sites import nearest_site, zone_length_km
from geostrata.io.bundled import bundled_path
from geostrata.io.haul_columns import SITES, ZONES
from geostrata.io.hauls import with_lonlat
from geostrata.io.ids import loose
from geostrata.io.polygons import order_vertices
from geostrata.io.reader import Reader
from geostrata.io.sentinel import Definition, parse_definition
from geostrata.io.settings import parse_toml
from geostrata.io.table import Table
from geostrata.language import name_option, number, tr
from geostrata.notes import WHOLE, collect_notes, inform, name_rows, name_some, warn
from geostrata.options import Source

PRESETS = ("summer-longline", "fall-longline", "gillnet")
Index = str | os.PathLike[str] | Mapping[str, Any]


def read_definition(reader: Reader, index: Index) -> Definition:
    """Take a preset's name, a TOML file or a mapping. ``base`` names a preset to start from."""
    if isinstance(index, Mapping):
        given, source = dict(index), name_option("index")
    elif (name := _preset(str(index))) in PRESETS:
        given, source = {"base": name}, name
    elif not Path(index).suffix and not Path(index).exists():
        text = tr(
            "{@index} cannot be {text!r}. Give one of {names}, or a definition in a .toml file.",
            text=str(index),
            names=name_some(PRESETS),
        )
        raise InputError(text)
    else:
        source = Path(index).name
        given = parse_toml(reader.remember("index", Path(index)), source)
    if "base" in given:
        check_choice(f"{source}: base", base := _preset(str(given.pop("base"))), PRESETS)
        preset = bundled_path("data", "sentinel", f"{base}.toml").read_text("utf-8")
        given = tomllib.loads(preset) | given
    return parse_definition(given, source)


def _preset(name: str) -> str:
    return name.lower().replace("_", "-").replace(" ", "-").replace("autumn-", "fall-")


def spell_as(ids: pd.Series, known: Iterable[str]) -> pd.Series:
    """Spell zones or sites as another input does. Zone 6b is also printed 6.2."""
    known = set(known)
    spelt = {loose(name): name for name in sorted(known)}
    for one, other in (("6.2", "6b"), ("6,2", "6b"), ("6b", "6.2")):
        if other in spelt:
            spelt.setdefault(one, spelt[other])
    ids = ids.astype("str")
    own = [name for name in ids.dropna().unique() if name not in known and loose(name) in spelt]
    if not own:
        return ids
    pairs = [tr("{old} as {new}", old=name, new=spelt[loose(name)]) for name in sorted(own)]
    inform("id_spelling", tr("Matched {what} {names}.", what=ids.name, names=name_some(pairs)))
    return ids.replace({name: spelt[loose(name)] for name in own})


def is_illustrative(source: Source | None) -> bool:
    """Tell whether an input stands for the layer that comes with geostrata."""
    return isinstance(source, str) and source == "illustrative"


def _read_layer(reader: Reader, source: Source, role: str) -> Table:
    schema, shape = (SITES, "Point") if role == "sites" else (ZONES, "LineString")
    if not is_illustrative(source):
        return reader.read(source, schema, shapes=(shape,))
    text = tr("The illustrative sites and zones are not the programme's own. Do not publish them.")
    warn("illustrative", text)
    with collect_notes(pass_on=False):
        path = bundled_path("data", "example", f"illustrative_sentinel_{role}.csv")
        return Reader().read(path, schema)


def read_sites(reader: Reader, source: Source) -> pd.DataFrame:
    """Read a row a site, with its ``lon``, ``lat`` and maybe ``zone``, in the order of ids."""
    table = with_lonlat(_read_layer(reader, source, "sites"))
    ids = [name for name in ("zone", "site") if name in table.frame]
    if (lost := table.frame["lon"].isna()).any():
        text = tr(
            "{file}: {rows}: the site has no position. Fill it in.",
            file=table.source,
            rows=name_rows(table.frame.index[lost]),
        )
        raise InputError(text)
    table.refuse("site", table.frame.duplicated(ids), tr("is listed twice. Keep one row a site."))
    return table.frame.astype(dict.fromkeys(ids, "str")).sort_values(ids, ignore_index=True)


def read_zones(reader: Reader, source: Source) -> gpd.GeoDataFrame:
    """Read each zone's limits, as a line or as vertices, or its ``weight_km``, which wins."""
    table = _read_layer(reader, source, "zones")
    frame = table.frame.astype({"zone": "str"})
    if not isinstance(frame, gpd.GeoDataFrame) and "lon" in frame:
        table.refuse_position("", frame["lon"].isna(), tr("is not a usable vertex. Correct it."))
        alone = ~frame.duplicated("zone", keep=False)
        table.refuse("zone", alone, tr("has one limit. Give a row for each of its two ends."))
        frame, line = order_vertices(frame, ["zone"])
        lines = shapely.linestrings(frame[["lon", "lat"]].to_numpy(), indices=line)
        frame = frame.drop_duplicates("zone").assign(geometry=lines)
    else:
        table.refuse("zone", frame.duplicated("zone"), tr("is listed twice. Keep one row a zone."))
    shapes = frame["geometry"].to_numpy() if "geometry" in frame else np.full(len(frame), None)
    if "weight_km" not in frame:
        is_line = shapely.get_dimensions(shapes) == 1
        frame["weight_km"] = zone_length_km(np.where(is_line, shapes, shapely.LineString()))
    if (wrong := ~(frame["weight_km"] > 0)).any():
        raise InputError(
            tr(
                "{file}: {rows}: the zone has no length. Give a line between its limits, or a "
                "weight_km above 0.",
                file=table.source,
                rows=name_rows(frame.index[wrong]),
            )
        )
    rows = pd.DataFrame(frame[["zone", "weight_km"]])
    return gpd.GeoDataFrame(rows, geometry=shapes, crs=4326).sort_values("zone", ignore_index=True)


def stated_weights(definition: Definition, zones: gpd.GeoDataFrame | None) -> dict[str, float]:
    """Give the weights of ``--zones``, else the definition's. There are none if they are equal."""
    if zones is not None:
        weights = dict(zip(zones["zone"], zones["weight_km"], strict=True))
        shown = (f"{zone} ({number(km, '.0f')} km)" for zone, km in weights.items())
        inform(
            "zone_weights", tr("Zone weights come from {@zones}: {names}.", names=name_some(shown))
        )
        return weights
    if definition.zone_weights == "published":
        path = bundled_path("data", "published", "cod_sentinel_stratum_weights.csv")
        table = pd.read_csv(path, dtype={"zone": "str"}).replace({"6.2": "6b"})
        return dict(zip(table["zone"], table["weight_km"].astype(float), strict=True))
    return dict(definition.zone_weights) if isinstance(definition.zone_weights, Mapping) else {}


def weights_used(
    definition: Definition, stated: Mapping[str, float], fished: Iterable[str]
) -> dict[str, float]:
    """Give the weight of each zone of the index."""
    if definition.pool == "zones":
        return {WHOLE: 1.0}
    zones = sorted({*definition.zones, *definition.sites} or {*stated, *fished})
    if not stated and (definition.zone_weights == "equal" or len(zones) == 1):
        return dict.fromkeys(zones, 1.0)
    if lacking := [zone for zone in zones if zone not in stated]:
        raise InputError(
            tr(
                "Zone {names} has no weight. Give its limits with {@zones}, or zone_weights in "
                "the definition, or list there the zones that count.",
                names=name_some(lacking),
            )
        )
    return {zone: stated[zone] for zone in zones}


def attach_sets(table: Table, sites: pd.DataFrame | None, within_m: float) -> pd.DataFrame:
    """Give each set a ``zone`` and a ``site``: its own, else those of the nearest site."""
    sets = table.frame.reindex(columns=["zone", "site", "lon", "lat"])
    sets = sets.astype({"zone": "str", "site": "str"}).assign(site_distance_km=np.nan)
    sets["site_source"] = pd.Series("stated", sets.index, "str").where(sets["site"].notna())
    if sites is None:
        return sets if "zone" in table.frame else sets.assign(zone=WHOLE)
    if "zone" not in sites and "zone" not in table.frame:
        sites = sites.assign(zone=WHOLE)
    sets["site"] = spell_as(sets["site"], sites["site"])
    at, apart_m = nearest_site(
        *sets[["lon", "lat"]].to_numpy().T, *sites[["lon", "lat"]].to_numpy().T
    )
    blank, close = sets["site"].isna().to_numpy(), apart_m <= within_m
    nearest = sites.iloc[at].set_axis(sets.index)
    if "zone" in sites:
        sets["zone"] = spell_as(sets["zone"], sites["zone"])
        only = sites.drop_duplicates("site", keep=False).set_index("site")["zone"]
        sets["zone"] = sets["zone"].fillna(sets["site"].map(only).astype("str"))
        sets.loc[blank & close, "zone"] = nearest["zone"]
    sets.loc[blank & close, "site"], sets.loc[blank & close, "site_source"] = (
        nearest["site"],
        "nearest",
    )
    sets["site_distance_km"] = np.where(blank, apart_m / 1000, np.nan)
    if (n := int((blank & close).sum())) > 0:
        text = tr(
            "Sets attached to the nearest site within {km:g} km: {n:,}.", km=within_m / 1000, n=n
        )
        inform("attached", text)
    _report_strays(table, sets[~blank], sites, within_m)
    return sets


def _report_strays(table: Table, named: pd.DataFrame, sites: pd.DataFrame, within_m: float) -> None:
    """Warn of sets whose own site is not listed, or is far from them."""
    ids = [name for name in ("zone", "site") if name in sites]
    listed = named[ids].merge(sites, how="left", on=ids)
    ends = (*named[["lon", "lat"]].to_numpy().T, *listed[["lon", "lat"]].to_numpy().T)
    far = np.array(ELLIPSOID.inv(*(end.tolist() for end in ends))[2]) > within_m
    if (doubtful := far | listed["lon"].isna().to_numpy()).any():
        text = tr(
            "{file}: {rows}: the site written is not in {@sites} for that zone, or is over {km:g} "
            "km away. It was kept as written.",
            file=table.source,
            rows=name_rows(named.index[doubtful]),
            km=within_m / 1000,
        )
        warn("doubtful_site", text)


def respelt(definition: Definition, sets: pd.DataFrame) -> Definition:
    """Spell the definition's zones and sites as the sets do."""

    def as_in(column: str, names: Iterable[str]) -> tuple[str, ...]:
        return tuple(spell_as(pd.Series(list(names), name=column), sets[column].dropna().unique()))

    zones = as_in("zone", definition.sites)
    sites = {z: as_in("site", own) for z, own in zip(zones, definition.sites.values(), strict=True)}
    return replace(definition, zones=as_in("zone", definition.zones), sites=sites)
