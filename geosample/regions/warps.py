"""Maps from uniform numbers in [0, 1) to uniform points on circles and in balls."""

import math

import numpy as np

from geosample._arrays import Floats, lengths
from geosample.formula.graph import call, variables
from geosample.formula.machine.program import Program

# These maps are formula programs, whose sines are several times faster than NumPy's.
_U, _V, _W = variables(3)
_COS_SIN = [call(wave, _U * math.tau) for wave in ("cos", "sin")]
_POLAR = Program(*(wave * _V for wave in _COS_SIN))
_RADIUS = call("exp", call("log", _W) / 3)  # in half the time of cbrt
_AXIS_DISTANCE = 2 * _RADIUS * call("sqrt", _V * (1 - _V))  # on a sphere the height is uniform
_SPHERICAL = Program(*(wave * _AXIS_DISTANCE for wave in _COS_SIN), _RADIUS * (2 * _V - 1))


def on_circles(u: Floats, radii: Floats) -> Floats:
    """`(2, n)` points at angles of `u` turns, and at distances `radii` from the origin."""
    return _POLAR.values(np.array([u, radii]))


def in_disk(u: Floats) -> Floats:
    """Map `(2, n)` uniform numbers to uniform points in the unit disk."""
    return on_circles(u[0], np.sqrt(u[1]))


def in_unit_ball(dim: int, u: Floats) -> Floats:
    """Map rows of uniform numbers to `(dim, n)` uniform points in the unit ball.

    Up to three dimensions it takes `dim` rows. Beyond, it takes one more than `on_unit_sphere`.
    """
    if dim <= 2:
        return in_disk(u) if dim == 2 else 2 * u - 1
    if dim == 3:
        return _SPHERICAL.values(u)
    return on_unit_sphere(dim, u, u[-1] ** (1 / dim))


def on_unit_sphere(dim: int, u: Floats, radii: Floats | float = 1.0) -> Floats:
    """Map rows of uniform numbers to `(dim, n)` uniform directions, scaled to length `radii`.

    It takes `dim` rows, rounded up to an even count.
    """
    # A vector of normal variables has a uniform direction. They come from the Box-Muller method.
    turns, sizes = u[: dim + dim % 2].reshape(2, -1)
    normal = on_circles(turns, np.sqrt(-np.log(1 - sizes))).reshape(dim + dim % 2, -1)[:dim]
    normal *= radii / lengths(normal)
    return normal
