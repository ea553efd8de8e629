"""The signed distance between the cores of two grains.

For segments it has a closed form. Otherwise it is the greatest, over unit vectors n, of the gap
along n, which follows from the support functions. So every n gives a lower bound, and a search that
stops early can only make grains seem closer than they are.

Each function takes the `offset` from the first core's centre to the second's. It returns the
distance, the normal from the first to the second, and a point on the line of contact.
"""

import math
from typing import TypeAlias

from geosample._arrays import Floats
from geosample._kernel import helper, inlined
from geosample._vectors import Vector, cross, dot, minus, plus, row, times
from geosample.particles.grains.shapes.shape import SEGMENT

Separation: TypeAlias = tuple[float, Vector, Vector]
Symmetric: TypeAlias = tuple[Vector, Vector, Vector]  # the rows of a matrix

_MOST_NEWTON_STEPS = 60
_TINY = 1e-300


@inlined
def direction_of(vector: Vector) -> Vector:
    length = math.sqrt(dot(vector, vector))
    return times(vector, 1 / length) if length > 0 else (1.0, 0.0, 0.0)


@inlined
def _clamped(value: float) -> float:
    return min(max(value, -1.0), 1.0)


@inlined
def ellipsoid_support(core: Floats, normal: Vector) -> tuple[float, Vector]:
    """How far a core's ellipsoid reaches along a direction, and at which point. It may be none."""
    a, b, c = row(core, 0), row(core, 1), row(core, 2)
    x, y, z = dot(a, normal), dot(b, normal), dot(c, normal)
    height = math.sqrt(x * x + y * y + z * z)
    return height, times(plus(plus(times(a, x), times(b, y)), times(c, z)), 1 / (height + _TINY))


@helper
def between_segments(u: Vector, v: Vector, offset: Vector) -> Separation:
    """For segments that reach `u` and `v` to either side of their centres. Either may be 0."""
    uu, uv, vv = dot(u, u) + _TINY, dot(u, v), dot(v, v) + _TINY
    ud, vd = dot(u, offset), dot(v, offset)
    across = cross(u, v)
    is_skew = dot(across, across) > 1e-24 * uu * vv
    # Parallel segments meet in the middle of the stretch that they share.
    s = dot(cross(offset, v), across) / dot(across, across) if is_skew else ud / (uu + abs(uv))
    t = _clamped((_clamped(s) * uv - vd) / vv)
    on_line = times(u, _clamped((t * uv + ud) / uu))
    between = minus(plus(offset, times(v, t)), on_line)
    distance = math.sqrt(dot(between, between))
    if distance > 1e-9 * math.sqrt(uu + vv) or not is_skew:
        return distance, direction_of(between), on_line
    # They cross, as in the plane they may. The way out is to push an end back over the other.
    off_u, off_v = direction_of(cross(across, u)), direction_of(cross(v, across))
    side_u, side_v = math.copysign(1.0, dot(off_u, offset)), math.copysign(1.0, dot(off_v, offset))
    gap_u = side_u * dot(off_u, offset) - dot(off_u, v)
    gap_v = side_v * dot(off_v, offset) - dot(off_v, u)
    if gap_u > gap_v:
        return gap_u, times(off_u, side_u), minus(offset, times(v, side_u))
    return gap_v, times(off_v, side_v), times(u, side_v)


@helper
def second_contact(one: Floats, other: Floats, offset: Vector) -> Separation:
    """For two segments: of their four ends, the second closest to the other segment.

    Segments that lie side by side touch at both ends of the stretch that they share. With the
    closest points alone, the contact would leap from one to the other.
    """
    u, v = row(one, SEGMENT), row(other, SEGMENT)
    uu, vv = dot(u, u), dot(v, v)
    least = second = math.inf, offset, offset
    for end in range(4 if uu * vv > 0 else 0):
        s = t = 2.0 * (end % 2) - 1
        if end < 2:
            t = _clamped(dot(minus(times(u, s), offset), v) / vv)
        else:
            s = _clamped(dot(plus(times(v, t), offset), u) / uu)
        between = minus(plus(offset, times(v, t)), times(u, s))
        found = dot(between, between), between, times(u, s)
        if found[0] < least[0]:
            least, second = found, least
        elif found[0] < second[0]:
            second = found
    return math.sqrt(second[0]), direction_of(second[1]), second[2]


@inlined
def _with_outer(matrix: Symmetric, vector: Vector, weight: float) -> Symmetric:
    """The matrix plus `weight` times the vector's outer product with itself."""
    weighted = times(vector, weight)
    return (
        plus(matrix[0], times(weighted, vector[0])),
        plus(matrix[1], times(weighted, vector[1])),
        plus(matrix[2], times(weighted, vector[2])),
    )


@inlined
def _with_ellipsoid(matrix: Symmetric, core: Floats, weight: float) -> Symmetric:
    for axis in range(3):
        matrix = _with_outer(matrix, row(core, axis), weight)
    return matrix


@inlined
def _diagonal(value: float) -> Symmetric:
    return (value, 0.0, 0.0), (0.0, value, 0.0), (0.0, 0.0, value)


@inlined
def _solved(matrix: Symmetric, vector: Vector) -> Vector:
    a, b, c = matrix
    x, y, z = cross(b, c), cross(c, a), cross(a, b)
    return times((dot(x, vector), dot(y, vector), dot(z, vector)), 1 / dot(a, x))


@helper
def first_normal(one: Floats, other: Floats, offset: Vector) -> Vector:
    """A start for `between_ellipsoids`: the normal of an ellipsoid that is like the cores' sum."""
    matrix = _with_ellipsoid(_with_ellipsoid(_diagonal(0.0), one, 1.0), other, 1.0)
    matrix = _with_outer(matrix, plus(row(one, SEGMENT), row(other, SEGMENT)), 1.0)
    return direction_of(_solved(matrix, offset))


@helper
def between_ellipsoids(
    one: Floats, other: Floats, offset: Vector, start: Vector, limit: float, tolerance: float
) -> Separation:
    """For two cores, of which at least one is an ellipsoid, by Newton's method on the normal.

    It stops once the distance is known to be above `limit`, or a step would gain less than the
    share `tolerance` of what is missing to that.
    """
    segment = plus(row(one, SEGMENT), row(other, SEGMENT))
    distance, normal, on_line, step = -math.inf, start, start, (0.0, 0.0, 0.0)
    for _ in range(_MOST_NEWTON_STEPS):
        trial = direction_of(plus(normal, step))
        (height, point), (other_height, other_point) = (
            ellipsoid_support(one, trial),
            ellipsoid_support(other, trial),
        )
        along = dot(trial, segment)
        gap = dot(trial, offset) - height - other_height - abs(along)
        if not gap > distance:
            step = times(step, 0.3)
            if not dot(step, step) > 1e-24:
                break
            continue
        distance, normal, on_line = gap, trial, point if height else minus(offset, other_point)
        if distance >= limit:
            break
        # Minus the Hessian in the tangent plane. The term along the normal makes it invertible.
        matrix = _with_outer(_diagonal(max(gap, 0.0)), normal, height + other_height)
        if height:
            matrix = _with_outer(_with_ellipsoid(matrix, one, 1 / height), point, -1 / height)
        if other_height:
            matrix = _with_ellipsoid(matrix, other, 1 / other_height)
            matrix = _with_outer(matrix, other_point, -1 / other_height)
        slope = minus(offset, plus(point, other_point))
        slope = minus(slope, times(normal, dot(slope, normal)))
        step, sideways = _solved(matrix, slope), minus(segment, times(normal, along))
        if dot(sideways, sideways) > 0:
            # The segment touches where the step ends square to it, or else at an end.
            response = _solved(matrix, sideways)
            place = _clamped((along + dot(sideways, step)) / dot(sideways, response))
            step = minus(step, times(response, place))
        gain = dot(step, slope) + abs(along) - abs(along + dot(sideways, step))
        if gain < tolerance * (limit - distance):
            break
    return distance, normal, on_line
