"""Sines with no branch, so that a loop of them is vectorised. Good to 2 units in the last place.

An angle is reduced by quarter turns (Cody and Waite, 1980), then put in a Taylor series.
"""

import math
from fractions import Fraction

import numpy as np

from geosample._kernel import inlined, multiply_add

LARGEST_ANGLE = 2.0**27  # so that the quarter turns in it, times a part below, are exact
_HALF_PI = Fraction("3.14159265358979323846264338327950288419716939937510") / 2


def _parts_of_half_pi() -> tuple[float, ...]:
    """Three of 26 bits each, and the rest."""
    ends = [Fraction(math.floor(_HALF_PI * 2**bits), 2**bits) for bits in (25, 51, 77)]
    return tuple(float(b - a) for a, b in zip([Fraction(0), *ends], [*ends, _HALF_PI], strict=True))


_PARTS = _parts_of_half_pi()
_SINE = tuple((-1) ** (n // 2) / math.factorial(n) for n in range(17, 2, -2))
_COSINE = tuple((-1) ** (n // 2) / math.factorial(n) for n in range(16, 1, -2))


@inlined
def _series(c: tuple[float, ...], x: float) -> float:
    total = multiply_add(multiply_add(multiply_add(c[0], x, c[1]), x, c[2]), x, c[3])
    total = multiply_add(multiply_add(total, x, c[4]), x, c[5])
    return float(multiply_add(multiply_add(total, x, c[6]), x, c[7]))


@inlined
def sine(angle: float, quarters: int) -> float:
    """Of an angle up to `LARGEST_ANGLE`, plus whole quarter turns. With one, it is the cosine."""
    turns = np.rint(angle * (2 / math.pi))
    rest = multiply_add(-turns, _PARTS[1], multiply_add(-turns, _PARTS[0], angle))
    rest = multiply_add(-turns, _PARTS[3], multiply_add(-turns, _PARTS[2], rest))
    square = rest * rest
    odd = multiply_add(rest * square, _series(_SINE, square), rest)
    even = multiply_add(square, _series(_COSINE, square), 1.0)
    quadrant = turns + quarters - 4 * np.floor((turns + quarters) / 4)
    value: float = even if (quadrant == 1) | (quadrant == 3) else odd
    return -value if quadrant >= 2 else value
