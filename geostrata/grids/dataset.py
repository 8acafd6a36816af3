"""The grids of a run as one xarray dataset, described by the CF conventions."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pyproj

from geostrata._version import __version__
from geostrata.grids.cells import Grid
from geostrata.grids.surface import Surface
from geostrata.grids.units import DensityUnit

if TYPE_CHECKING:
    import xarray as xr


def to_dataset(
    surfaces: Mapping[str, Surface],
    n_strata: Mapping[str, int],
    cells: Grid,
    crs: pyproj.CRS,
    *,
    groups: Sequence[str],
    years: Mapping[str, str | None],
    unit: DensityUnit,
) -> "xr.Dataset":
    """Lay surfaces on (group, time, y, x), without the dimensions that would have one label.

    Surveys that do not each have their own year are along ``survey``, and not ``time``.
    """
    import xarray as xr

    is_yearly = None not in years.values() and len(set(years.values())) == len(years)
    surveys = sorted(surfaces, key=lambda name: str(years[name]) if is_yearly else name)
    when = "time" if is_yearly else "survey"
    shape = (len(groups), len(surveys), cells.size)
    density, variance = (np.full(shape, np.nan, np.float32) for _ in range(2))
    area_km2, far = np.zeros(shape[1:], np.float32), np.zeros(shape[1:], np.int8)
    for index, survey in enumerate(surveys):
        own = surfaces[survey]
        density[:, index, own.numbers] = own.density.T
        variance[:, index, own.numbers] = own.variance.T
        area_km2[index, own.numbers] = own.in_regions[: n_strata[survey]].sum(axis=0)
        far[index, own.numbers] = own.far

    def variable(values: np.ndarray, long_name: str, **attrs: Any) -> tuple[Any, ...]:
        dims = ("group", when, "y", "x")[3 - values.ndim :]
        attrs = {name: value for name, value in attrs.items() if value is not None}
        grid = values.reshape(*values.shape[:-1], *cells.shape)
        return dims, grid, {"long_name": long_name, **attrs, "grid_mapping": "crs"}

    dataset = xr.Dataset(
        {
            "density": variable(density, unit.label, units=unit.udunits(1)),
            "error_variance": variable(variance, "variance of the error", units=unit.udunits(2)),
            "area_km2": variable(area_km2, "area of the cell that counts", units="km2"),
            "far": variable(
                far,
                "far from any data",
                flag_values=np.arange(2, dtype=np.int8),
                flag_meanings="near far",
            ),
            "crs": ((), np.int32(0), crs.to_cf()),
        },
        {
            "x": ("x", cells.x.astype(float), _axis("X")),
            "y": ("y", cells.y.astype(float), _axis("Y")),
            "group": ("group", list(groups), {"long_name": "group"}),
            "survey": (when, surveys, {"long_name": "survey"}),
        },
        {"Conventions": "CF-1.8", "source": f"geostrata {__version__}"},
    )
    if is_yearly:
        times = np.array([f"{years[survey]}-01-01" for survey in surveys], "datetime64[ns]")
        about = {"standard_name": "time", "long_name": "year of the survey", "axis": "T"}
        dataset = dataset.assign_coords(time=("time", times, about))
    lone = {dim: 0 for dim in ("group", when) if dataset.sizes[dim] == 1}
    return dataset.isel(lone, drop=True)


def _axis(name: str) -> dict[str, str]:
    return {
        "standard_name": f"projection_{name.lower()}_coordinate",
        "long_name": "easting" if name == "X" else "northing",
        "units": "m",
        "axis": name,
    }
