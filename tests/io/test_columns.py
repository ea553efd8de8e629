"""Any columns go to every format that names them, and read back in its usual reader."""

import json

import ase.io
import geopandas
import numpy as np
import pandas
import pytest
import pyvista
import trimesh

import geosample as gs

COLUMNS = {
    "mass": np.array([0.1, 1 / 3, np.nan]),
    "light": np.float32([0.5, 0.25, 3]),
    "tag": np.array([-1, 2**31 - 1, 0]),
    "shade": np.uint8([0, 9, 255]),
    "wet": np.array([True, False, True]),
    "v": np.arange(6.0).reshape(3, 2) / 7,
}
TEXT = {'a, "b" <%s> é': np.array(['x,"y"', "<&>\n%d", "007 é"])}


def as_columns(arrays):
    return {name: np.asarray(arrays[name]) for name in list(arrays)}


def read_ply(path):
    table = trimesh.load(path).metadata["_ply_raw"]["vertex"]["data"]
    return {name: table[name] for name in table.dtype.names}


READERS = {
    ".csv": lambda path: pandas.read_csv(path, engine="pyarrow"),
    ".parquet": pandas.read_parquet,
    ".ply": read_ply,
    ".vtp": lambda path: pyvista.read(path).point_data,
    ".extxyz": lambda path: ase.io.read(path).arrays,
    ".geojson": geopandas.read_file,
    ".gpkg": geopandas.read_file,
}


@pytest.fixture(scope="module")
def disks():
    return gs.pack(gs.Box([0, 0], [1, 1]), 0.1, n=3, rng=0)


@pytest.mark.parametrize("suffix", READERS)
def test_numbers_read_back_after_the_standard_columns(disks, tmp_path, suffix):
    disks.with_data(**COLUMNS).save(tmp_path / f"a{suffix}")
    back = as_columns(READERS[suffix](tmp_path / f"a{suffix}"))
    assert list(back).index("radius") < list(back).index("mass")
    if "v" not in back:
        back["v"] = np.c_[back["v_0"], back["v_1"]]
    for name, column in COLUMNS.items():
        np.testing.assert_array_equal(back[name], column)
        assert (back[name].dtype.kind == "f") == (column.dtype.kind == "f")


@pytest.mark.parametrize("suffix", [".csv", ".parquet", ".vtp", ".geojson", ".gpkg"])
def test_names_and_text_stay_text(disks, tmp_path, suffix):
    disks.with_data(**TEXT).save(tmp_path / f"a{suffix}")
    for name, column in TEXT.items():
        assert list(READERS[suffix](tmp_path / f"a{suffix}")[name]) == list(column)


def test_geojson_is_strict_json(disks, tmp_path):
    disks.with_data(**COLUMNS).save(tmp_path / "a.geojson")
    document = json.loads((tmp_path / "a.geojson").read_text(), parse_constant=pytest.fail)
    assert document["features"][2]["properties"]["mass"] is None


@pytest.mark.parametrize("suffix", [".npy", ".xyz", ".data"])
def test_formats_without_names_keep_to_the_standard_columns(disks, tmp_path, suffix):
    disks.save(tmp_path / f"plain{suffix}")
    disks.with_data(**COLUMNS, **TEXT).save(tmp_path / f"rich{suffix}")
    assert (tmp_path / f"plain{suffix}").read_bytes() == (tmp_path / f"rich{suffix}").read_bytes()


@pytest.mark.parametrize(
    ("suffix", "name", "value"),
    [
        *((suffix, "x", 1) for suffix in (".csv", ".parquet", ".ply", ".extxyz")),
        (".csv", "v_1", 1),
        (".ply", "two words", 1),
        (".ply", "label", "a"),
        (".ply", "id", 2**60 + 1),
        (".extxyz", "pos", 1),
        (".extxyz", "a:b", 1),
        (".extxyz", "label", "a b"),
        (".vtp", "a\nb", 1),
        (".geojson", "mass", np.inf),
        (".gpkg", "Radius", 1),
        (".gpkg", "geometry", 1),
    ],
)
def test_a_column_that_a_format_cannot_hold_is_named(disks, tmp_path, suffix, name, value):
    with pytest.raises(gs.FileError) as caught:
        disks.with_data(v=COLUMNS["v"], **{name: value}).save(tmp_path / f"a{suffix}")
    assert repr(name) in str(caught.value)
    assert not list(tmp_path.iterdir())
