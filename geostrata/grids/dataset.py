"""The maps of a run as one xarray dataset, described by the CF conventions."""

import json
from base64 import b64encode
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import asdict, dataclass
from typing import TYPE_CHECKING, Any, Self

import geopandas as gpd
import numpy as np
import shapely

from geostrata._version import __version__
from geostrata.errors import InputError
from geostrata.grids.domain import Domain, split_by_survey
from geostrata.grids.rules import GridRules
from geostrata.grids.surface import Drift
from geostrata.grids.surveys import GriddedSurveys, check_surfaces, grid_surveys
from geostrata.grids.units import DensityUnit
from geostrata.grids.variogram import Variogram
from geostrata.language import tr
from geostrata.notes import name_rows

if TYPE_CHECKING:
    import xarray as xr

DESCRIPTION = "geostrata_description"
"""The attribute of ``area_km2`` that holds, as JSON, what it takes to total the cells exactly."""

MODEL = "geostrata_model"
"""The key of a `ModelLink` in the encoding of ``x``, which xarray keeps through edits."""


@dataclass(frozen=True)
class ModelLink:
    """Links a dataset to the kriging that made it. Copies share that, and files do not hold it."""

    gridded: GriddedSurveys | None = None

    def __deepcopy__(self, memo: object) -> Self:
        return self

    def __reduce__(self) -> tuple[type, tuple[()]]:
        return ModelLink, ()


def map_density(
    domain: Domain,
    unit: DensityUnit,
    rules: GridRules,
    *,
    zones: gpd.GeoDataFrame | None = None,
    drift: Drift | None = None,
    variograms: Mapping[str, str | Variogram] | None = None,
) -> tuple[GriddedSurveys, "xr.Dataset"]:
    """Interpolate every survey and check the result. Both ``grid`` and `krige` do it here."""
    rows = domain.file.rows
    if (unit.amount or rules.negatives == "zero") and (negative := rows["value"] < 0).any():
        raise InputError(
            tr(
                "{file}: {rows}, column {header!r}: {value:g} is below 0, which no density is. "
                "Correct it, or name it with {@reading.missing}.",
                file=domain.file.source,
                rows=name_rows(rows.index[negative]),
                header=unit.column,
                value=rows["value"][negative].iloc[0],
            )
        )
    strata, by_zone = (
        split_by_survey(domain.strata),
        None if zones is None else split_by_survey(zones),
    )
    gridded = grid_surveys(
        domain.samples,
        strata,
        domain.land,
        rules,
        zones=by_zone,
        drift=drift,
        variograms=variograms,
    )
    check_surfaces(gridded, {survey: len(own) for survey, own in strata.items()})
    dataset = _to_dataset(gridded, domain, strata, unit)
    dataset["area_km2"].attrs[DESCRIPTION] = _describe(gridded, domain, strata, unit)
    dataset["x"].encoding[MODEL] = ModelLink(gridded)
    return gridded, dataset


def _describe(
    gridded: GriddedSurveys, domain: Domain, strata: Mapping[str, np.ndarray], unit: DensityUnit
) -> str:
    # A cell's area does not say on which side of a zone's border its water lies. The outlines do.
    outlines = defaultdict(list)
    for survey, shapes in strata.items():
        outlines[b64encode(shapely.GeometryCollection(list(shapes)).wkb).decode()].append(survey)
    return json.dumps(
        {
            "cell_m": gridded.cells.cell_m,
            "unit": asdict(unit),
            "groups": domain.groups,
            "years": domain.file.years,
            "outlines": [{"surveys": names, "wkb": wkb} for wkb, names in outlines.items()],
        }
    )


def _to_dataset(
    gridded: GriddedSurveys, domain: Domain, strata: Mapping[str, np.ndarray], unit: DensityUnit
) -> "xr.Dataset":
    """Lay surfaces on (group, time, y, x), without the dimensions that would have one label.

    Surveys that do not each have their own year are along ``survey``, and not ``time``.
    """
    import xarray as xr

    surfaces, cells, years, groups = (
        gridded.surfaces,
        gridded.cells,
        domain.file.years,
        domain.groups,
    )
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
        area_km2[index, own.numbers] = own.in_regions[: len(strata[survey])].sum(axis=0)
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
            "crs": ((), np.int32(0), domain.crs.to_cf()),
        },
        {
            "x": ("x", cells.x.astype(float), _axis("X")),
            "y": ("y", cells.y.astype(float), _axis("Y")),
            "group": ("group", list(groups), {"long_name": "group"}),
            "survey": (when, surveys, {"long_name": "survey"}),
        },
        {
            "Conventions": "CF-1.8",
            "source": f"geostrata {__version__}",
            "title": unit.label,
            "history": f"geostrata grid, {gridded.rules.method}",
            "comment": "; ".join(
                f"{survey}: {own.interpolator.variogram}" for survey, own in gridded.models.items()
            ),
        },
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
