"""Map files."""

import json
from pathlib import Path

import geopandas
import numpy as np
import pytest
import shapely

import geosample as gs
from geosample.sampling.maps.rows import sample_rows
from tests.io.samples import assert_measure, written


def test_a_choice_of_layers_is_left_to_the_user(tmp_path):
    for name, size in [("small", 1), ("large", 3)]:
        frame = geopandas.GeoDataFrame(geometry=[shapely.box(0, 0, size, size)], crs=3857)
        frame.to_file(tmp_path / "a.gpkg", layer=name)
    with pytest.raises(gs.FileError, match="small, large"):
        gs.load(tmp_path / "a.gpkg")
    assert_measure(tmp_path / "a.gpkg", 9, layer="large")


def feature(coordinates, **properties):
    geometry = {"type": "Polygon", "coordinates": [coordinates]}
    return {"type": "Feature", "properties": properties, "geometry": geometry}


def collection(*features):
    document = {"type": "FeatureCollection", "crs": None, "features": features}
    return json.dumps(document, ensure_ascii=False)


TRIANGLE = [[0, 0], [4, 0], [0, 3], [0, 0]]


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("a.geojson", collection(feature(TRIANGLE, name="表")).encode("shift_jis")),
        ("a.geojson", "\n".join([json.dumps(feature(TRIANGLE) | {"crs": None})] * 2)),
        ("a.wkt", "POLYGON EMPTY\nPOINT (9 9)\nPOLYGON ZM ((0 0 1 1, 4 0 1 1, 0 3 1 1, 0 0 1 1))"),
        ("a.wkt", 'WKT\n"POLYGON ((0 0, 4 0, 0 3))"'),
        ("a.wkt", shapely.Polygon(TRIANGLE).wkb_hex),
    ],
    ids=["Shift-JIS", "a feature a line", "empty and ZM", "a column", "hex"],
)
def test_maps_as_programs_write_them(tmp_path, name, content):
    assert_measure(written(tmp_path, name, content), 6)


@pytest.mark.parametrize(
    ("name", "content", "reason"),
    [
        (
            "a.geojson",
            collection(feature(TRIANGLE), feature([[0, None], *TRIANGLE])),
            "1 has a coordinate that is null",
        ),
        ("a.geojson", collection(feature(TRIANGLE[:2])), "feature 0 has a ring"),
        ("a.json", '{"type": "Topology"}', "TopoJSON"),
        ("a.json", '{"type": "Polygon",}', "line 1, column"),
        ("a.wkt", "CURVEPOLYGON (CIRCULARSTRING (0 0, 2 0, 0 0))", "CURVEPOLYGON"),
        ("a.wkt", "POLYGON ((0 0, 4 0, 0 x, 0 0))", "geometry 0 is not valid"),
    ],
    ids=lambda value: value[:20],
)
def test_a_refused_map_names_the_cause(tmp_path, name, content, reason):
    with pytest.raises(gs.FileError, match=reason):
        gs.load(written(tmp_path, name, content))


def test_layers_of_one_name_go_by_their_folders():
    path = Path(__file__).parent / "awkward" / "like_layers.zip"
    for year in ("2020", "2021"):
        theirs = geopandas.read_file(f"zip://{path}!{year}/parcels.shp").total_bounds
        assert gs.load(path, layer=f"{year}/parcels").bounds.ravel().tolist() == theirs.tolist()


def squares(**columns):
    count = len(next(iter(columns.values())))
    return geopandas.GeoDataFrame(
        columns, geometry=[shapely.box(x, 0, x + 1, 1) for x in range(count)], crs=3857
    )


def test_a_dot_map_loses_nobody_to_rounding():
    frame = squares(people=[40] * 100 + [400] * 10)
    counts = np.array(
        [
            np.bincount(
                sample_rows(
                    np.asarray(frame.geometry), None, frame.people.tolist(), 100, None, seed
                ).rows,
                minlength=110,
            )
            for seed in range(10)
        ]
    )
    assert (counts[:, :100].sum(axis=1) == 40).all()
    assert (counts[:, 100:] == 4).all()
    assert counts[:, :100].max() == 1
    assert np.count_nonzero(counts[:, :100].sum(axis=0)) > 90  # not the same rows each time


@pytest.mark.parametrize("dtype", ["float64", "Int64", "object"])
def test_a_missing_count_is_none_with_a_warning(dtype):
    frame = squares(people=[5, None, 0, 7]).astype({"people": dtype})
    with pytest.warns(gs.GeosampleWarning, match="1 rows have no count"):
        assert gs.sample_points(frame, "people").count_geometries().tolist() == [5, 0, 0, 7]


@pytest.mark.parametrize("size", ["people", np.array([150, 0, 250, 1000])])
def test_one_point_for_every_hundred(size):
    frame = squares(people=[150, 0, 250, 1000])
    found = {
        tuple(gs.sample_points(frame, size, per=100, rng=n).count_geometries()) for n in range(30)
    }
    assert found == {(1, 0, 3, 10), (2, 0, 2, 10)}
    with pytest.raises(gs.ArgumentError, match=r"no column 'folk'.*people"):
        gs.sample_points(frame, "folk")
