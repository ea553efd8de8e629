"""The energy of overlapping spheres: half the sum of the squares of their overlaps."""

import math
from typing import NamedTuple

import numpy as np

from geosample._arrays import Floats, Ints
from geosample._kernel import inlined, lean_kernel, unsigned
from geosample._vectors import Vector, dot, minus, plus, row, set_row, times
from geosample.particles.dense.container import PLANES, height_above_plane
from geosample.spatial.cell_list import CellList, gather_neighbours, insert_ball

_WALL_STIFFNESS = 2.0  # how much stiffer a wall is than a sphere
_IMAGES = np.indices([5] * 3).reshape(3, -1).T - 2  # each periodic image's shift, in periods


class Neighbours(NamedTuple):
    """A neighbour list: the pairs of spheres that are close enough to touch."""

    pairs: Ints  # (m, 3): two spheres, and the periodic image of the second
    shifts: Floats  # (125, 3): the offset of each periodic image
    touching: Ints  # working space, where `energy` lists the pairs that overlap

    @classmethod
    def of(
        cls, points: Floats, radii: Floats, box: Floats, periodic: tuple[bool, ...]
    ) -> "Neighbours":
        """List the pairs that overlap at these radii. It is quickest with large spheres first."""
        count, growth = len(points), 1
        usual = float(np.quantile(radii[:: count // 999 + 1], 0.8))
        while True:
            cell_list = CellList.empty(
                box, periodic, usual, 2.1 * usual, growth * (2 * count + 999)
            )
            pairs = np.empty((growth * (8 * count + 999), 3), np.int32)
            owners = np.empty(len(cell_list.entries), np.int32)
            last_partner = np.full(count, -1, np.int32)
            pair_count = _list_overlapping_pairs(
                cell_list, points, radii, np.empty((growth * 999, 5)), owners, last_partner, pairs
            )
            if pair_count >= 0:
                shifts = np.ascontiguousarray(_IMAGES * cell_list.period, dtype=float)
                return cls(pairs[:pair_count], shifts, np.empty(pair_count + 1, np.int32))
            growth *= 2


@lean_kernel
def _list_overlapping_pairs(
    cell_list: CellList,
    points: Floats,
    radii: Floats,
    near: Floats,
    owners: Ints,
    last_partner: Ints,
    pairs: Ints,
) -> int:
    """Fill `pairs`. Returns how many there are, or -1 if one of the arrays was too small.

    `near` is working space. `owners` gets the sphere of each entry in the cell list. `last_partner`
    starts at -1, and holds the last sphere that each was paired with, to find repeats.
    """
    used = count = 0
    for n in range(len(points)):
        point, first = row(points, n), count
        near_count = gather_neighbours(cell_list, point, point, radii[n], near)
        now_used = insert_ball(cell_list, used, point, radii[n])
        if now_used < 0 or near_count == len(near) or count + near_count > len(pairs):
            return -1
        for k in range(near_count):
            other, image = owners[unsigned(near[k, 4])], 0
            for axis in range(3):
                shift, half = near[k, axis] - points[other, axis], cell_list.period[axis] / 2
                periods = (
                    (shift > half) + (shift > 3 * half) - (shift < -half) - (shift < -3 * half)
                )
                image = 5 * image + 2 + (periods if half else 0)
            is_new = True
            for pair in range(first, count if last_partner[other] == n else first):
                is_new &= (pairs[pair, 1] != other) | (pairs[pair, 2] != image)
            pairs[count, 0], pairs[count, 1], pairs[count, 2] = n, other, image
            last_partner[other] = n
            count += is_new
        for entry in range(used, now_used):
            owners[entry] = n
        used = now_used
    return count


@inlined
def _pair_offset(
    points: Floats, radii: Floats, neighbours: Neighbours, pair: int
) -> tuple[Vector, float]:
    """The vector from the first sphere of a pair to the second, and the sum of their radii."""
    members = neighbours.pairs[unsigned(pair)]
    offset = minus(
        plus(row(points, members[1]), row(neighbours.shifts, members[2])), row(points, members[0])
    )
    return offset, radii[unsigned(members[0])] + radii[unsigned(members[1])]


@lean_kernel
def energy(
    points: Floats,
    radii: Floats,
    swell: float,
    neighbours: Neighbours,
    near_walls: Ints,
    planes: Floats,
    gradient: Floats,
) -> tuple[float, float, float]:
    """The energy of the spheres at `swell` times their radii. It also fills `gradient`.

    Returns the energy, its derivative by `swell`, and the least gap at the true radii. `near_walls`
    lists the spheres whose `planes` are to be tested.
    """
    total, pressure, min_gap = 0.0, 0.0, math.inf
    for n in range(len(points)):
        set_row(gradient, n, (0.0, 0.0, 0.0))
    # The pairs that overlap are listed first, since a branch on that would be unpredictable.
    count = 0
    for pair in range(len(neighbours.pairs)):
        offset, radius_sum = _pair_offset(points, radii, neighbours, pair)
        neighbours.touching[unsigned(count)] = pair
        count += dot(offset, offset) < (swell * radius_sum) ** 2
    for k in range(count):
        pair = neighbours.touching[unsigned(k)]
        offset, radius_sum = _pair_offset(points, radii, neighbours, pair)
        distance = math.sqrt(dot(offset, offset))
        overlap = swell * radius_sum - distance
        min_gap = min(min_gap, distance - radius_sum)
        total += overlap * overlap
        pressure += overlap * radius_sum
        push = times(offset, overlap / (distance + 1e-30))
        members = neighbours.pairs[unsigned(pair)]
        set_row(gradient, unsigned(members[0]), plus(row(gradient, members[0]), push))
        set_row(gradient, unsigned(members[1]), minus(row(gradient, members[1]), push))
    for k in range(len(near_walls)):
        sphere = near_walls[k]
        for slot in range(PLANES):
            gap = height_above_plane(planes[sphere, slot], row(points, sphere)) - radii[sphere]
            depth = (swell - 1) * radii[sphere] - gap
            min_gap = min(min_gap, gap)
            if depth > 0:
                total += _WALL_STIFFNESS * depth * depth
                pressure += _WALL_STIFFNESS * depth * radii[sphere]
                push = times(row(planes[sphere], slot), _WALL_STIFFNESS * depth)
                set_row(gradient, sphere, minus(row(gradient, sphere), push))
    return total / 2, pressure, min_gap


def plane_heights(planes: Floats, points: Floats) -> Floats:
    """The signed distance of each point from each of its planes."""
    return np.asarray(np.einsum("nkd,nd->nk", planes[..., :3], points) - planes[..., 3])


def strains(
    points: Floats, radii: Floats, swell: float, neighbours: Neighbours, planes: Floats
) -> Floats:
    """How far each swollen sphere must shrink to be clear, as a share of its radius."""
    first, second, images = neighbours.pairs.T
    offsets = points.take(second, axis=0) + neighbours.shifts.take(images, axis=0)
    offsets -= points.take(first, axis=0)
    distances = np.sqrt(np.einsum("ij,ij->i", offsets, offsets))
    shares = swell - distances / (radii[first] + radii[second])
    worst = np.zeros(len(points))
    if len(planes):
        worst = (swell - plane_heights(planes, points).min(axis=1) / radii).clip(0)
    np.maximum.at(worst, first, shares)
    np.maximum.at(worst, second, shares)
    return worst
