"""Nested uniform grids, whose cells list their facets and store a winding number.

A cell's winding number is the one at its lowest corner. The top grid spans the solid. A cell with
many facets may hold a finer grid, and so on recursively.
"""

import math
from typing import NamedTuple

import numpy as np

from geosample._arrays import Floats, Ints
from geosample._kernel import (
    ONE,
    ZERO,
    compact_kernel,
    helper,
    inlined,
    lean_kernel,
    scratch,
    unsigned,
    wide,
)
from geosample._vectors import Vector, minus, per, plus, row, scaled
from geosample.spatial.facets.overlap import (
    AXIS_COUNT,
    IndexedFacets,
    aabb_lower,
    aabb_upper,
    facet_corners,
    overlap_range,
    separating_axis,
)
from geosample.spatial.facets.predicates import edge_crossing, triangle_crossing

START, WINDING = 0, 1  # the columns of `cells`
CELL, FACET, CHANGE = 0, 1, 2  # the columns of `pairs`
_LIMITS = 2 * AXIS_COUNT
NESTED = 1 << 30  # a winding number this large means that the cell holds grid (value - NESTED)


class Grids(NamedTuple):
    """The arrays of g grids with c cells in all. Grid 0 is the top one."""

    origin: Floats  # (g, 3): each grid's lowest corner
    step: Floats  # (g, 3): the size of its cells
    shape: Ints  # (g, 3)
    first: Ints  # (g,): the row of its first cell in `cells`; the others follow in C order
    cells: Ints  # (c + 1, 2), int32: the start of each cell's facet list, and its winding number
    facet_lists: Ints  # int32: the facets that overlap each cell, one cell after another
    slack: Vector  # cells are widened by this, to absorb all rounding in placing a point


@inlined
def corner_of(origin: Vector, step: Vector, i: int, j: int, k: int) -> Vector:
    """The lowest corner of cell (i, j, k)."""
    return origin[0] + i * step[0], origin[1] + j * step[1], origin[2] + k * step[2]


@inlined
def clamped_cell(position: float, count: int) -> int:
    """The index of the cell at `position`, which is measured in cells, or of the nearest cell."""
    return int(min(max(position, 0.0), count - 1.0))


@inlined
def facet_crossing(facets: IndexedFacets, face: int, p: Vector, q: Vector) -> int:
    """The change in the winding number that one facet causes between `p` and `q`."""
    a, b, c = facet_corners(facets.vertices, facets.faces, face)
    return edge_crossing(p, q, a, b) if facets.planar else triangle_crossing(p, q, a, b, c)


@inlined
def _range_length(span: tuple[int, int]) -> int:
    return span[1] - span[0] + 1


@helper
def _solve_separating_axes(
    a: Vector, b: Vector, c: Vector, half: Vector, limits: Floats
) -> tuple[int, int]:
    """Turn each separating axis of a triangle into limits on the last cell index that it involves.

    Cell (i, j, k) is centred on that position, and has the half sides `half`.
    A row (u, v, least, greatest) in the first half of `limits` means least <= j + u i <= greatest.
    One in the second half means least <= k + u i + v j <= greatest. Returns the number of rows in
    each half.
    """
    j_rows = k_rows = 0
    for number in range(AXIS_COUNT):
        x, y, z = separating_axis(number, a, b, c)
        negligible = 1e-9 * (abs(x) + abs(y) + abs(z))
        if abs(z) > negligible:
            slot, axis = AXIS_COUNT + k_rows, (x * (1 / z), y * (1 / z), 1.0)
            k_rows += 1
        elif abs(y) > negligible:
            slot, axis = j_rows, (x / y, 1.0, 0.0)
            j_rows += 1
        else:
            continue
        limits[slot, 0], limits[slot, 1] = axis[0], axis[1]
        limits[slot, 2], limits[slot, 3] = overlap_range(axis, a, b, c, half)
    return j_rows, k_rows


@inlined
def _clip_cell_range(
    limits: Floats, first: int, rows: int, i: int, j: int, span: tuple[int, int]
) -> tuple[int, int]:
    """Clip the inclusive range `span` by `rows` rows of `limits`, starting at row `first`."""
    if not rows:
        return span
    least, greatest = float(span[0]), float(span[1])
    for slot in range(unsigned(first), unsigned(first + rows)):
        shift = limits[slot, 0] * i + limits[slot, 1] * j
        least = max(least, limits[slot, 2] - shift)
        greatest = min(greatest, limits[slot, 3] - shift)
    return (math.ceil(least), math.floor(greatest)) if least <= greatest else (1, 0)


@compact_kernel
def find_pairs(
    facets: IndexedFacets, grids: Grids, grid_of: Ints, face_of: Ints, few: int, pairs: Ints
) -> int:
    """Write a row of `pairs` for each cell of grid `grid_of[n]` that facet `face_of[n]` overlaps.

    `CHANGE` is what the facet adds to the winding number between this cell's corner and that of the
    next cell along the last axis. Returns the number of pairs. Those that do not fit in `pairs` are
    only counted. A facet whose AABB meets only a `few` cells is listed in all of them.
    """
    limits = scratch(np.float64, _LIMITS, 4)
    count, grid = 0, -1
    centre = (0.5, 0.5, 0.5)
    origin = step = inverse_step = slack = centre
    for task in range(len(face_of)):
        if grid_of[task] != grid:
            grid = grid_of[task]
            origin, step = row(grids.origin, grid), row(grids.step, grid)
            inverse_step, first_cell = per((1.0, 1.0, 1.0), step), grids.first[grid]
            slack = per(grids.slack, step)
            ni, nj, nk = grids.shape[grid, 0], grids.shape[grid, 1], grids.shape[grid, 2]
        face = wide(face_of[task])
        a, b, c = facet_corners(facets.vertices, facets.faces, face)
        low = minus(scaled(minus(aabb_lower(a, b, c), origin), inverse_step), slack)
        high = plus(scaled(minus(aabb_upper(a, b, c), origin), inverse_step), slack)
        i_span = clamped_cell(low[0], ni), clamped_cell(high[0], ni)
        j_span = clamped_cell(low[1], nj), clamped_cell(high[1], nj)
        k_span = clamped_cell(low[2], nk), clamped_cell(high[2], nk)
        j_rows = k_rows = 0
        if _range_length(i_span) * _range_length(j_span) * _range_length(k_span) > few:
            a = minus(scaled(minus(a, origin), inverse_step), centre)
            b = minus(scaled(minus(b, origin), inverse_step), centre)
            c = minus(scaled(minus(c, origin), inverse_step), centre)
            j_rows, k_rows = _solve_separating_axes(a, b, c, plus(centre, slack), limits)
        for i in range(i_span[0], i_span[1] + 1):
            j_first, j_last = _clip_cell_range(limits, ZERO, j_rows, i, ZERO, j_span)
            reaches_side = facets.planar | (low[0] <= i)
            for j in range(j_first, j_last + 1):
                k_first, k_last = _clip_cell_range(limits, ONE * AXIS_COUNT, k_rows, i, j, k_span)
                may_cross = reaches_side & (low[1] <= j)
                for k in range(k_first, k_last + 1):
                    change = 0
                    if may_cross:
                        p = corner_of(origin, step, i, j, k)
                        change = facet_crossing(
                            facets, face, p, corner_of(origin, step, i, j, k + 1)
                        )
                    if count < len(pairs):
                        at = unsigned(count)
                        pairs[at, CELL] = first_cell + (i * nj + j) * nk + k
                        pairs[at, FACET], pairs[at, CHANGE] = face, change
                    count += 1
    return count


class SortedGrids(NamedTuple):
    grids: Grids
    occupied: Ints  # with `boundary_count`, as in an `OccupancyGrid`
    boundary_count: int


def sort_pairs(grids: Grids, pairs: list[Ints], fill_mask: int = 0) -> SortedGrids:
    """Fill in the empty cells' lists by a counting sort, and sum the changes into winding numbers.

    The sum runs on from one row to the next. That is right in the top grid, whose rows all start
    and end outside the solid. Cells count as inside by the `fill_mask`.
    """
    facet_lists = np.empty(sum(map(len, pairs)), dtype=np.int32)
    boundary, inside = np.empty((2, len(grids.cells)), dtype=np.int32)
    for part in pairs:
        _count_pairs(part, grids.cells)
    count, inside_count = _sum_and_survey(grids.cells, fill_mask, boundary, inside)
    for part in pairs:
        _place_pairs(part, grids.cells, facet_lists)
    occupied = np.concatenate([boundary[:count], inside[:inside_count]])
    return SortedGrids(grids._replace(facet_lists=facet_lists), occupied, count)


@compact_kernel
def _count_pairs(pairs: Ints, cells: Ints) -> None:
    for pair in range(unsigned(len(pairs))):
        cell = unsigned(pairs[pair, CELL])
        cells[cell, START] += 1
        cells[cell + unsigned(1), WINDING] += pairs[pair, CHANGE]


@compact_kernel
def _sum_and_survey(cells: Ints, fill_mask: int, boundary: Ints, inside: Ints) -> tuple[int, int]:
    """Turn the cells into running totals. List and count those on the boundary and those inside."""
    total = winding = boundary_count = inside_count = 0
    for cell in range(unsigned(len(cells))):
        facets = cells[cell, START]
        total, winding = total + facets, winding + cells[cell, WINDING]
        cells[cell, START], cells[cell, WINDING] = total, winding
        if facets | winding & fill_mask:
            boundary[unsigned(boundary_count)] = inside[unsigned(inside_count)] = cell
            boundary_count += facets > 0
            inside_count += facets == 0
    return boundary_count, inside_count


@compact_kernel
def _place_pairs(pairs: Ints, cells: Ints, facet_lists: Ints) -> None:
    """Fill each cell's list from its end, which leaves `START` at its start."""
    for pair in range(unsigned(len(pairs))):
        cell = unsigned(pairs[pair, CELL])
        cells[cell, START] -= 1
        facet_lists[unsigned(cells[cell, START])] = pairs[pair, FACET]


@lean_kernel
def anchor_rows(facets: IndexedFacets, grids: Grids, first_windings: Ints) -> None:
    """Shift the winding numbers in each row of cells, given those at the grids' first corners.

    A row is a line of cells along the last axis. Within one, the differences are right already.
    """
    cells = grids.cells
    for grid in range(len(grids.first)):
        origin, step = row(grids.origin, grid), row(grids.step, grid)
        ni, nj, nk = grids.shape[grid, 0], grids.shape[grid, 1], grids.shape[grid, 2]
        for line in range(ni * nj):
            start, winding = grids.first[grid] + line * nk, wide(first_windings[grid])
            if line:
                previous = line - 1 if line % nj else line - nj
                p = corner_of(origin, step, previous // nj, previous % nj, ZERO)
                q = corner_of(origin, step, line // nj, line % nj, ZERO)
                before = grids.first[grid] + previous * nk
                winding = wide(cells[before, WINDING])
                for entry in range(cells[before, START], cells[before + 1, START]):
                    winding += facet_crossing(facets, wide(grids.facet_lists[entry]), p, q)
            shift = winding - cells[start, WINDING]
            for cell in range(start, start + nk):
                cells[cell, WINDING] += shift
