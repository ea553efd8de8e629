"""Reading DXF drawings as planar areas."""

import io
import re
from pathlib import Path
from typing import Any

import numpy as np

from geosample._arrays import Floats
from geosample.io.read.files import check_limit, read_text
from geosample.io.read.outlines import enclosed

_MAX_ENTITIES = 1_000_000
_STEPS = 32  # along each of the curves, an eighth of a circle at most, that an entity is made of
_OUTLINES = {"LINE", "ARC", "CIRCLE", "ELLIPSE", "SPLINE", "LWPOLYLINE", "POLYLINE"}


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
    strokes = []
    seen = 0
    while waiting:
        entity = waiting.pop()
        seen += 1
        check_limit(seen + len(waiting), _MAX_ENTITIES, "entities")
        if entity.dxf.get("layer") in hidden:
            continue
        if entity.dxftype() == "INSERT":
            check_limit(entity.mcount, _MAX_ENTITIES, "entities")
            waiting += entity.multi_insert() if entity.mcount > 1 else entity.virtual_entities()
        elif entity.dxftype() in _OUTLINES:
            strokes.append(_stroke(entity))
    return enclosed(strokes)


def _stroke(entity: Any) -> Floats:
    import ezdxf.path

    path = ezdxf.path.make_path(entity, segments=8)
    return np.array([(point.x, point.y) for point in path.flattening(np.inf, _STEPS)])
