from geostrata.plot.survey_maps import biomass_pages as biomass_pages  # noqa: F401  # FORWARD
