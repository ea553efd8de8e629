"""Map files."""

import geopandas
import pytest
import shapely

import geosample as gs
from tests.io.samples import assert_measure


def test_a_choice_of_layers_is_left_to_the_user(tmp_path):
    for name, size in [("small", 1), ("large", 3)]:
        frame = geopandas.GeoDataFrame(geometry=[shapely.box(0, 0, size, size)], crs=3857)
        frame.to_file(tmp_path / "a.gpkg", layer=name)
    with pytest.raises(gs.FileError, match="small, large"):
        gs.load(tmp_path / "a.gpkg")
    assert_measure(tmp_path / "a.gpkg", 9, layer="large")
