"""The map layers that come with geostrata."""

from functools import cache

import geopandas as gpd

from geostrata.bundled import bundled_path
from geostrata.errors import check_choice
from geostrata.language import tr
from geostrata.spatial.projection import Bounds

LAYERS = ("coastline", "nafo_unit_areas", "nafo_divisions")
COASTLINE_BOUNDS: Bounds = (-72.5, 44.5, -53.5, 53.0)
"""The coastline runs half a degree past the Gulf region, for outlines and maps at its edge."""


def load_layer(name: str) -> gpd.GeoDataFrame:
    """Load ``coastline``, ``nafo_unit_areas`` or ``nafo_divisions``, in EPSG:32198.

    ``layers/README.md`` gives the source and the terms of each. None is for navigation.

    >>> load_layer("nafo_divisions")["division"].tolist()
    ['3Pn', '4R', '4S', '4T', '4Vn']
    """
    check_choice(tr("The layer"), name, LAYERS)
    return _read(name).copy()


@cache
def _read(name: str) -> gpd.GeoDataFrame:
    return gpd.read_parquet(bundled_path("layers", f"{name}.parquet"))
