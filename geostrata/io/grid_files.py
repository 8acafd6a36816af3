"""Write grids as cloud-optimised GeoTIFF and as CF NetCDF."""

import warnings
from contextlib import chdir, nullcontext
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

if TYPE_CHECKING:
    import xarray as xr


def write_geotiff(dataset: "xr.Dataset", name: str, cell_m: float, path: Path) -> None:
    """Write a variable with a band for each survey and group, the whole first. No data is NaN."""
    from rasterio.io import MemoryFile
    from rasterio.shutil import copy
    from rasterio.transform import Affine

    grid = dataset[name].sortby("x").sortby("y", ascending=False)
    if "group" in grid.dims:
        grid = grid.roll(group=1, roll_coords=True)
    labels = [grid[c].to_numpy() for c in ("group", "survey") if c in grid.coords]
    names = [
        " ".join(labels[axis][i] for axis, i in enumerate(band))
        for band in np.ndindex(grid.shape[:-2])
    ]
    west, north = float(grid["x"][0]) - cell_m / 2, float(grid["y"][0]) + cell_m / 2
    bands = grid.to_numpy().reshape(-1, *grid.shape[-2:])
    # GDAL only logs a failure to write, so the file is made in memory and written by Python.
    with MemoryFile() as plain, MemoryFile() as optimised:
        with plain.open(
            driver="MEM",
            count=len(bands),
            height=bands.shape[1],
            width=bands.shape[2],
            dtype=bands.dtype,
            nodata=np.nan,
            crs=dataset["crs"].attrs["crs_wkt"],
            transform=Affine(cell_m, 0, west, 0, -cell_m, north),
        ) as raster:
            raster.write(bands)
            raster.descriptions = [own or grid.attrs["long_name"] for own in names]
            raster.units = [grid.attrs.get("units", "")] * len(bands)
            raster.update_tags(**dataset.attrs, long_name=grid.attrs["long_name"])
            copy(raster, optimised.name, driver="COG", compress="deflate", resampling="average")
        path.write_bytes(optimised.read())


def write_netcdf(dataset: "xr.Dataset", path: Path) -> None:
    """Write the dataset. CF wants numbers on an axis, so text labels go in ``*_name`` beside it."""
    labelled = [name for name in ("group", "survey") if name in dataset.dims]
    dataset = dataset.assign_coords(
        {f"{n}_name": dataset[n].variable.to_base_variable() for n in labelled}
    )
    dataset = dataset.drop_vars(labelled)
    encoding: dict[str, dict[str, object]] = {
        str(name): {"zlib": True, "complevel": 2} for name, own in dataset.items() if own.ndim
    }
    encoding |= {axis: {"_FillValue": None} for axis in "xy"}
    if "time" in dataset.dims:
        encoding["time"] = {
            "units": "days since 1900-01-01",
            "dtype": "int32",
            "calendar": "standard",
        }
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "numpy.ndarray size changed")
        import netCDF4
    from xarray.backends import NetCDF4DataStore

    # On Windows the library fails on a folder whose name has an accent, so it is told of none.
    is_plain = str(path.absolute()).isascii()
    try:
        with nullcontext() if is_plain else chdir(path.parent):
            file = netCDF4.Dataset(path if is_plain else path.name, "w")
        with file:
            dataset.dump_to_store(NetCDF4DataStore(file), encoding=encoding)
    except RuntimeError as error:  # how HDF5 reports a full disk
        raise OSError(str(error)) from None


def read_netcdf(path: Path) -> "xr.Dataset":
    """Load a grid that geostrata wrote. It goes through memory, so its folder may have accents."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "numpy.ndarray size changed")
        import netCDF4
    import xarray as xr

    with netCDF4.Dataset("grid.nc", memory=path.read_bytes()) as file:
        return xr.open_dataset(xr.backends.NetCDF4DataStore(file)).load()
