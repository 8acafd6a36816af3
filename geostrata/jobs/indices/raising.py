from geostrata.io.survey_fish import raising_factor as sampled_inverse  # noqa: F401  # FORWARD
