from geostrata.io.echo.echoview import as_transects  # noqa: F401  # FORWARD
