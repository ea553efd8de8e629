"""Reading meshes.

STL, OBJ and OFF are read here, strictly: trimesh passes over lines that it can't read, which would
give a smaller shape with no word.
"""

import io
import json
import re
from pathlib import Path
from typing import Any

import numpy as np

from geosample._arrays import Floats
from geosample.io.read.files import MAX_FACES, check_limit, decode, open_zip, read_text
from geosample.io.read.shapes import Triangles

_STL_FACE = np.dtype([("normal", "<f4", 3), ("corners", "<f4", (3, 3)), ("extra", "<u2")])
_CUT_SHORT = "it is cut short or damaged"


def read_stl(file: Path) -> Triangles:
    data = file.read_bytes()
    count = int.from_bytes(data[80:84], "little")
    spare = len(data) - 84 - count * _STL_FACE.itemsize
    # The length tells, and not the first word: many binary headers start with "solid".
    if spare == 0 or (count and 0 < spare < _STL_FACE.itemsize):
        check_limit(count, MAX_FACES, "faces")
        corners = np.frombuffer(data, _STL_FACE, count, 84)["corners"]
        vertices = corners.reshape(-1, 3).astype(np.float64)
    else:
        text = decode(data).lower()
        if "\0" in text or "solid" not in text:
            raise ValueError(
                f"{_CUT_SHORT}: its header counts {count:,} faces in {len(data):,} bytes"
            )
        vertices = _numbers(re.findall(r"^\s*vertex\s+(\S+)\s+(\S+)\s+(\S+)", text, re.MULTILINE))
        ends = len(re.findall(r"^\s*endfacet", text, re.MULTILINE))
        if len(vertices) != 3 * ends or text.rfind("endsolid") < text.rfind("endfacet") or not ends:
            raise ValueError(f"{_CUT_SHORT}: it must end in endsolid, with 3 vertices to a facet")
    return Triangles(vertices, np.arange(len(vertices)).reshape(-1, 3))


def read_obj(file: Path) -> Triangles:
    vertices: list[list[str]] = []
    polygons = []
    for number, line in enumerate(read_text(file).replace("\\\n", " ").split("\n"), 1):
        kind, *fields = line.partition("#")[0].lower().split() or [""]
        if kind in ("v", "f") and len(fields) < 3:
            raise ValueError(f"{_CUT_SHORT}: line {number} needs three numbers")
        if kind == "v":
            vertices.append(fields[:3])
        elif kind == "f":
            ids = [int(field.partition("/")[0]) for field in fields]
            polygons.append([i + len(vertices) if i < 0 else i - 1 for i in ids])
    return _fanned(_numbers(vertices), polygons)


def read_off(file: Path) -> Triangles:
    text = re.sub(r"#.*", "", read_text(file))
    if not (header := re.search(r"^\s*(ST)?C?N?OFF", text, re.MULTILINE | re.IGNORECASE)):
        raise ValueError("it doesn't start with OFF")
    counts, *rows = filter(None, map(str.split, text[header.end() :].split("\n")))
    v, f = int(counts[0]), int(counts[1])
    polygons = [[int(i) for i in row[1 : 1 + int(row[0])]] for row in rows[v : v + f]]
    if len(rows) != v + f or any(
        len(p) != int(r[0]) for p, r in zip(polygons, rows[v:], strict=True)
    ):
        raise ValueError(f"{_CUT_SHORT}: its header counts {v:,} vertices and {f:,} faces")
    return _fanned(_numbers([row[:3] for row in rows[:v]]), polygons)


def read_ply(file: Path) -> Any:
    data = file.read_bytes()
    head = decode(data[:8192])
    counts = {name: int(count) for name, count in re.findall(r"element\s+(\w+)\s+(\d+)", head)}
    check_limit(counts.get("face", 0), MAX_FACES, "faces")
    if re.search(r"format\s+ascii", head):
        header, _, body = read_text(file).partition("end_header")
        rows = [row.split() for row in body.replace(",", ".").split("\n") if row.strip()]
        is_last_short = list(counts)[-1] == "face" and rows and len(rows[-1]) <= int(rows[-1][0])
        if len(rows) != sum(counts.values()) or is_last_short:
            raise ValueError(f"{_CUT_SHORT}: its header counts {sum(counts.values()):,} rows")
        lines = [line.strip() for line in header.split("\n") if line.strip()]
        data = "\n".join([*lines, "end_header", *map(" ".join, rows), ""]).encode()
    mesh = _by_trimesh(file, data)
    if len(mesh.faces) < counts.get("face", 0):
        raise ValueError(f"{_CUT_SHORT}: its header counts {counts['face']:,} faces")
    return mesh


def read_gltf(file: Path) -> Any:
    data = file.read_bytes()
    if file.suffix.lower() == ".gltf":
        data = description = read_text(file).encode()
    elif data[:4] != b"glTF" or int.from_bytes(data[8:12], "little") > len(data):
        raise ValueError(_CUT_SHORT)
    else:
        description = data[20 : 20 + int.from_bytes(data[12:16], "little")]
    document = json.loads(description)
    for extension in document.get("extensionsUsed", []):
        if re.search("draco|meshopt|instancing", extension):
            raise ValueError(f"it uses {extension}; export it again without that")
    if any("://" in buffer.get("uri", "")[:16] for buffer in document.get("buffers", [])):
        raise ValueError("it points to a URL, and only local files are read")
    return _by_trimesh(file, data)


def read_3mf(file: Path) -> Any:
    with open_zip(file) as archive:
        if archive.testzip():
            raise ValueError(_CUT_SHORT)
    return _by_trimesh(file, file.read_bytes())


def _by_trimesh(file: Path, data: bytes) -> Any:
    import trimesh

    # Unprocessed: trimesh would weld within an absolute distance, and drop NaN without a word.
    options = {"process": False, "skip_materials": True}
    beside = trimesh.resolvers.FilePathResolver(str(file))
    scene = trimesh.load_scene(io.BytesIO(data), file.suffix[1:].lower(), beside, **options)
    placed = (scene.geometry[scene.graph[node][1]] for node in scene.graph.nodes_geometry)
    check_limit(sum(len(getattr(part, "faces", ())) for part in placed), MAX_FACES, "faces")
    return scene.to_mesh()


def _numbers(rows: list[Any]) -> Floats:
    """Rows of three, which a program may have written with decimal commas."""
    numbers = [float(field.replace(",", ".")) for row in rows for field in row]
    if len(numbers) != 3 * len(rows):
        raise ValueError(f"{_CUT_SHORT}: a vertex has fewer than three coordinates")
    return np.array(numbers).reshape(-1, 3)


def _fanned(vertices: Floats, polygons: list[list[int]]) -> Triangles:
    """A fan winds as its polygon does, even where that is concave."""
    # From the lowest corner, so that the two sides of a double-sided polygon share their diagonals.
    polygons = [p if len(p) <= 3 else (p + p)[p.index(min(p)) :][: len(p)] for p in polygons]
    faces = [(p[0], p[i], p[i + 1]) for p in polygons for i in range(1, len(p) - 1)]
    check_limit(len(faces), MAX_FACES, "faces")
    return Triangles(vertices, np.array(faces, dtype=np.int64).reshape(-1, 3))


READERS = {
    ".stl": read_stl,
    ".obj": read_obj,
    ".off": read_off,
    ".ply": read_ply,
    ".3mf": read_3mf,
    ".glb": read_gltf,
    ".gltf": read_gltf,
}
