"""Files as people save them, and files that are broken."""

import re
import sys
import zipfile

import ezdxf
import geopandas
import numpy as np
import pytest
import pyvista
import shapely
from hypothesis import given, settings
from hypothesis import strategies as st
from PIL import Image

import geosample as gs
from geosample.io.read import files, meshes
from geosample.io.read.tables import parse_table
from tests.files import data_path
from tests.harness import assert_estimate
from tests.io.samples import BRICK, FRAME, TEXTS


def assert_measure(path, expected, rtol=1e-12, **options):
    assert_estimate(
        gs.sample(gs.load(path, **options), 50_000, rng=0).report.volume, expected, rtol
    )


def written(folder, name, content):
    (folder / name).write_bytes(content if isinstance(content, bytes) else content.encode())
    return folder / name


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


@pytest.mark.parametrize(
    "text",
    [
        "x;y\n0;0\n4,5;0\n4,5;2\n0;2\n",
        'My plate, version 2\n,\n"X (mm)","Y (mm)"\n"0","0"\n"4,5","0"\n"4,5","2"\n"0","2"\n,\n',
        "sep=;\nid;name;y;x\n1;a;0;0\n2;b;0;4,5\n3;c;2;4,5\n4;d;2;0\n",
        ",x,y\n0,0,0\n1,4.5,0\n2,4.5,2\n3,0,2\n",
        "0, 0, 7\n4.5, 0, 7\n4.5, 2, 7\n0, 2, 7\n0, 0, 7\n",
        "# plate\n  0.0   −1.0\n  4.5D0 −1.0\n  4.5    1.0\n  4.5 1.0\n  0 1e0\n",
        "0,0\n5,0\n5,2\n0,2\n0,0\n\n1,0.5\n2,0.5\n2,1.5\n1,1.5\n1,0.5\n",
        "0 0\n4.5 0\n4.5 2 # tip, upper\n0 2\n",
    ],
    ids=[
        "semicolons",
        "title and quotes",
        "named",
        "index",
        "closed at a height",
        "Fortran",
        "two rings",
        "comma in a comment",
    ],
)
def test_coordinate_lists(tmp_path, text):
    assert_measure(written(tmp_path, "a.csv", text), 9)


def test_an_airfoil_in_lednicers_layout(tmp_path):
    text = "WEDGE 10%\n 3.  3.\n\n0 0\n0.5 0.1\n1 0\n\n0 0\n0.5 -0.1\n1 0\n"
    assert_measure(written(tmp_path, "a.dat", text), 0.1)


def test_columns_named_for_degrees_are_a_map(tmp_path):
    region = gs.load(written(tmp_path, "a.csv", "lat,lon\n0,100\n0,101\n1,101\n1,100\n"))
    assert_estimate(gs.sample(region, 10_000, rng=0).report.volume, 1.23088e10, 1e-5)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("0,0,0,0\n4,5,0,0\n4,5,2,0\n", "ambiguous"),
        ("0,0\n4.5,O\n4.5,2\n0,2\n", "line 2 has 'o'"),
        ("0,0\n4.5,0\n4.5,2\n0\n", "line 4 has 1 values"),
        ("0,0\n4.5,nan\n4.5,2\n", "line 2"),
        ("0,0\n1,1\n", "3 rows"),
        ("x,y\nn/a,0\n4.5,0\n4.5,2\n0,2\n", "line 2"),
        ("#DIV/0!,0\n4.5,0\n4.5,2\n0,2\n", "line 1"),
        ("nan 0\n4.5 0\n4.5 2\n0 2\n", "line 1"),
    ],
)
def test_a_table_that_would_take_a_guess_names_the_cause(tmp_path, text, message):
    with pytest.raises(gs.FileError, match=message):
        gs.load(written(tmp_path, "a.csv", text))


@settings(max_examples=500)
@given(st.text() | st.text('0123456789.,;-e \t\n\n\n"xy', max_size=40))
@pytest.mark.filterwarnings("ignore::geosample.errors.RepairWarning")
def test_any_text_is_a_table_or_our_own_error(tmp_path_factory, text):
    path = written(tmp_path_factory.getbasetemp(), "any.csv", text.encode(errors="replace"))
    try:
        region = gs.load(path)
    except (gs.FileError, gs.RegionError):
        return
    assert region.dim == 2
    assert len(parse_table(files.read_text(path)).geometry) == 1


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


def test_a_binary_stl_may_start_with_solid(tmp_path):
    data = b"solid brick".ljust(80) + BRICK.export(file_type="stl")[80:]
    assert_measure(written(tmp_path, "a.stl", data), 9)


def test_obj_with_negative_indices_quads_and_texture_numbers(tmp_path):
    text = "v 0 0 0\nv 1 0 0\nv 1 1 0\nv 0 1 0\nvt 0 0\nf 4/1 3/1 2/1 1/1\nv 0 0 3\n"
    text += "f 1 2 -1\nf 2//1 3//1 5//1\nf 3 4 \\\n 5\nf 4 1 5 # last\n"
    assert_measure(written(tmp_path, "a.obj", text), 1)


def test_double_sided_quads(tmp_path):
    text = "v 0 0 0\nv 1 0 0\nv 1 1 0\nv 0 1 0\nv 0 0 3\n"
    for face in ("4 3 2 1", "1 2 5", "2 3 5", "3 4 5", "4 1 5"):
        text += f"f {face}\nf {face[::-1]}\n"
    with pytest.warns(gs.RepairWarning, match="6 double-sided"):
        assert_measure(written(tmp_path, "a.obj", text), 1)


def test_arrays_and_pictures_that_are_no_plain_mask_say_so(tmp_path):
    np.save(tmp_path / "a.npy", np.eye(9) - 0.5)
    np.savez(tmp_path / "a.npz", distance=np.eye(9) - 0.5)
    for name in ("a.npy", "a.npz"):
        with pytest.raises(gs.FileError, match="negative"):
            gs.load(tmp_path / name)
    Image.fromarray(np.pad(np.full((50, 50), 255, np.uint8), 1)).save(tmp_path / "a.png")
    with pytest.warns(gs.RepairWarning, match="light part"):
        gs.load(tmp_path / "a.png")


@pytest.mark.filterwarnings("error")
def test_a_warning_made_an_error_is_not_taken_for_damage(tmp_path):
    with pytest.raises(gs.RepairWarning, match="left out"):
        gs.load(written(tmp_path, "a.svg", svg('<rect width="4" height="3"/><text>a</text>')))


def test_svg_is_in_the_units_of_its_view_box(tmp_path):
    text = '<svg width="10mm" height="5mm" viewBox="0 0 20 10"><rect width="4" height="3"/></svg>'
    np.testing.assert_allclose(gs.load(written(tmp_path, "a.svg", text)).bounds, [[0, 7], [4, 10]])


def svg(body):
    return f'<svg xmlns="http://www.w3.org/2000/svg" width="100" height="100">{body}</svg>'


SQUARE_IN_SQUARE = 'd="M0 0H40V40H0Z M10 10H30V30H10Z"'


@pytest.mark.parametrize(
    ("body", "area"),
    [
        (f"<path {SQUARE_IN_SQUARE}/>", 1600),
        ('<circle cx="30" cy="30" r="10" transform="skewX(40)"/>', 100 * np.pi),
        ('<rect width="100" height="100" fill="#fff"/><rect width="9" height="9"/>', 81),
        ('<rect width="9" height="9"/><rect x="1" y="1" width="2" height="2" fill="white"/>', 77),
        ('<rect width="9" height="9" fill="white"/>', 81),
        ('<symbol id="a"><rect width="9" height="9"/></symbol><use href="#a" x="20"/>', 81),
        ('<rect x="91" width="99" height="9"/><rect width="9" height="9" fill-opacity="0"/>', 81),
        ('<rect width="9" height="9"/><g opacity="0"><rect x="50" width="9" height="9"/></g>', 81),
        (f'<g style="fill-rule:evenodd"><path {SQUARE_IN_SQUARE}/></g>', 1200),
        (f'<path fill="none" stroke="black" {SQUARE_IN_SQUARE}/>', 1200),
        ('<g transform="scale(2 1)"><circle cx="20" cy="20" r="10"/></g>', 200 * np.pi),
        ('<rect width="9" height="9"/><rect x="50" width="9" height="9" display="none"/>', 81),
        ('<rect width="10" height="10"/><rect x="5" width="10" height="10"/>', 150),
    ],
)
def test_svg_is_what_a_browser_paints(tmp_path, body, area):
    assert_measure(written(tmp_path, "a.svg", svg(body)), area, 1e-4)


def test_drawings_and_pictures_stand_upright(tmp_path):
    top_left = written(tmp_path, "a.svg", svg('<rect x="10" y="10" width="20" height="5"/>'))
    picture = np.full((100, 100), 255, np.uint8)
    picture[10:15, 10:30] = 0
    Image.fromarray(picture).save(tmp_path / "dark.png")
    Image.fromarray(np.dstack([picture * 0, 255 - picture])).save(tmp_path / "clear.png")
    for path in (top_left, tmp_path / "dark.png", tmp_path / "clear.png"):
        np.testing.assert_allclose(gs.load(path).bounds, [[10, 85], [30, 90]])


def test_the_goose_stands_on_its_feet():
    goose = gs.load(data_path("polygons/goose.svg"))
    # Its head, its body and the gap between its legs, from the file's own coordinates.
    assert goose.contains([[70, 272 - 30], [130, 272 - 170], [130, 272 - 232]]).tolist() == [
        1,
        1,
        0,
    ]


def test_dxf_arcs_and_a_stroke_that_does_not_close(tmp_path):
    drawing = ezdxf.new()
    space = drawing.modelspace()
    space.add_arc((0, 0), 2, 0, 180)
    space.add_line((-2, 0), (2, 0))
    space.add_circle((0, 1), 0.5)
    space.add_line((0, -3), (0, 3))
    drawing.saveas(tmp_path / "a.dxf")
    with pytest.warns(gs.RepairWarning, match="1 strokes don't close"):
        assert_measure(tmp_path / "a.dxf", 1.75 * np.pi, 1e-4)


def test_a_choice_of_layers_is_left_to_the_user(tmp_path):
    for name, size in [("small", 1), ("large", 3)]:
        frame = geopandas.GeoDataFrame(geometry=[shapely.box(0, 0, size, size)], crs=3857)
        frame.to_file(tmp_path / "a.gpkg", layer=name)
    with pytest.raises(gs.FileError, match="small, large"):
        gs.load(tmp_path / "a.gpkg")
    assert_measure(tmp_path / "a.gpkg", 9, layer="large")


def test_limits_are_met_before_the_work(tmp_path, monkeypatch):
    monkeypatch.setattr(meshes, "MAX_FACES", 11)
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
