"""Which grains are close, by which of their balls, and how far apart those are."""

import math
from typing import NamedTuple

import numpy as np

from geosample._arrays import Floats, Ints
from geosample._kernel import helper, inlined, lean_kernel, unsigned
from geosample._vectors import Vector, dot, minus, plus, row, times
from geosample.particles.dense.container import Container
from geosample.particles.dense.overlaps import Neighbours
from geosample.particles.grains.assembly import ELLIPSOID_CORE, NO_CORE, Assembly, Bodies
from geosample.particles.grains.distances import (
    Separation,
    between_ellipsoids,
    between_segments,
    direction_of,
    ellipsoid_support,
    first_normal,
)
from geosample.particles.grains.shapes.shape import SEGMENT

_TOLERANCE = 1e-5  # of an overlap


class ContactList(NamedTuple):
    """The pairs of grains that are close, and for each, its pairs of balls that are."""

    pairs: Ints  # (p, 2)
    shifts: Floats  # (p, 3): to the periodic image of the second grain
    starts: Ints  # (p + 1,): where each pair's rows of `balls` start
    balls: Ints  # (m, 2)
    normals: Floats  # (m, 3), if there are ellipsoids: the last normal of each contact

    @classmethod
    def of(cls, container: Container, grains: Assembly, margins: Floats) -> "ContactList":
        """List all that are less than the sum of their grains' margins apart."""
        pairs, shifts = _close_grains(container, grains, margins)
        bodies, starts = grains.bodies, np.zeros(len(pairs) + 1, np.int64)
        facing = np.empty(np.diff(bodies.starts).max(), np.int64)
        balls, done = np.empty((len(pairs) + len(bodies.balls), 2), np.int32), 0
        lists = bodies, pairs, shifts, margins, facing, starts
        while (done := _list_contacts(*lists, balls, done)) < len(pairs):
            balls = np.vstack([balls, balls])
        kept = np.flatnonzero(np.diff(starts))
        has_normals = (bodies.core_types == ELLIPSOID_CORE).any()
        normals = np.zeros((starts[-1] if has_normals else 0, 3))
        pairs, shifts = pairs.take(kept, axis=0), shifts.take(kept, axis=0)
        return cls(pairs, shifts, np.append(starts[kept], starts[-1]), balls, normals)


def _close_grains(container: Container, grains: Assembly, margins: Floats) -> tuple[Ints, Floats]:
    """The pairs of grains whose bounding balls are close, and the shift of the second of each."""
    owners, balls = grains.all_bounding_balls()
    centres, radii = grains.placed(owners, balls)
    wrapping = container.shifts_into_box(centres)
    radii += margins[owners] + grains.gap / 2
    found = Neighbours.of(centres + wrapping, radii, container.box, container.domain.periodic)
    first, second, images = found.pairs.T
    a, b = owners[first], owners[second]
    shifts = found.shifts.take(images, axis=0)
    shifts += wrapping.take(second, axis=0) - wrapping.take(first, axis=0)
    kept = np.flatnonzero((a != b) & ~(grains.is_fixed[a] & grains.is_fixed[b]))
    if len(owners) > len(grains):  # two grains may then be close by several of their balls
        a, b, shifts = a[kept], b[kept], shifts.take(kept, axis=0)
        periods = np.rint(shifts / container.period.clip(1e-300)).astype(np.int64) % 16
        keys = (a * len(grains) + b) * 16**3 + periods @ [256, 16, 1]
        kept = np.unique(keys, return_index=True)[1]
    return np.column_stack([a[kept], b[kept]]), shifts.take(kept, axis=0)


@lean_kernel
def _list_contacts(
    bodies: Bodies,
    pairs: Ints,
    shifts: Floats,
    margins: Floats,
    facing: Ints,
    starts: Ints,
    balls: Ints,
    first: int,
) -> int:
    """Fill `starts` and `balls` from the pair `first` on. Returns the first that had no room."""
    for pair in range(first, len(pairs)):
        a, b, room = pairs[pair, 0], pairs[pair, 1], balls[starts[pair] :]
        offset = minus(plus(row(bodies.points, b), row(shifts, pair)), row(bodies.points, a))
        count = list_close_balls(bodies, a, b, offset, margins[a] + margins[b], facing, room)
        if count == len(room):
            return pair
        starts[pair + 1] = starts[pair] + count
    return len(pairs)


@inlined
def ball_offset(bodies: Bodies, i: int, j: int, offset: Vector) -> tuple[Vector, float]:
    """From ball i to ball j, whose grains are `offset` apart, and the sum of their radii."""
    balls = bodies.balls
    between = plus(offset, minus(row(balls, j), row(balls, i)))
    return between, balls[unsigned(i), 3] + balls[unsigned(j), 3]


@inlined
def core_separation(
    bodies: Bodies, a: int, b: int, core_type: int, offset: Vector, limit: float, guess: Vector
) -> Separation:
    """As in `distances`, for the greater `core_type` of two grains. It is exact below `limit`.

    `guess` is the last normal between ellipsoids, or 0.
    """
    if core_type == NO_CORE:
        if dot(offset, offset) >= limit * limit:
            return limit, guess, guess
        return math.sqrt(dot(offset, offset)), direction_of(offset), (0.0, 0.0, 0.0)
    one, other = bodies.cores[unsigned(a)], bodies.cores[unsigned(b)]
    if core_type != ELLIPSOID_CORE:
        return between_segments(row(one, SEGMENT), row(other, SEGMENT), offset)
    start = guess if dot(guess, offset) > 0 else first_normal(one, other, offset)
    return between_ellipsoids(one, other, offset, start, limit, _TOLERANCE)


@inlined
def _balls_reach(bodies: Bodies, grain: int, direction: Vector) -> float:
    reach = -math.inf
    for ball in range(bodies.starts[grain], bodies.starts[grain + 1]):
        reach = max(reach, _ball_reach(bodies, ball, direction))
    return reach


@inlined
def _ball_reach(bodies: Bodies, ball: int, direction: Vector) -> float:
    return float(dot(row(bodies.balls, ball), direction) + bodies.balls[unsigned(ball), 3])


@inlined
def _core_reach(core: Floats, direction: Vector) -> float:
    return ellipsoid_support(core, direction)[0] + abs(dot(row(core, SEGMENT), direction))


@helper
def list_close_balls(
    bodies: Bodies, a: int, b: int, offset: Vector, margin: float, facing: Ints, found: Ints
) -> int:
    """Fill the rows of `found` with a ball of each grain, for those less than `margin` apart.

    Returns how many it found, and stops when `found` is full. `facing` is working space, as long
    as a grain has balls.
    """
    forward = direction_of(offset)
    backward, starts = times(forward, -1.0), bodies.starts
    # Two balls can be close only if, between them, they reach across this distance.
    span = dot(offset, forward) - margin
    core_type = max(bodies.core_types[a], bodies.core_types[b])
    if core_type != NO_CORE:
        span -= _core_reach(bodies.cores[a], forward) + _core_reach(bodies.cores[b], forward)
    needed, facing_count, other_reach = span - _balls_reach(bodies, a, forward), 0, -math.inf
    for j in range(starts[b], starts[b + 1]):
        reach = _ball_reach(bodies, j, backward)
        facing[unsigned(facing_count)] = j
        facing_count += reach > needed
        other_reach = max(other_reach, reach)
    count = 0
    for i in range(starts[a], starts[a + 1] if facing_count else 0):
        for k in range(facing_count if _ball_reach(bodies, i, forward) + other_reach > span else 0):
            between, radii = ball_offset(bodies, i, facing[k], offset)
            limit, no_guess = radii + margin, (0.0, 0.0, 0.0)
            if core_separation(bodies, a, b, core_type, between, limit, no_guess)[0] < limit:
                found[count, 0], found[count, 1] = i, facing[k]
                count += 1
                if count == len(found):
                    return count
    return count
