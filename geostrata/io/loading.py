"""The public readers: a table, a layer, or one of the published tables."""

from dataclasses import replace
from typing import Literal

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from geostrata.crs import choose_crs, project_shapes, shape_bounds
from geostrata.errors import InputError, check_choice
from geostrata.io.files import bundled_path
from geostrata.io.haul_columns import SETS, TOWS
from geostrata.io.reader import Reader
from geostrata.io.table import labels_as_text
from geostrata.io.vector import repair, to_polygons
from geostrata.io.vocabulary import SCHEMAS
from geostrata.language import name_option, tr
from geostrata.options import ReadOptions, Source, check_arguments

TableKind = Literal[
    "transects", "strata", "fish", "attachments", "length_frequencies", "landings", "paired_tows",
    "tows", "sentinel_sets",
]  # fmt: skip
_TABLES = SCHEMAS | {"tows": TOWS, "sentinel_sets": SETS}


@check_arguments
def read_table(
    source: Source, kind: TableKind, *, reading: ReadOptions | None = None
) -> pd.DataFrame:
    """Read a table as people save it, and give its columns their standard names and units.

    Usual English and French headers are recognised, in any letter case. A header may state another
    unit, as in ``weight_g`` or ``distance (nmi)``, and its values are then converted.

    Parameters
    ----------
    source : path or DataFrame
        A CSV, Excel, OpenDocument or Parquet file, a GIS layer, or a table in memory.
    kind : str
        What the table holds, which sets the columns that it needs:

        - ``"transects"``: ``transect``, with ``lon, lat``, or with ``lon_start, lat_start,
          lon_end, lat_end``, or with geometry
        - ``"strata"``: ``stratum, area_km2``, or vertices in ``lon, lat``, or geometry
        - ``"fish"``: ``sample, length_cm, weight_kg``
        - ``"attachments"``: ``sample, stratum``
        - ``"length_frequencies"``: ``sample, length_cm, count``, or a column for each length
        - ``"landings"``: ``landed_t``, with ``year`` or ``date``
        - ``"paired_tows"``: ``station, length_cm, count_a, count_b``
        - ``"tows"`` or ``"sentinel_sets"``: ``year`` or ``date``
    reading : ReadOptions, optional
        Settles what the file leaves unclear, such as its sheet or the header of a column.

    Returns
    -------
    DataFrame
        Ids are text, positions are in degrees, and unknown values are empty. Columns that are not
        recognised are kept as the file has them. The index is the row number in the file. A source
        with geometry gives a GeoDataFrame in longitude and latitude.

    Raises
    ------
    InputError
        If a column is missing or a value is wrong. The message names the row and the remedy.
    AmbiguousInputError
        If the file can be read in two ways. The message names the option that settles it.

    See Also
    --------
    read_layer : Read geometry into the working projection.

    Examples
    --------
    >>> sheet = pd.DataFrame({"Secteur": ["01"], "Superficie (km²)": ["1 157,3"]})
    >>> reading = ReadOptions(columns={"stratum": "Secteur"})
    >>> read_table(sheet, "strata", reading=reading).to_dict("records")
    [{'stratum': '01', 'area_km2': 1157.3}]
    """
    reader = Reader(reading)
    schema = replace(_TABLES[kind], screens_signs=False)
    frame = reader.read(source, schema, keep_others=True).frame
    reader.check_options_used()
    return labels_as_text(frame)


@check_arguments
def read_layer(
    source: Source,
    *,
    crs: object = None,
    polygons: bool = False,
    reading: ReadOptions | None = None,
) -> gpd.GeoDataFrame:
    """Read a GIS layer, or a table of positions, into the working projection.

    Long edges get more vertices before they are projected, so that they stay where they were drawn.
    An invalid polygon is repaired, with a warning.

    Parameters
    ----------
    source : path or DataFrame
        A GeoPackage, a shapefile or any other layer that GDAL reads, or a GeoDataFrame. It may also
        be a table with ``lon`` and ``lat``, which gives points, or with a ``wkt`` column.
    crs : CRS, optional
        The projection of the result, in metres. By default it is EPSG:32198 in the Gulf of
        St. Lawrence, and elsewhere a Lambert equal-area projection centred on the layer.
    polygons : bool, default False
        Read the source as strata: refuse anything but polygons, recognise the column ``stratum``,
        and join a table's vertices into a polygon for each stratum.
    reading : ReadOptions, optional
        Settles what the file leaves unclear, such as its layer or its coordinate system.

    Returns
    -------
    GeoDataFrame
        A row for each feature, with the source's other columns. The index is the row number in the
        file. A row with an unknown position has no geometry.

    Raises
    ------
    InputError
        If the source cannot be read or has no position, or if ``crs`` is not in metres.
    AmbiguousInputError
        If the file can be read in two ways. The message names the option that settles it.

    See Also
    --------
    load_layer : Load the coastline or the NAFO areas that come with geostrata.

    Examples
    --------
    >>> corners = pd.DataFrame(
    ...     {"stratum": "A", "lon": [-60, -59.5, -59.5, -60], "lat": [48, 48, 48.5, 48.5]}
    ... )
    >>> strata = read_layer(corners, polygons=True)
    >>> strata["stratum"].tolist(), strata.crs.to_epsg()
    (['A'], 32198)
    """
    reader = Reader(reading)
    if polygons:
        table = reader.read(source, SCHEMAS["strata"], shapes=("Polygon",), keep_others=True)
        layer = to_polygons(table, reader.options)
    else:
        table = reader.read(source, SCHEMAS["layer"], keep_others=True)
        frame = table.frame
        if not isinstance(frame, gpd.GeoDataFrame):
            points = np.asarray(shapely.points(frame[["lon", "lat"]].to_numpy()))
            points[frame["lon"].isna()] = None
            frame = gpd.GeoDataFrame(frame, geometry=points, crs=4326)
        layer = repair(frame, table.source)
    reader.check_options_used()
    shapes = layer.geometry.to_numpy()
    if not shapely.get_num_coordinates(shapes).any():
        raise InputError(
            tr("{file} holds no position. Fill in its coordinates.", file=table.source)
        )
    target = choose_crs(shape_bounds(shapes), crs)
    projected = gpd.GeoSeries(project_shapes(shapes, target), index=layer.index, crs=target)
    layer = layer.set_geometry(projected)
    return labels_as_text(layer)


def load_published(name: str) -> pd.DataFrame:
    """Load one of the published tables that come with geostrata.

    Parameters
    ----------
    name : str
        The table. Each is credited here to its DFO Research Document, which you should cite.

        - 2024/026, the herring acoustic survey of 4RSw: ``"acoustic_4rsw_strata"``,
          ``"acoustic_4rsw_totals"``, ``"acoustic_4rsw_design_areas"``, ``"acoustic_4rsw_vessels"``
          and ``"target_strength_relations"``
        - 2025/065, herring landed in 4R: ``"landings_4r_by_unit_area"`` and
          ``"landings_4r_by_gear"``
        - 2022/049, the cod sentinel survey: ``"cod_sentinel_stratum_weights"``
        - ``"nafo_unit_area_vertices"``, whose column ``source`` credits each vertex

    Returns
    -------
    DataFrame
        The values as they were printed, so CVs are percentages. Stratum ids are text.

    Notes
    -----
    The documents' tables were transcribed by machine and checked against their own sums, not
    against the printed pages.

    Examples
    --------
    >>> load_published("acoustic_4rsw_design_areas").iloc[0].tolist()[:2]
    ['01', np.float64(407.7)]
    """
    folder = bundled_path("data", "published")
    check_choice(name_option("name"), name, sorted(path.stem for path in folder.glob("*.csv")))
    return pd.read_csv(folder / f"{name}.csv", dtype={"stratum": "str"})
