"""The geometry of one cell: its bounds, its parts, and a uniform point in them.

Cells are the rows of an `(m, k, 3)` array. With k = 1 they are the centres of equal boxes, and
otherwise the corners of edges or triangles. A cell is halved into parts, which are the next cells,
and each part in the same way into subparts, which are never stored.
"""

from itertools import product
from typing import NamedTuple

import numpy as np

from geosample._arrays import Floats
from geosample._kernel import ONE, ZERO, inlined, unsigned
from geosample._vectors import Vector, minus, plus, row, scaled, set_row, times

_OCTANT_SIGNS = np.array(list(product((-1.0, 1.0), repeat=3)))
# Each corner of a triangle's parts is midway between two of its own. An edge has the first two.
_PART_CORNERS = np.array(
    [
        [(0, 0), (0, 1), (0, 2)],
        [(0, 1), (1, 1), (1, 2)],
        [(0, 2), (1, 2), (2, 2)],
        [(1, 2), (0, 2), (0, 1)],
        [(0, 0), (1, 1), (2, 2)],
    ]
)
_WHOLE = 4  # the only part of a facet that is not cut
QUARTERS = np.eye(3)[_PART_CORNERS[:_WHOLE]].mean(axis=2)  # their corners, in barycentric form
# The origin and the scale of each subpart, in the coordinates of `_unit_point`.
_IN_BOX = np.c_[_OCTANT_SIGNS / 2, [0.5] * 8]
_IN_FACET = np.c_[QUARTERS[:, 0, 1:], [0] * 4, [0.5, 0.5, 0.5, -0.5]]


class Cut(NamedTuple):
    """How the cells are halved."""

    step: Vector  # from a box's centre to those of its parts; 0 along an axis that is not cut
    half_sides: Vector  # of the parts of a box
    max_edge: float  # a facet with no longer edge is left whole
    looks_ahead: bool  # if not, a part of a facet is covered only as a whole, by one ball


@inlined
def cell_corner(cells: Floats, cell: int, corner: int) -> Vector:
    return row(cells[unsigned(cell)], corner)


@inlined
def cell_triangle(cells: Floats, cell: int) -> tuple[Vector, Vector, Vector]:
    """A facet's three corners. An edge repeats its second."""
    last = cells.shape[1] - 1
    return (
        cell_corner(cells, cell, ZERO),
        cell_corner(cells, cell, ONE),
        cell_corner(cells, cell, last),
    )


@inlined
def _lower_corner(a: Vector, b: Vector) -> Vector:
    return min(a[0], b[0]), min(a[1], b[1]), min(a[2], b[2])


@inlined
def _upper_corner(a: Vector, b: Vector) -> Vector:
    return max(a[0], b[0]), max(a[1], b[1]), max(a[2], b[2])


@inlined
def corner_bounds(cells: Floats, cell: int) -> tuple[Vector, Vector]:
    if cells.shape[1] == 1:
        return cell_corner(cells, cell, ZERO), cell_corner(cells, cell, ZERO)
    a, b, c = cell_triangle(cells, cell)
    return _lower_corner(_lower_corner(a, b), c), _upper_corner(_upper_corner(a, b), c)


@inlined
def next_run(
    cells: Floats, cut: Cut, first: int, end: int, max_width: float
) -> tuple[int, Vector, Vector]:
    """Take cells from `first` toward `end` for as long as they span at most `max_width`.

    At least one is taken. Returns the index after the last, and their lower and upper bounds.
    """
    padding = plus(cut.step, cut.half_sides)  # a box extends this far from its centre
    max_width -= 2 * max(max(padding[0], padding[1]), padding[2])
    lower, upper = corner_bounds(cells, first)
    stop = first + 1
    while stop < end:
        p, q = corner_bounds(cells, stop)
        p, q = _lower_corner(lower, p), _upper_corner(upper, q)
        if max(max(q[0] - p[0], q[1] - p[1]), q[2] - p[2]) > max_width:
            break
        lower, upper, stop = p, q, stop + 1
    return stop, minus(lower, padding), plus(upper, padding)


@inlined
def write_part(cells: Floats, cell: int, cut: Cut, is_cut: bool, part: int, out: Floats) -> None:
    """Write the centre of a box's part, or the corners of a facet's, to the rows of `out`."""
    if cells.shape[1] == 1:
        offset = scaled(row(_OCTANT_SIGNS, part), cut.step)
        set_row(out, ZERO, plus(cell_corner(cells, cell, ZERO), offset))
        return
    pairs = _PART_CORNERS[unsigned(part if is_cut else _WHOLE)]
    for corner in range(unsigned(len(out))):
        a = cell_corner(cells, cell, pairs[corner, 0])
        b = cell_corner(cells, cell, pairs[corner, 1])
        set_row(out, corner, minus(a, times(minus(a, b), 0.5)))


@inlined
def point_in_part(parts: Floats, part: int, cut: Cut, u: Vector) -> Vector:
    """A uniform point of a part, from three uniform numbers."""
    return _point_at(parts, part, cut, _unit_point(parts, u))


@inlined
def point_in_subpart(parts: Floats, part: int, subpart: int, cut: Cut, u: Vector) -> Vector:
    """A uniform point of one of a part's subparts, from three uniform numbers."""
    place = _IN_BOX[unsigned(subpart)] if parts.shape[1] == 1 else _IN_FACET[unsigned(subpart)]
    origin, scale = (place[0], place[1], place[2]), place[3]
    return _point_at(parts, part, cut, plus(origin, times(_unit_point(parts, u), scale)))


@inlined
def _unit_point(parts: Floats, u: Vector) -> Vector:
    """A uniform point in a part's own coordinates: from -1 to 1 in a box, or else barycentric."""
    if parts.shape[1] == 1:
        return minus(times(u, 2.0), (1.0, 1.0, 1.0))
    # Two numbers cut the unit interval in three, and the lengths are barycentric coordinates.
    return (min(u[0], u[1]), abs(u[0] - u[1]), 0.0) if parts.shape[1] == 3 else (u[0], 0.0, 0.0)


@inlined
def _point_at(parts: Floats, part: int, cut: Cut, at: Vector) -> Vector:
    if parts.shape[1] == 1:
        return plus(cell_corner(parts, part, ZERO), scaled(at, cut.half_sides))
    a, b, c = cell_triangle(parts, part)
    return plus(a, plus(times(minus(b, a), at[0]), times(minus(c, a), at[1])))
