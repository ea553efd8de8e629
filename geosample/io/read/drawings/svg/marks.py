"""What elements leave on the page, and what those marks come to together."""

from dataclasses import dataclass, replace
from itertools import groupby
from typing import Any

import numpy as np
import shapely

from geosample._arrays import Floats, bounding_box, moved
from geosample.io.read.drawings.outlines import check_finite
from geosample.io.read.drawings.svg.paints import Paint


@dataclass(frozen=True)
class Mark:
    """A fill or a stroke: its `area` before any clip, and the `lines` of its shape."""

    paint: Paint
    area: Any
    lines: list[Floats]
    is_stroke: bool = False
    clip: Any = None

    @property
    def shown(self) -> Any:
        return self.area if self.clip is None else overlap(self.area, self.clip)

    def transformed(self, matrix: Floats) -> "Mark":
        lines = [moved(line, matrix) for line in self.lines]
        check_finite([*lines, matrix])
        clip = None if self.clip is None else image(self.clip, matrix)
        return replace(self, area=image(self.area, matrix), lines=lines, clip=clip)

    def clipped(self, window: Any) -> "Mark":
        return replace(self, clip=window if self.clip is None else overlap(self.clip, window))


def image(area: Any, matrix: Floats) -> Any:
    return shapely.transform(area, lambda corners: moved(corners, matrix))


def overlap(a: Any, b: Any) -> Any:
    return _valid(_valid(a) & _valid(b))


def union(areas: list[Any]) -> Any:
    return _valid(shapely.union_all([shapely.Polygon(), *map(_valid, areas)]))


def painted(marks: list[Mark]) -> Any:
    """Where there is ink, once all the marks are made in order."""
    seen = (mark for mark in marks if mark.paint is not Paint.CLEAR)
    layers = []
    for paint, alike in groupby(seen, lambda mark: mark.paint):
        area, nothing = union([mark.shown for mark in alike]), shapely.Polygon()
        layers.append((area, nothing) if paint is Paint.INK else (nothing, area))
    return _stacked(layers)[0] if layers else shapely.Polygon()


def _stacked(layers: list[tuple[Any, Any]]) -> tuple[Any, Any]:
    """The ink that layers leave, and all that they rub out. A running total would be quadratic."""
    if not (half := len(layers) // 2):
        return layers[0]
    (ink, paper), (later_ink, later_paper) = _stacked(layers[:half]), _stacked(layers[half:])
    return _valid(_valid(ink - later_paper) | later_ink), _valid(paper | later_paper)


def box_of(marks: list[Mark]) -> Floats:
    lines = [line for mark in marks for line in mark.lines]
    return bounding_box(np.vstack(lines)) if lines else np.zeros((2, 2))


def _valid(area: Any) -> Any:
    """Rounding in a transform can make a polygon touch itself, and an overlay can leave lines."""
    if area.geom_type not in ("Polygon", "MultiPolygon"):
        parts = shapely.get_parts(shapely.get_parts(area))
        area = shapely.MultiPolygon(list(parts[shapely.area(parts) > 0]))
    if area.is_valid:
        return area
    return shapely.make_valid(area, method="structure", keep_collapsed=False)
