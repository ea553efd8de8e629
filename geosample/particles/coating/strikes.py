"""What a flight ends in: a landing, a bounce by Lambert's law, or an escape."""

import math
from typing import NamedTuple

import numpy as np

from geosample._arrays import Floats, Ints, Words
from geosample._kernel import inlined, lean_kernel, unsigned
from geosample._vectors import Vector, dot, plus, row, set_row, times
from geosample.engine.streams import LANES, next_uniform


class Landings(NamedTuple):
    """With a row for each particle. The element of one that has not landed is -1."""

    points: Floats
    normals: Floats
    elements: Ints
    bounces: Ints

    @classmethod
    def empty(cls, count: int, dim: int) -> "Landings":
        points, normals = np.empty((count, dim)), np.empty((count, dim))
        return cls(points, normals, np.full(count, -1), np.zeros(count, np.int64))


class Strikes(NamedTuple):
    """For each flight. Its time is inf if it escapes, and NaN if it flies on from its start."""

    times: Floats
    elements: Ints
    normals: Floats
    backs: Floats
    chances: Floats


@inlined
def _lambert(normal: Vector, dim: int, stream: Words, lane: int) -> Vector:
    if dim == 2:
        sine = 2 * next_uniform(stream, lane) - 1
        return plus(
            times(normal, math.sqrt(1 - sine * sine)), times((-normal[1], normal[0], 0.0), sine)
        )
    while True:  # toward a uniform point of the sphere that stands on the surface (Marsaglia's)
        x, y = 2 * next_uniform(stream, lane) - 1, 2 * next_uniform(stream, lane) - 1
        if x * x + y * y < 1:
            across = 2 * math.sqrt(1 - x * x - y * y)
            way = plus(normal, (x * across, y * across, 1 - 2 * (x * x + y * y)))
            if dot(way, normal) > 1e-14:
                return times(way, 1 / math.sqrt(dot(way, way)))


@lean_kernel
def settle(
    starts: Floats,
    ways: Floats,
    flying: Ints,
    strikes: Strikes,
    dim: int,
    stream: Words,
    ends: Landings,
) -> tuple[int, float]:
    """Those that fly on move to the front. Returns their count, and the sum of the chances."""
    count, hazard = 0, 0.0
    for n in range(len(flying)):
        time, own, lane = strikes.times[n], unsigned(flying[n]), n % LANES
        if time == math.inf:
            continue
        start, way = row(starts, n), row(ways, n)
        if time == time:
            normal = row(strikes.normals, n)
            normal, hazard = (
                times(normal, -math.copysign(1, dot(normal, way))),
                hazard + strikes.chances[n],
            )
            if next_uniform(stream, lane) < strikes.chances[n]:
                set_row(ends.points, own, plus(start, times(way, time)))
                set_row(ends.normals, own, normal)
                ends.elements[own] = strikes.elements[n]
                continue
            start = plus(start, times(way, time - strikes.backs[n]))
            way = _lambert(normal, dim, stream, lane)
            ends.bounces[own] += 1
        set_row(starts, count, start)
        set_row(ways, count, way)
        flying[count], count = flying[n], count + 1
    return count, hazard
