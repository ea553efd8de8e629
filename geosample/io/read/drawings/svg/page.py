"""From an SVG file to the one area that it shows."""

import re
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
import shapely

from geosample._arrays import Floats, moved
from geosample.errors import RepairWarning, warn
from geosample.io.read.drawings.outlines import enclosed
from geosample.io.read.drawings.svg import units
from geosample.io.read.drawings.svg.document import Document, Style, kind_of
from geosample.io.read.drawings.svg.marks import Mark, image, overlap, painted, union
from geosample.io.read.drawings.svg.painter import Context, Painter
from geosample.io.read.drawings.svg.paints import Paint
from geosample.io.read.drawings.svg.units import Viewport
from geosample.io.read.files import Unreadable, read_text, warn_left_out

_BROWSER_DEFAULT = Viewport(300, 150)
_BOLD = 0.5  # of what an outline encloses: strokes that cover more may be meant as the shape


def read_svg(file: Path) -> Any:
    """What is painted or, if nothing is filled, outlined: upright, in the units of its viewBox."""
    document = Document(read_text(file))
    moving = re.compile("animate.*|set|script")
    document.left_out.update(k for e in document.root.iter() if moving.fullmatch(k := kind_of(e)))
    style = document.style(document.root, {})
    view, page = _page(style)
    viewport = _BROWSER_DEFAULT if view is None else Viewport(*(view[1] - view[0]))
    painter, context = Painter(document), Context(style, viewport)
    marks = painter.finished(painter.children(document.root, context), context)
    try:
        area = _shape(marks)
    except Unreadable:
        if not document.left_out:
            raise
        raise Unreadable(f"it has no paths, but only {', '.join(document.left_out)}") from None
    if page is not None:
        area = overlap(area, shapely.box(*page.ravel()))
    if area.is_empty:
        raise Unreadable("nothing that it paints is on its page")
    warn_left_out(document.left_out, "Turn them into plain paths.")
    left, bottom = (0, 0) if view is None else (view[0, 0], view[1, 1])
    return union([image(area, np.array([[1, 0, -left], [0, -1, bottom], [0, 0, 1.0]]))])


def _page(style: Style) -> tuple[Floats | None, Floats | None]:
    """The box that sets the units, and the box that is seen, which differ if their shapes do."""
    view, size = units.view_box(style), None
    if not re.search("%|auto", style.get("width", "auto") + style.get("height", "auto")):
        with suppress(Unreadable):  # such as 100vw, which depends on the window as 100% does
            size = np.array([_BROWSER_DEFAULT.of(style, name) for name in ("width", "height")])
    if size is None or size.min() <= 0:
        return view, view
    page = np.array([[0, 0], size])
    if view is None:
        return page, page
    seen = moved(page, np.linalg.inv(units.fitted(view, size, style)).astype(float))
    # A size in millimetres is often rounded, which should not move the page's edge.
    return view, view if np.allclose(seen, view, 0, 1e-4 * np.ptp(view, axis=0).max()) else seen


def _shape(marks: list[Mark]) -> Any:
    marks = [mark for mark in marks if mark.clip is None or not mark.clip.is_empty]
    ink = [mark for mark in marks if mark.paint is Paint.INK and not mark.area.is_empty]
    if not all(mark.is_stroke for mark in ink):
        return painted(marks)
    if ink:
        return _outlined(ink, painted(marks))
    white = [mark for mark in marks if mark.paint is Paint.PAPER and not mark.area.is_empty]
    if not all(mark.is_stroke for mark in white):  # it is meant for a dark page
        return union([mark.shown for mark in white])
    return _outlined(white or marks, union([mark.shown for mark in white]))


def _outlined(marks: list[Mark], strokes: Any) -> Any:
    """What the lines enclose, or else the area of the `strokes` themselves."""
    by_clip: dict[Any, list[Floats]] = {}
    for mark in marks:
        by_clip.setdefault(mark.clip, []).extend(mark.lines)
    areas = []
    for clip, lines in by_clip.items():
        with suppress(Unreadable):
            areas.append(enclosed(lines) if clip is None else overlap(enclosed(lines), clip))
    if (area := union(areas)).is_empty:
        if strokes.is_empty:
            raise Unreadable("it paints nothing, and has no closed outline")
        return strokes
    if strokes.area > _BOLD * area.area:
        warn(
            "Nothing in the drawing is filled, so what its lines enclose was taken, though they "
            "are bold. For the strokes themselves, turn them into filled paths.",
            RepairWarning,
        )
    return area
