"""From the strokes of a drawing to the area that they enclose."""

from typing import Any

import numpy as np

from geosample._arrays import Floats
from geosample.errors import RepairWarning, warn
from geosample.io.read.files import Unreadable

_GAP = 1e-5  # of the drawing's size: ends this close are meant to meet
_POKING = 1e-4  # of a hole's area may lie beyond its outline, where flattened curves touch


def enclosed(strokes: list[Floats]) -> Any:
    """Join `(k, 2)` strokes into rings. A ring inside another is a hole, and so on by turns."""
    import shapely
    from scipy.spatial import KDTree

    strokes = [
        stroke.copy() for stroke in strokes if len(stroke) > 1 and np.ptp(stroke, axis=0).any()
    ]
    if not strokes:
        raise Unreadable("it has no outline")
    check_finite(strokes)
    ends = np.array([stroke[[0, -1]] for stroke in strokes]).reshape(-1, 2)
    near = KDTree(ends).query_ball_point(ends, _GAP * np.ptp(np.vstack(strokes), axis=0).max())
    meetings = ends[[min(group) for group in near]].reshape(-1, 2, 2)
    for stroke, meeting in zip(strokes, meetings, strict=True):
        stroke[[0, -1]] = meeting
    lines = _distinct([shapely.LineString(stroke) for stroke in strokes])
    is_ring = shapely.is_closed(lines)
    joined = shapely.get_parts(shapely.line_merge(shapely.MultiLineString(list(lines[~is_ring]))))
    rings = [*lines[is_ring], *joined[shapely.is_closed(joined)]]
    areas = [shapely.Polygon(ring.coords) for ring in rings if len(ring.coords) > 3]
    if len(loose := joined[~shapely.is_closed(joined)]):
        # Strokes that branch may still enclose something.
        faces = shapely.get_parts(shapely.build_area(shapely.MultiLineString(list(loose))))
        areas += [shapely.Polygon(ring) for ring in shapely.get_rings(faces)]
        x, y = loose[0].coords[0]
        what = f"{len(loose):,} strokes don't close (one ends at {x:.6g}, {y:.6g})"
        if not areas:
            raise Unreadable(f"it has no closed outline: {what}")
        warn(f"In the drawing, {what}. Only what is enclosed was kept.", RepairWarning)
    return nested(areas)


def check_finite(lines: list[Floats]) -> None:
    if not all((np.abs(line) < 1e150).all() for line in lines):
        raise Unreadable("it has a coordinate that is NaN, infinite or over 1e150")


def nested(areas: list[Any]) -> Any:
    """The union of simple polygons, where each one inside another is cut out of it."""
    import shapely

    if not (valid := shapely.is_valid(areas)).all():
        warn(
            f"{np.count_nonzero(~valid):,} outlines cross themselves, and were filled.",
            RepairWarning,
        )
    shapes = _distinct(shapely.make_valid(areas, method="structure", keep_collapsed=False))
    sizes = shapely.area(shapes)
    outer, inner = shapely.STRtree(shapes).query(shapes, "intersects")
    smaller = sizes[inner] < sizes[outer] * (1 - _POKING)
    outer, inner = outer[smaller], inner[smaller]
    shapely.prepare(shapes)
    within = shapely.contains(shapes[outer], shapes[inner])
    beyond = shapely.area(shapes[inner[~within]] - shapes[outer[~within]])
    within[~within] = beyond < _POKING * sizes[inner[~within]]
    outer, inner = outer[within], inner[within]
    depth = np.bincount(inner, minlength=len(shapes))
    holes = depth[inner] % 2 == 1
    solids = [
        shapes[i]
        - shapely.union_all(shapes[inner[holes & (outer == i) & (depth[inner] == depth[i] + 1)]])
        for i in np.flatnonzero(depth % 2 == 0)
    ]
    return shapely.union_all(solids)


def filled(rings: list[Floats], is_even_odd: bool) -> Any:
    """The area that a path of closed `(k, 2)` rings paints, under its fill rule."""
    import shapely

    check_finite(rings)
    if len(rings) == 1 and (simple := shapely.Polygon(rings[0])).is_valid:
        return simple
    lines = [shapely.LineString(ring) for ring in rings]
    faces = shapely.get_parts(shapely.polygonize([shapely.union_all(lines)]))
    points, windings = shapely.point_on_surface(faces), np.zeros(len(faces), dtype=int)
    # A ring winds only round the points in its box.
    for ring, face in shapely.STRtree(points).query(lines).T:
        x, y = (rings[ring] - shapely.get_coordinates(points[face])).T
        way = np.diff(1 * (y > 0))  # of the edges that cross the point's level
        windings[face] += way[way * (x[:-1] * y[1:] - y[:-1] * x[1:]) > 0].sum()
    is_painted = (windings % 2 if is_even_odd else windings) != 0
    return shapely.union_all([shapely.Polygon(), *faces[is_painted]])


def _distinct(geometries: Any) -> Any:
    """Each once, whichever way round it was drawn."""
    import shapely

    return np.array(list(dict.fromkeys(shapely.normalize(geometries))))
