"""The exact winding number at points: that at a cell's corner, plus the crossings from there.

The work goes in short passes, so that reads from memory overlap and the arithmetic is vectorised.
"""

import numpy as np

from geosample._arrays import Floats, Ints
from geosample._kernel import ZERO, inlined, kernel, unsigned
from geosample._vectors import Vector, minus, row, set_row
from geosample.regions.facets.grids import NESTED, START, WINDING, Grids, corner_of, crossing
from geosample.regions.facets.overlap import Facets, corners
from geosample.regions.facets.predicates import UNSURE, quick_edge_crossing, quick_triangle_crossing
from geosample.regions.facets.queries import cell_number, column, extent_of, locate

_CHUNK = 128  # points, or tests, in a pass
_U, _V, _W, _WAY, _SIZE = (3 * _CHUNK * part for part in range(5))  # places in `vectors`


@inlined
def _put(vectors: Floats, at: int, vector: Vector) -> None:
    """Coordinate by coordinate, so that a pass reads each along a row."""
    for axis in range(3):
        vectors[unsigned(at + axis * _CHUNK)] = vector[axis]


@inlined
def _get(vectors: Floats, at: int) -> Vector:
    return vectors[unsigned(at)], vectors[unsigned(at + _CHUNK)], vectors[unsigned(at + 2 * _CHUNK)]


@inlined
def _is_between(low: Vector, p: Vector, high: Vector) -> bool:
    return low[0] < p[0] < high[0] and low[1] < p[1] < high[1] and low[2] < p[2] < high[2]


@inlined
def _cell_in(grids: Grids, grid: int, p: Vector) -> tuple[int, Vector]:
    """The cell that holds `p`, and its lowest corner."""
    i, j, k = locate(grids, grid, p)
    corner = corner_of(row(grids.origin, grid), row(grids.step, grid), i, j, k)
    return cell_number(grids, grid, i, j, k), corner


@kernel
def winding_numbers(facets: Facets, grids: Grids, scale: float, coords: Floats) -> Ints:
    """How often the surface winds around each of the `(d, n)` points."""
    numbers = np.empty(coords.shape[1], dtype=np.int32)
    cells, (low, high) = grids.cells, extent_of(grids)
    starts, ends = np.empty((_CHUNK, 3)), np.empty((_CHUNK, 3))
    cell_of, vectors = np.empty(_CHUNK, dtype=np.int32), np.empty(_SIZE)
    changes = np.empty(_CHUNK, dtype=np.int32)
    for first in range(0, len(numbers), _CHUNK):
        count, windings, tests = min(_CHUNK, len(numbers) - first), numbers[first:], 0
        # Find each point's cell. The grid's first corner stands in for any point beyond the grid.
        for n in range(count):
            p = column(coords, first + n, scale)
            p = p if _is_between(low, p, high) else low
            cell_of[n], corner = _cell_in(grids, ZERO, p)
            set_row(starts, n, corner)
            set_row(ends, n, p)
        for n in range(count):
            windings[n] = cells[unsigned(cell_of[n]), WINDING]
        for n in range(count):
            while windings[n] >= NESTED:
                cell_of[n], corner = _cell_in(grids, windings[n] - NESTED, row(ends, n))
                set_row(starts, n, corner)
                windings[n] = cells[cell_of[n], WINDING]
            tests += cells[unsigned(cell_of[n] + 1), START] - cells[unsigned(cell_of[n]), START]
        # List the facets to test.
        work, tests = np.empty((tests, 2), dtype=np.uint32), 0
        for n in range(count):
            start, stop = cells[unsigned(cell_of[n]), START], cells[unsigned(cell_of[n] + 1), START]
            for entry in range(start, stop):
                work[unsigned(tests), 0], work[unsigned(tests), 1] = (
                    n,
                    grids.listed[unsigned(entry)],
                )
                tests += 1
        for done in range(0, tests, _CHUNK):
            _add_crossings(facets, work[done:][:_CHUNK], starts, ends, vectors, changes, windings)
    return numbers


@inlined
def _add_crossings(
    facets: Facets,
    work: Ints,
    starts: Floats,
    ends: Floats,
    vectors: Floats,
    changes: Ints,
    windings: Ints,
) -> None:
    """For each (point, facet) in `work`, on the way from the point's start to its end."""
    count = min(len(work), _CHUNK)
    for test in range(count):
        n = work[test, 0]
        p, (a, b, c) = row(starts, n), corners(facets.vertices, facets.faces, work[test, 1])
        _put(vectors, _U + test, minus(a, p))
        _put(vectors, _V + test, minus(b, p))
        _put(vectors, _W + test, minus(c, p))
        _put(vectors, _WAY + test, minus(row(ends, n), p))
    if facets.planar:
        for test in range(count):
            u, v = _get(vectors, _U + test), _get(vectors, _V + test)
            changes[test] = quick_edge_crossing(u, v, _get(vectors, _WAY + test))
    else:
        for test in range(count):
            u, v, w = _get(vectors, _U + test), _get(vectors, _V + test), _get(vectors, _W + test)
            changes[test] = quick_triangle_crossing(u, v, w, _get(vectors, _WAY + test))
    for test in range(count):
        n, change = work[test, 0], changes[test]
        if change == UNSURE:
            change = crossing(facets, work[test, 1], row(starts, n), row(ends, n))
        windings[n] += change
