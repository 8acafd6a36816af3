"""The public readers, and their messages as Python shows them."""

import re
from typing import get_args

import pandas as pd
import pytest

from geostrata import InputError, ReadOptions, load_published, read_layer, read_table
from geostrata.io.files import bundled_path
from geostrata.io.reader import TableKind

AREAS = pd.DataFrame({"Secteur": ["01", "02"], "area_km2": [1.5, 2.5]})
POINTS = pd.DataFrame({"lon": [-60.0, -60.1], "lat": [48.0, 48.1]})


@pytest.mark.parametrize(
    ("call", "said"),
    [
        (lambda: read_table(42, "strata"), "source= cannot be 42."),
        (lambda: read_table(AREAS, "stratum"), "kind= cannot be 'stratum'. Choose one of: trans"),
        (lambda: read_table(AREAS, "strata", reading={"sheet": "A"}), "reading= cannot be"),
        (lambda: read_layer(None), "source= cannot be None."),
        (lambda: read_layer(POINTS, crs="Lambert"), "crs= cannot be 'Lambert'"),
        (lambda: read_layer(POINTS, polygons="no"), "polygons= cannot be 'no'."),
        (lambda: load_published("cod"), "name= cannot be 'cod'. Choose one of: acoustic"),
        (lambda: ReadOptions(encoding="french"), "ReadOptions(encoding=) cannot be 'french'."),
    ],
)
def test_a_bad_value_is_refused_by_its_keyword(call, said):
    with pytest.raises(InputError, match=re.escape(said)):
        call()


def suggested(error):
    """Build the first options that a message suggests, as a user who pastes them would."""
    return eval(re.search(r"ReadOptions\(.*?\)", str(error.value))[0])


def test_the_remedy_for_a_misspelt_header_can_be_pasted():
    table = AREAS.rename(columns={"Secteur": "stratun"})
    with pytest.raises(InputError) as error:
        read_table(table, "strata")
    assert read_table(table, "strata", reading=suggested(error))["stratum"].tolist() == ["01", "02"]


def test_the_remedy_for_swapped_axes_can_be_pasted():
    swapped = POINTS.set_axis(["lat", "lon"], axis=1)
    with pytest.raises(InputError) as error:
        read_layer(swapped)
    assert read_layer(swapped, reading=suggested(error)).geometry.equals(
        read_layer(POINTS).geometry
    )


@pytest.mark.parametrize("kind", get_args(TableKind))
def test_every_kind_of_table_is_known_and_documented(kind):
    assert f'"{kind}"' in read_table.__doc__
    with pytest.raises(InputError, match="has no column"):
        read_table(pd.DataFrame({"a": [1], "b": [2]}), kind)


def test_every_published_table_is_documented():
    names = [path.stem for path in bundled_path("data", "published").glob("*.csv")]
    assert [name for name in names if f'"{name}"' not in load_published.__doc__] == []
