"""The energy of overlapping grains, and the lists of contacts that it is summed over.

Two grains, or a grain and the walls, may overlap by many balls at once. Their energy is half the
square of the 4-norm of those overlaps, so that many contacts are hardly stiffer than one.
"""

import math
from typing import NamedTuple, TypeAlias

import numpy as np

from geosample._arrays import Floats, Ints
from geosample._kernel import inlined, lean_kernel, unsigned, wide
from geosample._vectors import Vector, cross, dot, minus, plus, row, set_row, times
from geosample.particles.dense.container import PLANES, Container, height_above_plane
from geosample.particles.dense.overlaps import Neighbours
from geosample.particles.grains.assembly import ELLIPSOID_CORE, Assembly, Bodies
from geosample.particles.grains.contacts import ball_offset, core_separation, list_close_balls
from geosample.particles.grains.orientations import quaternion_at, rotated
from geosample.particles.grains.walls import WallBalls

# Sums over contacts: the fourth powers of their overlaps, and then weighted by the cubes, 1, the
# distance that grows with the grains, the normal, and its moment about the first grain's centroid.
ContactSums: TypeAlias = tuple[float, float, float, Vector, Vector]
_NO_CONTACTS = 0.0, 0.0, 0.0, (0.0, 0.0, 0.0), (0.0, 0.0, 0.0)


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
            distance, normal, foot = core_separation(
                bodies, a, b, core_type, between, radii + pad, guess
            )
            if core_type == ELLIPSOID_CORE:
                set_row(contacts.normals, unsigned(k), normal)
            if distance < radii + pad:
                deepest, lever = max(deepest, radii - distance), plus(row(bodies.balls, i), foot)
                span = dot(offset, normal) + radii - distance - gap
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
