"""What the report calls the columns and the coded values of the files."""

import pandas as pd

from geostrata.language import N_, count, tr

COLUMNS = {
    "survey": N_("Survey"),
    "stratum": N_("Stratum"),
    "transect": N_("Transect"),
    "group": N_("Group"),
    "n_transects": N_("Transects"),
    "spacing_m": N_("Spacing (m)"),
    "area_km2": N_("Area (km²)"),
    "geodesic_km2": N_("Geodesic (km²)"),
    "design_km2": N_("Design (km²)"),
    "design_share": N_("Share of the design"),
    "degree_of_coverage": N_("Degree of coverage"),
    "method": N_("Method"),
    "transect_km": N_("Transect (km)"),
    "transit_km": N_("Transit (km)"),
    "mean_nasc": N_("NASC (m²/nmi²)"),
    "density_kg_m2": N_("Density (kg/m²)"),
    "biomass_t": N_("Biomass (t)"),
    "se_t": N_("SE (t)"),
    "partial_se_t": N_("Partial SE (t)"),
    "cv": N_("CV"),
    "ci_low_t": N_("Lower 95% (t)"),
    "ci_high_t": N_("Upper 95% (t)"),
    "boot_low_t": N_("Bootstrap lower 95% (t)"),
    "boot_high_t": N_("Bootstrap upper 95% (t)"),
    "age": N_("Age"),
    "number": N_("Number"),
    "mean_weight_kg": N_("Mean weight (kg)"),
    "sample": N_("Sample"),
    "source": N_("Source"),
    "distance_km": N_("Distance (km)"),
    "n_fish": N_("Fish"),
    "weight": N_("Share"),
    "reason": N_("Reason"),
    "first_row": N_("First row"),
    "last_row": N_("Last row"),
    "n_rows": N_("Rows"),
    "bearing_deg": N_("True bearing (°)"),
    "hours": N_("Hours"),
    "piece": N_("Piece"),
    "lat_start": N_("Start latitude"),
    "lon_start": N_("Start longitude"),
    "lat_end": N_("End latitude"),
    "lon_end": N_("End longitude"),
    "course_deg": N_("Course (°)"),
    "length_nmi": N_("Length (nmi)"),
}
VALUES = {
    "error": N_("Error"),
    "warning": N_("Warning"),
    "info": N_("Remark"),
    "parallel": N_("parallel lines"),
    "zigzag": N_("zigzag"),
    "spacing": N_("stated spacing"),
    "design": N_("design area"),
    "unknown": N_("unknown"),
    "unsampled": N_("not sampled"),
    "table": N_("your table"),
    "inside": N_("inside"),
    "nearest": N_("nearest over water"),
    "nearest_overland": N_("nearest over land"),
    "survey": N_("whole survey"),
    "no transect id": N_("no transect id"),
    "no event": N_("no event"),
    "outside every stratum": N_("outside every stratum"),
    "duplicate row": N_("duplicate row"),
    "sailed twice": N_("sailed twice"),
    "sailed twice, counted in part": N_("sailed twice, counted in part"),
}


def say_value(value: str) -> str:
    """Put a coded value into words. What the user wrote in it stays as it is."""
    if value.startswith("excluded: "):
        return tr("excluded: {reason}", reason=value.removeprefix("excluded: "))
    if value.startswith("event "):
        return tr("event {kind}", kind=value.removeprefix("event "))
    return tr(VALUES[value])


def tally(severities: pd.Series) -> str:
    """Count findings by severity.

    >>> tally(pd.Series(["error", "info", "info"]))
    '1 error, 0 warnings, 2 remarks'
    """
    errors, warnings, remarks = (int((severities == s).sum()) for s in ("error", "warning", "info"))
    counts = [
        count(errors, "error", "errors"),
        count(warnings, "warning", "warnings"),
        count(remarks, "remark", "remarks"),
    ]
    return ", ".join(counts)
