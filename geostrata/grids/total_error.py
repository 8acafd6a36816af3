"""The estimation variance of totals, with every covariance between cells and points.

A total is Σ Λᵢ zᵢ, and the truth is the integral of z over a region. Their difference is z summed
against a measure q, with Λᵢ at each point and minus the area everywhere in the region. As q adds up
to 0, two such errors have the covariance − Σ Σ q q′ γ (Matheron 1971; Rivoirard et al. 2000).
"""

from dataclasses import dataclass

import numpy as np
import shapely
from scipy import fft
from scipy.sparse import csr_array

from geostrata.grids.barrier import Barrier
from geostrata.grids.cells import Cells
from geostrata.grids.interpolation import in_chunks
from geostrata.grids.neighbours import Neighbourhood
from geostrata.grids.points import Points
from geostrata.grids.variogram import Variogram

_NODES_A_GAP = 8
_FEWEST_NODES, _MOST_NODES = 100**2, 1000**2
_LAND_NODES = 600


def error_covariance(
    points: Points, on_points: np.ndarray, regions: np.ndarray, variogram: Variogram
) -> np.ndarray:
    """Give the covariances of the errors of regions' totals, with distances in straight lines.

    ``on_points`` has a row a region: the km² that its total gives each point. The measures are laid
    on a lattice finer than the survey, where the double sum is a convolution. The result does not
    depend on the size of the map's cells, and cannot be negative.
    """
    used = np.flatnonzero(on_points.any(axis=0))
    xy, on_points = points.xy[used], on_points[:, used]
    lattice = _lattice(xy, regions, points.gap_m)
    spread = _spread(lattice, xy)
    measures = csr_array(on_points) @ spread - lattice.covered_km2(regions)
    shape = tuple(fft.next_fast_len(2 * n - 1, real=True) for n in lattice.shape)
    south, east = np.meshgrid(*(fft.fftfreq(n, 1 / n) for n in shape), indexing="ij", sparse=True)
    (a, b), (c, d) = variogram.metric(points.north_deg) * lattice.cell_m
    gamma = variogram.structure(np.hypot(a * east - b * south, c * east - d * south))
    spectrum = fft.rfft2(gamma, workers=-1)
    covariance = np.zeros((len(regions), len(regions)))
    for row in np.flatnonzero(on_points.any(axis=1)):
        own = fft.rfft2(measures[[row]].toarray().reshape(lattice.shape), shape, workers=-1)
        summed = fft.irfft2(own * spectrum, shape, workers=-1)
        covariance[row] = -(measures @ summed[: lattice.n_rows, : lattice.n_columns].ravel())
    # Spreading a point over four nodes takes away variance of its own, as the nugget has.
    shares = spread.data.reshape(-1, 4)
    down, right = np.divmod(np.arange(4), 2)
    lost = (shares @ gamma[down[:, None] - down, right[:, None] - right] * shares).sum(axis=1)
    return (covariance + covariance.T) / 2 + on_points * (variogram.nugget + lost) @ on_points.T


def _lattice(xy: np.ndarray, regions: np.ndarray, gap_m: float) -> Cells:
    corners = np.r_[xy, np.reshape(shapely.total_bounds(regions), (2, 2))]
    low, high = corners.min(axis=0), corners.max(axis=0)
    box_m2 = np.prod(np.maximum(high - low, (high - low).max() / 50))
    limits = np.sqrt(box_m2 / _MOST_NODES), np.sqrt(box_m2 / _FEWEST_NODES)
    step_m = float(np.clip(gap_m / _NODES_A_GAP, *limits))
    return Cells.over((*(low - step_m), *(high + step_m)), step_m)


def _spread(lattice: Cells, xy: np.ndarray) -> csr_array:
    """Share each point between the four nodes around it, keeping its centre."""
    column, right = np.divmod((xy[:, 0] - lattice.x[0]) / lattice.cell_m, 1)
    row, down = np.divmod((lattice.y[0] - xy[:, 1]) / lattice.cell_m, 1)
    first = (row * lattice.n_columns + column).astype(int)
    nodes = first[:, None] + [0, 1, lattice.n_columns, lattice.n_columns + 1]
    shares = np.c_[1 - down, down].repeat(2, axis=1) * np.tile(np.c_[1 - right, right], 2)
    table = (shares.ravel(), nodes.ravel(), 4 * np.arange(len(xy) + 1))
    return csr_array(table, shape=(len(xy), lattice.size))


@dataclass(frozen=True)
class Basins:
    """The water cut into a few hundred parts, with the distances over water between them."""

    xy: np.ndarray
    detours_m: np.ndarray
    _around: Neighbourhood

    @classmethod
    def among(cls, places: np.ndarray, barrier: Barrier) -> "Basins":
        """Spread centres over the places, each the furthest from those before it."""
        places = barrier.afloat(places[:: len(places) // 20_000 + 1]) @ (1, 1j)
        chosen, apart_m = [0], np.abs(places - places[0])
        while len(chosen) < _LAND_NODES and apart_m.max() > 1:
            chosen.append(int(apart_m.argmax()))
            apart_m = np.minimum(apart_m, np.abs(places - places[chosen[-1]]))
        xy = np.c_[places[chosen].real, places[chosen].imag]
        later = np.arange(len(xy))
        detours_m = barrier.ways_to(xy).detours_m(xy, np.where(later > later[:, None], later, -1))
        centres = Points(xy, np.zeros((len(xy), 1)), np.ones(len(xy)))
        return cls(xy, detours_m + detours_m.T, Neighbourhood(centres, 1, barrier))

    def members(self, xy: np.ndarray) -> csr_array:
        """Give a row a place, with a 1 in the column of its part."""
        parts = in_chunks(lambda rows: self._around.find(xy[rows])[0][:, 0], len(xy), 1)
        table = (np.ones(len(xy)), np.concatenate(list(parts)), np.arange(len(xy) + 1))
        return csr_array(table, shape=(len(xy), len(self.xy)))

    def added_covariance(
        self, measures: np.ndarray, variogram: Variogram, north_deg: float
    ) -> np.ndarray:
        """Give what land adds to ``error_covariance``. ``measures`` has a column for each part.

        Covariances over water, less those in straight lines, need not be a valid covariance. Their
        positive part is one, so the sum is too, and no total gets less variance than by either.
        """
        offsets = self.xy[:, None] - self.xy
        straight_m = np.maximum(np.linalg.norm(offsets, axis=2), 1e-9)
        scales = np.linalg.norm(offsets @ variogram.metric(north_deg).T, axis=2)
        no_way_m = 10 * max(straight_m.max(), variogram.scale_m)
        stretch = 1 + np.minimum(self.detours_m, no_way_m) / straight_m
        change = variogram.structure(scales) - variogram.structure(scales * stretch)
        # The measures add up to 0, so only contrasts count.
        change -= change.mean(axis=0)
        change -= change.mean(axis=1, keepdims=True)
        sizes, axes = np.linalg.eigh(change)
        loads = measures @ axes
        return loads * np.maximum(sizes, 0) @ loads.T
