"""Which subparts of a cell no single ball covers.

The answer is a mask with a byte for each part, and in it a bit for each of that part's subparts.
All of a cell's subparts are tested against a ball at once.
"""

import math
from itertools import product

import numpy as np

from geosample._arrays import Floats, Ints
from geosample._jit.ball_test import LATTICE, boxes_held, lattice_held
from geosample._kernel import ZERO, inlined, lowest_bit, unsigned
from geosample._vectors import cross, dot, minus, plus, times
from geosample.patterns.darts.neighbours import WORD, ball_in, balls_near
from geosample.patterns.darts.parts import QUARTERS, Cut, cell_corner, cell_triangle, corner_bounds

# The subparts of a box's upper parts, along x, y and z.
_UPPER = ~0x00000000FFFFFFFF, ~0x0000FFFF0000FFFF, ~0x00FF00FF00FF00FF
_OF_AN_EDGE, _OF_A_TRIANGLE = 0x0303, 0x0F0F0F0F


def _held_subparts(looks_ahead: bool) -> Ints:
    """For each value of either byte of a lattice mask, the subparts that it lets a ball hold."""
    table, masks = np.zeros((2, 256), np.int64), np.arange(256)
    for part, subpart in product(range(4), repeat=2):
        corners = QUARTERS[subpart] @ QUARTERS[part] if looks_ahead else QUARTERS[part]
        points = sum(1 << LATTICE.index((s, t)) for _, s, t in corners)
        for byte, needed in enumerate((points & 0xFF, points >> 8)):
            table[byte, masks & needed == needed] |= 1 << 8 * part + subpart
    return table


_HELD_SUBPARTS = np.array([_held_subparts(False), _held_subparts(True)], np.int32)


@inlined
def uncovered_subparts(
    cells: Floats, cell: int, cut: Cut, shortlist: Floats, blocks: int
) -> tuple[int, bool, float]:
    """The mask for a cell, against the first `blocks` of the shortlist.

    Also returns whether the cell is cut, and the weight of a subpart: its area or length, or its
    share of a box's part.
    """
    if cells.shape[1] == 1:
        return _uncovered_in_box(cells, cell, cut, shortlist, blocks), True, 1 / 8
    return _uncovered_in_facet(cells, cell, cut, shortlist, blocks)


@inlined
def _uncovered_in_box(cells: Floats, cell: int, cut: Cut, shortlist: Floats, blocks: int) -> int:
    centre, step, quarter = cell_corner(cells, cell, ZERO), cut.step, times(cut.half_sides, 0.5)
    # There is no upper part along an axis that is not cut.
    left = ~(_UPPER[0] * (step[0] == 0) | _UPPER[1] * (step[1] == 0) | _UPPER[2] * (step[2] == 0))
    for first in range(0, blocks, WORD):
        # Every subpart has a corner within `step` of the centre.
        near = balls_near(shortlist, first, blocks, centre, step)
        while near and left:
            ball, squared_radius = ball_in(shortlist, first, lowest_bit(near))
            left &= ~boxes_held(minus(centre, ball), step, quarter, squared_radius)
            near &= near - 1
    return left


@inlined
def _uncovered_in_facet(
    cells: Floats, cell: int, cut: Cut, shortlist: Floats, blocks: int
) -> tuple[int, bool, float]:
    is_edge = cells.shape[1] == 2
    a, b, c = cell_triangle(cells, cell)
    u, v, w = minus(b, a), minus(c, a), minus(c, b)
    is_cut = max(max(dot(u, u), dot(v, v)), dot(w, w)) > cut.max_edge**2
    left = _OF_AN_EDGE if is_edge else _OF_A_TRIANGLE
    if not is_cut:  # it is then the first part of a facet that is twice as long
        u, v, left = times(u, 2.0), times(v, 2.0), left & 0xFF
    lower, upper = corner_bounds(cells, cell)
    middle, half = times(plus(lower, upper), 0.5), times(minus(upper, lower), 0.5)
    held = _HELD_SUBPARTS[unsigned(cut.looks_ahead)]
    for first in range(0, blocks, WORD):
        near = balls_near(shortlist, first, blocks, middle, half)
        while near and left:
            ball, squared_radius = ball_in(shortlist, first, lowest_bit(near))
            points = lattice_held(minus(a, ball), u, v, squared_radius)
            left &= ~(held[0, unsigned(points & 0xFF)] & held[1, unsigned(points >> 8)])
            near &= near - 1
    extent = times(u, 1 / 4) if is_edge else times(cross(u, v), 1 / 32)
    return left, is_cut, math.sqrt(dot(extent, extent))
