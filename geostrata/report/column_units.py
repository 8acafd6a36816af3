"""The unit of each column of the results, for the workbook."""

import re
from collections.abc import Mapping
from typing import Any

import pandas as pd

from geostrata.io.catch_header import read_catch_header
from geostrata.language import later, tr

_FRACTION, _FISH, _YEARS = later("fraction"), later("fish"), later("years")
_PER_YEAR = later("per year")
_UNITS = {
    r".*_km_per_km2": "km/km²",
    r".*_kg_m2": "kg/m²",
    r".*_db_per_kg": "dB/kg",
    r".*_km2": "km²",
    r"(.*_)?nasc": "m²/nmi²",
    r"(.*_)?sa": "m²/m²",
    r".*_nmi?": "nmi",
    r".*_h|hours": "h",
    r".*_deg|(centre_)?l(on|at)(_start|_end)?": "°",
    r".*_khz": "kHz",
    r".*_db": "dB",
    r"(.*_)?(cv|share)|proportion|rule_difference": _FRACTION,
    r"(.*_)?number(_published|_numbers)?": _FISH,
    r"(next_|last_)?age|years_to_rebuild": _YEARS,
    r"(most_)?recruits(_ci_.*)?|count_[ab]": _FISH,
    r"z|((scaled_)?rule_)?f|[fm](_ci_.*)?": _PER_YEAR,
    r"p_.*": later("probability"),
}
_PLAIN = re.compile(r".*_(t|kg|g|km|m|cm|mm|min)")
_MEANS = re.compile(
    r"(design_based_|observed_|partial_)?(mean|se)(_before|_without)?|ci_(low|high)|"
    r"catch(_.*)?|observed|prediction|residual"
)
_TOTALS = re.compile(r"(.*_)?total(_.*)?")


def unit_of(column: str, table: pd.DataFrame, record: Mapping[str, Any]) -> str | None:
    """Give a column's unit: from its name, or from the run where it follows the user's data.

    >>> table = pd.DataFrame({"biomass_t": [1.0], "cv": 0.2, "stratum": "01"})
    >>> [unit_of(name, table, {"command": "acoustic"}) for name in table]
    ['t', 'fraction', None]
    """
    if table[column].dtype.kind not in "if" or record["command"] == "locate":
        return None  # the columns of located.csv are the user's own
    of_run = _BY_COMMAND.get(record["command"])
    if of_run and (unit := of_run(column, table, record)):
        return unit
    return _named_unit(column)


def _named_unit(name: str) -> str | None:
    for pattern, unit in _UNITS.items():
        if re.fullmatch(pattern, name):
            return tr(unit)
    return found[1] if (found := _PLAIN.fullmatch(name)) else None


def _survey_index(column: str, table: pd.DataFrame, record: Mapping[str, Any]) -> str | None:
    if "z" in table:
        return tr(_PER_YEAR) if _MEANS.fullmatch(column) else None
    is_mean = _MEANS.fullmatch(column)
    if not (is_mean or _TOTALS.fullmatch(column)):
        return None
    values = record["options"]["value"]
    values = [values] if isinstance(values, str) else values
    headers = [read_catch_header(value) for value in values]
    is_of_fish = "length_cm" in table or ("age" in table and table["age"].notna().all())
    amount = tr(_FISH) if is_of_fish else tr("unit of {name}", name=", ".join(values))
    stated = "km2" if record["options"].get("value_is") == "per-km2" else None
    is_density = record["options"].get("value_is") in (None, "per-km2")
    if is_density and (area := stated or next((own.area for own in headers if own.area), None)):
        if is_mean and not is_of_fish and not headers[0].area:
            return f"{amount}/{area}"
        if not is_of_fish and not headers[0].area:
            return amount
        if is_of_fish:
            return f"{amount}/{area}" if is_mean else amount
        return amount if is_mean else f"{amount} × {area}"
    if not is_mean:
        return amount
    if record["command"] == "trawl":
        return tr("{unit} per standard tow", unit=amount)
    if effort := record["settled"]["definition"].get("standard_effort"):
        return tr("{unit} per {effort:,.6g} units of effort", unit=amount, effort=effort)
    return tr("{unit} per set", unit=amount)


def _grid(column: str, table: pd.DataFrame, record: Mapping[str, Any]) -> str | None:
    named = "kg/m²" if record["options"]["value"] == "density_kg_m2" else None
    unit = (
        record["options"].get("unit")
        or named
        or tr("unit of {name}", name=record["options"]["value"])
    )
    if column in ("variance", "nugget", "psill", "gamma", "gamma_robust"):
        return f"({unit})²"
    if "total_unit" in table and len(totals := table["total_unit"].dropna()):
        is_total = _TOTALS.fullmatch(column) or re.fullmatch("ci_.*|design_based_.*se", column)
        if is_total:
            return totals.iloc[0]
    return unit if _MEANS.fullmatch(column) or column in ("rmse", "mean_error") else None


def _catch_rates(column: str, table: pd.DataFrame, record: Mapping[str, Any]) -> str | None:
    if column == "standard_effort":
        return tr("standard hauls")
    if "index" in table and column in ("index", "se", "ci_low", "ci_high", "raw_mean"):
        return tr("{unit} per standard haul", unit=tr(_FISH) if "age" in table else "kg")
    return None


def _nets(column: str, table: pd.DataFrame, record: Mapping[str, Any]) -> str | None:
    return tr("fish per day") if column == "mean" else None


def _catch(column: str, table: pd.DataFrame, record: Mapping[str, Any]) -> str | None:
    return tr(_FISH) if column == "se" else None


_BY_COMMAND = {
    "trawl": _survey_index,
    "sentinel": _survey_index,
    "grid": _grid,
    "catch": _catch,
    "calibrate cpue": _catch_rates,
    "calibrate nets": _nets,
}
