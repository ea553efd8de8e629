"""Exact winding numbers at points.

A point's winding number is the one stored at its cell's corner, plus the signed crossings of the
segment from that corner to the point. The segment rises along every axis, so a facet that starts
beyond the point along any of them needs no test. The work is done in short passes, so that memory
reads overlap and the arithmetic is vectorised.
"""

from typing import NamedTuple

import numpy as np

from geosample._arrays import Bools, Floats, Ints
from geosample._kernel import (
    ZERO,
    compact_kernel,
    helper,
    inlined,
    lean_kernel,
    prefetch,
    scratch,
    unsigned,
    wide,
)
from geosample._vectors import Vector, minus, row
from geosample.spatial.facets.grids import NESTED, START, WINDING, Grids, corner_of
from geosample.spatial.facets.overlap import IndexedFacets, aabb_lower, facet_corners
from geosample.spatial.facets.predicates import (
    UNSURE,
    exact_edge_crossing,
    exact_triangle_crossing,
    quick_edge_crossing,
    quick_triangle_crossing,
)
from geosample.spatial.facets.queries import cell_indices, cell_number

_CHUNK = 256  # points, or tests, in a pass
_RUN = 8  # tests are listed this many at a time, since a loop of uneven length is mispredicted
_LISTED = _CHUNK + _RUN
_STRIDE = _LISTED  # between the coordinates of one vector, so that a pass reads each in sequence
_A, _B, _C, _SEGMENT, _SIZE = (3 * _STRIDE * part for part in range(5))  # offsets in `vectors`
# A key is a position in the top grid, rounded down to `_BITS` bits along each axis. Above each of
# these fields is a guard bit, so that one subtraction compares all three.
_BITS = 20
_POSITIONS = 2.0**_BITS
_GUARDS = sum(1 << _BITS + axis * (_BITS + 1) for axis in range(3))


class ExactTest(NamedTuple):
    facets: IndexedFacets
    grids: Grids
    lowest: Ints  # the key of the lower corner of each facet's AABB
    scale: float  # the power of two that the facets' vertices were multiplied by
    fill_mask: int

    def windings(self, coords: Floats) -> Ints:
        """The winding numbers at `(d, n)` points."""
        coords, numbers = np.ascontiguousarray(coords), np.empty(coords.shape[1], dtype=np.int32)
        _winding_numbers(self, coords, numbers)
        return numbers

    def contains(self, coords: Floats) -> Bools:
        return np.asarray(self.windings(coords) & self.fill_mask != 0)


@inlined
def _store_strided(vectors: Floats, at: int, vector: Vector) -> None:
    """Store a vector with its coordinates `_STRIDE` apart."""
    for axis in range(3):
        vectors[unsigned(at + axis * _STRIDE)] = vector[axis]


@inlined
def _load_strided(vectors: Floats, at: int) -> Vector:
    return (
        vectors[unsigned(at)],
        vectors[unsigned(at + _STRIDE)],
        vectors[unsigned(at + 2 * _STRIDE)],
    )


@inlined
def _key_field(grids: Grids, axis: int, coordinate: float) -> int:
    """One axis's part of a key. It never falls as the coordinate rises, whatever the rounding."""
    per_unit = _POSITIONS / (grids.step[0, axis] * grids.shape[0, axis])
    position = (coordinate - grids.origin[0, axis]) * per_unit
    return wide(np.int32(min(max(0.0, position), _POSITIONS - 1))) << axis * (_BITS + 1)


def lowest_keys(facets: IndexedFacets, top: Grids) -> Ints:
    """The `lowest` of an `ExactTest`."""
    keys = np.empty(len(facets.faces), dtype=np.int64)
    _write_lowest_keys(facets, top, keys)
    return keys


@compact_kernel
def _write_lowest_keys(facets: IndexedFacets, grids: Grids, keys: Ints) -> None:
    for face in range(len(keys)):
        a, b, c = facet_corners(facets.vertices, facets.faces, face)
        corner, key = aabb_lower(a, b, c), 0
        for axis in range(3):
            key |= _key_field(grids, axis, corner[axis])
        keys[face] = key


@lean_kernel
def _winding_numbers(exact: ExactTest, coords: Floats, out: Ints) -> None:
    write_windings(exact, coords, out)


@helper
def write_windings(exact: ExactTest, coords: Floats, out: Ints) -> None:
    """Write the winding numbers of the first `len(out)` of the `(d, n)` points to `out`."""
    facets, grids, lowest, scale = exact.facets, exact.grids, exact.lowest, exact.scale
    cells = grids.cells
    corners, points = scratch(np.float64, _B, None), scratch(np.float64, _B, None)
    top_cell, keys = scratch(np.float64, _CHUNK, None), scratch(np.int64, _CHUNK, None)
    starts, stops = scratch(np.int32, _LISTED, None), scratch(np.int32, _LISTED, None)
    listed = scratch(np.int64, _LISTED, None)  # a point's number, above a facet's entry
    owners, faces = scratch(np.uint32, _CHUNK, None), scratch(np.uint32, _CHUNK, None)
    for first in range(0, len(out), _CHUNK):
        count = min(_CHUNK, len(out) - first)
        windings = out[first:]
        _locate_in_top_grid(grids, scale, coords, first, count, points, corners, top_cell)
        for n in range(count):
            cell, is_within = int(max(top_cell[n], 0.0)), top_cell[n] >= 0
            winding = cells[unsigned(cell), WINDING] * is_within
            while winding >= NESTED:
                grid = winding - NESTED
                i, j, k = cell_indices(grids, grid, _load_strided(points, n))
                cell = cell_number(grids, grid, i, j, k)
                corner = corner_of(row(grids.origin, grid), row(grids.step, grid), i, j, k)
                _store_strided(corners, n, corner)
                winding = cells[unsigned(cell), WINDING]
            windings[n] = winding
            starts[n] = cells[unsigned(cell), START] * is_within
            prefetch(grids.facet_lists, starts[n])
            stops[n] = cells[unsigned(cell + 1), START] * is_within
        for n in range(count):
            keys[n] = _GUARDS
        for axis in range(3):
            for n in range(count):
                # Rounding may leave a point just below its cell's corner.
                at = unsigned(axis * _STRIDE + n)
                keys[n] |= _key_field(grids, axis, max(points[at], corners[at]))
        # List the facets of each point's cell, a chunk at a time, and test those within its reach.
        n, entry = 0, wide(starts[0])
        while n < count:
            size = 0
            while size < _CHUNK and n < count:
                for offset in range(_RUN):
                    listed[unsigned(size + offset)] = (n << 32) + entry + offset
                stop = stops[unsigned(n)]
                taken = min(min(stop - entry, _RUN), _CHUNK - size)
                size, entry = size + taken, entry + taken
                if entry == stop:
                    n += 1
                    entry = starts[unsigned(n)]
            tests = ZERO
            for item in range(size):
                owner, face = listed[item] >> 32, grids.facet_lists[np.uint32(listed[item])]
                owners[item], faces[item] = owner, face
                listed[item] = (keys[unsigned(owner)] - lowest[unsigned(face)]) & _GUARDS
            for item in range(size):
                owners[unsigned(tests)], faces[unsigned(tests)] = owners[item], faces[item]
                tests += listed[item] == _GUARDS
            _add_crossings(facets, owners, faces, tests, corners, points, windings)


@inlined
def _locate_in_top_grid(
    grids: Grids,
    scale: float,
    coords: Floats,
    first: int,
    count: int,
    points: Floats,
    corners: Floats,
    cell: Floats,
) -> None:
    """Write `count` scaled points from column `first` on, their cells and those cells' corners.

    A point beyond the grid gets a negative cell.
    """
    for n in range(count):
        cell[n] = points[n] = 0
        corners[n] = grids.origin[0, 0]
    for axis in range(3 - len(coords), 3):
        values = coords[axis + len(coords) - 3][first:]
        origin, step, size = grids.origin[0, axis], grids.step[0, axis], float(grids.shape[0, axis])
        for n in range(count):
            at = unsigned(axis * _STRIDE + n)
            points[at] = values[n] * scale
            index = np.floor((points[at] - origin) * (1 / step))
            corners[at] = origin + index * step
            cell[n] = cell[n] * size + index if (index >= 0) & (index < size) else -np.inf


@inlined
def _add_crossings(
    facets: IndexedFacets,
    owners: Ints,
    faces: Ints,
    count: int,
    corners: Floats,
    points: Floats,
    windings: Ints,
) -> None:
    """Run the first `count` crossing tests, and add the results to `windings`.

    Test t is of facet `faces[t]`, for the segment of the point `owners[t]`.
    """
    vectors, changes = scratch(np.float64, _SIZE, None), scratch(np.int32, _CHUNK, None)
    for test in range(count):
        a, b, c = facet_corners(facets.vertices, facets.faces, wide(faces[test]))
        p, q = _load_strided(corners, wide(owners[test])), _load_strided(points, wide(owners[test]))
        _store_strided(vectors, _A + test, minus(a, p))
        _store_strided(vectors, _B + test, minus(b, p))
        _store_strided(vectors, _C + test, minus(c, p))
        _store_strided(vectors, _SEGMENT + test, minus(q, p))
    if facets.planar:
        for test in range(count):
            u, v = _load_strided(vectors, _A + test), _load_strided(vectors, _B + test)
            changes[test] = quick_edge_crossing(u, v, _load_strided(vectors, _SEGMENT + test))
    else:
        for test in range(count):
            u, v = _load_strided(vectors, _A + test), _load_strided(vectors, _B + test)
            w, segment = _load_strided(vectors, _C + test), _load_strided(vectors, _SEGMENT + test)
            changes[test] = quick_triangle_crossing(u, v, w, segment)
    for test in range(count):
        change, owner = changes[test], wide(owners[test])
        if change == UNSURE:
            p, q = _load_strided(corners, owner), _load_strided(points, owner)
            a, b, c = facet_corners(facets.vertices, facets.faces, wide(faces[test]))
            if facets.planar:
                change = exact_edge_crossing(p, q, a, b)
            else:
                change = exact_triangle_crossing(p, q, a, b, c)
        windings[unsigned(owner)] += change
