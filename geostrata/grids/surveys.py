"""Grid several surveys on one set of cells, with one coastline."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import shapely

from geostrata.crs import lies_within
from geostrata.errors import InputError, LimitError
from geostrata.grids.barrier import Barrier, barrier_among
from geostrata.grids.cells import Grid
from geostrata.grids.fitting import FEWEST_TO_FIT, SpatialModel, build_model
from geostrata.grids.interpolation import Neighbourhood
from geostrata.grids.points import Sample
from geostrata.grids.rules import MOST_NEIGHBOURS, GridRules
from geostrata.grids.surface import (
    Drift,
    Surface,
    WaterPartition,
    apply_negatives,
    estimate_surface,
)
from geostrata.grids.variogram import Variogram
from geostrata.language import tr
from geostrata.notes import WHOLE, name_some, step
from geostrata.spatial.land import Land
from geostrata.units import round_down

_USUAL_CELLS = 8000  # by default, enough cells in the water for a smooth map
_MOST_USUAL_CELLS = 1_000_000  # but no more in all, where small strata lie far apart


@dataclass(frozen=True)
class GriddedSurveys:
    """Each survey's surface. ``barrier`` is None where no land is in the way, or none is asked."""

    cells: Grid
    barrier: Barrier | None
    partition: WaterPartition | None
    drift: Drift | None
    samples: Mapping[str, Sample]
    surfaces: Mapping[str, Surface]
    rules: GridRules

    @property
    def models(self) -> dict[str, SpatialModel]:
        """Each survey's model."""
        return {survey: surface.model for survey, surface in self.surfaces.items()}

    @property
    def variograms(self) -> pd.DataFrame:
        """A row for each variogram that was tried, with its scores."""
        return stack_surveys({survey: _variogram_table(own) for survey, own in self.models.items()})

    @property
    def settled(self) -> dict[str, object]:
        """What gridding chose by itself, for ``run.json``."""
        surveys = {}
        for survey, surface in self.surfaces.items():
            own = surface.model.interpolator
            surveys[survey] = {
                "variogram": own.variogram and str(own.variogram),
                "neighbours": "all" if own.neighbourhood is None else own.neighbourhood.size,
                "support_m": self.samples[survey].support_m,
                "far_m": round(surface.far_m) if np.isfinite(surface.far_m) else None,
            }
        return {"cell_m": self.cells.cell_m, "over_water": bool(self.barrier), "surveys": surveys}


def grid_surveys(
    samples: Mapping[str, Sample],
    strata: Mapping[str, np.ndarray],
    land: Land,
    rules: GridRules,
    *,
    zones: Mapping[str, np.ndarray] | None = None,
    drift: Drift | None = None,
    variograms: Mapping[str, str | Variogram] | None = None,
) -> GriddedSurveys:
    """Fit and predict each survey in its strata's water, and total it over them and the zones.

    ``variograms`` holds one for each survey, in place of that of the rules.
    """
    n_layers = sum(sample.points.values.shape[1] for sample in samples.values())
    cells = _lay_cells(strata, n_layers, rules)
    water = np.concatenate(list(strata.values()))
    xy = np.concatenate([sample.points.xy for sample in samples.values()])
    barrier, partition = find_barrier(samples, water, land, rules), None
    if barrier is not None:
        coarse = Grid.over(cells.bounds_m, np.sqrt(cells.size / 40_000) * cells.cell_m)
        wet = coarse.centres(np.unique(coarse.covered_km2(water).indices))
        partition = WaterPartition.among(np.r_[wet, xy], barrier)
    surfaces = {}
    for survey, sample in samples.items():
        own = rules if variograms is None else replace(rules, variogram=variograms[survey])
        surfaces[survey] = estimate_surface(
            fit_survey(survey, sample, barrier, drift, own),
            cells,
            strata[survey],
            (zones or {}).get(survey, water[:0]),
            rules,
            partition=partition,
            drift=drift,
        )
    return GriddedSurveys(cells, barrier, partition, drift, samples, surfaces, rules)


def find_barrier(
    samples: Mapping[str, Sample], water: np.ndarray, land: Land, rules: GridRules
) -> Barrier | None:
    """Find the land that lies between the points and the water to grid, if the rules ask for it."""
    if not rules.barrier:
        return None
    step(tr("Finding the ways round land"))
    corners = shapely.get_coordinates(shapely.convex_hull(water))
    return barrier_among(land, np.vstack([*(own.points.xy for own in samples.values()), corners]))


def fit_survey(
    survey: str, sample: Sample, barrier: Barrier | None, drift: Drift | None, rules: GridRules
) -> SpatialModel:
    """Build a survey's model. An error names the survey."""
    step(tr("Fitting variograms"))
    try:
        return build_model(sample.points, barrier, drift and drift(sample.points.xy), rules)
    except InputError as error:
        text = str(error)
        if sample.support_m is not None and len(sample.points.xy) < FEWEST_TO_FIT:
            text += " " + tr("A shorter {@support} would leave more points.")
        raise type(error)(prefix_survey(survey, text)) from None


def prefix_survey(surveys: str | list[str], text: str) -> str:
    """Say which surveys a message is about, if the data have any."""
    names = [surveys] if isinstance(surveys, str) else surveys
    if len(names) > 1:
        return tr("Surveys {names}: {text}", names=name_some(names), text=text)
    return text if names == [WHOLE] else tr("Survey {names}: {text}", names=names[0], text=text)


def _lay_cells(strata: Mapping[str, np.ndarray], n_layers: int, rules: GridRules) -> Grid:
    bounds_m = tuple(shapely.total_bounds(np.concatenate(list(strata.values()))))
    box_m2 = shapely.box(*bounds_m).area
    least_m2 = min(np.nansum(shapely.area(own)) for own in strata.values())
    usual_m = max(np.sqrt(least_m2 / _USUAL_CELLS), 2.5 * np.sqrt(box_m2 / _MOST_USUAL_CELLS))
    cells = Grid.over(bounds_m, rules.cell_m or round_down(usual_m))
    if cells.size * n_layers > rules.max_cells:
        raise LimitError(
            tr(
                "The grid would have {n:,} cells over all its surveys and groups, past the limit "
                "of {limit:,}. Give a larger {@cell}, or raise the limit with {@max_cells}.",
                n=cells.size * n_layers,
                limit=rules.max_cells,
            )
        )
    return cells


def predict_at(
    gridded: GriddedSurveys, survey: str, xy: np.ndarray, land: Land
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Predict at places. Return the values, their error variances, and which are far."""
    surface, barrier = gridded.surfaces[survey], gridded.barrier
    model, interpolator = surface.model, surface.model.interpolator
    bounds_m = (*xy.min(axis=0), *xy.max(axis=0))
    is_covered = not gridded.rules.barrier or (barrier and lies_within(bounds_m, barrier.window_m))
    # Places beyond the map must not change it, so they get a coastline of their own.
    if not is_covered and (wider := barrier_among(land, np.r_[model.points.xy, xy])):
        size = interpolator.neighbourhood.size if interpolator.neighbourhood else MOST_NEIGHBOURS
        interpolator = replace(interpolator, neighbourhood=Neighbourhood(model.points, size, wider))
    found = interpolator.predict(xy, gridded.drift and gridded.drift(xy))
    far = (found.nearest_m > surface.far_m) | np.isinf(found.nearest_m)
    return (
        apply_negatives(found.values, gridded.rules),
        found.variance[:, None] * model.group_scales,
        far,
    )


def stack_surveys(tables: Mapping[str, pd.DataFrame]) -> pd.DataFrame:
    """Put the surveys' tables one under the other, with a first column that names them."""
    return pd.concat(tables, names=["survey", None]).reset_index("survey").reset_index(drop=True)


def _variogram_table(model: SpatialModel) -> pd.DataFrame:
    rows = []
    for tried in (tried for tried in model.tried if tried.variogram is not None):
        own = tried.variogram
        assert own is not None
        rows.append(
            {
                "model": own.model,
                "chosen": own is model.interpolator.variogram,
                "nugget": own.nugget,
                "psill": own.psill,
                "scale_m": own.scale_m,
                "practical_range_m": np.nan if own.model == "linear" else own.practical_range_m,
                "ratio": own.ratio,
                "bearing_deg": own.bearing_deg if own.ratio < 1 else np.nan,
                "rmse": tried.rmse,
                "mean_error": tried.mean_error,
                "mean_z_squared": tried.mean_z_squared,
                "variogram": str(own),
            }
        )
    return pd.DataFrame(rows)


Gridded = GriddedSurveys  # FORWARD
