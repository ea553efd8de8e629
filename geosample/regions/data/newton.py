"""A point's place in a cell.

A cell's map to space is a sum of the terms 1, r, s, t, rs, rt, st and rst in its own coordinates.
Newton's method inverts it.
"""

from typing import NamedTuple

import numpy as np

from geosample._arrays import Bools, Floats, Ints
from geosample._kernel import ONE, THREE, TWO, ZERO, inlined, lean_kernel, scratch, unsigned
from geosample._vectors import Vector, cross, dot, minus, plus, row, set_row, times
from geosample.regions.data.shapes import excess

WITHIN = 1e-9  # how far beyond a cell a place may be, by rounding
_MIDDLE = 0.3, 0.3, 0.3
_SOLVED, _LOST = 1e-14, 100  # the square of a step
_SHIFT = THREE + 1  # a frame's rows are the first node, an inverse Jacobian, and this
_LANES = 64  # pairs of a point and a cell that are solved side by side
# A lane's vectors are the terms after the first, and then these.
_OFFSET, _PLACE = 2 * THREE + 1, 2 * THREE + 2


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


@inlined
def _map(terms: tuple[Vector, ...], place: Vector) -> tuple[Vector, Vector, Vector, Vector]:
    """A place's offset from the first node, and the rows of the inverse of the Jacobian there."""
    (by_r, by_s, by_t, rs, rt, st, rst), (r, s, t) = terms, place
    rs, by_r, by_s = plus(rs, times(rst, t)), plus(by_r, times(rt, t)), plus(by_s, times(st, t))
    by_r = plus(by_r, times(rs, s))
    x = plus(plus(times(by_r, r), times(by_s, s)), times(by_t, t))
    by_s = plus(by_s, times(rs, r))
    by_t = plus(plus(by_t, times(st, s)), times(plus(rt, times(rst, s)), r))
    u, v, w = cross(by_s, by_t), cross(by_t, by_r), cross(by_r, by_s)
    over = 1 / dot(by_r, u)
    return x, times(u, over), times(v, over), times(w, over)


@inlined
def _lane(lanes: Floats, vector: int, k: int) -> Vector:
    return lanes[3 * vector, k], lanes[3 * vector + 1, k], lanes[3 * vector + 2, k]


@inlined
def _set_lane(lanes: Floats, vector: int, k: int, to: Vector) -> None:
    lanes[3 * vector, k], lanes[3 * vector + 1, k], lanes[3 * vector + 2, k] = to


@inlined
def _map_in_lane(lanes: Floats, k: int, place: Vector) -> tuple[Vector, Vector, Vector, Vector]:
    a, b, c = _lane(lanes, ZERO, k), _lane(lanes, ONE, k), _lane(lanes, TWO, k)
    d, e = _lane(lanes, THREE, k), _lane(lanes, THREE + 1, k)
    return _map((a, b, c, d, e, _lane(lanes, THREE + 2, k), _lane(lanes, THREE + 3, k)), place)


@inlined
def _load(lanes: Floats, k: int, terms: Floats) -> None:
    for term in range(7):
        _set_lane(
            lanes, term, k, row(terms, term + 1) if term + 1 < len(terms) else (0.0, 0.0, 0.0)
        )


@lean_kernel
def fit_frames(maps: Floats, frames: Floats) -> None:
    """A frame is the inverse of the map's tangent in the middle of the cell."""
    lanes = scratch(np.float64, 27, _LANES)
    for cell in range(len(maps)):
        _load(lanes, ZERO, maps[cell])
        x, u, v, w = _map_in_lane(lanes, ZERO, _MIDDLE)
        set_row(frames[cell], ONE, u)
        set_row(frames[cell], TWO, v)
        set_row(frames[cell], THREE, w)
        set_row(frames[cell], _SHIFT, minus(_MIDDLE, (dot(x, u), dot(x, v), dot(x, w))))


@inlined
def _solve(lanes: Floats, moved: Floats, count: int) -> None:
    """Newton's steps on all the lanes at once. `moved` has the square of each one's last."""
    for _ in range(40):
        left = 0
        for k in range(count):
            place, is_moving = _lane(lanes, _PLACE, k), (moved[k] >= _SOLVED) & (moved[k] < _LOST)
            x, u, v, w = _map_in_lane(lanes, k, place)
            way = minus(_lane(lanes, _OFFSET, k), x)
            step = dot(way, u), dot(way, v), dot(way, w)
            _set_lane(lanes, _PLACE, k, plus(place, step) if is_moving else place)
            moved[k] = dot(step, step) if is_moving else moved[k]
            left += (moved[k] >= _SOLVED) & (moved[k] < _LOST)
        if not left:
            break


@lean_kernel
def try_cells(
    kinds: Ints,
    maps: Floats,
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
    tried only if that is no more than `most` beyond it.
    """
    best, found, places, is_open = search.best, search.found, search.places, search.is_open
    lanes, moved = scratch(np.float64, 27, _LANES), scratch(np.float64, _LANES, None)
    pairs, is_curved, pair = scratch(np.uint64, _LANES, None), maps.shape[1] > 4, 0
    while pair < len(asked):
        count = ZERO
        while count < _LANES and pair < len(asked):
            n, cell, k = unsigned(asked[pair]), unsigned(cells[pair]), max(count, 0)
            point = coords[0, n], coords[1, n], coords[2, n] if len(coords) > 2 else 0.0
            frame = frames[cell]
            offset = minus(point, row(frame, ZERO))
            u, v, w = row(frame, ONE), row(frame, TWO), row(frame, THREE)
            place = plus((dot(offset, u), dot(offset, v), dot(offset, w)), row(frame, _SHIFT))
            place = start if start[0] == start[0] else place
            _set_lane(lanes, _OFFSET, k, offset)
            _set_lane(lanes, _PLACE, k, place)
            pairs[k], moved[k] = pair, is_curved + 0 * place[0]  # NaN for a flat cell
            count, pair = count + (excess(kinds[cell], place) <= most), pair + 1
        if is_curved:
            for k in range(count):
                _load(lanes, k, maps[unsigned(cells[pairs[k]])])
            _solve(lanes, moved, count)
        for k in range(count):
            n, cell, place = (
                unsigned(asked[pairs[k]]),
                unsigned(cells[pairs[k]]),
                _lane(lanes, _PLACE, k),
            )
            beyond = excess(kinds[cell], place)
            if moved[k] < _SOLVED and beyond < best[n] and is_open[n]:
                best[n], found[n], is_open[n] = beyond, cell, beyond > WITHIN
                places[n, 0], places[n, 1], places[n, 2] = place
