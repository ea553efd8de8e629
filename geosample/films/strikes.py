"""What a flight ends in: a landing, a bounce by Lambert's law, or an escape."""

import math
from typing import NamedTuple

import numpy as np

from geosample._arrays import Floats, Ints, Words
from geosample._kernel import inlined, lean_kernel, unsigned
from geosample._vectors import Vector, dot, plus, row, set_row, times
from geosample.engine.streams import LANES, next_uniform


class Landings(NamedTuple):
    """Where particles landed, with a row for each. The element is -1 until one has landed."""

    points: Floats
    normals: Floats
    elements: Ints
    bounces: Ints

    @classmethod
    def empty(cls, count: int, dim: int) -> "Landings":
        points, normals = np.empty((count, dim)), np.empty((count, dim))
        return cls(points, normals, np.full(count, -1), np.zeros(count, np.int64))


class Strikes(NamedTuple):
    """How each of a batch of flights ends."""

    times: Floats  # the distance flown: inf for an escape, and NaN if it flies on from a new origin
    elements: Ints
    normals: Floats
    setbacks: Floats  # how far short of the hit the next flight starts
    chances: Floats  # of sticking there


@inlined
def _lambert_direction(normal: Vector, dim: int, stream: Words, lane: int) -> Vector:
    """Draw a unit direction about the normal, by Lambert's cosine law."""
    if dim == 2:
        sine = 2 * next_uniform(stream, lane) - 1
        return plus(
            times(normal, math.sqrt(1 - sine * sine)), times((-normal[1], normal[0], 0.0), sine)
        )
    # Aim at a uniform point of the unit sphere that rests on the surface, by Marsaglia's method.
    while True:
        x, y = 2 * next_uniform(stream, lane) - 1, 2 * next_uniform(stream, lane) - 1
        if x * x + y * y < 1:
            across = 2 * math.sqrt(1 - x * x - y * y)
            direction = plus(normal, (x * across, y * across, 1 - 2 * (x * x + y * y)))
            if dot(direction, normal) > 1e-14:
                return times(direction, 1 / math.sqrt(dot(direction, direction)))


@lean_kernel
def apply_strikes(
    origins: Floats,
    directions: Floats,
    flying: Ints,
    strikes: Strikes,
    dim: int,
    stream: Words,
    landings: Landings,
) -> tuple[int, float]:
    """Land, bounce or drop each particle that is `flying`, and record the landings.

    Those that fly on move to the front of `origins`, `directions` and `flying`, with their next
    rays. Returns their count, and the sum of the chances of sticking over all the strikes.
    """
    count, chance_sum = 0, 0.0
    for n in range(len(flying)):
        time, particle, lane = strikes.times[n], unsigned(flying[n]), n % LANES
        if time == math.inf:
            continue
        origin, direction = row(origins, n), row(directions, n)
        if time == time:
            normal = row(strikes.normals, n)
            normal = times(normal, -math.copysign(1, dot(normal, direction)))
            chance_sum += strikes.chances[n]
            if next_uniform(stream, lane) < strikes.chances[n]:
                set_row(landings.points, particle, plus(origin, times(direction, time)))
                set_row(landings.normals, particle, normal)
                landings.elements[particle] = strikes.elements[n]
                continue
            origin = plus(origin, times(direction, time - strikes.setbacks[n]))
            direction = _lambert_direction(normal, dim, stream, lane)
            landings.bounces[particle] += 1
        set_row(origins, count, origin)
        set_row(directions, count, direction)
        flying[count] = flying[n]
        count += 1
    return count, chance_sum
