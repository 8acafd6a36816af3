"""Read a survey's transects, strata and land, and put them in one projection."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import pyproj

from geostrata.crs import choose_crs, lonlat_bounds, project
from geostrata.errors import InputError
from geostrata.io.ids import respell
from geostrata.io.pieces import all_positions
from geostrata.io.positions import SwappedAxesError
from geostrata.io.reader import Reader
from geostrata.io.transects import Job, TransectFile, read_transects
from geostrata.jobs.places import design_strata, no_strata, polygon_faults, read_land, read_strata
from geostrata.language import tr
from geostrata.notes import WHOLE, collect_notes, name_place, name_rows, name_some, step, warn
from geostrata.options import Source
from geostrata.spatial.covered import PLACE
from geostrata.spatial.land import Land
from geostrata.spatial.placing import place_records

_USUAL_DEG = 2.0


@dataclass(frozen=True, kw_only=True)
class Survey:
    """One or more surveys, as read. ``records`` are projected rows, each in a stratum.

    ``outside`` holds the rows that are in none. ``file_slips`` names the faults of the whole file
    that were read past.
    """

    file: TransectFile
    records: pd.DataFrame
    outside: pd.DataFrame
    strata: gpd.GeoDataFrame
    polygon_faults: pd.DataFrame
    file_slips: set[str]
    years: dict[str, str | None]
    land: Land
    crs: pyproj.CRS
    centre: tuple[float, float]

    @property
    def left_out(self) -> pd.Series:
        """The reason for each row of the file that is not among the records."""
        outside = pd.Series("outside every stratum", index=self.outside.index, dtype="str")
        return pd.concat([self.file.left_out, outside])

    @property
    def settled(self) -> dict[str, object]:
        """What reading chose by itself, for ``run.json``."""
        return {"crs": self.crs, "land": self.land.source}


def read_survey(
    reader: Reader,
    transects: Source,
    *,
    strata: Source | None,
    land: Source | None,
    exclude: Source | None,
    options: Mapping[str, Any],
    job: Job,
) -> Survey:
    """Read the inputs that every job on transects starts from."""
    step(tr("Reading"))
    design = read_strata(reader, strata) if strata is not None else None
    events = [options["events"]] if isinstance(options["events"], str) else options["events"]
    read = partial(
        read_transects,
        reader,
        transects,
        events=events,
        exclude=exclude,
        job=job,
        near=design.centre if design else None,
    )
    file, slips = _read_past_slips(reader, read, can_swap=job == "check")
    records = file.records
    lon, lat = all_positions(records)
    if np.isnan(lon).all():
        raise InputError(
            tr("{file} has no position on any transect. Fill them in.", file=file.table.source)
        )
    usual = _is_usual(lon) & _is_usual(lat) if job == "check" else ~np.isnan(lon)
    bounds = lonlat_bounds(lon, lat) if usual.all() else lonlat_bounds(lon[usual], lat[usual])
    target = choose_crs(bounds, options["crs"])
    x, y = (axis.reshape(-1, len(records)) for axis in project(lon, lat, target))
    projected = {"x": x[0], "y": y[0], **({"x_end": x[1], "y_end": y[1]} if len(x) > 1 else {})}
    records = pd.concat([records, pd.DataFrame(projected, records.index, copy=False)], axis=1)

    ground = read_land(reader, land, bounds, target)
    years = {str(s): file.years.get(s) for s in sorted(records["survey"].unique())}
    layer = design_strata(design, years, target, ground) if design else no_strata(target)
    records, outside = _in_strata(records, layer, file)
    return Survey(
        file=file,
        records=records,
        outside=outside,
        strata=_named_as(layer, records),
        polygon_faults=polygon_faults(design, years),
        file_slips=slips,
        years=years,
        land=ground,
        crs=target,
        centre=(lon[usual.argmax()], lat[usual.argmax()]),
    )


def _read_past_slips(
    reader: Reader, read: Callable[[], TransectFile], *, can_swap: bool
) -> tuple[TransectFile, set[str]]:
    slips, asked = set(), reader.options
    with collect_notes() as notes:
        try:
            file = read()
        except SwappedAxesError:
            if not can_swap:
                raise
            slips.add("swapped_axes")
            reader.options = replace(asked, axes={"transects": "swapped"})
            file = read()
            reader.options = asked
    if any(note.code == "west_longitudes" for note in notes):
        slips.add("lost_minus_sign")
    return file, slips


def _is_usual(degrees: np.ndarray) -> np.ndarray:
    """Mark all but the few values far off, which must not choose the projection and the land."""
    if np.nanmax(degrees) - np.nanmin(degrees) < _USUAL_DEG:
        return ~np.isnan(degrees)
    low, high = np.nanquantile(degrees, [0.02, 0.98], method="nearest")
    reach = max(high - low, _USUAL_DEG)
    return (degrees >= low - reach) & (degrees <= high + reach)


def _in_strata(
    records: pd.DataFrame, strata: gpd.GeoDataFrame, file: TransectFile
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Give every row a stratum: its own, else by position, else the only one."""
    source, has_polygons = file.table.source, strata.geometry.notna().any()
    nowhere = records.iloc[:0]
    if "stratum" in records and records["stratum"].notna().any():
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
            stratum=respell(
                records["stratum"], strata["stratum"], tr("the stratum in {file}", file=source)
            )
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
    if strata.empty:
        warn(
            "one_stratum",
            tr(
                "{file} has no stratum column, so each survey is one stratum. If it has strata, "
                "use {@reading.columns:stratum=HEADER} or {@strata}.",
                file=source,
            ),
        )
    return records.assign(
        stratum=pd.Categorical.from_codes(np.zeros(len(records), np.int8), names)
    ), nowhere


def _named_as(strata: gpd.GeoDataFrame, records: pd.DataFrame) -> gpd.GeoDataFrame:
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
