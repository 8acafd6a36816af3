from geostrata.io.raster import read_netcdf  # noqa: D100, F401  # FORWARD
