"""A point's place in a cell.

A cell's map to space is a sum of the terms 1, r, s, t, rs, rt, st and rst in its own coordinates.
Its frame is the inverse of the map's tangent in its middle. Seen in that frame, and from there, the
map is the identity plus four bends: the last four terms. Newton's method inverts that.
"""

from typing import NamedTuple

import numpy as np

from geosample._arrays import Floats, Ints, aligned
from geosample._kernel import (
    ONE,
    THREE,
    TWO,
    ZERO,
    copy_transposed,
    inlined,
    lean_kernel,
    multiply_add,
    prefetch,
    scratch,
    unsigned,
)
from geosample._vectors import Vector, cross, dot, dot_plus, minus, plus, row, set_row, times
from geosample.regions.data.shapes import PIXEL, SIZES, TERMS, VOXEL, Table, middle_of, way_out

WITHIN = 1e-9  # how far beyond a cell a place may be, by rounding
_SOLVED, _LOST = 1e-12, 100  # the square of a step
_FRAME = 12  # numbers: the inverse Jacobian's rows, and the place of the origin. The bends follow.
LANES = 64  # pairs of a point and a cell that are solved side by side
_STEPS = THREE + 37
BY_FRAME = np.nan, np.nan, np.nan
BEYOND, FACE = 3, 4
# A lane's vectors are the bends and then these, which are both from the middle.
_BENDS, _TARGET, _PLACE = THREE + 1, THREE + 5, THREE + 6


class Search(NamedTuple):
    """For each point: how far it is beyond the best cell so far, that cell or -1, and its place."""

    best: Floats
    found: Ints
    places: Floats

    @classmethod
    def of(cls, count: int, furthest: float) -> "Search":
        return cls(np.full(count, furthest), np.full(count, -1), np.empty((count, 3)))


class Maps(NamedTuple):
    kinds: Ints
    table: Floats  # a frame in each row, and bends if any cell can have them

    @classmethod
    def of(cls, cells: Table) -> "Maps":
        points, kinds, nodes, _, dim = cells
        may_bend = not ((SIZES[kinds] == dim + 1) | (kinds == PIXEL) | (kinds == VOXEL)).all()
        maps = cls(kinds, aligned(len(kinds), _FRAME * (1 + may_bend)))
        _fit(TERMS, SIZES, points, nodes, dim, maps)
        return maps

    @property
    def are_bent(self) -> bool:
        return bool(self.table.shape[1] > _FRAME)


@inlined
def by_frame(table: Floats, cell: int, point: Vector) -> Vector:
    """A point's place from the middle of a cell, were that not bent."""
    own = table[unsigned(cell)]
    return (
        dot_plus(point, (own[0], own[1], own[2]), own[9]),
        dot_plus(point, (own[3], own[4], own[5]), own[10]),
        dot_plus(point, (own[6], own[7], own[8]), own[11]),
    )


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
def _fit(shapes: Floats, sizes: Ints, points: Floats, nodes: Ints, dim: int, maps: Maps) -> None:
    terms = scratch(np.float64, 3, 8)
    for cell in range(len(nodes)):
        kind, own, first = maps.kinds[cell], maps.table[cell], row(points, nodes[cell, 0])
        for term in range(8):
            terms[0, term], terms[1, term], terms[2, term] = 0, 0, (term == 3) * (3 - dim)
        for node in range(1, sizes[kind]):
            x, y, z = minus(row(points, nodes[cell, node]), first)  # so far cells lose no digits
            for term in range(8):
                share = shapes[kind, node, term]
                terms[0, term] += share * x
                terms[1, term] += share * y
                terms[2, term] += share * z
        rs, rt = _lane(terms, ZERO, THREE + 1), _lane(terms, ZERO, THREE + 2)
        st, rst = _lane(terms, ZERO, THREE + 3), _lane(terms, ZERO, THREE + 4)
        a, b, c = _lane(terms, ZERO, ONE), _lane(terms, ZERO, TWO), _lane(terms, ZERO, THREE)
        r, s, t = middle = middle_of(kind)
        centre, a, b, c = _map((a, b, c, rs, rt, st, rst), middle)
        over = 1 / dot(a, cross(b, c))
        bends = _step(rs, rst, t), _step(rt, rst, s), _step(st, rst, r), rst
        for axis, normal in enumerate((cross(b, c), cross(c, a), cross(a, b))):
            own[3 * axis], own[3 * axis + 1], own[3 * axis + 2] = inverse = times(normal, over)
            own[9 + axis] = -dot(plus(first, centre), inverse)
            for term in range((len(own) - _FRAME) // 3):
                own[_FRAME + 3 * term + axis] = dot(bends[term], inverse)


@inlined
def _lane(lanes: Floats, vector: int, k: int) -> Vector:
    return lanes[3 * vector, k], lanes[3 * vector + 1, k], lanes[3 * vector + 2, k]


@inlined
def _set_lane(lanes: Floats, vector: int, k: int, to: Vector) -> None:
    lanes[3 * vector, k], lanes[3 * vector + 1, k], lanes[3 * vector + 2, k] = to


@inlined
def _solve(lanes: Floats, moved: Floats, count: int, steps: int) -> None:
    """Newton's steps on all the lanes at once. `moved` has the square of each one's last."""
    for _ in range(steps):
        left = 0
        for k in range(count):
            place, is_moving = _lane(lanes, _PLACE, k), (moved[k] >= _SOLVED) & (moved[k] < _LOST)
            rs, rt = _lane(lanes, _BENDS, k), _lane(lanes, _BENDS + 1, k)
            st, rst = _lane(lanes, _BENDS + 2, k), _lane(lanes, _BENDS + 3, k)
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


@inlined
def place_all(
    maps: Maps, points: Floats, asked: Ints, cells: Ints, start: Vector, steps: int, out: Floats
) -> None:
    """Place up to `LANES` of the `(n, 3)` points, each in its one of the `cells`.

    A point starts at `start` or, if that is NaN, at the place that its cell's frame gives. The rows
    of `out` are r, s and t, how far beyond the cell that is, and the face that it is beyond.
    """
    lanes, moved = scratch(np.float64, 30, LANES), scratch(np.float64, LANES, None)
    kinds, rows = scratch(np.int64, LANES, None), scratch(np.int64, LANES, None)
    count, is_bent = min(len(asked), LANES), maps.table.shape[1] > _FRAME
    for k in range(LANES):
        rows[k] = cells[k] if k < count else 0
    for k in range(count):
        # This also keeps the compiler from gather instructions, which take twice as long.
        prefetch(maps.table, rows[k] * maps.table.shape[1])
        _set_lane(lanes, _TARGET, k, row(points, asked[k]))
        kinds[k] = maps.kinds[unsigned(rows[k])]
    for k in range(0, count, 8):
        for column in range(0, maps.table.shape[1], 4):
            copy_transposed(maps.table, rows, lanes, column, k)
    for k in range(count):
        point, (r, s, t) = _lane(lanes, _TARGET, k), _lane(lanes, THREE, k)
        r, s = dot_plus(point, _lane(lanes, ZERO, k), r), dot_plus(point, _lane(lanes, ONE, k), s)
        target = r, s, dot_plus(point, _lane(lanes, TWO, k), t)
        given = minus(start, middle_of(kinds[k]))
        _set_lane(lanes, _TARGET, k, target)
        _set_lane(lanes, _PLACE, k, given if start[0] == start[0] else target)
        moved[k] = is_bent + 0 * dot(target, target)  # NaN for a flat cell
    if is_bent:
        _solve(lanes, moved, count, steps)
    for k in range(count):
        is_solved = moved[k] < _SOLVED
        place, target = _lane(lanes, _PLACE, k), _lane(lanes, _TARGET, k)
        place = plus(place if is_solved else target, middle_of(kinds[k]))
        beyond, face = way_out(kinds[k], place)
        _set_lane(out, ZERO, k, place)
        out[BEYOND, k], out[FACE, k] = beyond if is_solved else np.inf, face


@lean_kernel
def try_cells(
    maps: Maps, start: Vector, points: Floats, asked: Ints, cells: Ints, search: Search
) -> None:
    """Each point keeps the first cell that holds it, or else the one that it is least beyond."""
    out = scratch(np.float64, 5, LANES)
    for first in range(0, len(asked), LANES):
        place_all(maps, points, asked[first:], cells[first:], start, _STEPS, out)
        for k in range(min(len(asked) - first, LANES)):
            n = unsigned(asked[first + k])
            if out[BEYOND, k] < search.best[n] and search.best[n] > WITHIN:
                search.best[n], search.found[n] = out[BEYOND, k], cells[first + k]
                set_row(search.places, n, _lane(out, ZERO, k))
