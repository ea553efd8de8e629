"""Asking the grids about points and boxes.

`fill` is a bit mask on the winding number: -1 for the nonzero rule, 1 for even-odd. Coordinates
are multiplied by `scale`, the power of two that the facets' vertices were multiplied by.
"""

import numpy as np

from geosample._arrays import Bools, Floats, Ints
from geosample._kernel import ZERO, inlined, kernel
from geosample.regions.facets.grids import (
    NESTED,
    START,
    WINDING,
    Grids,
    clamped,
    corner_of,
    crossing,
)
from geosample.regions.facets.overlap import Facets, corners, meets_box, row
from geosample.regions.facets.predicates import Vector, minus
from geosample.regions.verdicts import EDGE, INSIDE, OUTSIDE, Verdicts

_CHUNK = 128


@inlined
def column(coords: Floats, n: int, scale: float) -> Vector:
    last = len(coords) - 1
    first = coords[0, n] * scale if last == 2 else 0.0
    return first, coords[last - 1, n] * scale, coords[last, n] * scale


@inlined
def locate(grids: Grids, grid: int, p: Vector) -> tuple[int, int, int]:
    offset, step = minus(p, row(grids.origin, grid)), row(grids.step, grid)
    return (
        clamped(offset[0] / step[0], grids.shape[grid, 0]),
        clamped(offset[1] / step[1], grids.shape[grid, 1]),
        clamped(offset[2] / step[2], grids.shape[grid, 2]),
    )


@inlined
def cell_number(grids: Grids, grid: int, i: int, j: int, k: int) -> int:
    number: int = grids.first[grid] + (i * grids.shape[grid, 1] + j) * grids.shape[grid, 2] + k
    return number


@inlined
def _extent(grids: Grids) -> tuple[Vector, Vector]:
    top, shape = ZERO, grids.shape
    origin = row(grids.origin, top)
    return origin, corner_of(origin, row(grids.step, top), shape[0, 0], shape[0, 1], shape[0, 2])


@kernel
def winding_numbers(facets: Facets, grids: Grids, scale: float, coords: Floats) -> Ints:
    """How often the surface winds around each of the `(d, n)` points.

    It goes in passes over a few points at a time, so that their reads from memory overlap.
    """
    numbers = np.empty(coords.shape[1], dtype=np.int32)
    cells, (low, high) = grids.cells, _extent(grids)
    ends, state = np.empty((2 * _CHUNK, 3)), np.empty((3, _CHUNK), dtype=np.int64)
    windings, starts, stops = state[0], state[1], state[2]
    for first in range(0, len(numbers), _CHUNK):
        count, tests = min(_CHUNK, len(numbers) - first), 0
        # Find each point's cell, and the winding number at the cell's corner.
        for n in range(count):
            p, grid = column(coords, first + n, scale), ZERO
            while True:
                i, j, k = locate(grids, grid, p)
                cell = cell_number(grids, grid, i, j, k)
                if cells[cell, WINDING] < NESTED:
                    break
                grid = cells[cell, WINDING] - NESTED
            corner = corner_of(row(grids.origin, grid), row(grids.step, grid), i, j, k)
            for axis in range(3):
                ends[2 * n, axis], ends[2 * n + 1, axis] = corner[axis], p[axis]
            windings[n], starts[n], stops[n] = (
                cells[cell, WINDING],
                cells[cell, START],
                cells[cell + 1, START],
            )
            if not (
                low[0] < p[0] < high[0] and low[1] < p[1] < high[1] and low[2] < p[2] < high[2]
            ):
                windings[n] = starts[n] = stops[n] = 0
            tests += stops[n] - starts[n]
        # List the facets to test.
        work, test = np.empty((tests, 2), dtype=np.int32), 0
        for n in range(count):
            for entry in range(starts[n], stops[n]):
                work[test, 0], work[test, 1] = n, grids.listed[entry]
                test += 1
        # Add the crossings on the way from corner to point.
        for test in range(tests):
            n = work[test, 0]
            windings[n] += crossing(facets, work[test, 1], row(ends, 2 * n), row(ends, 2 * n + 1))
        for n in range(count):
            numbers[first + n] = windings[n]
    return numbers


@kernel
def touched(facets: Facets, grids: Grids, scale: float, lower: Floats, upper: Floats) -> Bools:
    """Which of the `(d, m)` boxes a facet may meet. Any other has one winding number throughout."""
    result = np.zeros(lower.shape[1], dtype=np.bool_)
    waiting = np.empty(len(grids.first), dtype=np.int64)
    cells, (low, high), slack = grids.cells, _extent(grids), grids.slack
    for m in range(len(result)):
        p, q = column(lower, m, scale), column(upper, m, scale)
        p = max(p[0], low[0]), max(p[1], low[1]), max(p[2], low[2])
        q = min(q[0], high[0]), min(q[1], high[1]), min(q[2], high[2])
        if not (p[0] <= q[0] and p[1] <= q[1] and p[2] <= q[2]):
            continue
        centre = (p[0] + q[0]) / 2, (p[1] + q[1]) / 2, (p[2] + q[2]) / 2
        # Less slack than the lists have, so that the answer doesn't depend on the grid.
        x, y, z = minus(q, centre)
        half = x + slack[0] / 4, y + slack[1] / 4, z + slack[2] / 4
        waiting[0], count, met = 0, 1, False
        while count and not met:
            count -= 1
            grid = waiting[count]
            first, last = locate(grids, grid, p), locate(grids, grid, q)
            for i in range(first[0], last[0] + 1):
                for j in range(first[1], last[1] + 1):
                    cell = cell_number(grids, grid, i, j, first[2])
                    stop = cell + last[2] - first[2] + 1
                    if met or cells[cell, START] == cells[stop, START]:
                        continue  # no facet along this whole row
                    while cell < stop and not met:
                        if cells[cell, WINDING] >= NESTED:
                            waiting[count] = cells[cell, WINDING] - NESTED
                            count += 1
                        else:
                            met = _any_meets(facets, grids, cell, centre, half)
                        cell += 1
        result[m] = met
    return result


@inlined
def _any_meets(facets: Facets, grids: Grids, cell: int, centre: Vector, half: Vector) -> bool:
    for entry in range(grids.cells[cell, START], grids.cells[cell + 1, START]):
        a, b, c = corners(facets.vertices, facets.faces, grids.listed[entry])
        if meets_box(minus(a, centre), minus(b, centre), minus(c, centre), half):
            return True
    return False


@kernel
def find_runs(grids: Grids, fill: int, lower: Floats, upper: Floats, verdicts: Verdicts) -> int:
    """Write the top grid's cells that are not outside, joining like ones along the last axis.

    Returns the number of runs.
    """
    top, cells = ZERO, grids.cells
    origin, step, cell, count = row(grids.origin, top), row(grids.step, top), 0, 0
    for i in range(grids.shape[0, 0]):
        for j in range(grids.shape[0, 1]):
            previous = OUTSIDE
            for k in range(grids.shape[0, 2]):
                verdict = INSIDE if cells[cell, WINDING] & fill else OUTSIDE
                if cells[cell, START] < cells[cell + 1, START]:
                    verdict = EDGE
                if verdict != OUTSIDE:
                    if verdict != previous:
                        lower[0, count], lower[1, count], lower[2, count] = corner_of(
                            origin, step, i, j, k
                        )
                        verdicts[count] = verdict
                        count += 1
                    end = corner_of(origin, step, i + 1, j + 1, k + 1)
                    upper[0, count - 1], upper[1, count - 1], upper[2, count - 1] = end
                previous = verdict
                cell += 1
    return count
