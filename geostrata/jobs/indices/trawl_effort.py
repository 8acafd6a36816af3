"""Bring each tow's catch to a standard tow, once and only once, and size the strata to match."""

import re
from dataclasses import dataclass

import numpy as np
import pandas as pd

from geostrata.errors import AmbiguousInputError, InputError, check_choice
from geostrata.io.haul_columns import read_catch_header
from geostrata.io.hauls import Hauls
from geostrata.io.schema import header_key
from geostrata.io.table import Table
from geostrata.language import name_option, number, tr
from geostrata.notes import inform, name_rows, name_some, warn
from geostrata.units import NAUTICAL_MILE_M, parse_distance_m

BASES = ("raw", "standard", "per-km2")
_TELEOST_TOW_M, _TELEOST_WINGS_M = 0.75 * NAUTICAL_MILE_M, 16.94
_YES = {"1", "true", "yes", "y", "vrai", "oui", "o", "c", "perhour", "parheure", "kgh", "kghr"}
_NO = {"0", "false", "no", "n", "faux", "non", "r", "s", "raw", "brut", "kg"}
_ODD_FACTOR = 5
_ODD_MEDIAN_FACTOR = 1.5


@dataclass(frozen=True)
class Standard:
    """The unit of the index: a tow of some length or duration, or an area.

    ``factor`` brings what a tow caught to that unit, and is NaN where its effort is unknown.
    ``basis`` says whether the catch column still needs it, and ``effort`` what measured the tows.
    """

    basis: str
    factor: np.ndarray
    tow_m: float | None
    tow_min: float | None
    wings_m: float | None
    density_km2: float | None
    tow_stated: bool
    effort: str | None

    @property
    def swept_km2(self) -> float | None:
        """The area that the unit stands for, if it has one."""
        if self.density_km2 is None and self.tow_m is not None:
            return self.tow_m * (self.wings_m or _TELEOST_WINGS_M) / 1e6
        return self.density_km2


def standardise(
    hauls: Hauls, standard_tow: str | None, wing_spread: str | None, value_is: str | None
) -> Standard:
    """Settle the standard tow, and each tow's factor: by swept area, distance or duration."""
    table = hauls.table
    frame = table.frame.dropna(axis=1, how="all")
    basis, density_km2 = _basis(list(dict.fromkeys(hauls.headers.values())), value_is)
    tow_m, tow_min = _parse_tow(standard_tow)
    wings_m = None if wing_spread is None else parse_distance_m(wing_spread, "wing_spread")
    if standard_tow is None:
        timed = "duration_min" in frame and not {"distance_nm", "swept_area_km2"} & set(frame)
        tow_m, tow_min = (None, 60.0) if timed or basis == "per-hour" else (_TELEOST_TOW_M, None)
    wanted = {"duration_min": tow_min}
    if tow_m is not None:
        swept_km2 = density_km2 or tow_m * (wings_m or _TELEOST_WINGS_M) / 1e6
        wanted = {"swept_area_km2": swept_km2, "distance_nm": tow_m / NAUTICAL_MILE_M}
    column = next((name for name in wanted if name in frame), None)
    factor = np.ones(len(frame))
    if column is not None:
        factor = wanted[column] / frame[column].where(frame[column] > 0).to_numpy()
    hourly = _hourly(table) | (basis == "per-hour")
    if basis in ("raw", "per-hour"):
        _report_scaling(table, column, wanted, factor)
        factor = np.where(hourly, _from_hourly(table, factor, tow_min, hourly), factor)
    stated = standard_tow is not None
    basis = "raw" if basis == "per-hour" else basis
    effort = column and column.rpartition("_")[0]
    return Standard(basis, factor, tow_m, tow_min, wings_m, density_km2, stated, effort)


def _basis(headers: list[str], value_is: str | None) -> tuple[str, float | None]:
    """Tell from their headers whether catches are already standard, or are densities."""
    check_choice(name_option("value_is"), value_is, (None, *BASES))
    if value_is is not None:
        return value_is, 1.0 if value_is == "per-km2" else None
    said = {header: read_catch_header(header) for header in headers}
    if rates := [header for header, own in said.items() if own.basis == "rate"]:
        raise AmbiguousInputError(
            tr(
                "{names} seems to be divided by some effort already. Say what it is with "
                "{@value_is:raw}, per-km2 or standard. For a catch per nautical mile, give "
                "{@value_is:standard} {@standard_tow:1nmi}.",
                names=name_some(rates),
            )
        )
    found = {(own.basis, own.area_km2) for own in said.values()}
    if len(found) > 1:
        raise InputError(
            tr(
                "{names} do not look alike: raw, standardised or densities. Run them apart, or "
                "say what they all are with {@value_is}.",
                names=name_some(headers),
            )
        )
    first = said[headers[0]]
    if first.area:
        text = tr(
            "{names}: taken as a density per {unit}, as the header says.",
            names=name_some(headers),
            unit=first.area.replace("2", "²"),
        )
        inform("already_standard", text)
    elif first.basis != "raw":
        text = tr(
            "{names}: taken as already divided by effort, as the header says. If it is the catch "
            "as it came aboard, give {@value_is:raw}.",
            names=name_some(headers),
        )
        inform("already_standard", text)
    return "per-km2" if first.area else first.basis, first.area_km2


def _parse_tow(text: str | None) -> tuple[float | None, float | None]:
    if text is None:
        return None, None
    found = re.fullmatch(r"(\d+(?:[.,]\d+)?)\s*(min|h)", str(text).strip().lower())
    if found and (amount := float(found[1].replace(",", "."))) > 0:
        return None, amount * (60 if found[2] == "h" else 1)
    return parse_distance_m(text, "standard_tow"), None


def _hourly(table: Table) -> np.ndarray:
    if "per_hour" not in table.frame:
        return np.zeros(len(table.frame), dtype=bool)
    flags = table.frame["per_hour"].astype("str").fillna("no").map(header_key)
    table.refuse("per_hour", ~flags.isin(_YES | _NO), tr("is neither yes nor no. Correct it."))
    return flags.isin(_YES).to_numpy()


def _from_hourly(
    table: Table, factor: np.ndarray, tow_min: float | None, hourly: np.ndarray
) -> np.ndarray | float:
    """Give the factor of catches that are already per hour, which must not be scaled twice."""
    if not hourly.any():
        return factor
    text = tr(
        "{file}: {rows}: the catch is already per hour, and was not divided by effort again.",
        file=table.source,
        rows=name_rows(table.frame.index[hourly]),
    )
    inform("per_hour", text)
    if tow_min is not None:
        return tow_min / 60
    if "duration_min" not in table.frame:
        raise InputError(
            tr(
                "{file} has catches per hour but no column 'duration_min', so they cannot be "
                "brought to a distance. Add it, or give {@standard_tow:60min}.",
                file=table.source,
            )
        )
    minutes = table.frame["duration_min"]
    return factor * minutes.where(minutes > 0).to_numpy() / 60


def _report_scaling(
    table: Table, column: str | None, wanted: dict[str, float | None], factor: np.ndarray
) -> None:
    if column is None:
        text = tr(
            "{file} has no column {names}, so every tow was taken as a standard one. If that is "
            "so, give {@value_is:standard}.",
            file=table.source,
            names=tr(" or ").join(wanted),
        )
        warn("no_effort", text)
        return
    header = table.fields[column].header
    text = tr(
        "Catches were multiplied by {standard:.6g} / {name}, from column {header!r}. If they are "
        "already standardised, give {@value_is:standard}.",
        standard=wanted[column],
        name=column,
        header=header,
    )
    inform("standardised", text)
    if (odd := np.abs(np.log(factor)) > np.log(_ODD_FACTOR)).any():
        text = tr(
            "{file}: {rows}, column {header!r}: the tow is over 5 times longer or shorter than "
            "the standard one. Check the value and its unit.",
            file=table.source,
            rows=name_rows(table.frame.index[odd]),
            header=header,
        )
        warn("odd_effort", text)


def stratum_sizes(strata: pd.DataFrame, standard: Standard) -> tuple[np.ndarray, bool, bool]:
    """Give the strata's sizes, whether they are trawlable units, and whether they give a total."""
    area_km2, listed = (strata[name].to_numpy() for name in ("area_km2", "trawlable_units"))
    has_area, has_units = not np.isnan(area_km2).any(), not np.isnan(listed).any()
    is_density = standard.density_km2 is not None
    if has_units and not is_density and (standard.wings_m is None or not has_area):
        text = tr("Totals use the trawlable units of the strata file.")
        if has_area:
            km2 = area_km2.sum() / listed.sum()
            text += " " + tr("One of them is {km2:.4g} km².", km2=km2)
        inform("listed_units", text)
        if has_area and standard.tow_m is not None:
            wings_m = 1e6 * km2 / standard.tow_m
            text = tr(
                "That is a wing spread of {wings:.4g} m over the standard tow of {nmi:.4g} nmi.",
                wings=wings_m,
                nmi=standard.tow_m / NAUTICAL_MILE_M,
            )
            inform("listed_units", text)
        _report_defaults(standard, for_area=False)
        _doubt_listed_units(standard)
        return listed, True, True
    if has_area and standard.swept_km2 is not None:
        if not is_density:
            _report_defaults(standard, for_area=True)
        if has_units and not is_density:
            _report_overruled_units(area_km2.sum() / standard.swept_km2 / listed.sum())
        return area_km2 / standard.swept_km2, not is_density, True
    _report_defaults(standard, for_area=False)
    text = tr("There is a mean but no total, which needs the strata's areas and a tow's own.")
    inform("no_total", text)
    return area_km2 if has_area else listed if has_units else np.ones(len(strata)), False, False


def _doubt_listed_units(standard: Standard) -> None:
    """Listed units are for one standard tow, which is seldom far from the tows that were made."""
    factors = standard.factor[~np.isnan(standard.factor)]
    typical = float(np.median(factors)) if standard.basis == "raw" and len(factors) else 1.0
    if abs(np.log(typical)) > np.log(_ODD_MEDIAN_FACTOR):
        text = tr(
            "The standard tow is {ratio:.2g} times the median tow. Totals hold only if the "
            "strata's trawlable units are for that standard tow. Check {@standard_tow}.",
            ratio=typical,
        )
        warn("units_of_another_tow", text)


def _report_overruled_units(ratio: float) -> None:
    text = tr(
        "Totals use {@wing_spread}, which gives {ratio:.3g} times the trawlable units of the "
        "strata file. Leave it out to use the file's.",
        ratio=ratio,
    )
    (warn if abs(ratio - 1) > 0.01 else inform)("listed_units", text)


def _report_defaults(standard: Standard, *, for_area: bool) -> None:
    is_scaled = standard.basis == "raw" and (standard.factor != 1).any()
    assumed = []
    if not standard.tow_stated and standard.tow_m is not None and (for_area or is_scaled):
        assumed.append(name_option("standard_tow", f"{number(0.75)}nmi"))
    if for_area and standard.wings_m is None:
        assumed.append(name_option("wing_spread", f"{number(_TELEOST_WINGS_M)}m"))
    if assumed:
        text = tr(
            "The Teleost's standard tow was assumed: {options}. Results are in proportion to "
            "it, so give your own.",
            options=" ".join(assumed),
        )
        warn("assumed_tow", text)
