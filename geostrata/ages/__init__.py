"""Age-length keys, total mortality, and summaries of a series at age."""

from geostrata.ages.keys import AgeLengthKey, age_length_key
from geostrata.ages.series import catch_curves, compare_series, sinclair_z, spay

__all__ = ["AgeLengthKey", "age_length_key", "catch_curves", "compare_series", "sinclair_z", "spay"]
