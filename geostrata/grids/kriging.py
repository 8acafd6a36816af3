"""The public steps of kriging: fit a variogram, and map a density."""

from collections.abc import Mapping
from dataclasses import asdict
from typing import Literal, TypeAlias

import geopandas as gpd
import numpy as np
import pandas as pd
import xarray as xr

from geostrata.crs import choose_crs
from geostrata.errors import InputError
from geostrata.grids.dataset import map_density
from geostrata.grids.domain import Domain, build_domain, read_polygons
from geostrata.grids.rules import GridRules
from geostrata.grids.surveys import find_barrier, fit_survey
from geostrata.grids.units import choose_unit
from geostrata.grids.variogram import FittedVariogram, Variogram, parse_variogram
from geostrata.io.points import read_points
from geostrata.io.reader import Reader
from geostrata.language import Spelling, as_keyword, current_language, speaking, tr
from geostrata.notes import collect_notes, name_some
from geostrata.options import Distance, Negatives, ReadOptions, check_arguments
from geostrata.spatial.strata import read_land

_Land: TypeAlias = gpd.GeoDataFrame | Literal["gulf", "world", "none"] | None
_Model: TypeAlias = Literal["auto", "exponential", "spherical", "gaussian", "matern", "linear"]
_SHARED = "value within support barrier neighbours land crs"


@check_arguments
def krige(
    points: pd.DataFrame,
    value: str,
    *,
    within: gpd.GeoDataFrame | None = None,
    cell: Distance | None = None,
    unit: str | None = None,
    variogram: str | Variogram | Mapping[str, str | Variogram] = "auto",
    neighbours: int | Literal["all"] | None = None,
    support: Distance | None = None,
    negatives: Negatives = "keep",
    barrier: bool = True,
    land: _Land = None,
    crs: object = None,
) -> xr.Dataset:
    """Map a density over water by ordinary kriging.

    Parameters
    ----------
    points : DataFrame or GeoDataFrame
        A table with ``lon`` and ``lat``, or a layer of points. Each ``survey`` (or else ``year``)
        is kriged on its own, and each ``group`` gets a map. With a ``transect`` column, the rows
        are intervals, weighted by any ``length_m``.
    value : str
        The column that holds the density. A place with no fish needs a row with 0.
    within : GeoDataFrame, optional
        The polygons to fill, less their land. One with a ``survey`` or a ``year`` serves that
        survey alone. By default, each survey's outline of points.
    cell : str or float, optional
        Side of a cell, such as ``"1km"``. By default, a round size that gives 8,000 cells or more.
    unit : str, optional
        The density's unit, such as ``"t/km2"``. By default it is read from the column's name.
    variogram : str, Variogram or dict, default 'auto'
        ``"auto"``, a model to fit, what `fit_variogram` returned, or a stated variogram. A dict
        holds one for each survey.
    neighbours : int or 'all', optional
        Points that a cell is predicted from. By default 32, or all of up to 300 in open water.
    support : str or float, optional
        Average the rows over this length first, or ``"none"``. By default, intervals are averaged
        over up to a quarter of the transects' spacing.
    negatives : {'keep', 'zero'}, default 'keep'
        What to do with predictions below 0. Setting them to 0 biases totals upward.
    barrier : bool, default True
        Measure distances over water.
    land : GeoDataFrame or {'gulf', 'world', 'none'}, optional
        By default, ``"gulf"`` in the Gulf and ``"world"`` elsewhere.
    crs : CRS, optional
        A projection in metres. By default, EPSG:32198 in the Gulf and an equal-area one elsewhere.

    Returns
    -------
    xarray.Dataset
        ``density``, ``error_variance``, the ``area_km2`` of water in each cell, and the flag
        ``far``, on (``group``, ``time`` or ``survey``, ``y``, ``x``). A ``group`` or a ``time``
        with one label is left out. It is the ``dataset`` of `geostrata.run_grid`, which also offers
        a drift and other methods.

    Notes
    -----
    A cell's density is Σ λᵢ zᵢ over the points near it. The weights add up to 1, and minimise the
    variance of the error, 2 Σ λᵢ γ(xᵢ, x) − Σ Σ λᵢ λⱼ γ(xᵢ, xⱼ). The groups share the weights of
    their sum, so they add up to it.

    References
    ----------
    Chilès and Delfiner (2012), chapter 3.

    Examples
    --------
    >>> import shapely
    >>> tows = pd.DataFrame({"lon": [-62.0, -61.8], "lat": 48.0, "cod_t_km2": [2.0, 4.0]})
    >>> bank = gpd.GeoDataFrame(geometry=[shapely.box(-62.0, 47.95, -61.8, 48.05)], crs=4326)
    >>> grid = krige(tows, "cod_t_km2", within=bank, variogram="linear:psill=1,scale=1km")
    >>> round(float(grid["density"].weighted(grid["area_km2"]).mean()), 2)
    3.0
    """
    with speaking(current_language(), _spelling("cell unit variogram negatives")):
        rules = GridRules.parse(
            variogram=None if isinstance(variogram, Mapping) else variogram,
            neighbours=neighbours,
            support=support,
            negatives=negatives,
            barrier=barrier,
            cell=cell,
        )
        domain = _domain(points, value, within, land, crs, rules)
        each = _match_surveys(variogram, domain) if isinstance(variogram, Mapping) else None
        _, grid = map_density(domain, choose_unit(domain.file.header, unit), rules, variograms=each)
    return grid.set_coords("crs")  # so that each variable keeps the projection


@check_arguments
def fit_variogram(
    points: pd.DataFrame,
    value: str,
    *,
    model: _Model = "auto",
    robust: bool = False,
    lag: Distance | None = None,
    cutoff: Distance | None = None,
    within: gpd.GeoDataFrame | None = None,
    neighbours: int | Literal["all"] | None = None,
    support: Distance | None = None,
    barrier: bool = True,
    land: _Land = None,
    crs: object = None,
) -> Variogram | dict[str, Variogram]:
    """Fit a variogram to points, to look at it or change it before `krige` uses it.

    Parameters
    ----------
    points, value
        As in `krige`. With several groups, the variogram is that of their sum.
    model : {'auto', 'exponential', 'spherical', 'gaussian', 'matern', 'linear'}, default 'auto'
        ``"auto"`` keeps the exponential, unless another is clearly better in cross-validation.
    robust : bool, default False
        Fit to the robust estimates. On skewed catches, they understate the cells' errors.
    lag, cutoff : str or float, optional
        The width of even lag classes, and the longest lag. By default, 15 widening classes.
    within, neighbours, support, barrier, land, crs
        As in `krige`. Give both the same, since they set the distances and the cross-validation.

    Returns
    -------
    Variogram or dict
        A variogram, or with several surveys a dict of one for each. With it, `krige` gives the map
        and the errors that it gives when it fits by itself. After ``dataclasses.replace(variogram,
        fitted=False)`` it counts as stated, and errors are not scaled by cross-validation.

    Notes
    -----
    A lag class with N pairs of points at a mean distance h has the semivariance
    γ = Σ (zᵢ − zⱼ)² / 2N. The fit minimises Σ N / h² × (γ − model)² over the classes.

    References
    ----------
    Chilès and Delfiner (2012).

    Examples
    --------
    >>> lon, lat = np.random.default_rng(0).uniform((-62, 48), (-61.5, 48.3), (50, 2)).T
    >>> tows = pd.DataFrame({"lon": lon, "lat": lat, "cod_t_km2": 2 + np.sin(30 * lon)})
    >>> fit_variogram(tows, "cod_t_km2", model="spherical").model
    'spherical'
    """
    with speaking(current_language(), _spelling("robust lag cutoff")):
        rules = GridRules.parse(
            variogram=model,
            robust=robust,
            lag=lag,
            cutoff=cutoff,
            neighbours=neighbours,
            support=support,
            barrier=barrier,
        )
        with collect_notes() as notes:
            domain = _domain(points, value, within, land, crs, rules)
            notes[:] = [note for note in notes if note.code != "outline_of_points"]  # of totals
        shore = find_barrier(domain.samples, np.asarray(domain.strata.geometry), domain.land, rules)
        fits: dict[str, Variogram] = {}
        for survey, sample in domain.samples.items():
            found = fit_survey(survey, sample, shore, None, rules).interpolator.variogram
            assert found is not None  # kriging stops without one
            fits[survey] = FittedVariogram(**asdict(found))
    return fits if len(fits) > 1 else fits.popitem()[1]


def _domain(
    points: pd.DataFrame,
    value: str,
    within: gpd.GeoDataFrame | None,
    land: _Land,
    crs: object,
    rules: GridRules,
) -> Domain:
    # The polygons count, and not a column of areas, which an edit may have left behind.
    reader, design = Reader(ReadOptions(columns={"area_km2": ""})), None
    if within is not None:
        ids = within["stratum"] if "stratum" in within else np.arange(len(within)) + 1
        design = read_polygons(reader, within.assign(stratum=ids), "within")
    file = read_points(reader, points, value, near=design.centre if design else None)
    system = choose_crs(file.bounds, crs)
    return build_domain(file, design, read_land(reader, land, file.bounds, system), system, rules)


def _match_surveys(
    variograms: Mapping[str, str | Variogram], domain: Domain
) -> dict[str, str | Variogram]:
    given = {str(survey): parse_variogram(own) for survey, own in variograms.items()}
    if lacking := [survey for survey in domain.samples if survey not in given]:
        text = tr("{@variogram} has none for survey {names}. Add one.", names=name_some(lacking))
        raise InputError(text)
    return given


def _spelling(own: str) -> Spelling:
    """Write options as a step takes them, and point to ``run_grid`` for those that it lacks."""

    def spell(name: str, value: str) -> str:
        name = "within" if name == "strata" else name
        text = as_keyword(name, value)
        if name in f"{_SHARED} {own}".split():
            return text
        return f"run_grid({'reading=' * name.startswith('reading.')}{text})"

    return spell
