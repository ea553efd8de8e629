import sys

import pytest

import geosample as gs
from tests.harness import assert_estimate
from tests.zoo import cube


@pytest.mark.parametrize("suffix", [".stl", ".obj", ".ply", ".off", ".glb", ".3mf"])
@pytest.mark.parametrize("case", [str.lower, str.upper])
def test_mesh_formats(tmp_path, suffix, case):
    path = tmp_path / f"a bóx{case(suffix)}"
    cube(0, [1, 2, 3]).export(path, file_type=suffix[1:])
    assert_estimate(gs.sample(str(path), 10_000, rng=0).report.volume, 6)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_byte_order_mark_hides_no_vertex(tmp_path, encoding):
    text = "v 0 0 0\nv 1 0 0\nv 0 2 0\nv 0 0 3\nv 9 9 9\nf 1 3 2\nf 1 2 4\nf 2 3 4\nf 1 4 3\n"
    (tmp_path / "a.obj").write_text(text, encoding=encoding)
    assert gs.load(tmp_path / "a.obj").bounds.tolist() == [[0, 0, 0], [1, 2, 3]]


def test_a_string_with_a_known_suffix_is_a_path():
    with pytest.raises(gs.FileError, match=r"no file missing\.stl"):
        gs.as_region("missing.stl")


@pytest.mark.parametrize(
    "name", ["a.stl", "a.ply", "a.glb", "a.wkt", "a.geojson", "a.gpkg", "a.doc"]
)
def test_a_file_that_is_no_shape_is_refused(tmp_path, name):
    (tmp_path / name).write_text("Dear reader,")
    with pytest.raises((gs.FileError, gs.RegionError)):
        gs.load(tmp_path / name)


def test_a_missing_library_is_named(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "pyvista", None)
    (tmp_path / "a.vtp").touch()
    with pytest.raises(gs.MissingLibraryError, match="pip install pyvista"):
        gs.load(tmp_path / "a.vtp")
