"""Reading DXF: what a CAD program would show, seen from above."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from geosample._arrays import Floats, moved
from geosample.errors import RepairWarning, warn
from geosample.io.read.drawings import dxf_curves
from geosample.io.read.drawings.dxf_file import open_drawing
from geosample.io.read.drawings.outlines import enclosed, filled
from geosample.io.read.files import Unreadable, check_limit, warn_left_out

_MAX_ENTITIES = 1_000_000
_MAX_CORNERS = 20_000_000
_STROKES = {"LINE", "ARC", "CIRCLE", "ELLIPSE", "SPLINE", "LWPOLYLINE", "POLYLINE"}
_FACES = {"SOLID", "TRACE", "3DFACE", "MESH"}
_ACIS = {"REGION", "3DSOLID", "BODY"}
_NOTES = set(
    "TEXT MTEXT ATTDEF ATTRIB DIMENSION ARC_DIMENSION LARGE_RADIAL_DIMENSION LEADER MLEADER "
    "MULTILEADER TOLERANCE ACAD_TABLE POINT XLINE RAY VIEWPORT LIGHT".split()
)


@dataclass
class _Figure:
    """Lines that may enclose something, and fills, each the even-odd area of its rings."""

    strokes: list[Floats] = field(default_factory=list)
    fills: list[list[Floats]] = field(default_factory=list)
    entities: int = 0

    @property
    def corners(self) -> int:
        return sum(map(len, self.strokes)) + sum(len(r) for rings in self.fills for r in rings)

    def area(self) -> Any:
        import shapely

        closed = [
            [np.vstack([r, r[:1]])[:, :2] for r in rings if len(r) > 2] for rings in self.fills
        ]
        areas = [filled(rings, is_even_odd=True) for rings in closed if rings]
        if self.strokes or not areas:
            try:
                areas.append(enclosed([stroke[:, :2] for stroke in self.strokes]))
            except Unreadable:
                if not areas:
                    raise
                warn("The drawing's strokes don't close. Only its fills were kept.", RepairWarning)
        return shapely.union_all(areas)


def read_dxf(file: Path) -> Any:
    """What is outlined or filled in model space or, if that is empty, in paper space."""
    drawing = open_drawing(file)
    walk = _Walk(drawing)
    figure = walk.figure(drawing.modelspace(), is_zero_off=walk.is_off("0"))
    if not (figure.strokes or figure.fills):
        sheets = [drawing.layouts.get(name) for name in drawing.layout_names_in_taborder()[1:]]
        sheets.sort(key=lambda sheet: not sheet.is_active_paperspace)
        drawn = [(sheet.name, walk.figure(sheet, walk.is_off("0"))) for sheet in sheets]
        drawn = [(name, sheet) for name, sheet in drawn if sheet.strokes or sheet.fills]
        if len(drawn) > 1:
            warn(f"Of {len(drawn)} sheets, only {drawn[0][0]!r} was read.", RepairWarning)
        figure = drawn[0][1] if drawn else figure
    if walk.left_out and not (figure.strokes or figure.fills):
        raise Unreadable(f"it has no outline, but only {', '.join(walk.left_out)}")
    area = figure.area()
    warn_left_out(walk.left_out, "Explode them into lines and arcs.")
    return area


class _Walk:
    def __init__(self, drawing: Any) -> None:
        self._off = {layer.dxf.name.lower() for layer in drawing.layers if layer.is_off()}
        self._frozen = {layer.dxf.name.lower() for layer in drawing.layers if layer.is_frozen()}
        self._blocks: dict[tuple[str, bool], _Figure] = {}
        self.left_out: Counter[str] = Counter()

    def is_off(self, layer: str) -> bool:
        return layer in self._off or layer in self._frozen

    def figure(self, entities: Iterable[Any], is_zero_off: bool) -> _Figure:
        """Within a block, layer 0 stands for the layer of the reference to it."""
        figure, corners = _Figure(), 0
        for entity in entities:
            kind = entity.dxftype()
            if kind in _NOTES:
                continue
            if not entity.dxf.is_supported("layer"):  # ezdxf doesn't know it either
                self.left_out[kind] += 1
                continue
            layer = entity.dxf.layer.lower()
            is_off = is_zero_off if layer == "0" else self.is_off(layer)
            if entity.dxf.invisible or (layer != "0" and layer in self._frozen):
                continue
            if kind == "INSERT":  # a layer that is only off doesn't hide its blocks' other layers
                block = self._block(entity, is_off)
                figure.entities += entity.mcount * max(block.entities, 1)
                corners += entity.mcount * block.corners
                check_limit(figure.entities, _MAX_ENTITIES, "entities")
                check_limit(corners, _MAX_CORNERS, "corners")
                _place(block, entity, figure)
            elif not is_off:
                figure.entities += 1
                self._add(entity, figure)
        return figure

    def _add(self, entity: Any, figure: _Figure) -> None:
        kind = entity.dxftype()
        is_mesh = kind == "POLYLINE" and (entity.is_poly_face_mesh or entity.is_polygon_mesh)
        if kind in _FACES or is_mesh:
            figure.fills += [[face] for face in dxf_curves.faces(entity)]
        elif kind in _STROKES:
            figure.strokes.append(dxf_curves.stroke(entity))
            if getattr(entity, "has_width", False):
                self.left_out["the width of polylines"] += 1
        elif kind in ("HATCH", "MPOLYGON"):
            figure.fills.append(dxf_curves.hatch_rings(entity))
        elif kind in _ACIS or kind.endswith("SURFACE"):
            raise Unreadable(f"it has a {kind}, which is stored as ACIS data. Explode it first")
        else:
            self.left_out[kind] += 1

    def _block(self, reference: Any, is_off: bool) -> _Figure:
        """What a reference shows, in its block's own coordinates."""
        from ezdxf.xclip import XClip

        name, block = reference.dxf.name, reference.block()
        if block is None or (block.block.is_xref and not len(block)):
            self.left_out[f"the missing or external block {name}"] += 1
            return _Figure()
        if (name, is_off) not in self._blocks:
            self._blocks[name, is_off] = self.figure(block, is_off)
        figure, clip = self._blocks[name, is_off], XClip(reference)
        if not (clip.has_clipping_path and clip.is_clipping_enabled and figure.corners):
            return figure
        if clip.is_inverted_clip:
            raise Unreadable(f"its block {name} has an inverted clip (XCLIP). Explode it first")
        return _clipped(figure, clip.get_block_clipping_path().vertices)


def _place(block: _Figure, reference: Any, figure: _Figure) -> None:
    for copy in reference.multi_insert() if reference.mcount > 1 else [reference]:
        matrix = np.array(list(copy.matrix44().rows())).T
        figure.strokes += [moved(stroke, matrix) for stroke in block.strokes]
        figure.fills += [[moved(ring, matrix) for ring in rings] for rings in block.fills]


def _clipped(figure: _Figure, window: Any) -> _Figure:
    import shapely

    corners = [(corner.x, corner.y) for corner in window]
    frame = shapely.box(*corners[0], *corners[1]) if len(corners) == 2 else shapely.Polygon(corners)
    rings = shapely.get_rings(shapely.get_parts(figure.area() & shapely.make_valid(frame)))
    lines = [np.pad(shapely.get_coordinates(ring), [(0, 0), (0, 1)]) for ring in rings]
    return _Figure(lines, [], figure.entities)
