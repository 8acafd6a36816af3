from geostrata.io.wide import is_statlant as is_statlant  # noqa: F401  # FORWARD
