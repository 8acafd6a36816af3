from geostrata.jobs.assessment.run import copy_model  # noqa: F401  # FORWARD
