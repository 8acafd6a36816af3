from geostrata.jobs.transects.run import measure  # noqa: F401  # FORWARD
