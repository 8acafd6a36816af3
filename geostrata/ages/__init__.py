"""Age-length keys, total mortality, and summaries of a series at age."""

from geostrata.ages.keys import AgeLengthKey, age_length_key
from geostrata.ages.mortality import catch_curves, sinclair_z
from geostrata.ages.series import compare_series, spay

__all__ = ["AgeLengthKey", "age_length_key", "catch_curves", "compare_series", "sinclair_z", "spay"]
