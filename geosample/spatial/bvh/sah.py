"""Choosing where to split a node of a BVH, by the surface area heuristic (SAH).

A query meets a child about in proportion to the area of its box. The candidates are the planes
between equal bins, as in Wald, "On fast Construction of SAH-based Bounding Volume Hierarchies"
(2007).
"""

import math

import numpy as np

from geosample._arrays import Floats, Ints
from geosample._kernel import helper, inlined, scratch, unsigned
from geosample._vectors import Vector, minus

_BINS = 24
_SAMPLES = 1024  # a larger node is judged by about this many of its items
_MARGIN = 1 / 64  # of the node's size: queries reach beyond a box, even one that has no area

_Box = tuple[Vector, Vector]
_EMPTY = (math.inf, math.inf, math.inf), (-math.inf, -math.inf, -math.inf)


@inlined
def _joined_boxes(one: _Box, other: _Box) -> _Box:
    (a, b), (c, d) = one, other
    lower = min(a[0], c[0]), min(a[1], c[1]), min(a[2], c[2])
    return lower, (max(b[0], d[0]), max(b[1], d[1]), max(b[2], d[2]))


@inlined
def _box_at(boxes: Floats, index: int) -> _Box:
    box = boxes[unsigned(index)]
    return (box[0], box[1], box[2]), (box[3], box[4], box[5])


@inlined
def _set_box(boxes: Floats, index: int, box: _Box) -> None:
    at = boxes[unsigned(index)]
    (at[0], at[1], at[2]), (at[3], at[4], at[5]) = box


@inlined
def _child_cost(box: _Box, count: int, leaf_size: int, size: float) -> float:
    """The area of the box, times the leaves that its items need."""
    sides = minus(box[1], box[0])
    x, y, z = sides[0] / size + _MARGIN, sides[1] / size + _MARGIN, sides[2] / size + _MARGIN
    return (x * y + y * z + z * x) * float(np.ceil(count / leaf_size))


@helper
def cheapest_split(
    centres: Floats, boxes: Floats, order: Ints, span: tuple[int, int], hull: _Box, leaf_size: int
) -> tuple[int, float]:
    """The axis and the position at which to split the items in `span`, whose centres fill `hull`.

    Item n has the centre `centres[n]`, and the lower and upper corners `boxes[order[n]]`.
    """
    bins, counts = scratch(np.float64, _BINS, 6), scratch(np.int64, _BINS, None)
    costs = scratch(np.float64, _BINS, None)  # of the side that is above each bin's start
    widths, step = minus(hull[1], hull[0]), (span[1] - span[0]) // _SAMPLES + 1
    size = max(widths[0], widths[1], widths[2])
    best, best_axis, best_position = math.inf, 0, 0.0
    for axis in range(3):
        start, width = hull[0][axis], widths[axis] / _BINS
        if not width > 0:
            continue
        for number in range(_BINS):
            counts[number] = 0
            _set_box(bins, number, _EMPTY)
        for item in range(span[0], span[1], step):
            position = (centres[unsigned(item), axis] - start) / width
            number = int(position) if position < _BINS else _BINS - 1
            counts[unsigned(number)] += step
            _set_box(
                bins, number, _joined_boxes(_box_at(bins, number), _box_at(boxes, order[item]))
            )
        box, count = _EMPTY, 0
        for number in range(_BINS - 1, 0, -1):
            box, count = _joined_boxes(box, _box_at(bins, number)), count + counts[number]
            costs[number] = _child_cost(box, count, leaf_size, size)
        box, count = _EMPTY, 0
        for number in range(1, _BINS):
            box, count = _joined_boxes(box, _box_at(bins, number - 1)), count + counts[number - 1]
            # An empty side has the cost NaN, and so is never chosen.
            cost = costs[number] + _child_cost(box, count, leaf_size, size)
            if cost < best:
                best, best_axis, best_position = cost, axis, start + number * width
    return best_axis, best_position
