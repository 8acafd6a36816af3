"""Bring a survey's transects, strata and land into one projection, with each row in a stratum."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial

import geopandas as gpd
import numpy as np
import pandas as pd
import pyproj

from geostrata.crs import choose_crs, lonlat_bounds, project
from geostrata.errors import InputError
from geostrata.io.positions import SwappedAxesError
from geostrata.io.reader import Reader
from geostrata.io.strata import read_strata
from geostrata.io.transects import Backscatter, TransectFile, all_positions, read_transects
from geostrata.io.values import spell_strata
from geostrata.language import tr
from geostrata.notes import WHOLE, collect_notes, name_place, name_rows, name_some, warn
from geostrata.options import Source
from geostrata.spatial.land import Land
from geostrata.spatial.strata import (
    design_strata,
    no_strata,
    place_records,
    polygon_faults,
    read_land,
)
from geostrata.spatial.transects import PLACE

# Positions within this many degrees of the rest are never taken for outliers.
_USUAL_DEG = 2.0


@dataclass(frozen=True, kw_only=True)
class Survey:
    """One or more surveys, as read. ``records`` are projected rows, each in a stratum.

    ``outside`` holds the rows that are in none. ``file_faults`` names the faults of the whole file
    that were read past. ``plan`` holds the planned lines, if they have been read.
    """

    file: TransectFile
    records: pd.DataFrame
    outside: pd.DataFrame
    strata: gpd.GeoDataFrame
    polygon_faults: pd.DataFrame
    file_faults: set[str]
    years: dict[str, str | None]
    land: Land
    crs: pyproj.CRS
    centre: tuple[float, float]
    plan: gpd.GeoDataFrame | None = None

    @property
    def left_out(self) -> pd.Series:
        """The reason for each row of the file that is not among the records."""
        outside = pd.Series("outside every stratum", index=self.outside.index, dtype="str")
        return pd.concat([self.file.left_out, outside])

    @property
    def stratum_ids(self) -> set[str]:
        """The strata that are in the design, or that have rows."""
        return {*self.strata["stratum"], *self.records["stratum"].cat.categories}

    def warn_if_unstratified(self) -> None:
        """Warn that each survey is one stratum, if neither the rows nor a design name any."""
        if self.strata.empty and not _has_strata(self.file.records):
            warn(
                "one_stratum",
                tr(
                    "{file} has no stratum column, so each survey is one stratum. If it has "
                    "strata, use {@reading.columns:stratum=HEADER} or {@strata}.",
                    file=self.file.table.source,
                ),
            )


def read_survey(
    reader: Reader,
    transects: Source,
    *,
    strata: Source | None,
    land: Source | None,
    exclude: Source | None,
    events: Sequence[str],
    crs: object,
    backscatter: Backscatter = "optional",
    tolerant: bool = False,
) -> Survey:
    """Take a survey's inputs from a reader, project them, and give each row its stratum.

    With ``tolerant``, faults of position and backscatter are kept for the checks to list.
    """
    design = read_strata(reader, strata) if strata is not None else None
    read = partial(
        read_transects,
        reader,
        transects,
        events=events,
        exclude=exclude,
        backscatter=backscatter,
        tolerant=tolerant,
        near=design.centre if design else None,
    )
    file, faults = _read_past_faults(reader, read, can_swap=tolerant)
    lon, lat = all_positions(file.records)
    if np.isnan(lon).all():
        raise InputError(
            tr("{file} has no position on any transect. Fill them in.", file=file.table.source)
        )
    usual = _is_usual(lon) & _is_usual(lat) if tolerant else ~np.isnan(lon)
    bounds = lonlat_bounds(lon, lat) if usual.all() else lonlat_bounds(lon[usual], lat[usual])
    target = choose_crs(bounds, crs)
    records = project_records(file.records, target)

    coast = read_land(reader, land, bounds, target)
    years = {str(s): file.years.get(s) for s in sorted(records["survey"].unique())}
    layer = design_strata(design, years, target, coast) if design else no_strata(target)
    records, outside = assign_strata(records, layer, file)
    return Survey(
        file=file,
        records=records,
        outside=outside,
        strata=match_strata(layer, records),
        polygon_faults=polygon_faults(design, years),
        file_faults=faults,
        years=years,
        land=coast,
        crs=target,
        centre=(lon[usual.argmax()], lat[usual.argmax()]),
    )


def project_records(records: pd.DataFrame, crs: pyproj.CRS) -> pd.DataFrame:
    """Add ``x`` and ``y``, and ``x_end`` and ``y_end`` if the rows have two ends."""
    x, y = (axis.reshape(-1, len(records)) for axis in project(*all_positions(records), crs))
    projected = {"x": x[0], "y": y[0], **({"x_end": x[1], "y_end": y[1]} if len(x) > 1 else {})}
    return pd.concat([records, pd.DataFrame(projected, records.index, copy=False)], axis=1)


def _has_strata(records: pd.DataFrame) -> bool:
    return "stratum" in records and bool(records["stratum"].notna().any())


def _read_past_faults(
    reader: Reader, read: Callable[[], TransectFile], *, can_swap: bool
) -> tuple[TransectFile, set[str]]:
    faults, asked = set(), reader.options
    with collect_notes() as notes:
        try:
            file = read()
        except SwappedAxesError:
            if not can_swap:
                raise
            faults.add("swapped_axes")
            reader.options = replace(asked, axes={"transects": "swapped"})
            file = read()
            reader.options = asked
    if any(note.code == "west_longitudes" for note in notes):
        faults.add("lost_minus_sign")
    return file, faults


def _is_usual(degrees: np.ndarray) -> np.ndarray:
    """Mark all but the few values far off, which must not choose the projection and the land."""
    if np.nanmax(degrees) - np.nanmin(degrees) < _USUAL_DEG:
        return ~np.isnan(degrees)
    low, high = np.nanquantile(degrees, [0.02, 0.98], method="nearest")
    reach = max(high - low, _USUAL_DEG)
    return (degrees >= low - reach) & (degrees <= high + reach)


def assign_strata(
    records: pd.DataFrame, strata: gpd.GeoDataFrame, file: TransectFile
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Find each row's stratum: its own, else by position, else the only one. Set aside the rest."""
    source, has_polygons = file.table.source, strata.geometry.notna().any()
    nowhere = records.iloc[:0]
    if _has_strata(records):
        if len(blank := records.index[records["stratum"].isna()]):
            raise InputError(
                tr(
                    "{file}: {rows}, column {header!r}: the stratum is blank. Fill it in, or "
                    "place all rows by position with {@strata} and "
                    "{@reading.columns:transects.stratum=}.",
                    file=source,
                    rows=name_rows(blank),
                    header=file.table.fields["stratum"].header,
                )
            )
        return records.assign(
            stratum=spell_strata(records["stratum"], strata["stratum"], source)
        ), nowhere
    if has_polygons:
        stratum = place_records(records, strata)
        if (outside := pd.isna(stratum)).all():
            raise InputError(
                tr(
                    "{file}: no transect lies in a stratum. Check that the two files are for the "
                    "same place, that longitudes have their sign, and that axes are not swapped.",
                    file=source,
                )
            )
        if outside.any():
            ids = name_some(sorted(records.loc[outside, "transect"].unique()))
            warn(
                "outside_strata",
                tr(
                    "Transect {names}: outside every stratum, so left out. See left_out.csv.",
                    names=ids,
                ),
            )
        return records.assign(stratum=stratum)[~outside], records[outside]
    names = list(strata["stratum"].unique()) or [WHOLE]
    if len(names) > 1:
        raise InputError(
            tr(
                "{file} has no column 'stratum', and a table of areas cannot place its rows. Name "
                "it with {@reading.columns:stratum=HEADER}, or give polygons in {@strata}.",
                file=source,
            )
        )
    only = pd.Categorical.from_codes(np.zeros(len(records), np.int8), pd.Index(names))
    return records.assign(stratum=only), nowhere


def match_strata(strata: gpd.GeoDataFrame, records: pd.DataFrame) -> gpd.GeoDataFrame:
    """Name a lone polygon after the transects' one stratum, and warn of strata not in the file."""
    if strata.empty:
        return strata
    sailed = records.groupby(PLACE, observed=True).size().index
    if set(strata["stratum"]) == {WHOLE} and len(names := sailed.unique("stratum")) == 1:
        strata = strata.assign(stratum=names[0])
    if unknown := sorted(set(sailed) - set(zip(strata["survey"], strata["stratum"], strict=True))):
        warn(
            "unknown_stratum",
            tr(
                "Stratum {names}: not in the strata file, which has {known}. Check the spelling.",
                names=name_some(name_place(*place) for place in unknown),
                known=name_some(strata["stratum"].unique()),
            ),
        )
    return strata
