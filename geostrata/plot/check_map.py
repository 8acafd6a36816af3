from geostrata.plot.survey_maps import finding_pages as finding_pages  # noqa: F401  # FORWARD
