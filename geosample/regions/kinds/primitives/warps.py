"""Maps from uniform numbers in [0, 1) to uniform points on circles and in balls."""

import math
from functools import partial

import numpy as np

from geosample._arrays import Floats
from geosample.formula.graph import call, variables
from geosample.formula.program import Program
from geosample.regions.kinds.primitives.base import length
from geosample.regions.protocol import ClosedForm

# On the formula tape, whose sines are several times faster than NumPy's.
_U, _V, _W = variables(3)
_AROUND = [call(wave, _U * math.tau) for wave in ("cos", "sin")]
_POLAR = Program(*(wave * _V for wave in _AROUND))
_RADIUS = call("exp", call("log", _W) / 3)  # in half the time of cbrt
_ACROSS = 2 * _RADIUS * call("sqrt", _V * (1 - _V))  # on a sphere the height is uniform
_SPHERICAL = Program(*(wave * _ACROSS for wave in _AROUND), _RADIUS * (2 * _V - 1))


def on_circles(u: Floats, radii: Floats) -> Floats:
    """`(2, n)` points, each at the share `u` of a turn and at its own radius."""
    return _POLAR.values(np.array([u, radii]))


def in_disk(u: Floats) -> Floats:
    """Within 1 of the origin, from `(2, n)` numbers."""
    return on_circles(u[0], np.sqrt(u[1]))


def unit_ball(dim: int) -> ClosedForm:
    # It has 2 pi / d times the volume of the ball in two dimensions fewer.
    factors = [math.tau / k if k > 1 else 2.0 for k in range(dim, 0, -2)]
    return ClosedForm(factors, dim if dim <= 3 else dim + dim % 2 + 1, partial(_in_ball, dim))


def _in_ball(dim: int, u: Floats) -> Floats:
    if dim <= 2:
        return in_disk(u) if dim == 2 else 2 * u - 1
    if dim == 3:
        return _SPHERICAL.values(u)
    radii = u[-1] ** (1 / dim)
    # Normal variables, by Box and Muller's pairs, point evenly in all directions.
    turns, sizes = u[:-1].reshape(2, -1)
    normal = on_circles(turns, np.sqrt(-np.log(1 - sizes))).reshape(len(u) - 1, -1)[:dim]
    normal *= radii / length(normal)
    return normal
