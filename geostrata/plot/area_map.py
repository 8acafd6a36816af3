from geostrata.plot.survey_maps import area_pages as area_pages  # noqa: F401  # FORWARD
