"""Where rays cross many triangles or spheres."""

import math
from typing import NamedTuple

import numpy as np

from geosample._arrays import Floats, Ints
from geosample._kernel import ONE, TWO, ZERO, inlined, lean_kernel, unsigned
from geosample._vectors import Vector, dot, minus, plus, row, times
from geosample.regions.trees.boxes import BoxTree
from geosample.regions.trees.nodes import DEEPEST, NEXT, START, STOP, in_space

_WIDER = 1 + 1e-15  # so that rounding never lets a ray slip past a box


class Crossings(NamedTuple):
    """For each ray, an element that it crosses or -1, where it does, and how many it crosses."""

    elements: Ints
    times: Floats
    counts: Ints


class RayTree:
    """Over `(m, 3, 3)` corners. For a sphere, those are its centre and then its radius thrice."""

    def __init__(self, corners: Floats, are_spheres: bool) -> None:
        if are_spheres:
            lower, upper = (
                corners[:, 0] - corners[:, 1] * _WIDER,
                corners[:, 0] + corners[:, 1] * _WIDER,
            )
        else:
            lower, upper = corners.min(axis=1), corners.max(axis=1)
        self._boxes, self._are_spheres = BoxTree(lower.T, upper.T), are_spheres
        self._corners = corners[self._boxes.nodes.order]

    def crossings(self, starts: Floats, ways: Floats, ends: Floats, *, first: bool) -> Crossings:
        """Of `start + t * way` for t above 0 and up to `ends`.

        With `first`, the first crossing, and no count. Otherwise that of the lowest element.
        """
        count, nodes = starts.shape[1], self._boxes.nodes
        found = Crossings(
            np.empty(count, np.int64), np.array(ends, float), np.empty(count, np.int64)
        )
        tree = nodes.spans, nodes.order, self._boxes.bounds, self._corners, self._are_spheres
        _cast(*tree, in_space(starts), in_space(ways), first, np.empty((DEEPEST, 2)), found)
        return found


@inlined
def _entry(box: Floats, start: Vector, inverse: Vector, end: float) -> float:
    """When the ray enters the box, or inf."""
    near, far = 0.0, end
    for axis in range(3):
        a, b = (
            (box[axis] - start[axis]) * inverse[axis],
            (box[3 + axis] - start[axis]) * inverse[axis],
        )
        a, b = (b, a) if inverse[axis] < 0 else (a, b)
        near, far = a if a > near else near, b if b < far else far  # which passes over NaN
    return near if near <= far * _WIDER else math.inf


@inlined
def _at_triangle(
    corners: Floats, start: Floats, axes: tuple[int, int, int], shear: Vector
) -> float:
    """Two triangles agree on which side of their edge a ray is (Woop, Benthin and Wald, 2013)."""
    a, b = _sheared(corners[0], start, axes, shear), _sheared(corners[1], start, axes, shear)
    c = _sheared(corners[2], start, axes, shear)
    u, v, w = c[0] * b[1] - c[1] * b[0], a[0] * c[1] - a[1] * c[0], b[0] * a[1] - b[1] * a[0]
    if min(u, v, w) < 0 < max(u, v, w):
        return math.nan
    return (u * a[2] + v * b[2] + w * c[2]) / (u + v + w)


@inlined
def _sheared(corner: Floats, start: Floats, axes: tuple[int, int, int], shear: Vector) -> Vector:
    i, j, k = unsigned(axes[0]), unsigned(axes[1]), unsigned(axes[2])
    along = corner[k] - start[k]
    return (
        corner[i] - start[i] - shear[0] * along,
        corner[j] - start[j] - shear[1] * along,
        shear[2] * along,
    )


@inlined
def _at_sphere(corners: Floats, start: Vector, way: Vector) -> float:
    offset, speed = minus(start, row(corners, ZERO)), dot(way, way)
    middle = -dot(offset, way) / speed
    nearest = plus(offset, times(way, middle))
    half = math.sqrt((corners[1, 0] ** 2 - dot(nearest, nearest)) / speed)
    return middle - half if middle > half else middle + half


@lean_kernel
def _cast(
    spans: Ints,
    order: Ints,
    bounds: Floats,
    corners: Floats,
    are_spheres: bool,
    starts: Floats,
    ways: Floats,
    first: bool,
    stack: Floats,
    found: Crossings,
) -> None:
    for n in range(len(starts)):
        start, way, end = row(starts, n), row(ways, n), found.times[n]
        inverse = 1 / way[0], 1 / way[1], 1 / way[2]
        k = (
            ZERO
            if abs(way[0]) > max(abs(way[1]), abs(way[2]))
            else ONE
            if abs(way[1]) > abs(way[2])
            else TWO
        )
        axes = (k + 1) % 3, (k + 2) % 3, k
        shear = ways[n, axes[0]] / ways[n, k], ways[n, axes[1]] / ways[n, k], 1 / ways[n, k]
        best, time, count, node, waiting = -1, math.inf, 0, 0, 0
        while node >= 0:
            own = spans[unsigned(node)]
            if own[NEXT] == node + 1:
                for item in range(own[START], own[STOP]):
                    if are_spheres:
                        t = _at_sphere(corners[unsigned(item)], start, way)
                    else:
                        t = _at_triangle(corners[unsigned(item)], starts[n], axes, shear)
                    if 0 < t <= end:
                        count += 1
                        if best < 0 or order[item] < best or (first and t < end):
                            best, time, end = order[item], t, t if first else end
                node = -1
            else:
                near, far = node + 1, spans[unsigned(node + 1), NEXT]
                a = _entry(bounds[unsigned(near)], start, inverse, end)
                b = _entry(bounds[unsigned(far)], start, inverse, end)
                near, far = (near, far) if a <= b else (far, near)
                stack[unsigned(waiting), 0], stack[unsigned(waiting), 1] = far, max(a, b)
                waiting += max(a, b) < math.inf
                node = near if min(a, b) < math.inf else -1
            while node < 0 and waiting:
                waiting -= 1
                is_ahead = stack[unsigned(waiting), 1] <= end * _WIDER
                node = int(stack[unsigned(waiting), 0]) if is_ahead else -1
        found.elements[n], found.times[n], found.counts[n] = best, time, count
