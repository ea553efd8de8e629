"""Triangle-box overlap, by the separating axis test (Akenine-Möller, 2001).

All three corners are projected on each axis, so an axis that rounding has tilted is still valid.
Callers widen their boxes by more than the rounding error of the projections.
"""

from typing import NamedTuple

from geosample._arrays import Floats, Ints
from geosample._kernel import helper, inlined, unsigned
from geosample._vectors import Vector, cross, dot, magnitude, minus, row

AXIS_COUNT = 10  # separating axes to test, besides the box's own three


class IndexedFacets(NamedTuple):
    vertices: Floats  # (v, 3)
    faces: Ints  # (f, 3), int32
    planar: bool  # whether the facets are the edges of a polygon


@inlined
def facet_corners(vertices: Floats, faces: Ints, face: int) -> tuple[Vector, Vector, Vector]:
    at = unsigned(face)
    return row(vertices, faces[at, 0]), row(vertices, faces[at, 1]), row(vertices, faces[at, 2])


@inlined
def aabb_lower(a: Vector, b: Vector, c: Vector) -> Vector:
    """The lower corner of the triangle's AABB."""
    return min(min(a[0], b[0]), c[0]), min(min(a[1], b[1]), c[1]), min(min(a[2], b[2]), c[2])


@inlined
def aabb_upper(a: Vector, b: Vector, c: Vector) -> Vector:
    return max(max(a[0], b[0]), c[0]), max(max(a[1], b[1]), c[1]), max(max(a[2], b[2]), c[2])


@inlined
def separating_axis(number: int, a: Vector, b: Vector, c: Vector) -> Vector:
    """Axis 0 is the triangle's normal. Axes 1 to 9 are its edges crossed with x, y and z."""
    if number == 0:
        return cross(minus(b, a), minus(c, a))
    edge = minus(b, a) if number <= 3 else minus(c, b) if number <= 6 else minus(a, c)
    if number % 3 == 1:
        return 0.0, edge[2], -edge[1]
    if number % 3 == 2:
        return -edge[2], 0.0, edge[0]
    return edge[1], -edge[0], 0.0


@inlined
def overlap_range(
    axis: Vector, a: Vector, b: Vector, c: Vector, half: Vector
) -> tuple[float, float]:
    """The range of `axis . centre` for which `axis` does not separate a box from the triangle.

    The box has the half sides `half`.
    """
    first, second, third = dot(axis, a), dot(axis, b), dot(axis, c)
    radius = dot(magnitude(axis), half)
    return min(min(first, second), third) - radius, max(max(first, second), third) + radius


@helper
def meets_box(a: Vector, b: Vector, c: Vector, half: Vector) -> bool:
    """Whether the triangle overlaps the box with half sides `half`, centred on the origin."""
    for i in range(3):
        if min(min(a[i], b[i]), c[i]) > half[i] or max(max(a[i], b[i]), c[i]) < -half[i]:
            return False
    for number in range(AXIS_COUNT):
        least, greatest = overlap_range(separating_axis(number, a, b, c), a, b, c, half)
        if least > 0 or greatest < 0:
            return False
    return True
