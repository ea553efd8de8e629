"""What a flight ends in: a landing, a bounce by Lambert's law, or an escape."""

import math
from typing import NamedTuple

import numpy as np

from geosample._arrays import Floats, Ints, Words
from geosample._kernel import inlined, lean_kernel, unsigned
from geosample._vectors import Vector, dot, plus, row, set_row, times
from geosample.engine.streams import LANES, next_uniform


class InFlight(NamedTuple):
    """Particles in flight, with a row for each. Vectors are `(n, 3)`, even in the plane."""

    origins: Floats
    directions: Floats
    weights: Floats  # the share of each that has not stuck yet
    numbers: Ints  # in the order of launching

    def first(self, count: int) -> "InFlight":
        return InFlight._make(column[:count] for column in self)


class Landings(NamedTuple):
    """Where particles landed, with a row for each. The element is -1 until one has landed."""

    points: Floats
    normals: Floats
    directions: Floats  # of arrival
    elements: Ints
    bounces: Ints

    @classmethod
    def empty(cls, count: int, dim: int) -> "Landings":
        points, normals, directions = (np.empty((count, dim)) for _ in range(3))
        return cls(points, normals, directions, np.full(count, -1), np.zeros(count, np.int64))


class Strikes(NamedTuple):
    """How each of a batch of flights ends."""

    times: Floats  # the distance flown: inf for an escape, and NaN if it flies on from a new origin
    elements: Ints
    normals: Floats
    setbacks: Floats  # how far short of the hit the next flight starts
    chances: Floats  # of sticking there


@inlined
def lambert_direction(normal: Vector, dim: int, stream: Words, lane: int) -> Vector:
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


@inlined
def weight_after_strike(
    weight: float, chance: float, least_weight: float, stream: Words, lane: int
) -> float:
    """The weight that flies on when a share of it has stuck. It is 0 if the history ends.

    One under `least_weight` plays Russian roulette, which raises it to that or ends it, and keeps
    its mean. So with a least weight of 1, a particle simply sticks with the given chance.
    """
    weight *= 1 - chance
    if 0 < weight < least_weight:
        return least_weight if next_uniform(stream, lane) * least_weight < weight else 0.0
    return weight


@lean_kernel
def apply_strikes(
    particles: InFlight,
    strikes: Strikes,
    dim: int,
    least_weight: float,
    stream: Words,
    landings: Landings,
) -> tuple[int, float]:
    """End, bounce or drop each of the particles, and record where their histories end.

    Those that fly on move to the front of `particles`, with their next rays. Returns their count,
    and the number of histories that were expected to end.
    """
    count, endings = 0, 0.0
    for n in range(len(strikes.times)):
        time, number, lane = strikes.times[n], particles.numbers[n], n % LANES
        if time == math.inf:
            endings += 1
            continue
        origin, direction = row(particles.origins, n), row(particles.directions, n)
        weight, at = particles.weights[n], unsigned(number)
        if time == time:
            normal = row(strikes.normals, n)
            normal = times(normal, -math.copysign(1, dot(normal, direction)))
            endings += strikes.chances[n]
            weight = weight_after_strike(weight, strikes.chances[n], least_weight, stream, lane)
            if not weight:
                set_row(landings.points, at, plus(origin, times(direction, time)))
                set_row(landings.normals, at, normal)
                set_row(landings.directions, at, direction)
                landings.elements[at] = strikes.elements[n]
                continue
            origin = plus(origin, times(direction, time - strikes.setbacks[n]))
            direction = lambert_direction(normal, dim, stream, lane)
            landings.bounces[at] += 1
        set_row(particles.origins, count, origin)
        set_row(particles.directions, count, direction)
        particles.weights[count], particles.numbers[count] = weight, number
        count += 1
    return count, endings
