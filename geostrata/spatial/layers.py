"""The map layers that come with geostrata."""

from functools import cache

import geopandas as gpd
import pandas as pd

from geostrata.crs import Bounds
from geostrata.errors import check_choice
from geostrata.io.files import bundled_path
from geostrata.language import tr

NAFO_IDS = {"nafo_unit_areas": "area", "nafo_divisions": "division"}
"""The column that holds the ids of each NAFO layer."""
LAYERS = ("coastline", *NAFO_IDS)
COASTLINE_BOUNDS: Bounds = (-72.5, 44.5, -53.5, 53.0)
"""The coastline runs half a degree past the Gulf region, for outlines and maps at its edge."""


def load_layer(name: str) -> gpd.GeoDataFrame:
    """Load ``coastline``, ``nafo_unit_areas`` or ``nafo_divisions``, in EPSG:32198.

    ``layers/README.md`` gives the source and the terms of each. None is for navigation.

    Parameters
    ----------
    name : {'coastline', 'nafo_unit_areas', 'nafo_divisions'}
        The layer.

    Returns
    -------
    GeoDataFrame
        A copy, which you may filter or change.

    Examples
    --------
    >>> load_layer("nafo_divisions")["division"].tolist()
    ['3Pn', '4R', '4S', '4T', '4Vn']
    """
    check_choice(tr("The layer"), name, LAYERS)
    return _read(name).copy()


def load_neighbours(name: str) -> pd.DataFrame:
    """Load the pairs of ``nafo_unit_areas`` or ``nafo_divisions`` that share a boundary in water.

    Parameters
    ----------
    name : {'nafo_unit_areas', 'nafo_divisions'}
        The layer.

    Returns
    -------
    DataFrame
        ``area_a``, ``area_b``, and the length of their boundary in ``shared_km``.

    Examples
    --------
    >>> load_neighbours("nafo_divisions").iloc[0].tolist()
    ['3Pn', '4R', np.float64(25.99)]
    """
    check_choice(tr("The layer"), name, LAYERS[1:])
    return pd.read_csv(bundled_path("layers", f"{name}_neighbours.csv"))


@cache
def _read(name: str) -> gpd.GeoDataFrame:
    return gpd.read_parquet(bundled_path("layers", f"{name}.parquet"))
