"""What the ``calibrate`` jobs share: species, seasons, regions, models and saving."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from geostrata.errors import InputError, check_choice
from geostrata.io.ids import loose
from geostrata.io.reader import Reader
from geostrata.io.table import Table
from geostrata.io.vocabulary import FISHERY
from geostrata.jobs.indices.index_tables import csv_writers, tables_of
from geostrata.jobs.record import save_run
from geostrata.language import name_option, tr
from geostrata.notes import WHOLE, Note, name_rows, name_some, warn
from geostrata.options import Source
from geostrata.spatial.locating import lies_in

_R = TypeVar("_R", bound=Any)
_SEASONS = {"printemps": "spring", "autumn": "fall", "automne": "fall"}


def one_species(table: Table, species: str | None) -> tuple[np.ndarray, str | None]:
    """Mark the rows of the species asked for, or of the only one, and give its name."""
    if "species" not in table.frame:
        return np.ones(len(table.frame), dtype=bool), species
    ids = table.frame["species"].astype("str")
    names = sorted(ids.dropna().unique())
    found = [name for name in names if species is None or loose(name) == loose(str(species))]
    if len(found) > 1:
        text = tr(
            "There are several species ({names}). Choose one with {@species}.",
            names=name_some(found),
        )
        raise InputError(text)
    if species is not None and not found:
        text = tr(
            "{file} has no row of species {name}. It has: {names}.",
            file=table.source,
            name=species,
            names=name_some(names),
        )
        raise InputError(text)
    if len(names) > 1:
        table.refuse("species", ids.isna(), tr("is not allowed here. Fill it in."))
    return (ids.isin(found) | ids.isna()).to_numpy(), found[0] if found else None


def require(table: Table, *names: str, rows: Any = True) -> None:
    """Stop at a blank in some columns. A year or a day may have come from a date."""
    for name in (name for name in names if name in table.frame):
        blank = table.frame[name].isna() & rows
        written = [own for own in (name, "date", "month", "day") if own in table.fields]
        for own in written if blank.any() else ():
            is_blank = table.frame[own].isna() | (own == written[-1])
            table.refuse(own, blank & is_blank, tr("is not allowed here. Fill it in."))


def name_left_out(source: str, rows: pd.Index, reason: str, said: str) -> None:
    """Warn of rows that ``left_out.csv`` lists under ``reason``, if there are any."""
    if len(rows):
        text = tr(
            "{file}: {rows} left out: {reason}. See left_out.csv.",
            file=source,
            rows=name_rows(rows),
            reason=tr(said),
        )
        warn(reason.replace(" ", "_"), text)


def season_name(written: object) -> str:
    """Take a season in either language."""
    name = _SEASONS.get(str(written).lower(), str(written).lower())
    check_choice(name_option("season"), name, ("spring", "fall"))
    return name


def read_regions(reader: Reader, source: Source | None) -> dict[str, str] | None:
    """Read the region of each area."""
    if source is None:
        return None
    table = reader.read(source, FISHERY["regions"])
    rows = table.frame.astype("str")
    clash = rows.groupby("area")["region"].transform("nunique") > 1
    table.refuse("area", clash, tr("is in two regions. Keep one."))
    return dict(zip(rows["area"], rows["region"], strict=True))


def region_of(table: Table, regions: Mapping[str, str] | None) -> pd.Series:
    """Give each row's region: that of its area, else its own, else ``all``. Name rows in none."""
    frame = table.frame
    if regions is not None and "area" in frame:
        narrowest = sorted(regions, key=lambda area: (-len(area), area))
        areas = frame["area"].astype("str")
        found = {
            area: next(
                (regions[own] for own in narrowest if lies_in(loose(area), loose(own))), None
            )
            for area in areas.dropna().unique()
        }
        region = areas.map(found).astype("str")
    elif "region" in frame:
        region = frame["region"].astype("str")
    elif regions is not None:
        text = tr("{file} has no column 'area', which {@regions} needs.", file=table.source)
        raise InputError(text)
    else:
        return pd.Series(WHOLE, frame.index, "str")
    if region.isna().any():
        text = tr(
            "{file}: {rows}: in no region, and left out.",
            file=table.source,
            rows=name_rows(frame.index[region.isna()]),
        )
        if region.isna().all():
            raise InputError(text)
        warn("no_region", text)
    return region


def chosen_model(models: pd.DataFrame) -> str:
    """Give the best model that converged, and name those that did not."""
    failed = models["model"][~models["converged"]]
    if len(failed) == len(models):
        text = tr(
            "No model converged ({names}). The fish may be too few, or the gears never catch the "
            "same sizes. Try a simpler model, or add data.",
            names=name_some(failed, 13),
        )
        raise InputError(text)
    if len(failed):
        text = tr(
            "Did not converge, and cannot be chosen: {names}. See models.csv.",
            names=name_some(failed, 13),
        )
        warn("not_converged", text)
    return models["model"].iloc[0]


def saved(
    result: _R,
    out: str | os.PathLike[str] | None,
    job: str,
    options: Mapping[str, Any],
    reader: Reader,
    notes: Sequence[Note],
    settled: Mapping[str, Any],
    **context: Any,
) -> _R:
    """Write a result's tables, figures and report, if there is a folder for them."""
    if out is None:
        return result
    tables = tables_of(result)
    writers, page = csv_writers(tables), None
    if options["maps"] or options["report"]:
        from geostrata.jobs.calibration.calibration_pictures import pictures

        figures, page = pictures(job, tables, {**options, **settled, **context})
        writers |= figures
    files = save_run(
        out,
        writers,
        command=f"calibrate {job}",
        options=options,
        reader=reader,
        notes=notes,
        settled=settled,
        report=page,
    )
    return replace(result, files=files)
