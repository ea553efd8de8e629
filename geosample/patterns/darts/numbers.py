"""The random numbers of darts that fall as a Poisson process along a line of cells."""

import math
from typing import Any

import numpy as np

from geosample._arrays import Floats, Words
from geosample._kernel import helper, inlined
from geosample.engine.streams import LANES, fill_uniform

_ROOT_HALF_BITS = np.sqrt(0.5).view(np.int64)


@helper
def refill_dart_numbers(stream: Words, u: Floats) -> None:
    """Fill the `(4, LANES)` array with a column for each dart.

    A column has three uniform numbers for the dart's position, and the exponential gap to the next.
    """
    for number in range(4):
        fill_uniform(stream, u[number])
    for lane in range(LANES):
        u[3, lane] = -series_log(1 - u[3, lane])


@inlined
def series_log(x: float) -> float:
    """The logarithm of a normal float, to rounding. Unlike the C library's, it is vectorised."""
    number: Any = np.float64(x)
    exponent = (number.view(np.int64) - _ROOT_HALF_BITS) >> 52
    bits: Any = np.int64(number.view(np.int64) - (exponent << 52))
    mantissa = bits.view(np.float64)  # from the root of 1/2 to that of 2
    s, series = (mantissa - 1) / (mantissa + 1), 0.0
    for power in range(19, 0, -2):  # the series of 2 artanh(s)
        series = series * (s * s) + 2 / power
    return float(np.int32(exponent) * math.log(2) + s * series)
