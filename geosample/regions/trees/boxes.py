"""Which of many boxes a point or a cell meets."""

from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np

from geosample._arrays import Bools, Floats, Ints
from geosample._kernel import ONE, TWO, ZERO, inlined, lean_kernel, prefetch, scratch, unsigned
from geosample._vectors import Vector, row
from geosample.regions.trees.nodes import NEXT, START, STOP, Nodes, in_space

_FIRST_ROUND = 4  # boxes for each query
_AT_ONCE = 2**22  # pairs
_FETCHED = 64  # lists at a time
_CACHED = 2**15  # cells, up to which a finer grid costs no cache misses
_LONGEST_LISTS = 64  # on average, for a grid to be of use


class Pairs(NamedTuple):
    queries: Ints
    items: Ints
    unfinished: Ints  # queries that meet more boxes than the limit


class _Grid(NamedTuple):
    """A list of boxes for each cell. For points it is far quicker than the tree.

    An entry has the box's number above its lowest 24 bits. Those say which eighths of the cell it
    meets along each axis, so that the box itself need not be fetched.
    """

    origin: Floats
    per_unit: Floats
    shape: Ints
    starts: Ints
    listed: Ints


class BoxTree:
    """Over finite boxes with `(d, m)` corners. It heeds only the first three axes."""

    def __init__(self, lower: Floats, upper: Floats, leaf_size: int = 4) -> None:
        boxes = np.hstack([in_space(lower), in_space(upper)])
        self.nodes = Nodes.over(boxes[:, :3] / 2 + boxes[:, 3:] / 2, leaf_size)
        self.boxes, self.bounds = boxes[self.nodes.order], np.empty((len(self.nodes.spans), 6))
        _enclose(self.nodes.spans, self.boxes, self.bounds)

    def pairs(
        self, lower: Floats, upper: Floats, is_open: Bools | None = None, limit: float = np.inf
    ) -> Iterator[Pairs]:
        """The closed cells and the boxes that they meet, or nearly meet, in growing rounds.

        A caller that has seen enough of a query clears it in `is_open`.
        """
        grid = self._grid if lower is upper else None
        lows = in_space(lower)
        highs = lows if lower is upper else in_space(upper)
        asked = np.arange(len(lows)) if is_open is None else np.flatnonzero(is_open)
        seen, most = 0, _FIRST_ROUND
        while len(asked):
            further = []
            for part in np.array_split(asked, len(asked) * most // _AT_ONCE + 1):
                found, has_more = (
                    np.empty((2, len(part) * most + 1), np.int64),
                    np.empty(len(part), bool),
                )
                if grid is None:
                    tree = self.nodes.spans, self.bounds, self.boxes
                    count = _in_tree(*tree, lows, highs, part, seen, most, found, has_more)
                else:
                    count = _in_grid(grid, lows, part, seen, most, found, has_more)
                further.append(part[has_more])
                unfinished = further[-1] if seen + most >= limit else part[:0]
                yield Pairs(found[0, :count], self.nodes.order[found[1, :count]], unfinished)
            asked, seen, most = np.concatenate(further), seen + most, 4 * most
            asked = (
                asked[:0] if seen >= limit else asked if is_open is None else asked[is_open[asked]]
            )

    @cached_property
    def _grid(self) -> _Grid | None:
        boxes, (origin, end) = self.boxes, self.bounds[0].reshape(2, 3)
        width = (end - origin)[end > origin]
        cells = max(len(boxes), min(8 * len(boxes), _CACHED))
        side = np.exp((np.log(width).sum() - np.log(cells)) / max(len(width), 1))
        shape = np.clip((end - origin) // side, 1, cells).astype(np.int64)
        per_unit = 8 * shape / np.where(end > origin, end - origin, 1)
        ends = (
            ((boxes.reshape(-1, 2, 3) - origin) * per_unit).clip(0, 8 * shape - 1).astype(np.int64)
        )
        entries = (ends[:, 1] // 8 - ends[:, 0] // 8 + 1).prod(axis=1).sum()
        if max(entries, shape.prod()) > _LONGEST_LISTS * cells:
            return None
        starts, listed = np.zeros(shape.prod() + 1, np.int32), np.empty(entries + 1, np.int64)
        _list(ends, shape, starts, listed)
        is_even = (np.diff(starts).astype(float) ** 2).sum() <= _LONGEST_LISTS * entries
        return _Grid(origin, per_unit, shape, starts, listed) if is_even else None


@lean_kernel
def _enclose(spans: Ints, boxes: Floats, bounds: Floats) -> None:
    for node in range(len(spans) - 1, -1, -1):
        for axis in range(3):
            low, high = np.inf, -np.inf
            if spans[node, NEXT] == node + 1:
                for item in range(spans[node, START], spans[node, STOP]):
                    low, high = min(low, boxes[item, axis]), max(high, boxes[item, 3 + axis])
            else:
                a, b = bounds[node + 1], bounds[spans[node + 1, NEXT]]
                low, high = min(a[axis], b[axis]), max(a[3 + axis], b[3 + axis])
            bounds[node, axis], bounds[node, 3 + axis] = low, high


@inlined
def meets(box: Floats, low: Vector, high: Vector) -> bool:
    above = (box[0] <= high[0]) & (box[1] <= high[1]) & (box[2] <= high[2])
    return bool(above & (low[0] <= box[3]) & (low[1] <= box[4]) & (low[2] <= box[5]))


@lean_kernel
def _in_tree(
    spans: Ints,
    bounds: Floats,
    boxes: Floats,
    lows: Floats,
    highs: Floats,
    asked: Ints,
    skipped: int,
    most: int,
    found: Ints,
    has_more: Bools,
) -> int:
    count = 0
    for n in range(len(asked)):
        low, high = row(lows, asked[n]), row(highs, asked[n])
        node, met = 0, 0
        while node < len(spans) and met <= skipped + most:
            if not meets(bounds[unsigned(node)], low, high):
                node = spans[unsigned(node), NEXT]
                continue
            if spans[node, NEXT] == node + 1:
                for item in range(spans[node, START], spans[node, STOP]):
                    found[0, count], found[1, count] = asked[n], item
                    is_met = meets(boxes[unsigned(item)], low, high)
                    count += is_met & (skipped <= met) & (met < skipped + most)
                    met += is_met
            node += 1
        has_more[n] = met > skipped + most
    return count


@inlined
def _eighths(ends: Ints, axis: int, index: int) -> int:
    first, last = max(ends[0, axis] - 8 * index, 0), min(ends[1, axis] - 8 * index, 7)
    return int((2 << last) - (1 << first)) << 8 * axis


@lean_kernel
def _list(ends: Ints, shape: Ints, starts: Ints, listed: Ints) -> None:
    """A counting sort: each cell's list is counted, and then filled from its end."""
    for is_filling in (False, True):
        for item in range(len(ends)):
            own = ends[item]
            for i in range(own[0, 0] >> 3, (own[1, 0] >> 3) + 1):
                for j in range(own[0, 1] >> 3, (own[1, 1] >> 3) + 1):
                    for k in range(own[0, 2] >> 3, (own[1, 2] >> 3) + 1):
                        cell = (i * shape[1] + j) * shape[2] + k
                        starts[cell] += -1 if is_filling else 1
                        if is_filling:
                            bits = (
                                _eighths(own, ZERO, i)
                                | _eighths(own, ONE, j)
                                | _eighths(own, TWO, k)
                            )
                            listed[starts[cell]] = item << 24 | bits
        for cell in range(1, 0 if is_filling else len(starts)):
            starts[cell] += starts[cell - 1]


@lean_kernel
def _in_grid(
    grid: _Grid, points: Floats, asked: Ints, skipped: int, most: int, found: Ints, has_more: Bools
) -> int:
    cells, places = scratch(np.int64, _FETCHED, None), scratch(np.int64, _FETCHED, None)
    count = 0
    for first in range(0, len(asked), _FETCHED):
        some, more = asked[first : first + _FETCHED], has_more[first:]
        # Short loops with no branch fetch many lists from memory at once.
        for n in range(len(some)):
            point, cell, bits = points[unsigned(some[n])], 0, 0
            for axis in range(3):
                place = (point[axis] - grid.origin[axis]) * grid.per_unit[axis]
                eighth = int(min(place if place > 0 else 0.0, 8 * grid.shape[axis] - 1.0))
                cell = cell * grid.shape[axis] + (eighth >> 3)
                bits |= 1 << (eighth & 7) + 8 * axis
            cells[n], places[n] = cell, bits
            prefetch(grid.starts, cell)
        for n in range(len(some)):
            prefetch(grid.listed, grid.starts[unsigned(cells[n])])
            prefetch(grid.listed, grid.starts[unsigned(cells[n] + 1)])
        for n in range(len(some)):
            cell, bits, met = cells[n], places[n], 0
            for at in range(grid.starts[unsigned(cell)], grid.starts[unsigned(cell + 1)]):
                entry = grid.listed[unsigned(at)]
                found[0, unsigned(count)], found[1, unsigned(count)] = some[n], entry >> 24
                is_met = entry & bits == bits
                count += is_met & (unsigned(met - skipped) < unsigned(most))
                met += is_met
            more[n] = met > skipped + most
    return count
