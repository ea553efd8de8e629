"""Grids of cells that list their facets and know the winding number at their lowest corner.

One grid spans the solid. A crowded cell may hold a finer grid of its own, and so on down.
"""

import math
from typing import NamedTuple

import numpy as np

from geosample._arrays import Floats, Ints
from geosample._kernel import ONE, ZERO, helper, inlined, kernel
from geosample.regions.facets.overlap import AXES, Facets, corners, row, separating_axis, slab
from geosample.regions.facets.predicates import Vector, edge_crossing, minus, triangle_crossing

START, WINDING = 0, 1  # the columns of `cells`
_BAND = 32  # rows
NESTED = 1 << 30  # in place of a winding number: the cell holds grid (value - NESTED)


class Grids(NamedTuple):
    origin: Floats  # (g, 3): each grid's lowest corner
    step: Floats  # (g, 3): the size of its cells
    shape: Ints  # (g, 3)
    first: Ints  # (g,): its first row in `cells`, which follow in C order
    cells: Ints  # (c + 1, 2), int32: where a cell's list starts in `listed`, its winding number
    listed: Ints  # int32: the facets that meet each cell
    slack: Vector  # cells are widened by this, to absorb all rounding in placing a point


@inlined
def corner_of(origin: Vector, step: Vector, i: int, j: int, k: int) -> Vector:
    return origin[0] + i * step[0], origin[1] + j * step[1], origin[2] + k * step[2]


@inlined
def clamped(position: float, count: int) -> int:
    """The cell at `position`, measured in cells, or the nearest one."""
    return int(min(max(position, 0.0), count - 1.0))


@inlined
def crossing(facets: Facets, face: int, p: Vector, q: Vector) -> int:
    """What a facet adds to the winding number on the way from `p` to `q`."""
    a, b, c = corners(facets.vertices, facets.faces, face)
    return edge_crossing(p, q, a, b) if facets.planar else triangle_crossing(p, q, a, b, c)


@inlined
def _per(a: Vector, step: Vector) -> Vector:
    return a[0] / step[0], a[1] / step[1], a[2] / step[2]


@inlined
def _span(a: float, b: float, c: float, half: float, count: int) -> tuple[int, int]:
    """The first and last cell that three positions reach. Cell i is centred on position i."""
    least, most = min(min(a, b), c) - half, max(max(a, b), c) + half
    return math.ceil(min(max(least, 0.0), count)), math.floor(max(min(most, count - 1.0), -1.0))


@helper
def _limits(a: Vector, b: Vector, c: Vector, half: Vector, limits: Floats) -> tuple[int, int]:
    """Solve each separating axis for the last index that it involves.

    A row (u, v, least, most) of `limits[0]` says least <= j + u i <= most, and one of `limits[1]`
    says least <= k + u i + v j <= most. Returns how many rows each has.
    """
    on_j = on_k = 0
    for number in range(AXES):
        x, y, z = separating_axis(number, a, b, c)
        negligible = 1e-9 * (abs(x) + abs(y) + abs(z))
        if abs(z) > negligible:
            which, place, axis = 1, on_k, (x / z, y / z, 1.0)
            on_k += 1
        elif abs(y) > negligible:
            which, place, axis = 0, on_j, (x / y, 1.0, 0.0)
            on_j += 1
        else:
            continue
        limits[which, place, 0], limits[which, place, 1] = axis[0], axis[1]
        limits[which, place, 2], limits[which, place, 3] = slab(axis, a, b, c, half)
    return on_j, on_k


@inlined
def _narrow(
    limits: Floats, which: int, rows: int, i: int, j: int, span: tuple[int, int]
) -> tuple[int, int]:
    least, most = float(span[0]), float(span[1])
    for place in range(rows):
        shift = limits[which, place, 0] * i + limits[which, place, 1] * j
        least = max(least, limits[which, place, 2] - shift)
        most = min(most, limits[which, place, 3] - shift)
    return (math.ceil(least), math.floor(most)) if least <= most else (1, 0)


@kernel
def find_pairs(facets: Facets, grids: Grids, grid_of: Ints, face_of: Ints, pairs: Ints) -> int:
    """Write (cell, facet) for each cell of grid `grid_of[n]` that facet `face_of[n]` meets.

    Returns the number of pairs. If `pairs` has too few rows, the rest are only counted.
    """
    limits, count = np.empty((2, AXES, 4)), 0
    for task in range(len(face_of)):
        grid, face = grid_of[task], face_of[task]
        origin, step = row(grids.origin, grid), row(grids.step, grid)
        ni, nj, nk = grids.shape[grid, 0], grids.shape[grid, 1], grids.shape[grid, 2]
        slack, centre = _per(grids.slack, step), (0.5, 0.5, 0.5)
        half = (0.5 + slack[0], 0.5 + slack[1], 0.5 + slack[2])
        a, b, c = corners(facets.vertices, facets.faces, face)
        a = minus(_per(minus(a, origin), step), centre)
        b = minus(_per(minus(b, origin), step), centre)
        c = minus(_per(minus(c, origin), step), centre)
        i_span = _span(a[0], b[0], c[0], half[0], ni)
        j_span = _span(a[1], b[1], c[1], half[1], nj)
        k_span = _span(a[2], b[2], c[2], half[2], nk)
        on_j = on_k = 0
        size = (
            (i_span[1] - i_span[0] + 1) * (j_span[1] - j_span[0] + 1) * (k_span[1] - k_span[0] + 1)
        )
        if size > 4:  # for fewer cells, testing costs more than it saves
            on_j, on_k = _limits(a, b, c, half, limits)
        for i in range(i_span[0], i_span[1] + 1):
            j_first, j_last = _narrow(limits, ZERO, on_j, i, ZERO, j_span)
            for j in range(j_first, j_last + 1):
                k_first, k_last = _narrow(limits, ONE, on_k, i, j, k_span)
                for k in range(k_first, k_last + 1):
                    if count < len(pairs):
                        pairs[count, 0] = grids.first[grid] + (i * nj + j) * nk + k
                        pairs[count, 1] = face
                    count += 1
    return count


@kernel
def sort_pairs(pairs: Ints, cells: Ints, listed: Ints) -> None:
    """Fill in the cells' lists, by a counting sort. `cells` starts as zeros."""
    for pair in range(len(pairs)):
        cells[pairs[pair, 0], START] += 1
    total = 0
    for cell in range(len(cells)):
        total += cells[cell, START]
        cells[cell, START] = total
    for pair in range(len(pairs)):
        cell = pairs[pair, 0]
        cells[cell, START] -= 1
        listed[cells[cell, START]] = pairs[pair, 1]


@inlined
def _change(facets: Facets, grids: Grids, cell: int, p: Vector, q: Vector) -> int:
    """In the winding number, along an edge of `cell`, for which that cell's list is enough."""
    total = 0
    for entry in range(grids.cells[cell, START], grids.cells[cell + 1, START]):
        total += crossing(facets, grids.listed[entry], p, q)
    return total


@kernel
def start_rows(facets: Facets, grids: Grids) -> None:
    """Carry the winding number of each grid's first corner to the first corner of each row."""
    for grid in range(len(grids.first)):
        origin, step = row(grids.origin, grid), row(grids.step, grid)
        ni, nj, nk = grids.shape[grid, 0], grids.shape[grid, 1], grids.shape[grid, 2]
        for line in range(1, ni * nj):
            previous = line - 1 if line % nj else line - nj
            p = corner_of(origin, step, previous // nj, previous % nj, ZERO)
            q = corner_of(origin, step, line // nj, line % nj, ZERO)
            before, cell = grids.first[grid] + previous * nk, grids.first[grid] + line * nk
            grids.cells[cell, WINDING] = grids.cells[before, WINDING] + _change(
                facets, grids, before, p, q
            )


@kernel
def run_rows(facets: Facets, grids: Grids, share: int, shares: int) -> None:
    """Carry it along each row. The rows are dealt out in bands, and this call does one share."""
    cells = grids.cells
    for grid in range(len(grids.first)):
        origin, step = row(grids.origin, grid), row(grids.step, grid)
        ni, nj, nk = grids.shape[grid, 0], grids.shape[grid, 1], grids.shape[grid, 2]
        for line in range(ni * nj):
            if (grid + line // _BAND) % shares != share:
                continue
            i, j, first = line // nj, line % nj, grids.first[grid] + line * nk
            winding = np.int64(cells[first, WINDING])
            for k in range(nk - 1):
                cell = np.uint64(first + k)
                after = cell + np.uint64(1)
                if cells[cell, START] < cells[after, START]:
                    p, q = corner_of(origin, step, i, j, k), corner_of(origin, step, i, j, k + 1)
                    winding += _change(facets, grids, first + k, p, q)
                cells[after, WINDING] = winding
