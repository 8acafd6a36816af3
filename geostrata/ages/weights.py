from geostrata.ages.keys import choose_length_weight as choose_length_weight  # noqa: F401  # FORWARD
