"""Checks on a radius, before any work is done with it."""

import math
import numbers
from typing import Any

import numpy as np

from geosample._arrays import Floats
from geosample._checks import check_memory, positive
from geosample.errors import ArgumentError
from geosample.patterns.darts.throw import WORKING_NUMBERS
from geosample.patterns.domains import Domain

# The volume of a ball of radius 1, in 1, 2 and 3 dimensions.
UNIT_BALL = {1: 2.0, 2: math.pi, 3: 4 / 3 * math.pi}
# The share of space that random sequential addition covers at saturation.
_SATURATION = {1: 0.7476, 2: 0.5471, 3: 0.3841}


def as_number(radius: Any) -> float | None:
    """The radius as a positive float if it is a single number, and otherwise None."""
    if isinstance(radius, numbers.Real) or (isinstance(radius, np.ndarray) and not radius.ndim):
        return positive(radius, "radius", ArgumentError)
    return None


def saturation_count(domain: Domain, spacing: float) -> float:
    """About how many points random sequential addition fits at that spacing, ignoring walls."""
    dim = domain.intrinsic_dim
    with np.errstate(over="ignore"):
        width_in_radii = np.float64(domain.size ** (1 / dim)) / (spacing / 2)
        return float(_SATURATION[dim] / UNIT_BALL[dim] * width_in_radii**dim)


def check_radius(domain: Domain, radius: float, spacing: float, max_count: float) -> float:
    """Check the radius against memory, rounding and the periodic box, and raise if it fails.

    `spacing` is the least distance between centres. Returns about how many points the job will
    give, which is at most `max_count`.
    """
    expected = max(min(saturation_count(domain, spacing), max_count), 1)
    advice = "Raise the radius, or ask for fewer with n."
    check_memory(
        expected, WORKING_NUMBERS[domain.intrinsic_dim], advice, f"points at radius {radius:g}"
    )
    if max_count == math.inf:
        check_rounding(domain.box, radius, spacing)
    if spacing > domain.least_period:
        raise too_large_error(radius, "a point would be too near its own periodic image")
    return expected


def check_rounding(box: Floats, radius: float, spacing: float) -> None:
    """Raise if `spacing` is too small for the precision of the coordinates in the box."""
    if spacing < 1e4 * np.spacing(np.abs(box).max()):
        raise ArgumentError(
            f"A radius of {radius:g} is lost in the rounding of coordinates as large as "
            f"{np.abs(box).max():g}. Move the shape nearer to the origin."
        )


def too_large_error(
    radius: float, why: str = "not one fits with any room to spare"
) -> ArgumentError:
    return ArgumentError(f"A radius of {radius:g} is too large for the region: {why}.")
