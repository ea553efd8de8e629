"""One pass over the active cells: halve each, drop the covered parts, and throw darts on the rest.

Finding the balls near a cell is much of the cost, so all three steps share one shortlist of them.
A dart on a covered subpart could not land, so none is thrown there.
"""

from typing import NamedTuple

import numpy as np

from geosample._arrays import Floats, Ints, Words
from geosample._kernel import ZERO, inlined, lean_kernel, lowest_bit, scratch, unsigned, wide
from geosample._vectors import set_row
from geosample.engine.streams import LANES
from geosample.patterns.darts.coverage import uncovered_subparts
from geosample.patterns.darts.neighbours import (
    NeighbourLists,
    fill_shortlist,
    is_blocked,
    list_neighbours,
    set_dart_radius,
)
from geosample.patterns.darts.numbers import refill_dart_numbers
from geosample.patterns.darts.parts import Cut, next_run, point_in_subpart, write_part
from geosample.spatial.cell_list import CellList, apart, has_neighbour

# How wide a group of cells with one neighbour list may be, and a run with one shortlist, in
# exclusion distances.
_BOX_WIDTHS, _FACET_WIDTHS = (4.5, 1.2), (12.0, 3.0)
# For each byte, the numbers of its set bits and then of the rest, and how many are set.
_BITS = np.arange(256)[:, None] >> np.arange(8) & 1
_SET_BITS = np.argsort(-_BITS, kind="stable").astype(np.uint8)
_BIT_COUNTS = _BITS.sum(axis=1).astype(np.uint8)


class Swept(NamedTuple):
    """The parts of cells, and the darts, that are left after a sweep."""

    parts: Floats  # (p, k, 3): those with a subpart that no single ball covers
    cell_of: Ints  # for each part, the index of the cell that it was cut from
    darts: Floats  # (n, 3): those that are clear of all balls, at their cell's least radius
    part_of: Ints  # for each dart, the index of its part


def sweep(
    cell_list: CellList, cells: Floats, min_radii: Floats, cut: Cut, rate: float, stream: Words
) -> tuple[Swept, int]:
    """Sweep the `(m, k, 3)` cells. Returns what is left, and how many darts were thrown.

    `min_radii` is the smallest radius that a dart can have in each cell. `rate` darts fall on each
    part of a box, or on a unit of a facet's size. If the array for them proves too small, the
    sweep is repeated with a larger one and the same random numbers.
    """
    are_boxes = cells.shape[1] == 1
    # These can be generous, since memory that is never touched costs nothing.
    max_parts, max_darts = (8 if are_boxes else 4) * len(cells), 4 * len(cells) + 256
    widths, lists = _BOX_WIDTHS if are_boxes else _FACET_WIDTHS, NeighbourLists.empty()
    while True:
        out = Swept(
            np.empty((max_parts, *cells.shape[1:])),
            np.empty(max_parts, np.int64),
            np.empty((max_darts, 3)),
            np.empty(max_darts, np.int64),
        )
        parts, clear, thrown = _sweep_cells(
            cell_list, cells, min_radii, cut, rate, stream.copy(), widths, lists, out
        )
        if clear < max_darts:
            # The parts outlive the round, and as a copy they let the large array be used again.
            kept = (
                out.parts[:parts].copy(),
                out.cell_of[:parts],
                out.darts[:clear],
                out.part_of[:clear],
            )
            return Swept(*kept), thrown
        max_darts = clear + 1


@lean_kernel
def _sweep_cells(
    cell_list: CellList,
    cells: Floats,
    min_radii: Floats,
    cut: Cut,
    rate: float,
    stream: Words,
    widths: tuple[float, float],
    lists: NeighbourLists,
    out: Swept,
) -> tuple[int, int, int]:
    """Fill `out`, and return the numbers of parts left, of clear darts and of all darts.

    Darts that don't fit in `out` are only counted.
    """
    u, shortlist = scratch(np.float64, 4, LANES), lists.shortlist
    targets = scratch(np.int64, 64, None)  # a cell's uncovered subparts
    refill_dart_numbers(stream, u)
    # The targets lie end to end on a line, and the darts are a Poisson process along it.
    to_next_dart, lane = u[3, 0], 1
    part_count = clear_count = thrown = group_stop = run_stop = group_blocks = blocks = ZERO
    is_complete, radius, largest = False, 0.0, 0.0
    for cell in range(len(cells)):
        if cell == run_stop or min_radii[unsigned(cell)] != radius:
            radius = min_radii[unsigned(cell)]
            exclusion = apart(cell_list, radius, radius)
            if cell == group_stop:
                group_stop, lower, upper = next_run(
                    cells, cut, cell, len(cells), widths[0] * exclusion
                )
                largest = radius
                for other in range(unsigned(cell), unsigned(group_stop)):
                    largest = max(largest, min_radii[other])
                group_blocks, is_complete = list_neighbours(cell_list, lower, upper, largest, lists)
            if cell == run_stop:
                run_stop, lower, upper = next_run(
                    cells, cut, cell, group_stop, widths[1] * exclusion
                )
                blocks = fill_shortlist(lower, upper, lists, group_blocks)
            set_dart_radius(cell_list, radius, shortlist, blocks)

        uncovered, is_cut, weight = uncovered_subparts(cells, cell, cut, shortlist, blocks)
        first_part, target_count = part_count, ZERO
        while uncovered:
            part, at = wide(lowest_bit(uncovered)) >> 3, unsigned(part_count)
            write_part(cells, cell, cut, is_cut, part, out.parts[at])
            out.cell_of[at] = cell
            byte = uncovered >> 8 * part & 0xFF
            target_count = _list_subparts(part_count - first_part, byte, targets, target_count)
            part_count, uncovered = part_count + 1, uncovered & ~(0xFF << 8 * part)

        per_target = rate * weight
        length = per_target * target_count
        while to_next_dart < length:
            if lane == LANES:
                refill_dart_numbers(stream, u)
                lane = 0
            at = unsigned(lane)
            target = targets[unsigned(min(int(to_next_dart / per_target), target_count - 1))]
            part, place = first_part + (target >> 3), (u[0, at], u[1, at], u[2, at])
            dart = point_in_subpart(out.parts, part, target & 7, cut, place)
            is_clear = not is_blocked(shortlist, blocks, dart)
            if not is_complete and is_clear:
                is_clear = not has_neighbour(cell_list, dart, radius)
            slot = unsigned(min(clear_count, len(out.darts) - 1))
            set_row(out.darts, slot, dart)
            out.part_of[slot] = part
            to_next_dart += u[3, at]
            clear_count, thrown, lane = clear_count + is_clear, thrown + 1, lane + 1
        to_next_dart -= length
    return part_count, clear_count, thrown


@inlined
def _list_subparts(part: int, byte: int, targets: Ints, count: int) -> int:
    """Append `8 * part + subpart` for each set bit of a part's byte. Returns the new count."""
    for index in range(8):  # some too many, which is faster than a loop of unknown length
        targets[unsigned(count + index)] = 8 * part + _SET_BITS[unsigned(byte), index]
    return count + wide(_BIT_COUNTS[unsigned(byte)])
