"""A small file of each text format that is read, with the volume or area of its shape."""

import io
import json
from itertools import pairwise

import ezdxf
import shapely
import trimesh

import geosample as gs
from tests.harness import assert_estimate
from tests.zoo import cube

BRICK = cube(0, [1.5, 2, 3])
FRAME = shapely.box(0, 0, 4.5, 2) - shapely.box(1, 0.5, 2, 1.5)


def _dxf():
    drawing, stream = ezdxf.new(), io.StringIO()
    space = drawing.modelspace()
    corners = shapely.get_coordinates(FRAME.exterior)
    for start, end in pairwise(corners):
        space.add_line(start, end)
    drawing.blocks.new("hole").add_lwpolyline([(0, 0), (1, 0), (1, 1), (0, 1)], close=True)
    space.add_blockref("hole", (1, 0.5))
    space.add_text("Größe")
    drawing.write(stream)
    return stream.getvalue()


TEXTS = {
    ".stl": (trimesh.exchange.stl.export_stl_ascii(BRICK), 9),
    ".obj": (BRICK.export(file_type="obj"), 9),
    ".off": (BRICK.export(file_type="off"), 9),
    ".ply": (BRICK.export(file_type="ply", encoding="ascii").decode(), 9),
    ".gltf": (
        trimesh.exchange.gltf.export_gltf(BRICK, embed_buffers=True)["model.gltf"].decode(),
        9,
    ),
    ".wkt": (FRAME.wkt + "\n", 8),
    ".geojson": (json.dumps({**shapely.geometry.mapping(FRAME), "crs": None}, indent=1), 8),
    ".dxf": (_dxf(), 8),
    ".svg": (
        '<?xml version="1.0" encoding="utf-8"?>\n'
        '<svg xmlns="http://www.w3.org/2000/svg" height="2" '
        'width="5">\n<title>Größe</title><path d="M0 0H4.5V2H0Z M1 .5V1.5H2V.5Z"/>\n</svg>\n',
        8,
    ),
    ".csv": ("x,y\n0,0\n4.5,0\n4.5,2\n0,2\n", 9),
    ".dat": ("NACA 2412\n0 0\n4.5 0\n4.5 2\n0 2\n", 9),
    ".txt": ("0\t0\n4.5\t0\n4.5\t2\n0\t2\n", 9),
    ".formula": ("# Größe\n0 < x < 4.5\nand 0 < y < 2\n", 9),
}


def assert_measure(path, expected, rtol=1e-12, **options):
    assert_estimate(
        gs.sample(gs.load(path, **options), 50_000, rng=0).report.volume, expected, rtol
    )


def written(folder, name, content):
    (folder / name).write_bytes(content if isinstance(content, bytes) else content.encode())
    return folder / name
