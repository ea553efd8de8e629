"""A branch-free sine, so that loops of it are vectorised. It is good to 2 units in the last place.

An angle is reduced by quarter turns (Cody and Waite, 1980), then put in a Taylor series.
"""

import math
from fractions import Fraction

import numpy as np

from geosample._kernel import inlined, multiply_add

LARGEST_ANGLE = 2.0**27  # up to it, the number of quarter turns times a 26-bit part is exact
_HALF_PI = Fraction("3.14159265358979323846264338327950288419716939937510") / 2


def _parts_of_half_pi() -> tuple[float, ...]:
    """Split pi / 2 into a sum of four floats: three of 26 bits each, and the remainder."""
    ends = [Fraction(math.floor(_HALF_PI * 2**bits), 2**bits) for bits in (25, 51, 77)]
    return tuple(float(b - a) for a, b in zip([Fraction(0), *ends], [*ends, _HALF_PI], strict=True))


_PARTS = _parts_of_half_pi()
_SINE = tuple((-1) ** (n // 2) / math.factorial(n) for n in range(17, 2, -2))
_COSINE = tuple((-1) ** (n // 2) / math.factorial(n) for n in range(16, 1, -2))


@inlined
def _horner(c: tuple[float, ...], x: float) -> float:
    """Evaluate a polynomial by Horner's rule. `c` has 8 coefficients, the highest power first."""
    total = multiply_add(multiply_add(multiply_add(c[0], x, c[1]), x, c[2]), x, c[3])
    total = multiply_add(multiply_add(total, x, c[4]), x, c[5])
    return float(multiply_add(multiply_add(total, x, c[6]), x, c[7]))


@inlined
def sine(angle: float, quarters: int) -> float:
    """The sine of `angle` plus `quarters` quarter turns, so that `quarters=1` gives the cosine.

    The magnitude of `angle` must be at most `LARGEST_ANGLE`.
    """
    turns = np.rint(angle * (2 / math.pi))
    reduced = multiply_add(-turns, _PARTS[1], multiply_add(-turns, _PARTS[0], angle))
    reduced = multiply_add(-turns, _PARTS[3], multiply_add(-turns, _PARTS[2], reduced))
    square = reduced * reduced
    odd = multiply_add(reduced * square, _horner(_SINE, square), reduced)
    even = multiply_add(square, _horner(_COSINE, square), 1.0)
    quadrant = turns + quarters - 4 * np.floor((turns + quarters) / 4)
    value: float = even if (quadrant == 1) | (quadrant == 3) else odd
    return -value if quadrant >= 2 else value
