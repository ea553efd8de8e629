"""How far points are from the nearest facet."""

import math

import numpy as np

from geosample._arrays import Floats
from geosample._kernel import inlined, kernel
from geosample._vectors import Vector, cross, dot, minus, times
from geosample.regions.facets.grids import NESTED, START, WINDING, Grids
from geosample.regions.facets.overlap import Facets, corners
from geosample.regions.facets.queries import cell_number, column, locate


@inlined
def _to_segment(a: Vector, b: Vector) -> float:
    """The squared distance from the origin."""
    way = minus(b, a)
    length = dot(way, way)
    nearest = minus(a, times(way, min(max(dot(a, way) / length, -1.0), 0.0))) if length else a
    return dot(nearest, nearest)


@inlined
def _to_triangle(a: Vector, b: Vector, c: Vector) -> float:
    normal = cross(minus(b, a), minus(c, a))
    if min(dot(cross(a, b), normal), dot(cross(b, c), normal), dot(cross(c, a), normal)) > 0:
        return dot(a, normal) ** 2 / dot(normal, normal)
    return min(_to_segment(a, b), _to_segment(b, c), _to_segment(c, a))


@kernel
def distances(
    facets: Facets, grids: Grids, scale: float, coords: Floats, max_distance: Floats
) -> Floats:
    """For each of the `(d, n)` points, its distance or its `max_distance`, whichever is less."""
    result, cells = np.empty(len(max_distance)), grids.cells
    waiting = np.empty(len(grids.first), dtype=np.int64)
    seen_by = np.full(len(facets.faces), -1, dtype=np.int32)
    for n in range(len(max_distance)):
        p, far = column(coords, n, scale), max_distance[n] * scale
        low, high = minus(p, (far, far, far)), minus(p, (-far, -far, -far))
        waiting[0], count, least, unit = 0, 1, 1.0, 1 / far
        while count:
            count -= 1
            grid = waiting[count]
            first, last = locate(grids, grid, low), locate(grids, grid, high)
            for i in range(first[0], last[0] + 1):
                for j in range(first[1], last[1] + 1):
                    start = cell_number(grids, grid, i, j, first[2])
                    stop = start + last[2] - first[2] + 1
                    for cell in range(
                        start, stop if cells[start, START] < cells[stop, START] else 0
                    ):
                        if cells[cell, WINDING] >= NESTED:
                            waiting[count] = cells[cell, WINDING] - NESTED
                            count += 1
                            continue
                        for face in grids.listed[cells[cell, START] : cells[cell + 1, START]]:
                            if seen_by[face] != n:
                                seen_by[face] = n
                                least = min(least, _to_facet(facets, face, p, unit))
        result[n] = max_distance[n] * math.sqrt(least)
    return result


@inlined
def _to_facet(facets: Facets, face: int, p: Vector, unit: float) -> float:
    """Squared, in units that keep sixth powers within floats."""
    a, b, c = corners(facets.vertices, facets.faces, face)
    a, b, c = times(minus(a, p), unit), times(minus(b, p), unit), times(minus(c, p), unit)
    for i in range(3):
        if min(a[i], b[i], c[i]) > 1 or max(a[i], b[i], c[i]) < -1:
            return 1.0
    return _to_triangle(a, b, c)
