"""Ray casting against many triangles or spheres, by a wide BVH."""

import math
from functools import reduce
from typing import Any, NamedTuple

import numpy as np

from geosample._arrays import Floats, Ints, as_xyz
from geosample._kernel import (
    ONE,
    TWO,
    WIDTH,
    ZERO,
    inlined,
    intersect_children,
    lean_kernel,
    lowest_bit,
    prefetch,
    unsigned,
)
from geosample._vectors import Vector, dot, minus, plus, row, times
from geosample.spatial.bvh.aabb import AabbTree
from geosample.spatial.bvh.nodes import MAX_DEPTH
from geosample.spatial.bvh.wide import WideBvh, ray_slab

_RADIUS_PADDING = 1 + 1e-15  # so that rounding never lets a ray miss a sphere's box


class RayHits(NamedTuple):
    """For each ray: an element that it hits or -1, the parameter t there, and its count of hits."""

    elements: Ints
    times: Floats
    counts: Ints


class RayTree(NamedTuple):
    """A `RayBvh` as kernels take it. `corners` are in the order of the leaves."""

    bvh: WideBvh
    order: Ints
    corners: Floats
    are_spheres: bool


class RayStacks(NamedTuple):
    """The work space of one thread's traversals."""

    nodes: Ints
    times: Any  # at which the ray enters each of those nodes
    entry_times: Any  # of the children of one node

    @classmethod
    def empty(cls) -> "RayStacks":
        size = WIDTH * MAX_DEPTH
        return cls(
            np.empty(size, np.int64), np.empty(size, np.float32), np.empty(WIDTH, np.float32)
        )


class RayBvh:
    """A BVH over triangles or spheres, which are given as `(m, 3, 3)` corners.

    A sphere's first row is its centre, and its second holds its radius three times.
    """

    def __init__(self, corners: Floats, are_spheres: bool) -> None:
        if are_spheres:
            lower = corners[:, 0] - corners[:, 1] * _RADIUS_PADDING
            upper = corners[:, 0] + corners[:, 1] * _RADIUS_PADDING
        else:
            lower, upper = (
                reduce(extreme, corners.swapaxes(0, 1)) for extreme in (np.minimum, np.maximum)
            )
        boxes = AabbTree.of(lower.T, upper.T, leaf_size=2)
        order = boxes.nodes.order
        self.tree = RayTree(WideBvh.of(boxes), order, corners[order], are_spheres)

    @classmethod
    def of_facets(cls, corners: Floats) -> "RayBvh":
        """Over `(m, d, d)` triangles or, in the plane, edges."""
        if corners.shape[2] == 2:  # an edge is the foot of an upright triangle
            lengths = np.hypot(*(corners[:, 1] - corners[:, 0]).T)
            corners = np.pad(corners[:, [0, 1, 0]], [(0, 0), (0, 0), (0, 1)])
            corners[:, 2, 2] = lengths
        return cls(corners, are_spheres=False)

    def crossings(
        self, origins: Floats, directions: Floats, t_max: Floats, *, first: bool
    ) -> RayHits:
        """Intersect the rays `origin + t * direction`, for `0 < t <= t_max`. Vectors are `(d, n)`.

        With `first`, the result is each ray's closest hit, and the counts mean nothing. Otherwise
        it is the hit on the element of lowest index, and every element that is hit is counted.
        """
        count = origins.shape[1]
        crossings = RayHits(
            np.empty(count, np.int64), np.array(t_max, float), np.empty(count, np.int64)
        )
        rays = as_xyz(origins.T, copy=False), as_xyz(directions.T, copy=False)
        _traverse_rays(self.tree, RayStacks.empty(), *rays, first, crossings)
        return crossings


@inlined
def _intersect_triangle(
    corners: Floats, origin: Floats, axes: tuple[int, int, int], shear: Vector
) -> float:
    """The parameter t at which a ray's line meets a triangle, or NaN if it misses.

    This is the watertight test of Woop, Benthin and Wald (2013): two triangles always agree on
    which side of their shared edge a ray passes.
    """
    a = _to_ray_space(corners[0], origin, axes, shear)
    b = _to_ray_space(corners[1], origin, axes, shear)
    c = _to_ray_space(corners[2], origin, axes, shear)
    u, v, w = c[0] * b[1] - c[1] * b[0], a[0] * c[1] - a[1] * c[0], b[0] * a[1] - b[1] * a[0]
    if (min(u, v, w) < 0) & (max(u, v, w) > 0):
        return math.nan
    return (u * a[2] + v * b[2] + w * c[2]) / (u + v + w)


@inlined
def _to_ray_space(
    corner: Floats, origin: Floats, axes: tuple[int, int, int], shear: Vector
) -> Vector:
    """A corner in the frame where the ray starts at 0 and has the direction (0, 0, 1)."""
    i, j, k = unsigned(axes[0]), unsigned(axes[1]), unsigned(axes[2])
    along = corner[k] - origin[k]
    return (
        corner[i] - origin[i] - shear[0] * along,
        corner[j] - origin[j] - shear[1] * along,
        shear[2] * along,
    )


@inlined
def _intersect_sphere(corners: Floats, origin: Vector, direction: Vector) -> float:
    """The parameter t at which a ray enters a sphere, or else leaves it if the entry is behind.

    It is NaN if the ray's line misses.
    """
    offset = minus(origin, row(corners, ZERO))
    squared_length = dot(direction, direction)
    t_closest = -dot(offset, direction) / squared_length
    closest = plus(offset, times(direction, t_closest))
    half_chord = math.sqrt((corners[1, 0] ** 2 - dot(closest, closest)) / squared_length)
    return t_closest - half_chord if t_closest > half_chord else t_closest + half_chord


@inlined
def _prefetch_child(sides: Any, corners: Floats, child: int) -> None:
    """Prefetch a child both as a node and as a leaf, since a branch would cost more."""
    for line in range(3):
        prefetch(sides, (6 * max(child, 0) + 2 * line) * WIDTH)
    for line in range(2):
        prefetch(corners, 9 * max(~child >> 2, 0) + 8 * line)


@inlined
def cast_ray(
    tree: RayTree,
    stacks: RayStacks,
    origin_row: Floats,
    direction_row: Floats,
    t_max: float,
    first: bool,
) -> tuple[int, float, int]:
    """One ray's element, time and count, as in `RayBvh.crossings`. Its vectors are `(3,)` rows."""
    bvh, order, corners, are_spheres = tree
    stack, stack_times, entry_times = stacks
    origin = origin_row[0], origin_row[1], origin_row[2]
    direction = direction_row[0], direction_row[1], direction_row[2]
    # For the box tests, the ray is given a unit direction and an origin near the BVH, so that
    # float32 is precise enough.
    speed = math.sqrt(dot(direction, direction))
    unit = times(direction, 1 / speed)
    local_origin = times(minus(origin, (bvh.origin[0], bvh.origin[1], bvh.origin[2])), bvh.scale)
    skipped = max(-dot(local_origin, unit) - 1, 0.0)
    speed = speed * bvh.scale
    local_origin = plus(local_origin, times(unit, skipped))
    x = ray_slab(local_origin[0], unit[0], ZERO)
    y = ray_slab(local_origin[1], unit[1], ONE)
    z = ray_slab(local_origin[2], unit[2], TWO)
    # For the triangle tests, the ray is sheared onto its dominant axis.
    k = (
        ZERO
        if abs(direction[0]) > max(abs(direction[1]), abs(direction[2]))
        else ONE
        if abs(direction[1]) > abs(direction[2])
        else TWO
    )
    axes = (k + 1) % 3, (k + 2) % 3, k
    inverse = 1 / direction_row[k]
    shear = direction_row[axes[0]] * inverse, direction_row[axes[1]] * inverse, inverse
    best, time, count = -1, math.inf, 0
    stack[0], stack_times[0] = 0, 0
    stack_size = 1
    local_t_max = np.float32(min(t_max * speed - skipped + 1e-6, 9.0))
    while stack_size:
        stack_size -= 1
        node = stack[unsigned(stack_size)]
        if stack_times[unsigned(stack_size)] > local_t_max:
            continue
        if node < 0:
            for item in range(~node >> 2, (~node >> 2) + (~node & 3)):
                if are_spheres:
                    t = _intersect_sphere(corners[unsigned(item)], origin, direction)
                else:
                    t = _intersect_triangle(corners[unsigned(item)], origin_row, axes, shear)
                if 0 < t <= t_max:
                    count += 1
                    if best < 0 or order[item] < best or (first and t < t_max):
                        best, time = order[item], t
                        t_max = t if first else t_max
                        local_t_max = np.float32(min(t_max * speed - skipped + 1e-6, 9.0))
            continue
        prefetch(bvh.children, node * WIDTH)
        hit_mask = intersect_children(
            bvh.sides[unsigned(node)], (x, y, z), local_t_max, entry_times
        )
        nearest, nearest_time = stack_size, np.float32(np.inf)
        while hit_mask:
            lane = lowest_bit(hit_mask)
            hit_mask = hit_mask & hit_mask - 1
            top = unsigned(stack_size)
            stack[top], stack_times[top] = bvh.children[unsigned(node), lane], entry_times[lane]
            _prefetch_child(bvh.sides, corners, stack[top])
            nearest = stack_size if entry_times[lane] < nearest_time else nearest
            nearest_time = min(entry_times[lane], nearest_time)
            stack_size += 1
        # Move the nearest child to the top of the stack. If no child was hit, the top is
        # swapped with itself.
        a, b = unsigned(max(min(nearest, stack_size - 1), 0)), unsigned(max(stack_size - 1, 0))
        stack[a], stack[b] = stack[b], stack[a]
        stack_times[a], stack_times[b] = stack_times[b], stack_times[a]
    return best, time, count


@lean_kernel
def _traverse_rays(
    tree: RayTree,
    stacks: RayStacks,
    origins: Floats,
    directions: Floats,
    first: bool,
    crossings: RayHits,
) -> None:
    """Fill in `crossings` for rays with `(n, 3)` origins and directions.

    On entry, `crossings.times` holds each ray's greatest t.
    """
    for n in range(len(origins)):
        found = cast_ray(tree, stacks, origins[n], directions[n], crossings.times[n], first)
        crossings.elements[n], crossings.times[n], crossings.counts[n] = found
