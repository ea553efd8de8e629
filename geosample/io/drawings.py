"""Reading DXF and SVG drawings as planar areas."""

import io
import re
from pathlib import Path
from typing import Any

import numpy as np

from geosample._arrays import Floats
from geosample.errors import RepairWarning, warn
from geosample.io.files import check_limit, read_text
from geosample.io.outlines import enclosed, filled

MAX_STROKES = 1_000_000
_STEPS = 128  # along each curve: a quarter circle then loses 0.003% of its area
_DXF_OUTLINES = {"LINE", "ARC", "CIRCLE", "ELLIPSE", "SPLINE", "LWPOLYLINE", "POLYLINE"}


def read_dxf(file: Path) -> Any:
    """The outlines in model space, seen from above. Text, dimensions and hatching are none."""
    import ezdxf.filemanagement

    with file.open("rb") as stream:
        is_binary = stream.read(18) == b"AutoCAD Binary DXF"
    if is_binary:
        drawing = ezdxf.filemanagement.readfile(file)
    else:
        drawing = ezdxf.filemanagement.read(
            io.StringIO(re.sub(r"(?m)[ \t]+$", "", read_text(file)).lstrip("\n"))
        )
    hidden = {layer.dxf.name for layer in drawing.layers if layer.is_off() or layer.is_frozen()}
    waiting: list[Any] = list(drawing.modelspace())
    strokes, seen = [], 0
    while waiting:
        entity = waiting.pop()
        check_limit((seen := seen + 1) + len(waiting), MAX_STROKES, "entities")
        if entity.dxf.get("layer") in hidden:
            continue
        if entity.dxftype() == "INSERT":
            check_limit(entity.mcount, MAX_STROKES, "entities")
            waiting += entity.multi_insert() if entity.mcount > 1 else entity.virtual_entities()
        elif entity.dxftype() in _DXF_OUTLINES:
            strokes.append(_dxf_stroke(entity))
    return enclosed(strokes)


def _dxf_stroke(entity: Any) -> Floats:
    import ezdxf.path

    path = ezdxf.path.make_path(entity, segments=8)
    return np.array([(point.x, point.y) for point in path.flattening(np.inf, _STEPS // 4)])


def read_svg(file: Path) -> Any:
    """What is filled or, if nothing is, outlined. Upright, in pixels from the lower left."""
    import shapely
    import svgelements

    # The text is decoded already, whatever its declaration says.
    drawing = svgelements.SVG.parse(
        io.StringIO(re.sub(r"^\s*<\?xml.*?\?>", "", read_text(file))), on_error="raise"
    )
    height = drawing.height if isinstance(drawing.height, int | float) else 0.0
    areas, strokes, left_out = [], [], 0
    for element in drawing.elements():
        style = element.values
        if style.get("visibility") == "hidden":
            continue
        left_out += isinstance(element, svgelements.Text | svgelements.Image)
        left_out += isinstance(element, svgelements.Shape) and bool(
            {"clip-path", "mask"} & set(style)
        )
        if not isinstance(element, svgelements.Shape) or not len(
            path := svgelements.Path(element).reify()
        ):
            continue
        lines = [_svg_stroke(part) * [1, -1] + [0, height] for part in path.as_subpaths()]
        strokes += lines
        rings = [np.vstack([line, line[:1]]) for line in lines if len(line) > 2]
        if rings and style.get("fill", "black").lower() not in ("none", "transparent"):
            areas.append(filled(rings, is_even_odd=style.get("fill-rule") == "evenodd"))
    if left_out:
        warn(
            f"{left_out:,} texts, pictures or clips were left out. Turn them into paths.",
            RepairWarning,
        )
    painted = shapely.union_all(areas)
    return enclosed(strokes) if painted.is_empty else painted


def _svg_stroke(subpath: Any) -> Floats:
    import svgelements

    pieces = [np.empty((0, 2))]
    for segment in subpath:
        if isinstance(segment, svgelements.Move):
            pieces.append(np.array([[segment.end.x, segment.end.y]]))
        else:
            steps = 1 if isinstance(segment, svgelements.Linear) else _STEPS
            pieces.append(
                np.asarray(segment.npoint(np.linspace(0, 1, steps + 1)), dtype=np.float64)
            )
    return np.vstack(pieces)
