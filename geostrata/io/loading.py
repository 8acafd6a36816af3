"""The reader, for use on its own."""

from dataclasses import replace

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from geostrata.crs import choose_crs, lonlat_bounds, project_shapes
from geostrata.errors import InputError, check_choice
from geostrata.io.files import bundled_path
from geostrata.io.haul_columns import SETS, TOWS
from geostrata.io.reader import Reader
from geostrata.io.vector import repair, to_polygons
from geostrata.io.vocabulary import SCHEMAS
from geostrata.language import tr
from geostrata.options import ReadOptions, Source

_TABLES = {
    **{n: own for n, own in SCHEMAS.items() if n not in ("layer", "plan", "earlier", "exclusions")},
    "tows": TOWS,
    "sentinel_sets": SETS,
}


def read_table(source: Source, kind: str, *, reading: ReadOptions | None = None) -> pd.DataFrame:
    """Read a table as people save it, and give its columns their standard names and units.

    ``kind`` is one of the tables of ``docs/inputs.md``, such as ``"transects"`` or ``"fish"``.
    Other columns are kept as the file has them. The index is the row number in the file.

    >>> sheet = pd.DataFrame({"Strate": ["01"], "Superficie (km²)": ["1 157,3"]})
    >>> read_table(sheet, "strata").to_dict("records")
    [{'stratum': '01', 'area_km2': 1157.3}]
    """
    check_choice(tr("The kind of table"), kind, _TABLES)
    reader = Reader(reading)
    schema = replace(_TABLES[kind], screens_signs=False)
    frame = reader.read(source, schema, keep_others=True).frame
    reader.check_options_used()
    return frame.astype(dict.fromkeys(frame.select_dtypes("category"), "str"))


def read_layer(
    source: Source,
    *,
    crs: object = None,
    polygons: bool = False,
    reading: ReadOptions | None = None,
) -> gpd.GeoDataFrame:
    """Read a layer, or a table of positions, and project it.

    The projection is ``crs``, else EPSG:32198 in the Gulf, else an equal-area one centred on the
    layer. A table gives points, or with ``polygons=True`` a polygon for each stratum's vertices.
    """
    reader = Reader(reading)
    if polygons:
        table = reader.read(source, SCHEMAS["strata"], shapes=("Polygon",), keep_others=True)
        layer = to_polygons(table, reader.options)
    else:
        table = reader.read(source, SCHEMAS["layer"], keep_others=True)
        layer = table.frame
        if not isinstance(layer, gpd.GeoDataFrame):
            points = shapely.points(layer[["lon", "lat"]].to_numpy())
            layer = gpd.GeoDataFrame(
                layer, geometry=np.where(layer["lon"].isna(), None, points), crs=4326
            )
        layer = repair(layer, table.source)
    reader.check_options_used()
    shapes = layer.geometry.to_numpy()
    if not shapely.get_num_coordinates(shapes).any():
        raise InputError(
            tr("{file} holds no position. Fill in its coordinates.", file=table.source)
        )
    target = choose_crs(lonlat_bounds(*shapely.get_coordinates(shapes).T), crs)
    layer = layer.set_geometry(
        gpd.GeoSeries(project_shapes(shapes, target), index=layer.index, crs=target)
    )
    return layer.astype(dict.fromkeys(layer.select_dtypes("category"), "str"))


def load_published(name: str) -> pd.DataFrame:
    """Load one of the published tables that come with geostrata. ``data/README.md`` credits them.

    >>> load_published("acoustic_4rsw_design_areas").iloc[0].tolist()[:2]
    ['01', np.float64(407.7)]
    """
    folder = bundled_path("data", "published")
    check_choice(tr("The table"), name, sorted(path.stem for path in folder.glob("*.csv")))
    return pd.read_csv(folder / f"{name}.csv", dtype={"stratum": "str"})
