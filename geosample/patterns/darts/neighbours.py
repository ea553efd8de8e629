"""Lists of the balls near a run of cells.

Searching the cell list is slow, so it is done once for a wide group of consecutive cells. Those
neighbours are then narrowed to a shortlist for each few cells. Both lists are arrays of blocks, as
`balls_holding` reads them, in which a ball's radius is its exclusion distance: how far from its
centre a dart has to land. A fifth row has the balls' own radii.
"""

from typing import NamedTuple

import numpy as np

from geosample._arrays import Floats, aligned
from geosample._jit.ball_test import BLOCK, balls_holding, balls_meeting
from geosample._kernel import inlined, lowest_bit, unsigned
from geosample._vectors import Vector, dot, magnitude, minus, plus, times
from geosample.spatial.cell_list import CellList, apart, gather_neighbours, prefetch_neighbours

_MAX_NEIGHBOURS = 2048  # for a group of cells; leaving some out only keeps a cell for longer
# In bins or exclusion distances. A wider group spans mostly empty bins, and gets no neighbours.
_MAX_LISTED_WIDTH = 16
WORD = 64 // BLOCK  # the blocks whose masks fit in one integer


class NeighbourLists(NamedTuple):
    """The working arrays of one sweep."""

    gathered: Floats  # the rows that `gather_neighbours` fills
    group: Floats  # blocks, with the exclusion distances of the group's largest dart
    shortlist: Floats  # blocks

    @classmethod
    def empty(cls) -> "NeighbourLists":
        return cls(np.empty((_MAX_NEIGHBOURS, 5)), _aligned_blocks(), _aligned_blocks())


def _aligned_blocks() -> Floats:
    """Blocks for a full list, placed so that no vector straddles two cache lines."""
    return aligned(_MAX_NEIGHBOURS // BLOCK + 1, 5 * BLOCK).reshape(-1, 5, BLOCK)


@inlined
def list_neighbours(
    cell_list: CellList, lower: Vector, upper: Vector, radius: float, lists: NeighbourLists
) -> tuple[int, bool]:
    """List the balls that could block a dart of up to `radius` between `lower` and `upper`.

    Returns the number of blocks in `lists.group`, and whether it has all such balls.
    """
    exclusion, is_too_wide = apart(cell_list, radius, cell_list.usual), False
    for axis in range(3):
        max_width = _MAX_LISTED_WIDTH * max(cell_list.bin[axis], exclusion)
        is_too_wide |= upper[axis] - lower[axis] > max_width
    if is_too_wide:
        return 0, False
    gathered, group = lists.gathered, lists.group
    prefetch_neighbours(cell_list, lower, upper, radius)
    count = gather_neighbours(cell_list, lower, upper, radius, gathered)
    for ball in range(unsigned(count)):
        block, lane = _place(ball)
        for axis in range(3):
            group[block, axis, lane] = gathered[ball, axis]
        group[block, 3, lane] = (apart(cell_list, radius, gathered[ball, 3]) * (1 + 1e-14)) ** 2
        group[block, 4, lane] = gathered[ball, 3]
    return _close_list(group, count), count < _MAX_NEIGHBOURS


@inlined
def fill_shortlist(lower: Vector, upper: Vector, lists: NeighbourLists, group_blocks: int) -> int:
    """List those of the group's neighbours that could block a dart in a smaller box.

    Returns the number of blocks in `lists.shortlist`, which then needs `set_dart_radius`.
    """
    group, shortlist, count = lists.group, lists.shortlist, 0
    middle, half = times(plus(lower, upper), 0.5), times(minus(upper, lower), 0.5)
    # Rounding is allowed for, since a dart that misses the shortlist is taken as clear.
    rounding = dot(plus(magnitude(middle), half), (4e-15, 4e-15, 4e-15))
    half = plus(half, (rounding, rounding, rounding))
    for first in range(0, group_blocks, WORD):
        near = balls_near(group, first, group_blocks, middle, half)
        while near:
            source, source_lane = _place(unsigned(BLOCK * first) + lowest_bit(near))
            block, lane = _place(unsigned(count))
            for axis in range(3):
                shortlist[block, axis, lane] = group[source, axis, source_lane]
            shortlist[block, 4, lane] = group[source, 4, source_lane]
            count += 1
            near &= near - 1
    return _close_list(shortlist, count)


@inlined
def balls_near(blocks: Floats, first: int, end: int, middle: Vector, half_sides: Vector) -> int:
    """A mask of the balls that meet a box, among the `WORD` blocks from `first` toward `end`."""
    near = 0
    for offset in range(min(WORD, end - first)):
        mask = balls_meeting(blocks[unsigned(first + offset)], middle, half_sides)
        near |= mask << BLOCK * offset
    return near


@inlined
def ball_in(blocks: Floats, first: int, bit: int) -> tuple[Vector, float]:
    """The centre and the squared exclusion distance of a ball in a mask from `balls_near`."""
    block, lane = _place(unsigned(BLOCK * first) + bit)
    ball = blocks[block, :, lane]
    return (ball[0], ball[1], ball[2]), ball[3]


@inlined
def set_dart_radius(cell_list: CellList, radius: float, blocks: Floats, count: int) -> None:
    """Set the exclusion distances in the first `count` blocks to those for a dart of `radius`."""
    for index in range(unsigned(count)):
        block = blocks[index]
        for lane in range(BLOCK):
            block[3, lane] = apart(cell_list, radius, block[4, lane]) ** 2


@inlined
def is_blocked(shortlist: Floats, blocks: int, dart: Vector) -> bool:
    """Whether a ball in the first `blocks` of the shortlist keeps the dart from landing."""
    blockers = 0
    for block in range(unsigned(blocks)):
        blockers |= balls_holding(shortlist[block], dart)
    return blockers != 0


@inlined
def _place(ball: int) -> tuple[int, int]:
    """The block and the lane of a list's ball."""
    return ball // unsigned(BLOCK), ball % unsigned(BLOCK)


@inlined
def _close_list(blocks: Floats, count: int) -> int:
    """Move the unused lanes after `count` balls to infinity. Returns the number of blocks."""
    for spare in range(BLOCK - 1):
        block, lane = _place(unsigned(count + spare))
        blocks[block, 0, lane] = np.inf
    return (count + BLOCK - 1) // BLOCK
