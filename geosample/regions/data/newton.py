"""A point's place in a cell.

A cell's map to space is a sum of the terms 1, r, s, t, rs, rt, st and rst in its own coordinates.
Its frame is the inverse of the map's tangent in its middle. Seen in that frame, and from there, the
map is the identity plus four bends: the last four terms. Newton's method inverts that.
"""

from typing import NamedTuple

import numpy as np

from geosample._arrays import Bools, Floats, Ints
from geosample._kernel import (
    ONE,
    THREE,
    TWO,
    ZERO,
    inlined,
    lean_kernel,
    multiply_add,
    scratch,
    unsigned,
)
from geosample._vectors import Vector, cross, dot, dot_plus, minus, plus, row, set_row, times
from geosample.regions.data.shapes import excess

WITHIN = 1e-9  # how far beyond a cell a place may be, by rounding
_SOLVED, _LOST = 1e-14, 100  # the square of a step
# A frame's rows are the first node, an inverse Jacobian, the node's place by that, and the middle.
_FRAME_ROWS, _SHIFT, _MIDDLE = 6, THREE + 1, THREE + 2
_LANES = 32  # pairs of a point and a cell that are solved side by side
# A lane's vectors are the bends and then these, which are both from the middle.
_TARGET, _PLACE = THREE + 1, THREE + 2


class Search(NamedTuple):
    """For each point: how far it is beyond the best cell so far, that cell or -1, and its place."""

    best: Floats
    found: Ints
    places: Floats
    is_open: Bools

    @classmethod
    def of(cls, count: int, furthest: float) -> "Search":
        places, is_open = np.empty((count, 3)), np.ones(count, dtype=bool)
        return cls(np.full(count, furthest), np.full(count, -1), places, is_open)


def framed(firsts: Floats, maps: Floats, middles: Floats) -> tuple[Floats, Floats]:
    """The frames and the bends of cells, from their first nodes and the terms of their maps."""
    frames, bends = np.empty((len(maps), _FRAME_ROWS, 3)), np.empty_like(maps[:, 4:], order="C")
    frames[:, 0], frames[:, _MIDDLE] = firsts, middles
    _fit(maps, frames, bends)
    return frames, bends


@inlined
def _step(start: Vector, way: Vector, length: float) -> Vector:
    return (
        multiply_add(way[0], length, start[0]),
        multiply_add(way[1], length, start[1]),
        multiply_add(way[2], length, start[2]),
    )


@inlined
def _cross(a: Vector, b: Vector) -> Vector:
    return (
        multiply_add(a[1], b[2], -a[2] * b[1]),
        multiply_add(a[2], b[0], -a[0] * b[2]),
        multiply_add(a[0], b[1], -a[1] * b[0]),
    )


@inlined
def _map(terms: tuple[Vector, ...], place: Vector) -> tuple[Vector, Vector, Vector, Vector]:
    """From the terms after the first: a place's image, and its derivatives by r, s and t."""
    (by_r, by_s, by_t, rs, rt, st, rst), (r, s, t) = terms, place
    rs, by_s = _step(rs, rst, t), _step(by_s, st, t)
    by_r = _step(_step(by_r, rt, t), rs, s)
    x = _step(_step(times(by_t, t), by_s, s), by_r, r)
    return x, by_r, _step(by_s, rs, r), _step(_step(by_t, st, s), _step(rt, rst, s), r)


@lean_kernel
def _fit(maps: Floats, frames: Floats, bends: Floats) -> None:
    for cell in range(len(maps)):
        own, frame, zero = maps[cell], frames[cell], (0.0, 0.0, 0.0)
        rs = rt = st = rst = zero
        if len(own) > 4:
            rs, rt, st, rst = (
                row(own, THREE + 1),
                row(own, THREE + 2),
                row(own, THREE + 3),
                row(own, THREE + 4),
            )
        r, s, t = middle = row(frame, _MIDDLE)
        x, a, b, c = _map((row(own, ONE), row(own, TWO), row(own, THREE), rs, rt, st, rst), middle)
        over = 1 / dot(a, cross(b, c))
        about_middle = _step(rs, rst, t), _step(rt, rst, s), _step(st, rst, r), rst
        for axis, normal in enumerate((cross(b, c), cross(c, a), cross(a, b))):
            inverse = times(normal, over)
            set_row(frame, axis + 1, inverse)
            frame[_SHIFT, axis] = -dot(x, inverse)
            for term in range(bends.shape[1]):
                bends[cell, term, axis] = dot(about_middle[term], inverse)


@inlined
def _lane(lanes: Floats, vector: int, k: int) -> Vector:
    return lanes[3 * vector, k], lanes[3 * vector + 1, k], lanes[3 * vector + 2, k]


@inlined
def _set_lane(lanes: Floats, vector: int, k: int, to: Vector) -> None:
    lanes[3 * vector, k], lanes[3 * vector + 1, k], lanes[3 * vector + 2, k] = to


@inlined
def _solve(lanes: Floats, moved: Floats, count: int) -> None:
    """Newton's steps on all the lanes at once. `moved` has the square of each one's last."""
    for _ in range(40):
        left = 0
        for k in range(count):
            place, is_moving = _lane(lanes, _PLACE, k), (moved[k] >= _SOLVED) & (moved[k] < _LOST)
            rs, rt = _lane(lanes, ZERO, k), _lane(lanes, ONE, k)
            st, rst = _lane(lanes, TWO, k), _lane(lanes, THREE, k)
            x, a, b, c = _map(
                ((1.0, -0.0, -0.0), (-0.0, 1.0, -0.0), (-0.0, -0.0, 1.0), rs, rt, st, rst), place
            )
            way, normal = minus(_lane(lanes, _TARGET, k), x), _cross(b, c)
            other = _cross(a, way)  # Cramer's rule
            step = dot_plus(way, normal, -0.0), dot_plus(c, other, -0.0), -dot_plus(b, other, -0.0)
            step = times(step, 1 / dot_plus(a, normal, -0.0))
            _set_lane(lanes, _PLACE, k, plus(place, step) if is_moving else place)
            moved[k] = dot_plus(step, step, -0.0) if is_moving else moved[k]
            left += (moved[k] >= _SOLVED) & (moved[k] < _LOST)
        if not left:
            break


@lean_kernel
def try_cells(
    kinds: Ints,
    bends: Floats,
    frames: Floats,
    most: float,
    start: Vector,
    coords: Floats,
    asked: Ints,
    cells: Ints,
    search: Search,
) -> None:
    """Each point keeps the cell that it is least beyond.

    It starts at `start` or, if that is NaN, at the place that the cell's frame gives. A cell is
    tried only if that place is no more than `most` beyond it.
    """
    best, found, places, is_open = search.best, search.found, search.places, search.is_open
    lanes, moved = scratch(np.float64, 18, _LANES), scratch(np.float64, _LANES, None)
    pairs, is_curved, pair = scratch(np.uint64, _LANES, None), bends.shape[1] > 0, 0
    while pair < len(asked):
        count = ZERO
        while count < _LANES and pair < len(asked):
            n, cell, k = (
                unsigned(asked[unsigned(pair)]),
                unsigned(cells[unsigned(pair)]),
                unsigned(count),
            )
            point = coords[0, n], coords[1, n], coords[2, n] if len(coords) > 2 else 0.0
            frame = frames[cell]
            offset, (r, s, t) = minus(point, row(frame, ZERO)), row(frame, _SHIFT)
            r, s = dot_plus(offset, row(frame, ONE), r), dot_plus(offset, row(frame, TWO), s)
            target = r, s, dot_plus(offset, row(frame, THREE), t)
            _set_lane(lanes, _TARGET, k, target)
            pairs[k], pair = pair, pair + 1
            count += excess(kinds[cell], plus(target, row(frame, _MIDDLE))) <= most
        for k in range(count):
            cell, target = unsigned(cells[pairs[k]]), _lane(lanes, _TARGET, k)
            given = minus(start, row(frames[cell], _MIDDLE))
            _set_lane(lanes, _PLACE, k, given if start[0] == start[0] else target)
            moved[k] = is_curved + 0 * dot(target, target)  # NaN for a flat cell
            if is_curved:
                for term in (ZERO, ONE, TWO, THREE):
                    _set_lane(lanes, term, k, row(bends[cell], term))
        if is_curved:
            _solve(lanes, moved, count)
        for k in range(count):
            n, cell = unsigned(asked[pairs[k]]), unsigned(cells[pairs[k]])
            place = plus(_lane(lanes, _PLACE, k), row(frames[cell], _MIDDLE))
            beyond = excess(kinds[cell], place)
            if moved[k] < _SOLVED and beyond < best[n] and is_open[n]:
                best[n], found[n], is_open[n] = beyond, cell, beyond > WITHIN
                places[n, 0], places[n, 1], places[n, 2] = place
