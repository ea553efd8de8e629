"""Fitting a slab around the facets in each boundary cell of the top grid.

Each side of a slab takes the verdict of the cell's furthest corner in that direction: if any of the
cell is on that side, that corner is. Positions are measured in cells.
"""

import math
from typing import NamedTuple

import numpy as np

from geosample._arrays import Floats, Ints
from geosample._kernel import ZERO, fetch_and_add, inlined, lean_kernel, unsigned, wide
from geosample._threads import ordered_map
from geosample._vectors import (
    Vector,
    cross,
    dot,
    magnitude,
    minus,
    per,
    plus,
    row,
    scaled,
    set_row,
    times,
)
from geosample.spatial.facets.grids import START, WINDING, Grids
from geosample.spatial.facets.overlap import IndexedFacets, facet_corners, overlap_range
from geosample.spatial.facets.slabs import MAX_FIELD, pack_slab, slab_thickness
from geosample.spatial.verdicts import INSIDE, OUTSIDE

# exceeds the rounding error of `normal . position`, whose terms sum to under MAX_FIELD
_ROUNDING = 2.0**-30
_CELLS_AT_A_TIME = 256
_PAIRS_FOR_A_THREAD = 12_000  # of a cell and a facet: enough work to hand to a thread


class MeasuredFacets(NamedTuple):
    """Facets in units of the top grid's cells, from the first cell's centre."""

    facets: IndexedFacets
    planes: Floats  # (f, 5): a unit normal, and then the range of `normal . position` on the facet

    @classmethod
    def of(cls, facets: IndexedFacets, top: Grids) -> "MeasuredFacets":
        vertices, planes = np.empty((len(facets.vertices), 3)), np.empty((len(facets.faces), 5))
        _to_cell_units(facets, top, vertices, planes)
        return cls(facets._replace(vertices=vertices), planes)


def fit_slabs(
    measured: MeasuredFacets, top: Grids, fill_mask: int, cells: Ints, workers: int
) -> tuple[Ints, Floats]:
    """The slabs of the boundary `cells`, and roughly the fraction of each that stays undecided."""
    words, undecided = np.empty(len(cells), dtype=np.int64), np.empty(len(cells))

    cursor = np.zeros(1, np.int64)
    tasks = min(len(top.facet_lists) // _PAIRS_FOR_A_THREAD + 1, workers)

    def fit(_: int) -> None:
        _fit_cell_slabs(*measured, top, fill_mask, cells, cursor, words, undecided)

    list(ordered_map(fit, range(tasks), tasks))
    return words, undecided


@lean_kernel
def _to_cell_units(facets: IndexedFacets, top: Grids, vertices: Floats, planes: Floats) -> None:
    origin, inverse_step = row(top.origin, ZERO), per((1.0, 1.0, 1.0), row(top.step, ZERO))
    slack = scaled(top.slack, inverse_step)
    for v in range(len(vertices)):
        position = scaled(minus(row(facets.vertices, v), origin), inverse_step)
        set_row(vertices, v, minus(position, (0.5, 0.5, 0.5)))
    for f in range(len(planes)):
        a, b, c = facet_corners(vertices, facets.faces, f)
        normal = cross(minus(b, a), (1.0, 0.0, 0.0) if facets.planar else minus(c, a))
        normal = times(normal, 1 / (math.sqrt(dot(normal, normal)) + 1e-100))
        set_row(planes, f, normal)
        planes[f, 3], planes[f, 4] = overlap_range(normal, a, b, c, slack)


@inlined
def _mean_normal(planes: Floats, facet_lists: Ints, entries: range) -> Vector:
    """The mean normal of a cell's facets, ignoring sign, in whole numbers that fit a slab."""
    total = (0.0, 0.0, 0.0)
    for entry in entries:
        normal = row(planes, facet_lists[entry])
        total = plus(total, times(normal, math.copysign(1.0, dot(normal, total))))
    x, y, z = times(total, MAX_FIELD / (dot(magnitude(total), (1.0, 1.0, 1.0)) + 1e-100))
    return np.rint(x), np.rint(y), np.rint(z)


@inlined
def _verdict_at_corner(top: Grids, fill_mask: int, i: int, j: int, k: int) -> int:
    """The verdict at a corner of the grid. The grid's upper sides are outside the solid."""
    ni, nj, nk = top.shape[0, 0], top.shape[0, 1], top.shape[0, 2]
    if i == ni or j == nj or k == nk:
        return OUTSIDE
    return INSIDE * int(top.cells[unsigned((i * nj + j) * nk + k), WINDING] & fill_mask != 0)


@lean_kernel
def _fit_cell_slabs(
    facets: IndexedFacets,
    planes: Floats,
    top: Grids,
    fill_mask: int,
    cells: Ints,
    cursor: Ints,
    words: Ints,
    undecided: Floats,
) -> None:
    """Fill `words` and `undecided`. Threads share the cells through `cursor`, which starts at 0."""
    slack = per(top.slack, row(top.step, ZERO))
    half = plus((0.5, 0.5, 0.5), slack)
    nj, nk = top.shape[0, 1], top.shape[0, 2]
    i = j = row_start = number = stop = 0
    while True:
        if number == stop:
            number = fetch_and_add(cursor, _CELLS_AT_A_TIME)
            stop = number + _CELLS_AT_A_TIME
        if number >= len(cells):
            break
        cell = cells[number]
        while cell >= row_start + nk:  # the cells are in order, which saves dividing
            row_start += nk
            i, j = (i, j + 1) if j + 1 < nj else (i + 1, 0)
        k = cell - row_start
        centre = float(i), float(j), float(k)
        entries = range(unsigned(top.cells[cell, START]), unsigned(top.cells[cell + 1, START]))
        normal = _mean_normal(planes, top.facet_lists, entries)
        low, high = math.inf, -math.inf
        offset = dot(normal, centre)
        for entry in entries:
            face = unsigned(top.facet_lists[entry])
            a, b, c = facet_corners(facets.vertices, facets.faces, wide(face))
            # A small facet is bounded by its corners.
            least, greatest = overlap_range(normal, a, b, c, slack)
            # A large facet is bounded by its own plane. The cell bounds the part of the slab's
            # normal that is not along the facet's.
            facet_normal = row(planes, face)
            along, shift = dot(facet_normal, normal), dot(facet_normal, centre)
            start, end = along * (planes[face, 3] - shift), along * (planes[face, 4] - shift)
            tilt = dot(magnitude(minus(normal, times(facet_normal, along))), half)
            low = min(low, max(least - offset, min(start, end) - tilt))
            high = max(high, min(greatest - offset, max(start, end) + tilt))
        margin = dot(magnitude(normal), slack) + _ROUNDING
        x, y, z = normal
        words[number] = pack_slab(
            normal,
            math.floor(min(max(low - margin, -MAX_FIELD), MAX_FIELD)),
            math.ceil(min(max(high + margin, -MAX_FIELD), MAX_FIELD)),
            _verdict_at_corner(top, fill_mask, i + (x < 0), j + (y < 0), k + (z < 0)),
            _verdict_at_corner(top, fill_mask, i + (x > 0), j + (y > 0), k + (z > 0)),
        )
        undecided[number] = slab_thickness(words[number])
        number += 1
