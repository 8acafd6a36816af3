"""What the report calls the columns and the coded values of the files."""

import pandas as pd

from geostrata.language import count, later, tr

COLUMNS = {
    "survey": later("Survey"),
    "stratum": later("Stratum"),
    "transect": later("Transect"),
    "group": later("Group"),
    "n_transects": later("Transects"),
    "spacing_m": later("Spacing (m)"),
    "area_km2": later("Area (km²)"),
    "geodesic_km2": later("Geodesic (km²)"),
    "design_km2": later("Design (km²)"),
    "design_share": later("Share of the design"),
    "degree_of_coverage": later("Degree of coverage"),
    "method": later("Method"),
    "transect_km": later("Transect (km)"),
    "transit_km": later("Transit (km)"),
    "mean_nasc": later("NASC (m²/nmi²)"),
    "density_kg_m2": later("Density (kg/m²)"),
    "biomass_t": later("Biomass (t)"),
    "se_t": later("SE (t)"),
    "partial_se_t": later("Partial SE (t)"),
    "cv": later("CV"),
    "ci_low_t": later("Lower 95% (t)"),
    "ci_high_t": later("Upper 95% (t)"),
    "boot_low_t": later("Bootstrap lower 95% (t)"),
    "boot_high_t": later("Bootstrap upper 95% (t)"),
    "age": later("Age"),
    "number": later("Number"),
    "mean_weight_kg": later("Mean weight (kg)"),
    "sample": later("Sample"),
    "source": later("Source"),
    "distance_km": later("Distance (km)"),
    "n_fish": later("Fish"),
    "weight": later("Share"),
    "reason": later("Reason"),
    "first_row": later("First row"),
    "last_row": later("Last row"),
    "n_rows": later("Rows"),
    "bearing_deg": later("True bearing (°)"),
    "hours": later("Hours"),
    "piece": later("Piece"),
    "lat_start": later("Start latitude"),
    "lon_start": later("Start longitude"),
    "lat_end": later("End latitude"),
    "lon_end": later("End longitude"),
    "course_deg": later("Course (°)"),
    "length_nmi": later("Length (nmi)"),
}
VALUES = {
    "error": later("Error"),
    "warning": later("Warning"),
    "info": later("Remark"),
    "parallel": later("parallel lines"),
    "zigzag": later("zigzag"),
    "spacing": later("stated spacing"),
    "design": later("design area"),
    "unknown": later("unknown"),
    "unsampled": later("not sampled"),
    "table": later("your table"),
    "inside": later("inside"),
    "nearest": later("nearest over water"),
    "nearest_overland": later("nearest over land"),
    "survey": later("whole survey"),
    "no transect id": later("no transect id"),
    "no event": later("no event"),
    "outside every stratum": later("outside every stratum"),
    "duplicate row": later("duplicate row"),
    "sailed twice": later("sailed twice"),
    "sailed twice, counted in part": later("sailed twice, counted in part"),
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
