"""Total a grid over polygons, as the user has it: whole, edited, or read from a file."""

import json
from base64 import b64decode
from collections.abc import Iterator, Mapping
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import pyproj
import shapely
import xarray as xr
from scipy.sparse import csr_array

from geostrata.errors import InputError, check_choice
from geostrata.grids.cells import Grid
from geostrata.grids.dataset import DESCRIPTION, MODEL, ModelLink
from geostrata.grids.domain import clip_zones, project_zones, read_polygons, warn_unless_zones_tile
from geostrata.grids.surface import Surface, estimate_surface
from geostrata.grids.surveys import prefix_survey, stack_surveys
from geostrata.grids.totals import total_regions
from geostrata.grids.units import DensityUnit, read_udunits
from geostrata.io.reader import Reader
from geostrata.language import as_keyword, current_language, name_option, speaking, tr
from geostrata.notes import WHOLE, collect_notes, name_some, warn
from geostrata.options import ReadOptions, check_arguments
from geostrata.spatial.land import keep_polygons

_SAME = 1e-5  # a grid holds seven digits, so values this close differ by rounding alone


@check_arguments
def zonal_totals(
    grid: xr.Dataset, zones: gpd.GeoDataFrame, *, by: str | None = None
) -> gpd.GeoDataFrame:
    """Total a map of density over polygons, with the standard error of each total.

    Parameters
    ----------
    grid : xarray.Dataset
        From `krige`, from `geostrata.run_grid`, or read from ``density.nc``. You may select from
        it, mask it or change its ``density``. A cell with no density counts for no area. The unit
        is the ``units`` attribute of ``density``.
    zones : GeoDataFrame
        Polygons, in any projection. One with a ``survey`` or a ``year`` serves that survey alone.
    by : str, optional
        The column that names the zones. Polygons with the same name are merged. By default it is
        ``zone``, ``stratum`` or ``name``, or the id of a layer of `geostrata.load_layer`.

    Returns
    -------
    GeoDataFrame
        The rows and columns of ``zones.csv``: one row for each ``survey``, ``zone`` and ``group``,
        with ``area_km2``, ``mean``, ``total`` and their errors. The geometry is the zone's part of
        the gridded water. A zone with no such part has no row.

    Notes
    -----
    A total is Σ density × area over the cells, with the exact area of each cell's water in the
    zone. Its variance is − Σ Σ q q′ γ, where q is the weight of each point in the total, less the
    zone's area. So it needs the points, and cannot be had from the cells' ``error_variance``.

    The errors are empty, with a warning, for a grid that was read from a file, and for a zone
    whose cells were masked or changed. If the whole map was multiplied by a number, so are they.

    References
    ----------
    Petitgas (1993), for the estimation variance.

    Examples
    --------
    >>> import geostrata as gs
    >>> tows = pd.DataFrame({"lon": [-62.0, -61.8], "lat": 48.0, "cod_t_km2": [2.0, 4.0]})
    >>> bank = gpd.GeoDataFrame(geometry=[shapely.box(-62.0, 47.95, -61.8, 48.05)], crs=4326)
    >>> grid = gs.grids.krige(tows, "cod_t_km2", within=bank, variogram="linear:psill=1,scale=1km")
    >>> zonal_totals(grid, gs.load_layer("nafo_unit_areas"))[["zone", "mean", "total"]].round(1)
      zone  mean  total
    0  4Tf   3.0  494.3
    """
    with speaking(current_language(), _spell), collect_notes() as notes:
        if not ({"density", "area_km2", "x", "y"} <= set(grid.variables) and grid["density"].size):
            text = tr("{@grid} needs cells, with density, area_km2, x and y, as krige gives them.")
            raise InputError(text)
        if "crs" not in grid or "crs_wkt" not in grid["crs"].attrs:
            raise InputError(tr("{@grid} has lost its variable crs, or its attributes. Keep them."))
        crs = pyproj.CRS(grid["crs"].attrs["crs_wkt"])
        about = json.loads(grid["area_km2"].attrs.get(DESCRIPTION, "{}"))
        cells, unit = _find_cells(grid, about.get("cell_m")), _find_unit(grid["density"], about)
        box = shapely.box(*cells.bounds_m)
        layers = list(_split_surveys(grid, cells, about))
        surveys = {survey: layer for survey, layer, _ in layers}
        if len(surveys) < len(layers):
            raise InputError(tr("{@grid} has several maps of one survey. Select one."))
        known = {survey: outline for survey, _, outline in layers if outline is not None}
        water = gpd.GeoSeries(
            [known.get(survey, box) for survey in surveys], list(surveys), crs=crs
        )

        if by is not None and by not in zones.index.names:
            check_choice(name_option("by"), by, [str(n) for n in zones if n != "geometry"])
        reader = Reader(ReadOptions(columns={"area_km2": ""} | ({"stratum": by} if by else {})))
        years = {survey: about.get("years", {}).get(survey) for survey in surveys}
        parts = clip_zones(project_zones(read_polygons(reader, zones, "zones"), years, crs), water)
        notes[:] = [note for note in notes if not (by and note.code == "merged_polygons")]
        if len(known) == len(surveys):
            warn_unless_zones_tile(parts, water)

        link, tables = grid["x"].encoding.get(MODEL, ModelLink()), {}
        for survey, own in parts.groupby("survey"):
            name, shapes = str(survey), np.asarray(own.geometry)
            surface = _krige_again(link, name, cells, known.get(name), shapes)
            shares = _share_cells(surveys[name], cells, shapes, name in known)
            table = pd.concat(_total_groups(surveys[name], shares, surface, unit, about))
            table.insert(0, "zone", own["stratum"].to_numpy()[table.index])
            table = table[shares.sum(axis=1)[table.index] > 0]
            _explain_errors(name, table, has_model=surface is not None)
            tables[name] = table.assign(geometry=shapes[table.index]).sort_index(kind="stable")
    return gpd.GeoDataFrame(stack_surveys(tables), crs=crs)


def _spell(name: str, value: str) -> str:
    if value.startswith("zones.stratum="):
        return "by="
    if name.startswith("reading."):
        return f"run_grid(reading={as_keyword(name, value)})"
    return 'grid["density"].attrs["units"]' if name == "unit" else as_keyword(name, value)


def _find_cells(grid: xr.Dataset, cell_m: float | None) -> Grid:
    """Find the box of cells that the coordinates span. They may skip some, and be in any order."""
    x, y = (np.sort(grid[axis].to_numpy(), axis=None) for axis in "xy")
    steps = [np.diff(own).min() for own in (x, y) if len(own) > 1]
    cell_m = cell_m or min(steps, default=0)
    is_regular = (
        cell_m and np.allclose(steps, cell_m) and np.allclose(np.r_[x, y] / cell_m % 1, 0.5)
    )
    if not (cell_m and is_regular):
        text = tr("The cells of {@grid} were resampled or moved. Krige again, with another cell.")
        raise InputError(text)
    return Grid.over((x[0], y[0], x[-1], y[-1]), cell_m)


def _find_unit(density: xr.DataArray, about: Mapping[str, Any]) -> DensityUnit:
    made = DensityUnit(**about.get("unit", {"column": density.attrs.get("long_name", "density")}))
    text = density.attrs.get("units")
    return made if text in (None, made.udunits(1)) else read_udunits(made.column, text)


def _label(grid: xr.Dataset, name: str) -> str | None:
    """Read the label of a map's survey or group. A file has it in ``NAME_name``."""
    labels = grid.coords.get(f"{name}_name", grid.coords.get(name))
    return None if labels is None else str(labels.item())


def _cell_areas(layer: xr.Dataset) -> np.ndarray:
    """List a survey's ``area_km2``, which a mask may have spread over the groups."""
    area = layer["area_km2"].fillna(0).transpose(..., "y", "x").to_numpy()
    return area.reshape(-1, layer.sizes["y"] * layer.sizes["x"]).max(axis=0).astype(float)


def _split_surveys(
    grid: xr.Dataset, cells: Grid, about: Mapping[str, Any]
) -> Iterator[tuple[str, xr.Dataset, shapely.Geometry | None]]:
    """Yield each survey's name, its maps on all the cells, and its water if that is still known."""
    grid = grid[[name for name in ("density", "area_km2", "far") if name in grid]]
    grid = grid.expand_dims([axis for axis in "yx" if axis not in grid.dims])
    grid = grid.sortby(["y", "x"]).reindex(x=cells.x, y=cells.y, method="nearest", tolerance=1e-3)
    along = [dim for dim in grid.dims if dim not in ("group", "y", "x")]
    box = shapely.box(*cells.bounds_m)
    outlines = {name: own["wkb"] for own in about.get("outlines", ()) for name in own["surveys"]}
    for index in np.ndindex(*(grid.sizes[dim] for dim in along)):
        layer = grid.isel(dict(zip(along, index, strict=True)))
        label, area_km2 = _label(layer, "survey"), _cell_areas(layer)
        # An outline is used only if it still gives the cells' areas.
        for survey in (name for name in outlines if label in (None, name)):
            strata = shapely.get_parts(shapely.from_wkb(b64decode(outlines[survey])))
            water = keep_polygons(shapely.union_all(strata).intersection(box))
            drawn_km2 = cells.covered_km2(np.array([water])).toarray()[0] * (area_km2 > 0)
            factor = area_km2.sum() / drawn_km2.sum() if drawn_km2.any() else 1.0
            slack_km2 = _SAME * cells.cell_m**2 / 1e6 * factor
            if np.allclose(area_km2, factor * drawn_km2, rtol=0, atol=slack_km2):
                if abs(factor - 1) > _SAME:
                    text = tr(
                        "The area_km2 of {@grid} was multiplied by {factor:.3g}. The true areas "
                        "were used. To rescale a map, multiply its density alone.",
                        factor=factor,
                    )
                    warn("area_rescaled", text)
                yield survey if label or len(outlines) == 1 else WHOLE, layer, water
                break
        else:
            text = tr(
                "{@grid} has no outline of its water that agrees with its area_km2. Cells at the "
                "water's edge were shared among the zones in proportion, which is approximate."
            )
            warn("no_grid_outline", text)
            yield label or WHOLE, layer, None


def _share_cells(layer: xr.Dataset, cells: Grid, zones: np.ndarray, is_water: bool) -> csr_array:
    """Compute the km² of each cell's water in each zone. ``is_water`` if they are cut to it."""
    covered = cells.covered_km2(zones)
    if is_water:
        return covered
    # A zone that stops at the coast has lost the land already, so it must not lose it again.
    united_km2 = cells.covered_km2(np.array([shapely.union_all(zones)])).toarray()[0]
    return csr_array(covered * np.minimum(_cell_areas(layer) / np.maximum(united_km2, 1e-30), 1))


def _krige_again(
    link: ModelLink, survey: str, cells: Grid, water: shapely.Geometry | None, zones: np.ndarray
) -> Surface | None:
    """Krige the cells again, to find the weight of each point in the zones' totals."""
    if link.gridded is None or water is None or survey not in link.gridded.models:
        return None
    own = link.gridded
    model, strata = own.models[survey], np.array([water])
    return estimate_surface(
        model, cells, strata, zones, own.rules, partition=own.partition, drift=own.drift
    )


def _total_groups(
    layer: xr.Dataset,
    shares: csr_array,
    surface: Surface | None,
    unit: DensityUnit,
    about: Mapping[str, Any],
) -> Iterator[pd.DataFrame]:
    """Yield a table of the zones for each of a survey's groups."""
    groups = about.get("groups", [WHOLE])
    for index in range(layer.sizes.get("group", 1)):
        own = layer.isel(group=index, missing_dims="ignore").transpose("y", "x")
        group = _label(own, "group") or groups[-1]
        counts = (own["density"].notnull() & (own["area_km2"] > 0)).to_numpy().ravel()
        density = np.where(counts, own["density"].to_numpy().ravel().astype(float), np.nan)
        far = own["far"].to_numpy().ravel() > 0 if "far" in own else np.full(len(counts), np.nan)
        variances = np.full(shares.shape[0], np.nan)
        if surface is not None and group in groups:
            variances = _valid_variances(surface, groups.index(group), density)
        counted = csr_array(shares * counts)
        table = total_regions(counted, np.where(counts, density, 0), far, variances, unit)
        table.insert(0, "group", group)
        yield table


def _valid_variances(surface: Surface, column: int, density: np.ndarray) -> np.ndarray:
    """Keep the variance of each zone whose cells are as kriged, or were all rescaled alike."""
    kriged, given = surface.density[:, column], density[surface.numbers]
    usable = np.abs(kriged) > _SAME * np.abs(kriged).max()
    ratios = (given[usable] / kriged[usable])[given[usable] != 0]
    factor = np.nanmedian(ratios) if np.isfinite(ratios).any() else 1.0
    variances = np.full(surface.in_regions.shape[0], np.nan)
    for times in (factor, 1.0):
        expected = times * kriged
        changed = ~np.isclose(given, expected, rtol=_SAME, atol=1e-9 * np.abs(expected).max())
        # Cells that a zone only grazes, by rounding, do not count.
        intact = surface.in_regions @ changed <= 1e-9 * surface.in_regions.sum(axis=1)
        variances[intact] = times**2 * surface.total_variances[intact, column]
    return variances[1:]  # the first region is the whole water


def _explain_errors(survey: str, table: pd.DataFrame, *, has_model: bool) -> None:
    lacking = table["zone"][table["se"].isna() & (table["area_km2"] > 0)].unique()
    if not has_model:
        text = tr(
            "Standard errors are empty: they need the points, which a grid loses when it is saved "
            "or combined with another. Use the grid that krige returns."
        )
        warn("no_zonal_error", text)
    elif len(lacking):
        text = tr(
            "Standard errors are empty in {names}, where cells were masked or changed, or have no "
            "variogram. To total part of the water with its error, cut the zones instead.",
            names=name_some(lacking),
        )
        warn("no_zonal_error", prefix_survey(survey, text))
