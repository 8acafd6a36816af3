"""What the plots and the report of an assessment call its columns and its coded values."""

from collections.abc import Mapping

import pandas as pd

from geostrata.assessment.diagnostics import CHECKS
from geostrata.language import later, tr

NOT_ADVICE = later(
    "This is a reimplementation of published methods. It is not the advice of Fisheries and "
    "Oceans Canada (DFO)."
)
INTERVALS = {
    "mcmc": later("95% limits by MCMC"),
    "hessian": later("95% limits from the Hessian"),
    "none": later("No limits: the fit has no clear minimum"),
}
POINTS = {
    "limit": later("Limit reference"), "upper": later("Upper reference"),
    "target": later("Target"), "removal": later("Removal reference"), "f01": later("F0.1"),
    "bmsy_productive": later("0.4 BMSY, from productive years"),
    "bmsy_maximum": later("0.4 BMSY, from the largest SSB"),
    "bmsy_f01": later("0.4 BMSY, from F0.1"), "b0": later("0.2 B0"),
    "b_recover": later("B recover"), "ices_type_1": later("ICES type 1"),
    "beverton_holt": "Beverton-Holt", "ricker": "Ricker", "hockey_stick": later("Hockey stick"),
}  # fmt: skip
ZONES = {
    "critical": later("Critical zone"), "cautious": later("Cautious zone"),
    "healthy": later("Healthy zone"),
}  # fmt: skip
RESAMPLING = {"numbers": later("Recruits as numbers"), "per_spawner": later("Recruits per spawner")}
RECRUITMENT = {
    "recent": later("Recent recruitment"), "average": later("Average recruitment"),
    "high": later("High recruitment"),
}  # fmt: skip
MORTALITY = {"recent": later("Recent M"), "lower": later("Lower M"), "higher": later("Higher M")}
_VALUES: dict[str, Mapping[str, str]] = {
    "name": POINTS, "zone": ZONES, "resampling": RESAMPLING, "recruitment": RECRUITMENT,
    "mortality": MORTALITY, "check": {name: check.title for name, check in CHECKS.items()},
    "result": {"passed": later("passed"), "failed": later("FAILED"), "no_limit": ""},
    "status": {
        "ok": "", "stated": later("stated"), "no_data": later("no data"),
        "undetermined": later("undetermined"), "extrapolated": later("extrapolated"),
        "rebuilt": later("rebuilt"), "not_rebuilt": later("not rebuilt"),
    },
}  # fmt: skip
COLUMNS = {
    "year": later("Year"), "region": later("Region"), "ssb_t": later("SSB (t)"),
    "ssb_ci_low_t": later("Lower 95% (t)"), "ssb_ci_high_t": later("Upper 95% (t)"),
    "ssb_jan1_t": later("SSB on 1 January (t)"), "recruits": later("Recruits"), "f": "F", "m": "M",
    "catch_t": later("Catch (t)"), "name": later("Reference point"), "years": later("Years"),
    "status": later("Status"), "zone": later("Zone"), "rule_f": later("F of the rule"),
    "scaled_rule_f": later("F of the rule, scaled by productivity"),
    "production_t": later("Production (t)"), "resampling": later("Recruits"),
    "p_above_limit": later("At or above the limit"), "p_rise": later("Rise of over 5%"),
    "capped_share": later("Catch not met"), "recruitment": later("Recruits"), "mortality": "M",
    "years_to_rebuild": later("Years to rebuild"), "p_highest": later("Highest probability"),
    "check": later("Check"), "value": later("Value"), "lowest": later("At least"),
    "highest": later("At most"), "result": later("Result"), "series": later("Series"),
    "residual_sd": later("SD of the totals"), "autocorrelation": later("Autocorrelation"),
    "composition_sd": later("SD of the proportions"),
}  # fmt: skip


def in_words(table: pd.DataFrame) -> pd.DataFrame:
    """Put a table's coded values into the language of the run."""
    said = {
        name: table[name].map({code: text and tr(text) for code, text in words.items()})
        for name, words in _VALUES.items()
        if name in table
    }
    return table.assign(**said)
