"""Exact predicates for the signed crossing of a segment and a facet.

Each sign is first computed in floating point, with an error bound. If that can't decide, it is
computed exactly as a sum of non-overlapping floats (Shewchuk, "Adaptive Precision Floating-Point
Arithmetic and Fast Robust Geometric Predicates", 1997). Ties are broken by symbolic perturbation:
every query is moved by (e, e^2, e^3) for an infinitely small e, so a segment through an edge or a
vertex crosses just one of the facets there.
"""

import numpy as np

from geosample._kernel import helper, inlined, optimise_for_size, scratch
from geosample._vectors import Vector, cross, dot, magnitude, minus, plus

UNSURE = 2  # returned in place of a crossing when floating point can't decide
_ERROR = 8 * 2.0**-53  # Shewchuk's bound is just over 7 half-ulps of the terms' total size
# The terms of all four determinants are distinct terms of one product of sums, so that product
# bounds their total size. Each term suffers at most 11 roundings.
_QUICK_ERROR = 12 * 2.0**-53
_SPLITTER = 2.0**27 + 1
_MAX_PARTS = 193  # a determinant of differences has 48 products, each of four floats


@inlined
def _two_sum(a: float, b: float) -> tuple[float, float]:
    """The rounded sum and its rounding error (Knuth)."""
    total = a + b
    virtual = total - a
    return total, (a - (total - virtual)) + (b - virtual)


@inlined
def _two_product(a: float, b: float) -> tuple[float, float]:
    """The rounded product and its rounding error (Dekker)."""
    a_high, b_high = _SPLITTER * a - (_SPLITTER * a - a), _SPLITTER * b - (_SPLITTER * b - b)
    a_low, b_low, product = a - a_high, b - b_high, a * b
    return product, a_low * b_low - (product - a_high * b_high - a_low * b_high - a_high * b_low)


@helper
def _exact_orientation(a: Vector, b: Vector, c: Vector, d: Vector, e: Vector, f: Vector) -> int:
    """The exact sign of (a - b) . ((c - d) x (e - f)), with `a` perturbed to break a tie."""
    optimise_for_size()
    parts = scratch(np.float64, _MAX_PARTS, None)  # the sum so far, smallest part first
    for perturbed_axis in range(-1, 3):  # first unperturbed, then the perturbation along each axis
        count = 0
        # Six signed products of three differences, each difference split in two exact halves.
        for term in range(48):
            i, turn = term // 16, 1 + term // 8 % 2
            j, k = (i + turn) % 3, (i + 2 * turn) % 3
            x = (
                _two_sum(a[i], -b[i])[term & 1]
                if perturbed_axis < 0
                else float(i == perturbed_axis and term & 1)
            )
            y, z = _two_sum(c[j], -d[j])[term >> 1 & 1], _two_sum(e[k], -f[k])[term >> 2 & 1]
            if x == 0 or y == 0 or z == 0:
                continue
            high, low = _two_product(x if turn == 1 else -x, y)
            pieces = _two_product(low, z) + _two_product(high, z)
            for piece in range(4):
                carry, kept = pieces[piece], 0
                for part in range(count):
                    carry, parts[kept] = _two_sum(carry, parts[part])
                    kept += parts[kept] != 0
                parts[kept] = carry
                count = kept + (carry != 0)
        if count:
            return 1 if parts[count - 1] > 0 else -1
    return 0


@helper
def _side_of_plane(p: Vector, b: Vector, c: Vector, d: Vector, e: Vector, f: Vector) -> int:
    """The side, 1 or -1, that `p` is on of the plane through `b` spanned by c - d and e - f.

    It is 0 only if those two vectors are parallel.
    """
    offset, u, v = minus(p, b), minus(c, d), minus(e, f)
    volume = dot(offset, cross(u, v))
    size = (
        abs(u[1] * v[2]) + abs(u[2] * v[1]),
        abs(u[2] * v[0]) + abs(u[0] * v[2]),
        abs(u[0] * v[1]) + abs(u[1] * v[0]),
    )
    if abs(volume) > _ERROR * dot(magnitude(offset), size):
        return 1 if volume > 0 else -1
    return _exact_orientation(p, b, c, d, e, f)


@helper
def exact_triangle_crossing(p: Vector, q: Vector, a: Vector, b: Vector, c: Vector) -> int:
    """As `triangle_crossing`, where the filter is known to be unsure."""
    start_side = _side_of_plane(p, a, b, a, c, a)
    if start_side == _side_of_plane(q, a, b, a, c, a):
        return 0
    turn_sign = _side_of_plane(p, a, q, p, b, a)
    return (
        start_side
        if turn_sign == _side_of_plane(p, b, q, p, c, b)
        and turn_sign == _side_of_plane(p, c, q, p, a, c)
        else 0
    )


@helper
def exact_edge_crossing(p: Vector, q: Vector, a: Vector, b: Vector) -> int:
    """As `edge_crossing`, where the filter is known to be unsure."""
    up, origin = (1.0, 0.0, 0.0), (0.0, 0.0, 0.0)
    start_side = _side_of_plane(p, a, b, a, up, origin)
    if start_side == _side_of_plane(q, a, b, a, up, origin):
        return 0
    return (
        start_side
        if _side_of_plane(p, a, q, p, up, origin) != _side_of_plane(p, b, q, p, up, origin)
        else 0
    )


@inlined
def quick_triangle_crossing(u: Vector, v: Vector, w: Vector, segment: Vector) -> int:
    """The floating-point filter for `triangle_crossing`: its result, or `UNSURE`.

    `u`, `v` and `w` are the corners relative to the segment's start, and `segment` is the vector to
    its end. It crosses if its ends are on opposite sides of the plane and it passes all three edges
    on the same side. There is no branch, so that a loop of these tests is vectorised.
    """
    base, swept = cross(v, w), cross(segment, u)
    first, second, third = dot(swept, v), dot(segment, base), -dot(swept, w)
    before = dot(u, base)
    after = before - (first + second + third)
    sizes = plus(plus(magnitude(u), magnitude(v)), plus(magnitude(w), magnitude(segment)))
    error = _QUICK_ERROR * sizes[0] * sizes[1] * sizes[2]
    sign = int(after > 0) - int(before > 0)
    off_plane = (abs(before) > error) & (abs(after) > error)
    off_edges = (abs(first) > error) & (abs(second) > error) & (abs(third) > error)
    change = sign * (((first > 0) == (second > 0)) & ((first > 0) == (third > 0)))
    return change if off_plane & ((sign == 0) | off_edges) else UNSURE


@inlined
def quick_edge_crossing(u: Vector, v: Vector, segment: Vector) -> int:
    """The floating-point filter for `edge_crossing`, with arguments as for a triangle's."""
    first, second, before = cross(u, segment)[0], cross(segment, v)[0], cross(u, v)[0]
    after = before - (first + second)
    sizes = plus(plus(magnitude(u), magnitude(v)), magnitude(segment))
    error = _QUICK_ERROR * sizes[1] * sizes[2]
    sign = int(after > 0) - int(before > 0)
    off_line = (abs(before) > error) & (abs(after) > error)
    off_ends = (abs(first) > error) & (abs(second) > error)
    change = sign * ((first > 0) == (second > 0))
    return change if off_line & ((sign == 0) | off_ends) else UNSURE


@inlined
def triangle_crossing(p: Vector, q: Vector, a: Vector, b: Vector, c: Vector) -> int:
    """1 if going from `p` to `q` enters through the triangle's front, -1 if it leaves, else 0."""
    change = quick_triangle_crossing(minus(a, p), minus(b, p), minus(c, p), minus(q, p))
    return exact_triangle_crossing(p, q, a, b, c) if change == UNSURE else change


@inlined
def edge_crossing(p: Vector, q: Vector, a: Vector, b: Vector) -> int:
    """1 if going from `p` to `q` crosses the edge (a, b) to its left, -1 if to its right, else 0.

    The inside of a polygon is on the left of its edges.
    """
    change = quick_edge_crossing(minus(a, p), minus(b, p), minus(q, p))
    return exact_edge_crossing(p, q, a, b) if change == UNSURE else change
