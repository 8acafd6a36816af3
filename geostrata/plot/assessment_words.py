"""What the plots and the report of an assessment call its columns and its coded values."""

from collections.abc import Mapping

import pandas as pd

from geostrata.assessment.diagnostics import CHECKS
from geostrata.language import N_, tr

NOT_ADVICE = N_(
    "This is a reimplementation of published methods. It is not the advice of Fisheries and "
    "Oceans Canada (DFO)."
)
INTERVALS = {
    "mcmc": N_("95% limits by MCMC"),
    "hessian": N_("95% limits from the Hessian"),
    "none": N_("No limits: the fit has no clear minimum"),
}
POINTS = {
    "limit": N_("Limit reference"), "upper": N_("Upper reference"),
    "target": N_("Target"), "removal": N_("Removal reference"), "f01": N_("F0.1"),
    "bmsy_productive": N_("0.4 BMSY, from productive years"),
    "bmsy_maximum": N_("0.4 BMSY, from the largest SSB"),
    "bmsy_f01": N_("0.4 BMSY, from F0.1"), "b0": N_("0.2 B0"),
    "b_recover": N_("B recover"), "ices_type_1": N_("ICES type 1"),
    "beverton_holt": "Beverton-Holt", "ricker": "Ricker", "hockey_stick": N_("Hockey stick"),
}  # fmt: skip
ZONES = {
    "critical": N_("Critical zone"), "cautious": N_("Cautious zone"),
    "healthy": N_("Healthy zone"),
}  # fmt: skip
RESAMPLING = {
    "numbers": N_("Recruits as numbers"),
    "per_spawner": N_("Recruits per spawner"),
}
RECRUITMENT = {
    "recent": N_("Recent recruitment"), "average": N_("Average recruitment"),
    "high": N_("High recruitment"),
}  # fmt: skip
MORTALITY = {
    "recent": N_("Recent M"),
    "lower": N_("Lower M"),
    "higher": N_("Higher M"),
}
_VALUES: dict[str, Mapping[str, str]] = {
    "name": POINTS, "zone": ZONES, "resampling": RESAMPLING, "recruitment": RECRUITMENT,
    "mortality": MORTALITY, "check": {name: check.title for name, check in CHECKS.items()},
    "result": {"passed": N_("passed"), "failed": N_("FAILED"), "no_limit": ""},
    "status": {
        "ok": "", "stated": N_("stated"), "no_data": N_("no data"),
        "undetermined": N_("undetermined"), "extrapolated": N_("extrapolated"),
        "rebuilt": N_("rebuilt"), "not_rebuilt": N_("not rebuilt"),
    },
}  # fmt: skip
COLUMNS = {
    "year": N_("Year"), "region": N_("Region"), "ssb_t": N_("SSB (t)"),
    "ssb_ci_low_t": N_("Lower 95% (t)"), "ssb_ci_high_t": N_("Upper 95% (t)"),
    "ssb_jan1_t": N_("SSB on 1 January (t)"), "recruits": N_("Recruits"), "f": "F", "m": "M",
    "catch_t": N_("Catch (t)"), "name": N_("Reference point"), "years": N_("Years"),
    "status": N_("Status"), "zone": N_("Zone"), "rule_f": N_("F of the rule"),
    "scaled_rule_f": N_("F of the rule, scaled by productivity"),
    "production_t": N_("Production (t)"), "resampling": N_("Recruits"),
    "p_above_limit": N_("At or above the limit"), "p_rise": N_("Rise of over 5%"),
    "capped_share": N_("Catch not met"), "recruitment": N_("Recruits"), "mortality": "M",
    "years_to_rebuild": N_("Years to rebuild"), "p_highest": N_("Highest probability"),
    "check": N_("Check"), "value": N_("Value"), "lowest": N_("At least"),
    "highest": N_("At most"), "result": N_("Result"), "series": N_("Series"),
    "residual_sd": N_("SD of the totals"), "autocorrelation": N_("Autocorrelation"),
    "composition_sd": N_("SD of the proportions"),
}  # fmt: skip


def in_words(table: pd.DataFrame) -> pd.DataFrame:
    """Put a table's coded values into the language of the run."""
    said = {
        name: table[name].map({code: text and tr(text) for code, text in words.items()})
        for name, words in _VALUES.items()
        if name in table
    }
    return table.assign(**said)
