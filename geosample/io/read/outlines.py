"""From the strokes of a drawing to the area that they enclose."""

from typing import Any

import numpy as np

from geosample._arrays import Floats
from geosample.errors import RepairWarning, warn

_GAP = 1e-5  # of the drawing's size: ends this close are meant to meet


def enclosed(strokes: list[Floats]) -> Any:
    """Join `(k, 2)` strokes into rings. A ring inside another is a hole, and so on by turns."""
    import shapely
    from scipy.spatial import KDTree

    strokes = [
        stroke.copy() for stroke in strokes if len(stroke) > 1 and np.ptp(stroke, axis=0).any()
    ]
    if not strokes:
        raise ValueError("it has no outline")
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
            raise ValueError(f"it has no closed outline: {what}")
        warn(f"In the drawing, {what}. Only what is enclosed was kept.", RepairWarning)
    return nested(areas)


def nested(areas: list[Any]) -> Any:
    """The union of simple polygons, where each one inside another is cut out of it."""
    import shapely

    if not (valid := shapely.is_valid(areas)).all():
        warn(
            f"{np.count_nonzero(~valid):,} outlines cross themselves, and were filled.",
            RepairWarning,
        )
    shapes = _distinct(shapely.make_valid(areas, method="structure", keep_collapsed=False))
    outer, inner = shapely.STRtree(shapes).query(shapes, "contains")
    strictly = shapely.area(shapes[inner]) < shapely.area(shapes[outer])
    outer, inner = outer[strictly], inner[strictly]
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

    faces = shapely.get_parts(
        shapely.polygonize([shapely.union_all([shapely.LineString(r) for r in rings])])
    )
    start, end = np.vstack([ring[:-1] for ring in rings]), np.vstack([ring[1:] for ring in rings])
    kept = []
    for face in faces:
        point = shapely.get_coordinates(face.representative_point())
        (ax, ay), (bx, by) = (start - point).T, (end - point).T
        way = (by > 0) * 1 - (ay > 0)  # of the edges that cross the point's level
        winding = way[way * (ax * by - ay * bx) > 0].sum()
        if winding % 2 if is_even_odd else winding:
            kept.append(face)
    return shapely.union_all(kept)


def _distinct(geometries: Any) -> Any:
    """Each once, whichever way round it was drawn."""
    import shapely

    return np.array(list(dict.fromkeys(shapely.normalize(geometries))))
