"""Square cells, and the part of each that a polygon covers."""

import math
from dataclasses import dataclass

import numpy as np
import shapely
from scipy.sparse import csr_array

from geostrata.crs import Bounds


@dataclass(frozen=True)
class Grid:
    """A north-up grid. Cells are numbered row by row, from the north-west corner."""

    west: float
    north: float
    cell_m: float
    n_rows: int
    n_columns: int

    @classmethod
    def over(cls, bounds_m: Bounds, cell_m: float) -> "Grid":
        """Cover a box. Edges fall on multiples of the cell size, so that all runs line up.

        >>> Grid.over((600, 0, 1400, 10_000), 1000).bounds_m
        (0, 0, 2000, 10000)
        """
        # A polygon that has been through a projection may pass an edge by a hair.
        west, south = (math.floor(v / cell_m + 1e-6) for v in bounds_m[:2])
        east, north = (math.ceil(v / cell_m - 1e-6) for v in bounds_m[2:])
        n_rows, n_columns = max(north - south, 1), max(east - west, 1)
        return cls(west * cell_m, (south + n_rows) * cell_m, cell_m, n_rows, n_columns)

    @property
    def shape(self) -> tuple[int, int]:
        """The number of rows and of columns."""
        return self.n_rows, self.n_columns

    @property
    def size(self) -> int:
        """The number of cells."""
        return self.n_rows * self.n_columns

    @property
    def bounds_m(self) -> Bounds:
        """The outer edges."""
        south, east = (
            self.north - self.n_rows * self.cell_m,
            self.west + self.n_columns * self.cell_m,
        )
        return self.west, south, east, self.north

    @property
    def x(self) -> np.ndarray:
        """The centres of the columns."""
        return self.west + (np.arange(self.n_columns) + 0.5) * self.cell_m

    @property
    def y(self) -> np.ndarray:
        """The centres of the rows, from north to south."""
        return self.north - (np.arange(self.n_rows) + 0.5) * self.cell_m

    def centres(self, numbers: np.ndarray) -> np.ndarray:
        """Locate the centres of cells."""
        row, column = np.divmod(numbers, self.n_columns)
        return np.c_[self.x[column], self.y[row]]

    def covered_km2(self, polygons: np.ndarray) -> csr_array:
        """Compute the exact area of each cell in each polygon, with one row for each polygon.

        >>> strip = np.array([shapely.box(600, 0, 1400, 1000)])
        >>> Grid.over((0, 0, 2000, 1000), 1000).covered_km2(strip).toarray().round(9).tolist()
        [[0.4, 0.4]]
        """
        from exactextract import exact_extract
        from exactextract.feature import JSONFeatureSource
        from exactextract.raster import NumPyRasterSource

        raster = NumPyRasterSource(np.broadcast_to(np.uint8(1), self.shape), *self.bounds_m)
        numbers, areas, sizes = [np.arange(0)], [np.zeros(0)], [0]
        for polygon in polygons:
            if polygon is not None and polygon.area > 0:
                feature = JSONFeatureSource({"type": "Feature", "geometry": _as_json(polygon)})
                own = exact_extract(raster, feature, ["cell_id", "coverage"])[0]["properties"]
                share = own["coverage"].astype(float)
                kept = share > 1e-7 * share.max(initial=0)
                numbers.append(own["cell_id"][kept])
                # The shares come in single precision, and are made to add up to the polygon.
                areas.append(share[kept] * polygon.area / 1e6 / share[kept].sum())
            sizes.append(sum(map(len, numbers)))
        table = (np.concatenate(areas), np.concatenate(numbers), sizes)
        return csr_array(table, shape=(len(polygons), self.size))


def _as_json(polygon: shapely.Geometry) -> dict[str, object]:
    rings = [
        [shapely.get_coordinates(ring).tolist() for ring in shapely.get_rings(part)]
        for part in shapely.get_parts(polygon)
    ]
    return {"type": "MultiPolygon", "coordinates": rings}
