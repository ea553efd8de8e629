"""Reading Wavefront OBJ."""

import re
from collections import Counter
from pathlib import Path

import numpy as np

from geosample.io.read.files import DAMAGED, Unreadable, read_text, warn_left_out
from geosample.io.read.meshes.faces import Faces, checked_mesh
from geosample.io.read.meshes.fields import coordinates, whole_numbers
from geosample.io.read.shapes import Triangles

# Statements that add no area: attributes, groups, lines, and the details of free-form shapes.
_HARMLESS = set(
    "vt vn vp vc p l g o s mg mtllib usemtl maplib usemap bevel c_interp d_interp lod "
    "shadow_obj trace_obj ctech stech cstype deg bmat step curv curv2 parm trim hole scrv sp "
    "end con".split()
)
_NAMES = {"surf": "free-form surfaces", "call": "calls of other files"}


def read_obj(file: Path) -> Triangles:
    vertices: list[list[str]] = []
    corners: list[str] = []
    sizes, defined = [], []
    left_out: Counter[str] = Counter()
    for number, line in enumerate(_lines(read_text(file)), 1):
        kind, *fields = line.split() or ["g"]
        kind = kind.lower()
        if kind in ("v", "f", "fo") and len(fields) < 3:
            raise Unreadable(f"{DAMAGED}: line {number} needs three numbers")
        if kind == "v":
            vertices.append(fields)
        elif kind in ("f", "fo"):
            corners += fields
            sizes.append(len(fields))
            defined.append(len(vertices))
        elif kind not in _HARMLESS:
            left_out[_NAMES.get(kind, f"lines that start with {kind[:20]!r}")] += 1
    if left_out and not sizes:
        raise Unreadable(f"it has no faces, but only {left_out.most_common(1)[0][0]}")
    ids = whole_numbers([corner.partition("/")[0] for corner in corners])
    # A negative number counts back from the last vertex so far.
    ids = np.where(ids < 0, ids + np.repeat(np.array(defined, dtype=int), sizes), ids - 1)
    mesh = checked_mesh(coordinates(vertices), Faces(ids, np.array(sizes, dtype=int)))
    warn_left_out(left_out, "Export the model as polygons.")
    return mesh


def _lines(text: str) -> list[str]:
    """A backslash joins two lines, unless it ends a comment or a name, as in a Windows path."""
    text = re.sub(r"#.*", "", text)
    if "\\" in text:
        text = re.sub(r"\\[ \t]*\n(?![ \t]*[A-Za-z])", " ", text)
    return text.split("\n")
