"""Exact signed crossings of a segment and a facet.

Each sign is first tried in floating point under an error bound, and else found exactly as a sum
of non-overlapping floats (Shewchuk, "Adaptive Precision Floating-Point Arithmetic and Fast Robust
Geometric Predicates", 1997). Ties are decided by moving every query by (e, e^2, e^3) for an
infinitely small e, so a segment through an edge or a vertex crosses just one of its facets.
"""

from typing import TypeAlias

import numpy as np

from geosample._arrays import Floats
from geosample._kernel import helper, inlined

Vector: TypeAlias = tuple[float, float, float]

_ERROR = 8 * 2.0**-53  # Shewchuk's bound is just over 7 half-ulps of the terms' total size
_SPLITTER = 2.0**27 + 1
_MAX_PARTS = 193  # a determinant of differences has 48 products, each of four floats


@inlined
def minus(a: Vector, b: Vector) -> Vector:
    return a[0] - b[0], a[1] - b[1], a[2] - b[2]


@inlined
def cross(a: Vector, b: Vector) -> Vector:
    return a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]


@inlined
def dot(a: Vector, b: Vector) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@inlined
def magnitude(a: Vector) -> Vector:
    return abs(a[0]), abs(a[1]), abs(a[2])


@helper
def _two_product(a: float, b: float) -> tuple[float, float]:
    """The rounded product and its rounding error (Dekker)."""
    a_high, b_high = _SPLITTER * a - (_SPLITTER * a - a), _SPLITTER * b - (_SPLITTER * b - b)
    a_low, b_low, product = a - a_high, b - b_high, a * b
    return product, a_low * b_low - (product - a_high * b_high - a_low * b_high - a_high * b_low)


@helper
def _add_product(parts: Floats, count: int, a: float, b: float, c: float) -> int:
    """Add a * b * c to the sum in `parts[:count]`, smallest first. Returns the new count."""
    high, low = _two_product(a, b)
    for term in _two_product(low, c) + _two_product(high, c):
        if term == 0:
            continue
        carry, kept = term, 0
        for i in range(count):
            total = carry + parts[i]
            virtual = total - carry
            error = (carry - (total - virtual)) + (parts[i] - virtual)
            parts[kept], carry = error, total
            kept += error != 0
        parts[kept] = carry
        count = kept + (carry != 0)
    return count


@helper
def _exact_sign(
    a: Vector, b: Vector, c: Vector, d: Vector, e: Vector, f: Vector, parts: Floats
) -> int:
    """The sign of the triple product (a - b) . ((c - d) x (e - f))."""
    count = len(parts) - len(parts)  # a plain 0 would compile _add_product twice
    for i in range(3):
        for turn in range(1, 3):
            j, k, sign = (i + turn) % 3, (i + 2 * turn) % 3, 3.0 - 2 * turn
            for x in _two_difference(a[i], b[i]):
                for y in _two_difference(c[j], d[j]):
                    for z in _two_difference(e[k], f[k]):
                        if x != 0 and y != 0 and z != 0:
                            count = _add_product(parts, count, sign * x, y, z)
    return 0 if count == 0 else 1 if parts[count - 1] > 0 else -1


@helper
def _two_difference(a: float, b: float) -> tuple[float, float]:
    """The rounded difference and its rounding error (Knuth)."""
    difference = a - b
    virtual = a - difference
    return difference, (a - (difference + virtual)) + (virtual - b)


@helper
def _decide(a: Vector, b: Vector, c: Vector, d: Vector, e: Vector, f: Vector) -> int:
    """The exact sign of (a - b) . ((c - d) x (e - f)), with `a` moved to break a tie."""
    parts, origin = np.empty(_MAX_PARTS), (0.0, 0.0, 0.0)
    sign = _exact_sign(a, b, c, d, e, f, parts)
    for nudge in ((1.0, 0.0, 0.0), (0.0, 1.0, 0.0), (0.0, 0.0, 1.0)):
        if sign == 0:
            sign = _exact_sign(nudge, origin, c, d, e, f, parts)
    return sign


@inlined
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


@inlined
def triangle_crossing(p: Vector, q: Vector, a: Vector, b: Vector, c: Vector) -> int:
    """1 if going from `p` to `q` enters through the triangle's front, -1 if it leaves, else 0."""
    start = _side(p, a, b, a, c, a)
    if start == _side(q, a, b, a, c, a):
        return 0
    # It passes within the triangle if it passes all three edges on the same hand.
    hand = _side(p, a, q, p, b, a)
    return start if hand == _side(p, b, q, p, c, b) and hand == _side(p, c, q, p, a, c) else 0


@inlined
def edge_crossing(p: Vector, q: Vector, a: Vector, b: Vector) -> int:
    """The same for the edge of a polygon, whose inside is on the left."""
    up, origin = (1.0, 0.0, 0.0), (0.0, 0.0, 0.0)
    start = _side(p, a, b, a, up, origin)
    if start == _side(q, a, b, a, up, origin):
        return 0
    return start if _side(p, a, q, p, up, origin) != _side(p, b, q, p, up, origin) else 0
