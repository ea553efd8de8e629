"""Files as people save them, and files that are broken."""

import re
import sys
import zipfile

import geopandas
import numpy as np
import pytest
import pyvista
import shapely
from PIL import Image

import geosample as gs
from geosample.io.read import files
from geosample.io.read.meshes import faces, gltf, stl
from tests.io.samples import BRICK, FRAME, TEXTS, assert_measure, written

WAYS = {
    "plain": str.encode,
    "byte-order mark": lambda text: text.encode("utf-8-sig"),
    "UTF-16": lambda text: text.encode("utf-16"),
    "UTF-16 unmarked": lambda text: text.encode("utf-16-be"),
    "Windows": lambda text: text.replace("\n", "\r\n").encode("cp1252"),
    "old Mac": lambda text: text.replace("\n", "\r").encode(),
    "blank rows around": lambda text: f"\n\n{text}\n\n".encode(),
    "trailing spaces": lambda text: text.replace("\n", "  \n").encode(),
    "no last newline": lambda text: text.rstrip().encode(),
}


@pytest.mark.parametrize("suffix", TEXTS)
@pytest.mark.parametrize("way", WAYS)
def test_each_text_format_however_it_is_saved(tmp_path, suffix, way):
    text, measure = TEXTS[suffix]
    assert_measure(written(tmp_path, f"mön modèle{suffix.upper()}", WAYS[way](text)), measure)


@pytest.mark.parametrize("suffix", [".stl", ".obj", ".off", ".ply", ".dat", ".txt"])
def test_decimal_commas_and_blank_rows_between(tmp_path, suffix):
    text, measure = TEXTS[suffix]
    mangled = re.sub(r"(?<!ascii \d)(?<=\d)\.(?=\d)", ",", text).replace("\n", "\n\n")
    assert_measure(written(tmp_path, f"a{suffix}", mangled), measure)


def binary_files(folder):
    """Each binary format, with the measure of its shape."""
    made = {}
    for suffix in ("stl", "ply", "glb", "3mf"):
        made[written(folder, f"a.{suffix}", BRICK.export(file_type=suffix))] = 9
    for name in ("a.vtp", "a.vtk", "a.vtu"):
        solid = pyvista.wrap(BRICK)
        (solid.delaunay_3d() if name == "a.vtu" else solid).save(folder / name)
        made[folder / name] = 9
    frame = geopandas.GeoDataFrame(geometry=[FRAME, shapely.box(9, 0, 10, 1)], crs=3857)
    for name in ("a.shp", "a.gpkg"):
        frame.to_file(folder / name)
    with zipfile.ZipFile(folder / "a.zip", "w") as archive:
        for suffix in ("shp", "shx", "dbf", "prj"):
            archive.write(folder / f"a.{suffix}", f"inner földer/A.{suffix.upper()}")
    np.save(folder / "a.npy", np.eye(9, dtype=bool))
    np.savez(folder / "a.npz", mask=np.eye(3, dtype=bool)[..., None], spacing=[1, 1, 3])
    Image.fromarray(np.pad(np.full((3, 3), 255, np.uint8), 30)).save(folder / "a.png")
    return made | {
        folder / f"a.{suffix}": 9 for suffix in ("shp", "gpkg", "zip", "npy", "npz", "png")
    }


def test_each_binary_format(tmp_path):
    for path, measure in binary_files(tmp_path).items():
        assert_measure(path, measure)


@pytest.mark.parametrize("kept", [0.3, 0.6, 0.85])
def test_a_file_cut_short_is_an_error_and_never_a_smaller_shape(tmp_path, kept):
    marked_at_the_end = (".stl", ".off", ".ply", ".gltf", ".wkt", ".geojson", ".dxf", ".svg")
    texts = [written(tmp_path, f"text{suffix}", TEXTS[suffix][0]) for suffix in marked_at_the_end]
    for path in [*binary_files(tmp_path), *texts]:
        path.write_bytes(path.read_bytes()[: int(kept * path.stat().st_size)])
        with pytest.raises(gs.FileError, match=path.name):
            gs.load(path)


def test_limits_are_met_before_the_work(tmp_path, monkeypatch):
    for module in (faces, gltf, stl):
        monkeypatch.setattr(module, "MAX_FACES", 11)
    for suffix in ("stl", "ply", "glb", "obj"):
        with pytest.raises(gs.FileError, match="12 faces, over the limit"):
            gs.load(written(tmp_path, f"a.{suffix}", BRICK.export(file_type=suffix)))
    monkeypatch.setattr(files, "MAX_BYTES", 10_000)
    with pytest.raises(gs.FileError, match="bytes, over the limit"):
        gs.load(written(tmp_path, "a.wkt", " " * 10_001))
    for suffix in ("zip", "3mf", "npz"):
        with zipfile.ZipFile(tmp_path / f"a.{suffix}", "w", zipfile.ZIP_DEFLATED) as archive:
            archive.writestr("a.shp", bytes(10**6))
        with pytest.raises(gs.FileError, match="unpacked, over the limit"):
            gs.load(tmp_path / f"a.{suffix}")


def test_a_path_is_a_local_file(tmp_path):
    with pytest.raises(gs.FileError, match=r"no file missing\.stl"):
        gs.as_region("missing.stl")
    with pytest.raises(gs.FileError, match="only local files"):
        gs.as_region("http://127.0.0.1:9/a.geojson")
    np.savez(tmp_path / "a.npz", mask=np.array([{}, {}]))
    with pytest.raises(gs.FileError):
        gs.load(tmp_path / "a.npz")


@pytest.mark.parametrize(
    "suffix", [*TEXTS, ".glb", ".shp", ".gpkg", ".zip", ".vtp", ".png", ".doc"]
)
@pytest.mark.parametrize(
    "content", ["Dear reader,", "", bytes(range(256))], ids=["prose", "empty", "bytes"]
)
def test_a_file_that_is_no_shape_is_refused_by_name(tmp_path, suffix, content):
    with pytest.raises(gs.GeosampleError, match="letter"):
        gs.load(written(tmp_path, f"letter{suffix}", content))


def test_a_missing_library_is_named(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "pyvista", None)
    with pytest.raises(gs.MissingLibraryError, match="pip install pyvista"):
        gs.load(written(tmp_path, "a.vtp", "<"))


def test_a_path_is_not_called_a_formula(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "models").mkdir()
    written(tmp_path, "cow.fbx", "Kaydara")
    reasons = {
        "models": "is a folder",
        "models/cow": "no file",
        "my cow (2).3ds": "no file",
        "cow.fbx": "Can't tell the format",
    }
    for text, reason in reasons.items():
        for use in (gs.as_region, lambda text: gs.sample_surface(text, 1)):
            with pytest.raises(gs.FileError, match=reason):
                use(text)
        with pytest.raises(gs.FileError):
            gs.sample(BRICK, 1, density=text)
    assert len(gs.sample(gs.Box([1, 1], [2, 2]), 1, density="x/y").points) == 1
