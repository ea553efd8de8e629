"""Reading SVG drawings as planar areas."""

import io
import re
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import numpy as np

from geosample._arrays import Floats
from geosample.errors import RepairWarning, warn
from geosample.io.read.files import read_text
from geosample.io.read.outlines import enclosed, filled

_STEPS = 128  # along each curve: a quarter circle then loses 0.003% of its area
_UNPAINTED = ("symbol", "mask", "marker")  # svgelements would draw them where they are defined


def read_svg(file: Path) -> Any:
    """What is painted or, if nothing is, outlined: upright, in the units of its viewBox."""
    import shapely
    import svgelements

    root = _prepared(read_text(file))
    drawing = svgelements.SVG.parse(
        io.BytesIO(ElementTree.tostring(root)), reify=False, on_error="raise"
    )
    has_page = {"width", "height"} <= set(root.attrib) and "%" not in root.attrib["height"]
    height = drawing.height if has_page else 0.0
    layers, strokes = [], []
    left_out = 0
    for element in drawing.elements():
        style = element.values
        is_clear = re.fullmatch(r"0*\.?0*", style.get("opacity", "1"))
        if is_clear or style.get("visibility") == "hidden":
            continue
        left_out += isinstance(element, svgelements.Text | svgelements.Image)
        if not isinstance(element, svgelements.Shape):
            continue
        left_out += "clip-path" in style or "mask" in style
        lines = [line * [1, -1] + [0, height] for line in _strokes(element)]
        strokes += lines
        rings = [np.vstack([line, line[:1]]) for line in lines if len(line) > 2]
        colour = element.fill
        if rings and colour.value is not None and colour.alpha:
            is_white = min(colour.red, colour.green, colour.blue) >= 250
            layers.append((filled(rings, style.get("fill-rule") == "evenodd"), is_white))
    if left_out:
        warn(
            f"{left_out:,} texts, pictures or clips were left out. Make paths of them.",
            RepairWarning,
        )
    area = _painted(layers)
    if area.is_empty:
        area = enclosed(strokes)
    return area & shapely.box(0, 0, drawing.width, height) if has_page else area


def _prepared(text: str) -> ElementTree.Element:
    # The text is decoded already, whatever its declaration says.
    root = ElementTree.fromstring(re.sub(r"^\s*(<\?xml.*?\?>)?", "", text))
    if len(view := root.get("viewBox", "").replace(",", " ").split()) == 4:
        root.attrib.update(width=view[2], height=view[3])
    definitions = ElementTree.Element(root.tag.removesuffix("svg") + "defs")
    for parent in list(root.iter()):
        for child in [c for c in parent if c.tag.rpartition("}")[2] in _UNPAINTED]:
            parent.remove(child)
            definitions.append(child)
    root.insert(0, definitions)
    return root


def _strokes(shape: Any) -> list[Floats]:
    """Curves are flattened before they are transformed, since a skewed arc is no arc."""
    import svgelements

    lines: list[list[Floats]] = []
    for segment in shape.segments(transformed=False):
        if isinstance(segment, svgelements.Move):
            lines.append([np.array([[segment.end.x, segment.end.y]])])
        else:
            steps = 1 if isinstance(segment, svgelements.Linear) else _STEPS
            lines[-1].append(np.array(segment.npoint(np.linspace(0, 1, steps + 1)), np.float64)[1:])
    m = shape.transform
    return [np.vstack(line) @ [[m.a, m.b], [m.c, m.d]] + [m.e, m.f] for line in lines]


def _painted(layers: list[tuple[Any, bool]]) -> Any:
    """White is the paper, and rubs out what is under it, unless there is no other colour."""
    import shapely

    if all(is_white for _, is_white in layers):
        return shapely.union_all([area for area, _ in layers])
    painted: list[Any] = []
    for area, is_white in layers:
        if is_white:
            painted = [shapely.union_all([shapely.Polygon(), *painted]) - area]
        else:
            painted.append(area)
    return shapely.union_all(painted)
