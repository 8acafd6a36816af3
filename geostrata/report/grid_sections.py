"""The report's sections on a grid."""

import pandas as pd

from geostrata.grids.surveys import Gridded
from geostrata.grids.units import DensityUnit
from geostrata.language import later, tr
from geostrata.notes import WHOLE
from geostrata.report.numbers import rounded
from geostrata.report.parts import Headline, Section, table

_MOST_HEADLINES = 6
_TOTALS = {
    "total": later("Total ({unit})"),
    "total_se": later("SE ({unit})"),
    "total_ci_low": later("Lower 95% ({unit})"),
    "total_ci_high": later("Upper 95% ({unit})"),
    "sampled_strata_total": later("In sampled strata ({unit})"),
    "design_based_total": later("Design-based ({unit})"),
    "design_based_total_se": later("Design-based SE ({unit})"),
}
_OTHERS = {
    "zone": later("Zone"),
    "mean": later("Mean density"),
    "n_units": later("Transects or tows"),
    "far_share": later("Far from data"),
    "centre_lon": later("Centre, longitude"),
    "centre_lat": later("Centre, latitude"),
    "spread_km": later("Spread (km)"),
    "occupied_km2": later("Occupied (km²)"),
    "variogram": later("Variogram"),
    "rmse": later("RMSE"),
    "mean_error": later("Mean error"),
    "mean_z_squared": later("Mean z²"),
}
_METHODS = {
    "kriging": later("Each cell is predicted by kriging."),
    "idw": later("Each cell is a mean of the points around it, weighted by inverse distance."),
    "nearest": later("Each cell takes the value of the nearest point."),
}


def _labels(unit: str) -> dict[str, str]:
    totals = {name: tr(text, unit=unit) for name, text in _TOTALS.items()}
    return totals | {name: tr(text) for name, text in _OTHERS.items()}


def totals_section(
    gridded: Gridded,
    strata: pd.DataFrame,
    zones: pd.DataFrame | None,
    totals: pd.DataFrame,
    unit: DensityUnit,
) -> Section:
    """Report the totals, beside the design-based ones."""
    labels, design = _labels(unit.total_unit), "design_based_total design_based_total_se"
    sampled = "sampled_strata_total" if (strata["n_units"] == 0).any() else ""
    errors = "total_se cv total_ci_low total_ci_high"
    whole = f"survey group area_km2 total {errors} far_share {sampled} {design}"
    region = "group area_km2 mean total total_se cv far_share"
    where = totals.astype({"centre_lon": "object", "centre_lat": "object"})
    for name, sides in (("centre_lon", tr("EW")), ("centre_lat", "NS")):
        where[name] = [
            f"{rounded(abs(v), 4)}°{sides[v < 0]}" if pd.notna(v) else None for v in totals[name]
        ]
    tables = [
        table(totals, whole, "totals.csv", tr("Totals"), labels),
        table(
            strata, f"survey stratum {region} n_units {design}", "strata.csv", tr("Strata"), labels
        ),
    ]
    if zones is not None:
        tables.append(table(zones, f"survey zone {region}", "zones.csv", tr("Zones"), labels))
    if totals["spread_km"].notna().any():
        columns = "survey group centre_lon centre_lat spread_km occupied_km2"
        tables.append(table(where, columns, "totals.csv", tr("Distribution"), labels))
    last = totals[totals["group"] == totals["group"].iloc[-1]].tail(_MOST_HEADLINES)
    return Section(
        heading=tr("Gridded totals"),
        headlines=[_headline(row, unit.total_unit) for row in last.itertuples()],
        tables=tables,
        method=method_text(gridded),
    )


def _headline(row: "pd.Series", unit: str) -> Headline:
    detail = tr("SE {se}", se=rounded(row.total_se)) if pd.notna(row.total_se) else tr("SE unknown")
    if pd.notna(row.total_ci_low):
        detail += tr(
            "; 95% limits {low} to {high}",
            low=rounded(row.total_ci_low),
            high=rounded(row.total_ci_high),
        )
    if pd.notna(row.design_based_total):
        if abs(row.total - row.sampled_strata_total) > 1e-6 * abs(row.total):
            detail += tr("; in sampled strata {total}", total=rounded(row.sampled_strata_total))
        detail += tr("; design-based {total}", total=rounded(row.design_based_total))
    label = tr("Total") if row.survey == WHOLE else f"{tr('Total')}, {row.survey}"
    return Headline(label, f"{rounded(row.total)} {unit}", detail)


def method_text(gridded: Gridded) -> list[str]:
    """Describe how the surveys were gridded and totalled."""
    ways = tr("Distances are in straight lines.")
    if gridded.barrier is not None:
        ways = tr("Distances are over water, so fish do not cross land.")
    errors = tr(
        "A total adds the cells, each for its exact area in the polygon. Its standard error (SE) "
        "holds all the covariances between cells and points, and no error "
        "that all the data share, such as that of target strength or catchability."
    )
    if any(surface.model.scales_errors for surface in gridded.surfaces.values()):
        errors += " " + tr(
            "It is scaled by how well the points that weigh on it are cross-validated."
        )
    return [f"{tr(_METHODS[gridded.rules.method])} {ways} {errors}"]


def variogram_section(variograms: pd.DataFrame) -> list[Section]:
    """Report each survey's variogram and its scores, if there is one."""
    if variograms.empty:
        return []
    columns = "survey variogram rmse mean_error mean_z_squared"
    rows = table(variograms[variograms["chosen"]], columns, "variograms.csv", labels=_labels(""))
    return [Section(heading=tr("Variogram"), tables=[rows])]
