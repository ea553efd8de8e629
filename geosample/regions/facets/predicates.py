"""Exact signed crossings of a segment and a facet.

Each sign is first tried in floating point under an error bound, and else found exactly as a sum
of non-overlapping floats (Shewchuk, "Adaptive Precision Floating-Point Arithmetic and Fast Robust
Geometric Predicates", 1997). Ties are decided by moving every query by (e, e^2, e^3) for an
infinitely small e, so a segment through an edge or a vertex crosses just one of its facets.
"""

from typing import TypeAlias

import numpy as np

from geosample._kernel import helper, inlined

Vector: TypeAlias = tuple[float, float, float]

_ERROR = 8 * 2.0**-53  # Shewchuk's bound is just over 7 half-ulps of the terms' total size
# The terms of all four determinants are distinct terms of one product of sums, so that product
# bounds their total size. Each term suffers at most 11 roundings.
_QUICK_ERROR = 12 * 2.0**-53
_SPLITTER = 2.0**27 + 1
_MAX_PARTS = 193  # a determinant of differences has 48 products, each of four floats


@inlined
def minus(a: Vector, b: Vector) -> Vector:
    return a[0] - b[0], a[1] - b[1], a[2] - b[2]


@inlined
def times(a: Vector, factor: float) -> Vector:
    return a[0] * factor, a[1] * factor, a[2] * factor


@inlined
def cross(a: Vector, b: Vector) -> Vector:
    return a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]


@inlined
def dot(a: Vector, b: Vector) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@inlined
def magnitude(a: Vector) -> Vector:
    return abs(a[0]), abs(a[1]), abs(a[2])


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
def _decide(a: Vector, b: Vector, c: Vector, d: Vector, e: Vector, f: Vector) -> int:
    """The exact sign of (a - b) . ((c - d) x (e - f)), with `a` moved to break a tie."""
    parts = np.empty(_MAX_PARTS)  # the sum so far, smallest part first
    for nudge in range(-1, 3):  # first as it is, then for a step along each axis
        count = 0
        # Six signed products of three differences, each difference split in two exact halves.
        for term in range(48):
            i, turn = term // 16, 1 + term // 8 % 2
            j, k = (i + turn) % 3, (i + 2 * turn) % 3
            x = _two_sum(a[i], -b[i])[term & 1] if nudge < 0 else float(i == nudge and term & 1)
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
def _side(p: Vector, b: Vector, c: Vector, d: Vector, e: Vector, f: Vector) -> int:
    """Which side `p` is on, of the plane through `b` along c - d and e - f."""
    offset, u, v = minus(p, b), minus(c, d), minus(e, f)
    volume = dot(offset, cross(u, v))
    size = (
        abs(u[1] * v[2]) + abs(u[2] * v[1]),
        abs(u[2] * v[0]) + abs(u[0] * v[2]),
        abs(u[0] * v[1]) + abs(u[1] * v[0]),
    )
    if abs(volume) > _ERROR * dot(magnitude(offset), size):
        return 1 if volume > 0 else -1
    return _decide(p, b, c, d, e, f)


@helper
def _exact_triangle_crossing(p: Vector, q: Vector, a: Vector, b: Vector, c: Vector) -> int:
    start = _side(p, a, b, a, c, a)
    if start == _side(q, a, b, a, c, a):
        return 0
    hand = _side(p, a, q, p, b, a)
    return start if hand == _side(p, b, q, p, c, b) and hand == _side(p, c, q, p, a, c) else 0


@helper
def _exact_edge_crossing(p: Vector, q: Vector, a: Vector, b: Vector) -> int:
    up, origin = (1.0, 0.0, 0.0), (0.0, 0.0, 0.0)
    start = _side(p, a, b, a, up, origin)
    if start == _side(q, a, b, a, up, origin):
        return 0
    return start if _side(p, a, q, p, up, origin) != _side(p, b, q, p, up, origin) else 0


@inlined
def triangle_crossing(p: Vector, q: Vector, a: Vector, b: Vector, c: Vector) -> int:
    """1 if going from `p` to `q` enters through the triangle's front, -1 if it leaves, else 0.

    It does when its ends are on opposite sides of the plane, and it passes all three edges on the
    same hand. Those are coin tosses, so they are joined with & and | and not with branches.
    """
    u, v, w, way = minus(a, p), minus(b, p), minus(c, p), minus(q, p)
    base, swept = cross(v, w), cross(way, u)
    first, second, third = dot(swept, v), dot(way, base), -dot(swept, w)
    before = dot(u, base)
    after = before - (first + second + third)
    error = _QUICK_ERROR
    for i in range(3):
        error *= abs(u[i]) + abs(v[i]) + abs(w[i]) + abs(way[i])
    sign = int(after > 0) - int(before > 0)
    off_plane = (abs(before) > error) & (abs(after) > error)
    off_edges = (abs(first) > error) & (abs(second) > error) & (abs(third) > error)
    if off_plane & ((sign == 0) | off_edges):
        return sign * (((first > 0) == (second > 0)) & ((first > 0) == (third > 0)))
    return _exact_triangle_crossing(p, q, a, b, c)


@inlined
def edge_crossing(p: Vector, q: Vector, a: Vector, b: Vector) -> int:
    """The same for the edge of a polygon, whose inside is on the left."""
    u, v, way = minus(a, p), minus(b, p), minus(q, p)
    first, second, before = cross(u, way)[0], cross(way, v)[0], cross(u, v)[0]
    after = before - (first + second)
    error = _QUICK_ERROR
    for i in range(1, 3):
        error *= abs(u[i]) + abs(v[i]) + abs(way[i])
    sign = int(after > 0) - int(before > 0)
    off_line = (abs(before) > error) & (abs(after) > error)
    if off_line & ((sign == 0) | ((abs(first) > error) & (abs(second) > error))):
        return sign * ((first > 0) == (second > 0))
    return _exact_edge_crossing(p, q, a, b)
