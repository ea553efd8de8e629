"""The energy of overlapping grains.

Two grains, or a grain and the walls, may overlap by many balls at once. Their energy is half the
square of the 4-norm of those overlaps, so that many contacts are hardly stiffer than one.
"""

import math
from typing import TypeAlias

from geosample._arrays import Floats
from geosample._kernel import inlined, lean_kernel, unsigned, wide
from geosample._vectors import Vector, cross, dot, minus, plus, row, set_row, times
from geosample.particles.dense.container import PLANES, height_above_plane
from geosample.particles.grains.assembly import ELLIPSOID_CORE, SEGMENT_CORE, Bodies
from geosample.particles.grains.contacts import ContactList, ball_offset, core_separation
from geosample.particles.grains.distances import second_contact
from geosample.particles.grains.orientations import quaternion_at, rotated
from geosample.particles.grains.walls import WallBalls

# Sums over contacts: the fourth powers of their overlaps, and then weighted by the cubes, 1, the
# distance that grows with the grains, the normal, and its moment about the first grain's centroid.
ContactSums: TypeAlias = tuple[float, float, float, Vector, Vector]
_NO_CONTACTS = 0.0, 0.0, 0.0, (0.0, 0.0, 0.0), (0.0, 0.0, 0.0)


@inlined
def _with_contact(
    sums: ContactSums, overlap: float, span: float, normal: Vector, lever: Vector
) -> ContactSums:
    weight = overlap * overlap * overlap
    push = times(normal, weight)
    return (
        sums[0] + weight * overlap,
        sums[1] + weight,
        sums[2] + weight * span,
        plus(sums[3], push),
        plus(sums[4], cross(lever, push)),
    )


@inlined
def _add_to_gradient(
    gradient: Floats, grain: int, force: Vector, torque: Vector, factor: float
) -> None:
    rows = gradient[unsigned(grain)]
    set_row(rows, 0, plus(row(rows, 0), times(force, factor)))
    set_row(rows, 1, plus(row(rows, 1), times(torque, factor)))


@lean_kernel
def pair_energy(
    bodies: Bodies,
    contacts: ContactList,
    gap: float,
    pads: Floats,
    gradient: Floats,
    overlaps: Floats,
) -> tuple[float, float, float]:
    """The energy of the grains, each made thicker by its pad.

    It adds to `gradient`, whose `(n, 2, 3)` rows are by a grain's place and by a turn of it. It
    raises `overlaps` to each grain's deepest without the pads. Returns the energy, and its
    derivatives by the logarithms of the pads and of the sizes.
    """
    total = by_pad = by_size = 0.0
    for pair in range(len(contacts.pairs)):
        a, b = contacts.pairs[pair, 0], contacts.pairs[pair, 1]
        offset = plus(row(bodies.points, b), row(contacts.shifts, pair))
        offset = minus(offset, row(bodies.points, a))
        core_type = max(bodies.core_types[unsigned(a)], bodies.core_types[unsigned(b)])
        pad, sums, deepest = pads[unsigned(a)] + pads[unsigned(b)], _NO_CONTACTS, -math.inf
        for k in range(contacts.starts[pair], contacts.starts[pair + 1]):
            i, j = wide(contacts.balls[unsigned(k), 0]), wide(contacts.balls[unsigned(k), 1])
            between, radii = ball_offset(bodies, i, j, offset)
            guess = row(contacts.normals, k) if core_type == ELLIPSOID_CORE else (0.0, 0.0, 0.0)
            distance, normal, on_line = core_separation(
                bodies, a, b, core_type, between, radii + pad, guess
            )
            if core_type == ELLIPSOID_CORE:
                set_row(contacts.normals, unsigned(k), normal)
            if distance >= radii + pad:
                continue
            deepest = max(deepest, radii - distance)
            for contact in range(2 if core_type == SEGMENT_CORE else 1):
                if contact:
                    distance, normal, on_line = second_contact(
                        bodies.cores[a], bodies.cores[b], between
                    )
                if distance < radii + pad:
                    span = dot(offset, normal) + radii - distance - gap
                    lever = plus(row(bodies.balls, i), on_line)
                    sums = _with_contact(sums, radii + pad - distance, span, normal, lever)
        if deepest > -math.inf:
            square = math.sqrt(sums[0]) + 1e-300
            total += square / 2
            by_pad += pad * sums[1] / square
            by_size += sums[2] / square
            overlaps[a], overlaps[b] = max(overlaps[a], deepest), max(overlaps[b], deepest)
            _add_to_gradient(gradient, a, sums[3], sums[4], 1 / square)
            torque = minus(sums[4], cross(offset, sums[3]))
            _add_to_gradient(gradient, b, sums[3], torque, -1 / square)
    return total, by_pad, by_size


@lean_kernel
def wall_energy(
    points: Floats,
    rotations: Floats,
    sizes: Floats,
    near: WallBalls,
    pads: Floats,
    gradient: Floats,
    overlaps: Floats,
) -> tuple[float, float, float]:
    """As `pair_energy`, against the planes. A wall is twice as stiff as a grain."""
    total = by_pad = by_size = 0.0
    sums = _NO_CONTACTS
    for n in range(len(near.owners)):
        grain = near.owners[n]
        lever = rotated(quaternion_at(rotations, grain), times(row(near.balls, n), sizes[grain]))
        centre, radius = plus(row(points, grain), lever), near.balls[n, 3] * sizes[grain]
        for slot in range(PLANES):
            overlap = radius - height_above_plane(near.planes[n, slot], centre)
            if overlap + pads[grain] > 0:
                overlaps[grain] = max(overlaps[grain], overlap)
                outward = times(row(near.planes[n], slot), -1.0)
                span = radius + dot(lever, outward)
                sums = _with_contact(sums, overlap + pads[grain], span, outward, lever)
        if sums[0] > 0 and (n + 1 == len(near.owners) or near.owners[n + 1] != grain):
            factor = 2 / math.sqrt(sums[0])
            total += math.sqrt(sums[0])
            by_pad += factor * pads[grain] * sums[1]
            by_size += factor * sums[2]
            _add_to_gradient(gradient, grain, sums[3], sums[4], factor)
            sums = _NO_CONTACTS
    return total, by_pad, by_size
