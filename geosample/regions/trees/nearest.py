"""The nearest of many hulls, by a tree of oriented boxes.

A box that lies along a smooth surface is thin, so a far point looks into few of them. Boxes along
the axes would all seem about equally near. Points that lie together go down the tree together, in
vector instructions.
"""

import math
from typing import NamedTuple

import numpy as np

from geosample._arrays import Bools, Floats, Ints, bounding_box
from geosample._kernel import ZERO, inlined, lean_kernel, unsigned
from geosample._threads import all_cores, ordered_map
from geosample._vectors import Vector, cross, dot, minus, plus, times
from geosample.regions.trees.hulls import (
    CENTRE,
    POINT,
    RADIUS,
    TRIANGLE,
    U,
    V,
    part,
    span,
    to_triangle,
    way_to,
)
from geosample.regions.trees.nodes import DEEPEST, NEXT, START, STOP, Nodes

_AT_ONCE = 2**19  # points, which are sorted together
_SAMPLED = 12  # hulls that set the axes of a node's box
_PACKET = 16  # points
# Where a packet's rows start, after those of its coordinates.
_LEAST, _BEST, _TRIED, _END = range(3 * _PACKET, 7 * _PACKET, _PACKET)


class Feet(NamedTuple):
    """For each point, how far the nearest hull is, which it is, and the `(d, n)` place on it.

    Where none is within reach, the distance is the reach and the hull is -1.
    """

    distances: Floats
    hulls: Ints
    points: Floats


class HullTree:
    def __init__(self, hulls: Floats) -> None:
        centres = hulls[:, :3] + (hulls[:, U:V] + hulls[:, V : V + 3]) / 3 * (hulls[:, RADIUS:] < 0)
        self._nodes = Nodes.over(centres, leaf_size=4)
        # About the origin and at a size near 1, so that fourth powers neither cancel nor overflow.
        box = bounding_box(centres)
        size = max(np.ptp(box, axis=0).max(), np.abs(hulls[:, U:CENTRE]).max()) or np.abs(box).max()
        self._origin, self._scale = box.mean(axis=0), 2.0 ** -math.frexp(size)[1]
        self._hulls = hulls = hulls[self._nodes.order]
        hulls[:, :U] -= self._origin
        hulls[:, CENTRE:RADIUS] -= self._origin
        hulls[:, :RADIUS] *= self._scale
        hulls[hulls[:, RADIUS] > 0, RADIUS] *= self._scale
        self._boxes = np.empty((len(self._nodes.spans), 16))
        workers = all_cores() if len(hulls) > 2**13 else 1
        fit = lambda first: _fit(self._nodes.spans, hulls, first, workers, self._boxes)  # noqa: E731
        list(ordered_map(fit, range(workers), workers))

    def nearest(self, coords: Floats, reach: Floats) -> Feet:
        """No hull further than a point's `reach` is looked for."""
        return self._search(coords, reach, np.empty(0, dtype=bool))

    def within(self, coords: Floats, reach: Floats) -> Bools:
        """Which hulls are nearer to some point than its `reach`."""
        marks = np.zeros(len(self._hulls), dtype=bool)
        self._search(coords, reach, marks)
        return marks[np.argsort(self._nodes.order)]

    def _search(self, coords: Floats, reach: Floats, marks: Bools) -> Feet:
        dim, count = coords.shape
        origin = self._origin[:dim, None]
        feet = Feet(np.empty(count), np.empty(count, np.int64), np.empty((dim, count)))

        def search(own: slice) -> None:
            order = by_place((coords[:, own] - origin) * self._scale)
            points = (coords[:, own].take(order, axis=1) - origin) * self._scale
            points = np.vstack([points, np.zeros((3 - dim, len(order))), reach[own].take(order)])
            points[3] = (points[3] * self._scale) ** 2
            found, back = np.empty((2, len(order)), np.int64)
            tree = self._nodes.spans, self._boxes, self._hulls
            _search(*tree, points, np.empty((DEEPEST, 2)), np.empty(_END), marks, found)
            back[order] = np.arange(len(order))
            points, found = points.take(back, axis=1), found.take(back)
            feet.distances[own] = np.where(found < 0, reach[own], np.sqrt(points[3]) / self._scale)
            feet.hulls[own] = np.where(found < 0, -1, self._nodes.order[found])
            np.add(coords[:, own], points[:dim] / self._scale, out=feet.points[:, own])

        size = min(max(count // all_cores() + 1, 2**12), _AT_ONCE)
        list(ordered_map(search, [slice(i, i + size) for i in range(0, count, size)], all_cores()))
        return feet


def by_place(points: Floats) -> Ints:
    """The order of `(d, n)` points within 1 of the origin along Morton's curve."""
    keys = np.empty((2, points.shape[1]), np.uint16)
    _morton(np.ascontiguousarray(points), keys)
    return np.lexsort(keys)


@lean_kernel
def _morton(points: Floats, keys: Ints) -> None:
    for n in range(points.shape[1]):
        key = 0
        for axis in range(len(points)):
            bits = int(min(max(points[axis, n] * 512 + 512, 0.0), 1023.0))
            bits = (bits | bits << 16) & 0x30000FF
            bits = (bits | bits << 8) & 0x300F00F
            bits = (bits | bits << 4) & 0x30C30C3
            key |= ((bits | bits << 2) & 0x9249249) << axis
        keys[0, n], keys[1, n] = key & 0x7FFF, key >> 15


@inlined
def _unit(vector: Vector, otherwise: Vector) -> Vector:
    length = math.sqrt(dot(vector, vector))
    return times(vector, 1 / length) if length > 1e-140 else otherwise


@lean_kernel
def _fit(spans: Ints, hulls: Floats, first: int, stride: int, boxes: Floats) -> None:
    """A box's row has its three axes, each followed by the middle and half of its span."""
    for node in range(first, len(spans), stride):
        start, stop = spans[node, START], spans[node, STOP]
        step, normal = (stop - start) // _SAMPLED + 1, (0.0, 0.0, 0.0)
        for item in range(start, stop, step):
            own = cross(part(hulls[item], U), part(hulls[item], V))
            normal = plus(normal, times(own, 1.0 if dot(own, normal) >= 0 else -1.0))
        normal = _unit(normal, (0.0, 0.0, 1.0))
        e = _unit(
            cross(normal, (1.0, 0.0, 0.0) if abs(normal[0]) < 0.7 else (0.0, 1.0, 0.0)), normal
        )
        f = cross(normal, e)
        # In that plane, the principal axis of the hulls' edges and of the steps between them.
        difference = product = 0.0
        for item in range(start, stop, step):
            hull = hulls[item]
            for way in (
                part(hull, U),
                part(hull, V),
                minus(part(hull, POINT), part(hulls[start], POINT)),
            ):
                x, y = dot(way, e), dot(way, f)
                difference, product = difference + x * x - y * y, product + 2 * x * y
        angle = math.atan2(product, difference) / 2
        major = plus(times(e, math.cos(angle)), times(f, math.sin(angle)))
        box, column = boxes[node], ZERO
        for axis in (normal, major, cross(normal, major)):
            low, high = math.inf, -math.inf
            for item in range(start, stop):
                least, most = span(hulls[unsigned(item)], axis)
                low, high = min(low, least), max(high, most)
            box[column], box[column + 1], box[column + 2] = axis
            box[column + 3], box[column + 4] = (low + high) / 2, (high - low) / 2 + 1e-15
            column += 5


@inlined
def _beyond(box: Floats, column: int, p: Vector) -> float:
    gap = abs(dot(part(box, column), p) - box[column + 3]) - box[column + 4]
    return float((gap + abs(gap)) * (gap + abs(gap)))


@inlined
def _to_box(box: Floats, p: Vector) -> float:
    """The squared distance, with no branch."""
    return (_beyond(box, ZERO, p) + _beyond(box, ZERO + 5, p) + _beyond(box, ZERO + 10, p)) * 0.25


@inlined
def _lane(lanes: Floats, lane: int) -> Vector:
    return (
        lanes[unsigned(lane)],
        lanes[unsigned(_PACKET + lane)],
        lanes[unsigned(2 * _PACKET + lane)],
    )


@inlined
def _any_nearer(box: Floats, lanes: Floats, count: int) -> bool:
    nearer = 0
    for lane in range(count):
        nearer += _to_box(box, _lane(lanes, lane)) < lanes[unsigned(_LEAST + lane)]
    return nearer > 0


@inlined
def _try_hull(hull: Floats, item: int, lanes: Floats, count: int, is_marking: bool) -> bool:
    """Whether it is nearer to some point than the best so far, which it then becomes."""
    corner, u, v = part(hull, POINT), part(hull, U), part(hull, V)
    if hull[RADIUS] == TRIANGLE:
        for lane in range(count):
            lanes[unsigned(_TRIED + lane)] = to_triangle(minus(_lane(lanes, lane), corner), u, v)
    else:
        for lane in range(count):
            way = way_to(hull, _lane(lanes, lane))
            lanes[unsigned(_TRIED + lane)] = dot(way, way)
    nearer = 0
    for lane in range(count):
        least, best = unsigned(_LEAST + lane), unsigned(_BEST + lane)
        tried, before, chosen = lanes[unsigned(_TRIED + lane)], lanes[least], lanes[best]
        nearer += tried < before
        is_kept = (tried < before) > is_marking
        lanes[least], lanes[best] = tried if is_kept else before, float(item) if is_kept else chosen
    return nearer > 0


@lean_kernel
def _search(
    spans: Ints,
    boxes: Floats,
    hulls: Floats,
    points: Floats,
    stack: Floats,
    lanes: Floats,
    marks: Bools,
    found: Ints,
) -> None:
    """`points` are `(4, n)`, with their squared reach. They become the way to the nearest hull."""
    is_marking = len(marks) > 0
    for first in range(0, len(found), _PACKET):
        count = min(_PACKET, len(found) - first)
        for lane in range(count):
            for axis in range(4):
                lanes[axis * _PACKET + lane] = points[axis, first + lane]
            lanes[_BEST + lane] = -1
        # The middle point sets the order, and often shows by itself that a node is needed.
        middle, waiting = _lane(lanes, count // 2), 1
        stack[0, 0], stack[0, 1] = 0, math.inf
        while waiting:
            waiting -= 1
            node, gap = unsigned(stack[unsigned(waiting), 0]), stack[unsigned(waiting), 1]
            if gap >= lanes[_LEAST + count // 2] and not _any_nearer(boxes[node], lanes, count):
                continue
            a = int(stack[unsigned(waiting), 0]) + 1
            if spans[node, NEXT] == a:
                for item in range(spans[node, START], spans[node, STOP]):
                    if (
                        _try_hull(hulls[unsigned(item)], item, lanes, count, is_marking)
                        & is_marking
                    ):
                        marks[item] = True
            else:
                b = spans[unsigned(a), NEXT]
                to_a, to_b = (
                    _to_box(boxes[unsigned(a)], middle),
                    _to_box(boxes[unsigned(b)], middle),
                )
                one = unsigned(waiting + (to_a <= to_b))
                other = unsigned(waiting + 1 - (to_a <= to_b))
                stack[one, 0], stack[one, 1], stack[other, 0], stack[other, 1] = a, to_a, b, to_b
                waiting += 2
        for lane in range(count):
            n, best = first + lane, int(lanes[_BEST + lane])
            way = way_to(hulls[best], _lane(lanes, lane)) if best >= 0 else (0.0, 0.0, 0.0)
            points[0, n], points[1, n], points[2, n] = way
            points[3, n], found[n] = dot(way, way), best
