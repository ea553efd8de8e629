"""Reading Geomview's OFF."""

import re
from pathlib import Path

from geosample.io.read.files import DAMAGED, Unreadable, read_text
from geosample.io.read.meshes.faces import Faces, checked_mesh
from geosample.io.read.meshes.fields import coordinates, whole_numbers
from geosample.io.read.shapes import Triangles


def read_off(file: Path) -> Triangles:
    with file.open("rb") as stream:
        if re.search(rb"OFF\s+BINARY", stream.read(256)):
            raise Unreadable("it is binary OFF, and only text is read")
    text = re.sub(r"#.*", "", read_text(file))
    if not (header := re.search(r"(?im)^[ \t]*(?:ST)?C?(?-i:N)?(4?n?)OFF", text)):
        raise Unreadable("it doesn't start with OFF")
    if header[1]:
        raise Unreadable(f"it is {header[1]}OFF, whose vertices are not plain x, y and z")
    counts, *rows = filter(None, map(str.split, text[header.end() :].split("\n")))
    v, f = whole_numbers(counts[:2]).tolist()
    cut_short = Unreadable(f"{DAMAGED}: its header counts {v:,} vertices and {f:,} faces")
    if len(rows) != v + f or min(v, f) < 0:
        raise cut_short
    sizes = whole_numbers([row[0] for row in rows[v:]])
    corners = [i for row, size in zip(rows[v:], sizes, strict=True) for i in row[1 : 1 + size]]
    if len(corners) != sizes.sum() or sizes.min(initial=0) < 0:
        raise cut_short
    return checked_mesh(coordinates(rows[:v]), Faces(whole_numbers(corners), sizes))[0]
