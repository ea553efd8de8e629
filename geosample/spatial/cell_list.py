"""A cell list (spatial hash) for finding the neighbours of balls of mixed sizes.

Blue noise, packing and rolling all use it.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from geosample._arrays import Floats, Ints
from geosample._kernel import inlined, lean_kernel, prefetch, wide
from geosample._vectors import Vector, dot, minus

SUM, LARGER, SMALLER = range(3)


class CellList(NamedTuple):
    """Bins that are hashed to slots, each of which has a linked list of entries.

    A ball whose radius exceeds `usual` is entered in every bin within that excess of its centre.
    """

    origin: Vector
    bin: Vector  # the size of a bin
    shape: tuple[int, int, int]
    strides: tuple[int, int]  # from a bin's indices to its slot: true strides, or hash multipliers
    period: Vector  # 0 along an axis that is not periodic
    usual: float  # the typical radius
    rule: int  # whether two balls keep the SUM, the LARGER or the SMALLER of their radii apart
    head: Ints  # the latest entry in each slot, or -1
    entries: Floats  # (capacity, 5): x, y, z, radius, and the previous entry in the same slot

    @classmethod
    def empty(
        cls,
        box: Floats,
        periodic: Any,
        usual: float,
        min_side: float,
        capacity: int,
        rule: int = SUM,
    ) -> "CellList":
        """An empty list over a `(2, 3)` box. Balls may lie outside the box.

        `periodic` has a flag for each axis, and those left off don't wrap. Bins are at least
        `min_side` wide where the box allows, and there is space for `capacity` entries.
        """
        width = np.ptp(box, axis=0)
        slots = 2 << capacity.bit_length()
        ni, nj, nk = shape = tuple(np.clip(width // min_side, 1, 2**40).astype(np.int64).tolist())
        strides = (nj * nk, nk) if ni * nj * nk <= slots else (0x9E3779B1, 0x85EBCA77)
        slots = min(slots, 1 << (ni * nj * nk).bit_length())
        layout: Any = tuple(box[0]), tuple(np.where(width > 0, width, 1) / shape), shape, strides
        head = np.full(slots, -1, dtype=np.int32)
        entries = np.empty((capacity, 5))
        period = tuple(width * [*periodic, False, False, False][:3])
        return cls._make([*layout, period, float(usual), rule, head, entries])


@inlined
def apart(grid: CellList, one: float, other: float) -> float:
    """The least allowed distance between the centres of two balls of these radii."""
    return (
        one + other
        if grid.rule == SUM
        else max(one, other)
        if grid.rule == LARGER
        else min(one, other)
    )


@inlined
def _bin_range(grid: CellList, axis: int, low: float, high: float) -> tuple[int, int]:
    """The bins from `low` to `high`, as a range that may run past the ends of a periodic axis."""
    first = (low - grid.origin[axis]) / grid.bin[axis]
    last = (high - grid.origin[axis]) / grid.bin[axis]
    top = grid.shape[axis] - 1.0
    if grid.period[axis]:
        return math.floor(first), math.floor(min(last, first + 3 * top + 3)) + 1
    return int(min(max(first, 0.0), top)), int(min(max(last, 0.0), top)) + 1


@inlined
def _wrap_bin(grid: CellList, axis: int, index: int) -> tuple[int, float]:
    """The bin that a periodic index stands for, and the shift from that bin to its image."""
    if not grid.period[axis] or 0 <= index < grid.shape[axis]:
        return index, 0.0
    return index % grid.shape[axis], index // grid.shape[axis] * grid.period[axis]


@inlined
def _slot(grid: CellList, i: int, j: int, k: int) -> np.uint64:
    return np.uint64((i * grid.strides[0] + j * grid.strides[1] + k) & (len(grid.head) - 1))


@inlined
def _squared_gap_to_range(low: float, high: float, x: float) -> float:
    """The squared distance from `x` to the range from `low` to `high`, without a branch."""
    outside = abs(x - (low + high) / 2) - (high - low) / 2
    return ((outside + abs(outside)) / 2) ** 2


@inlined
def gather_neighbours(
    grid: CellList, low: Vector, high: Vector, radius: float, neighbours: Floats
) -> int:
    """List the balls that a new ball of `radius` could touch, if centred between `low` and `high`.

    Each row of `neighbours` gets a centre, a radius and an entry's index. A ball may be listed more
    than once. The search stops when `neighbours` is full. Returns the number of rows.
    """
    max_distance = apart(grid, radius, grid.usual)
    count = 0
    xs = _bin_range(grid, 0, low[0] - max_distance, high[0] + max_distance)
    ys = _bin_range(grid, 1, low[1] - max_distance, high[1] + max_distance)
    zs = _bin_range(grid, 2, low[2] - max_distance, high[2] + max_distance)
    for index_x in range(xs[0], xs[1]):
        i, shift_x = _wrap_bin(grid, 0, index_x)
        for index_y in range(ys[0], ys[1]):
            j, shift_y = _wrap_bin(grid, 1, index_y)
            for index_z in range(zs[0], zs[1]):
                k, shift_z = _wrap_bin(grid, 2, index_z)
                entry = np.int64(grid.head[_slot(grid, i, j, k)])
                while entry >= 0:
                    ball = grid.entries[np.uint64(entry)]
                    x, y, z = ball[0] + shift_x, ball[1] + shift_y, ball[2] + shift_z
                    squared_gap = _squared_gap_to_range(low[0], high[0], x) + _squared_gap_to_range(
                        low[1], high[1], y
                    )
                    squared_gap += _squared_gap_to_range(low[2], high[2], z)
                    next_row = neighbours[np.uint64(count)]
                    next_row[0] = x
                    next_row[1] = y
                    next_row[2] = z
                    next_row[3] = ball[3]
                    next_row[4] = entry
                    count += squared_gap < apart(grid, radius, ball[3]) ** 2
                    if count == len(neighbours):
                        return count
                    entry = np.int64(ball[4])
    return count


@inlined
def prefetch_neighbours(grid: CellList, low: Vector, high: Vector, radius: float) -> None:
    """Start to load what `gather_neighbours` will read, which would wait for each bin in turn."""
    max_distance = apart(grid, radius, grid.usual)
    xs = _bin_range(grid, 0, low[0] - max_distance, high[0] + max_distance)
    ys = _bin_range(grid, 1, low[1] - max_distance, high[1] + max_distance)
    zs = _bin_range(grid, 2, low[2] - max_distance, high[2] + max_distance)
    for i in range(xs[0], xs[1]):
        for j in range(ys[0], ys[1]):
            for k in range(zs[0], zs[1]):
                # After `copy_by_slot`, the rest of a slot's entries lie just before its latest.
                latest = 5 * max(wide(grid.head[_slot(grid, i, j, k)]), 0)
                for offset in (4, -4, -12):
                    prefetch(grid.entries, latest + offset)


@inlined
def _touches_in_slot(grid: CellList, slot: np.uint64, centre: Vector, radius: float) -> bool:
    entry, touches = np.int64(grid.head[slot]), False
    while entry >= 0:
        ball = grid.entries[np.uint64(entry)]
        offset = minus((ball[0], ball[1], ball[2]), centre)
        touches |= dot(offset, offset) < apart(grid, radius, ball[3]) ** 2
        entry = np.int64(ball[4])
    return touches


@inlined
def has_neighbour(grid: CellList, centre: Vector, radius: float) -> bool:
    """Whether a new ball of `radius` at `centre` would be too close to any in the list."""
    max_distance = apart(grid, radius, grid.usual)
    xs = _bin_range(grid, 0, centre[0] - max_distance, centre[0] + max_distance)
    ys = _bin_range(grid, 1, centre[1] - max_distance, centre[1] + max_distance)
    zs = _bin_range(grid, 2, centre[2] - max_distance, centre[2] + max_distance)
    for index_x in range(xs[0], xs[1]):
        i, shift_x = _wrap_bin(grid, 0, index_x)
        for index_y in range(ys[0], ys[1]):
            j, shift_y = _wrap_bin(grid, 1, index_y)
            for index_z in range(zs[0], zs[1]):
                k, shift_z = _wrap_bin(grid, 2, index_z)
                image = minus(centre, (shift_x, shift_y, shift_z))
                if _touches_in_slot(grid, _slot(grid, i, j, k), image, radius):
                    return True
    return False


@inlined
def insert_ball(grid: CellList, used: int, centre: Vector, radius: float) -> int:
    """Add a ball to a list that has `used` entries, and return the new number of entries.

    If they would not fit, nothing is added and the result is -1.
    """
    excess = max(radius - grid.usual, 0.0)
    xs = _bin_range(grid, 0, centre[0] - excess, centre[0] + excess)
    ys = _bin_range(grid, 1, centre[1] - excess, centre[1] + excess)
    zs = _bin_range(grid, 2, centre[2] - excess, centre[2] + excess)
    if used + 1 + (xs[1] - xs[0]) * (ys[1] - ys[0]) * (zs[1] - zs[0]) > len(grid.entries):
        return -1
    for index_x in range(xs[0], xs[1]):
        i, shift_x = _wrap_bin(grid, 0, index_x)
        for index_y in range(ys[0], ys[1]):
            j, shift_y = _wrap_bin(grid, 1, index_y)
            for index_z in range(zs[0], zs[1]):
                k, shift_z = _wrap_bin(grid, 2, index_z)
                ball, slot = grid.entries[used], _slot(grid, i, j, k)
                ball[0] = centre[0] - shift_x
                ball[1] = centre[1] - shift_y
                ball[2] = centre[2] - shift_z
                ball[3], ball[4] = radius, grid.head[slot]
                grid.head[slot] = used
                used += 1
    return used


@lean_kernel
def copy_by_slot(grid: CellList, entries: Floats) -> None:
    """Copy the entries to `entries`, with those of each slot side by side for faster reads.

    `grid.head` is changed to point into the copy.
    """
    used = 0
    for slot in range(len(grid.head)):
        entry, previous = np.int64(grid.head[slot]), -1
        while entry >= 0:
            for column in range(4):
                entries[used, column] = grid.entries[entry, column]
            entries[used, 4] = previous
            previous, used = used, used + 1
            entry = np.int64(grid.entries[entry, 4])
        grid.head[slot] = previous
