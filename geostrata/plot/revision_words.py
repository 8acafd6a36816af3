"""What the figure and the report of ``compare`` call the stages of a revision."""

from geostrata.language import N_

STAGES = {
    "old": N_("Old"),
    "dropped_strata": N_("Strata dropped"),
    "backscatter": N_("Backscatter"),
    "target_strength": N_("Target strength"),
    "areas": N_("Areas"),
    "added_strata": N_("Strata added"),
    "new": N_("New"),
}
