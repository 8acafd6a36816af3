"""Age-length keys, and summaries of a series at age."""

from geostrata.ages.keys import AgeLengthKey, age_length_key
from geostrata.ages.series import compare_series, spay

__all__ = ["AgeLengthKey", "age_length_key", "compare_series", "spay"]
