import zipfile

import geopandas as gpd
import pandas as pd
import pytest
import shapely

from geostrata import (
    AmbiguousInputError,
    GeostrataWarning,
    InputError,
    LimitError,
    ReadOptions,
    read_layer,
)
from tests.helpers import boxes, real


def degrees(shape, crs=4326):
    return gpd.GeoDataFrame({"stratum": ["A"]}, geometry=[shape], crs=crs)


@pytest.mark.parametrize("suffix", ["gpkg", "shp", "geojson", "fgb", "parquet", "zip", "csv"])
def test_formats_agree(tmp_path, suffix):
    layer, path = boxes(Île=(0, 0, 10, 4)), tmp_path / f"mes strates.{suffix}"
    options = None
    if suffix == "zip":
        layer.to_file(tmp_path / "a.shp")
        with zipfile.ZipFile(path, "w") as archive:
            for part in tmp_path.glob("a.*"):
                archive.write(part, f"dossier/{part.name}")
    elif suffix == "csv":
        layer.to_csv(path, index=False)
        options = ReadOptions(input_crs="EPSG:32198")
    else:
        (layer.to_parquet if suffix == "parquet" else layer.to_file)(path)
    found = read_layer(path, reading=options)
    assert (found.crs.to_epsg(), found["stratum"].item()) == (32198, "Île")
    assert found.area.item() == pytest.approx(40e6, rel=1e-9)


def test_a_bow_tie_keeps_both_lobes_and_is_reported():
    layer = boxes(A=(0, 0, 10, 4))
    a, b, c, d, _ = layer.geometry.item().exterior.coords
    with pytest.warns(GeostrataWarning, match="mended: A near"):
        found = read_layer(
            layer.set_geometry([shapely.Polygon([a, c, b, d])], crs=32198), polygons=True
        )
    assert found.area.item() == pytest.approx(20e6, rel=1e-4)


def test_no_crs_is_settled_for_degrees_and_asked_for_metres():
    with pytest.warns(GeostrataWarning, match="states no coordinate system"):
        assert read_layer(degrees(shapely.box(-64, 47, -63, 48), None)).crs.to_epsg() == 32198
    bare = boxes(A=(0, 0, 10, 4)).set_crs(None, allow_override=True)
    with pytest.raises(AmbiguousInputError, match="input_crs="):
        read_layer(bare)
    assert read_layer(
        bare, reading=ReadOptions(input_crs="EPSG:32198")
    ).area.item() == pytest.approx(40e6)


def test_a_swapped_layer_stops():
    with pytest.raises(AmbiguousInputError, match='axes="swapped"'):
        read_layer(degrees(shapely.box(47, -64, 48, -63)))


def test_several_layers_are_listed(tmp_path):
    for name in ("old", "new"):
        boxes(**{name: (0, 0, 1, 1)}).to_file(tmp_path / "a.gpkg", layer=name)
    with pytest.raises(AmbiguousInputError, match=r"old, new.*layer=NAME"):
        read_layer(tmp_path / "a.gpkg")
    assert (
        read_layer(tmp_path / "a.gpkg", reading=ReadOptions(layer="new"))["stratum"].item() == "new"
    )


def test_vertices_follow_their_sequence():
    table = pd.DataFrame(
        {"strate": "A", "ordre": [1, 3, 2, 4], "lon": [-64, -63, -63, -64], "lat": [47, 48, 47, 48]}
    )
    expected = read_layer(degrees(shapely.box(-64, 47, -63, 48))).area.item()
    assert read_layer(table, polygons=True).area.item() == pytest.approx(expected)


def test_damaged_and_oversized_layers(tmp_path):
    boxes(A=(0, 0, 1, 1)).to_file(tmp_path / "a.shp")
    with pytest.raises(LimitError, match="max_vertices="):
        read_layer(tmp_path / "a.shp", reading=ReadOptions(max_vertices=4))
    (tmp_path / "a.shx").unlink()
    with pytest.raises(InputError, match=r"\.shx"):
        read_layer(tmp_path / "a.shp")


def test_every_original_layer_opens_in_the_gulf():
    paths = [
        p
        for p in real("geography", "original").rglob("*")
        if p.suffix in (".shp", ".zip", ".txt", ".csv")
    ]
    assert len(paths) == 8
    for path in paths:
        centre = read_layer(path).to_crs(4326).union_all().centroid
        assert -67 < centre.x < -55, path.name
        assert 44 < centre.y < 52, path.name


def test_stox_strata_read_alike_from_wkt_and_geojson():
    stem = real("acoustic", "formats", "stox") / "strata_sandeel_2020_firstCoverage"
    wkt, geojson = (read_layer(stem.with_suffix(s), polygons=True) for s in (".wkt", ".geojson"))
    assert wkt["stratum"].tolist() == geojson["stratum"].tolist()
    assert wkt.area.tolist() == pytest.approx(geojson.area.tolist(), rel=1e-4)
