"""Building the grids: the top one, then finer ones in cells with many facets while that pays."""

import math

import numpy as np

from geosample._arrays import Floats, Ints
from geosample._threads import ordered_map
from geosample._vectors import Vector
from geosample.spatial.facets.grids import (
    NESTED,
    START,
    WINDING,
    Grids,
    anchor_rows,
    find_pairs,
    sort_pairs,
)
from geosample.spatial.facets.overlap import IndexedFacets

MIN_CELL_WIDTH = 64  # a cell is at least this many times as wide as the slack
_MANY_FACETS = 24  # a cell gets a finer grid only if it has more facets than this
_MANY_QUERIES = 30  # and expects more queries than this
_CELL_COPY_COST = 2  # joining the levels costs this many crossing tests per top-level cell
_WORK_IN_A_PART = 15_000  # facets: enough to hand to a thread
_CELLS, _PLANE_CELLS = 4, 64  # this many cells are as much work as a facet, in space and in a plane
_MAX_DEPTH = 12
# If a facet's AABB meets no more cells than this, exact overlap tests cost more than they save.
_FEW_CELLS, _FEW_CELLS_IN_A_SMALL_JOB = 4, 20
_SMALL_JOB = 5000  # points


def empty_top_grid(
    origin: Vector, extent: Vector, shape: tuple[int, int, int], slack: Vector
) -> Grids:
    """The box's sides must be clear of the facets, so that each row starts outside the solid."""
    step = [side / count for side, count in zip(extent, shape, strict=True)]
    rows = np.array([origin]), np.array([step]), np.array([shape], dtype=np.int64)
    return _empty_grids(*rows, np.array([0, math.prod(shape)], dtype=np.int64), slack)


def top_pairs(facets: IndexedFacets, top: Grids, points: int, workers: int) -> list[Ints]:
    """The pairs of a facet and a cell of the top grid, which is for about that many `points`."""
    all_faces = np.arange(len(facets.faces), dtype=np.int32)
    few = _FEW_CELLS if points > _SMALL_JOB else _FEW_CELLS_IN_A_SMALL_JOB
    return _pairs(facets, top, np.zeros(len(all_faces), dtype=np.int32), all_faces, few, workers)


def add_nested_grids(
    facets: IndexedFacets, top: Grids, cells: Ints, expected_queries: Floats, workers: int
) -> Grids:
    """Add finer grids to `top`, given the queries expected in each of its boundary `cells`."""
    levels, total_grids = [top], 1
    # Cap the total length of the lists, or a fan of facets would be subdivided without end.
    capacity = 16 * len(facets.faces) + len(top.facet_lists)
    while len(levels) < _MAX_DEPTH and capacity > 0:
        level = levels[-1]
        if not len(busy := (expected_queries > _MANY_QUERIES).nonzero()[0]):
            break
        cells, expected_queries = cells[busy], expected_queries[busy]
        counts = level.cells[cells + 1, START] - level.cells[cells, START]
        cells, expected_queries, counts = (
            column[counts > _MANY_FACETS] for column in (cells, expected_queries, counts)
        )
        if _CELL_COPY_COST * len(top.cells) > expected_queries @ counts:
            break
        sides = np.ceil(np.minimum(counts, expected_queries) ** (1 / (3 - facets.planar)))
        finer = _subdivide_cells(facets, level, cells, counts, sides, workers)
        level.cells[cells, WINDING] = NESTED + total_grids + np.arange(len(cells))
        levels.append(finer)
        total_grids += len(cells)
        capacity -= len(finer.facet_lists)
        cells = np.flatnonzero(np.diff(finer.cells[:, START]) > 0)
        grid = np.searchsorted(finer.first, cells, side="right") - 1
        expected_queries = expected_queries[grid] / np.bincount(grid)[grid]
    return top if len(levels) == 1 else _concatenate_levels(levels)


def _subdivide_cells(
    facets: IndexedFacets, level: Grids, cells: Ints, counts: Ints, sides: Floats, workers: int
) -> Grids:
    """Build a grid in each of the `cells`, with about `sides` cells along each axis.

    `counts` is the number of facets in each of the `cells`.
    """
    grid = np.searchsorted(level.first, cells, side="right") - 1
    step = level.step[grid]
    index = cells - level.first[grid]
    _, nj, nk = level.shape[grid].T
    # This must equal the parent cell's corner to the bit, since it inherits that winding number.
    origin = level.origin[grid] + np.c_[index // (nj * nk), index // nk % nj, index % nk] * step
    # A polygon's first axis has no slack, and one cell.
    finest = step // [MIN_CELL_WIDTH * slack or np.inf for slack in level.slack]
    shape = np.minimum(sides[:, None], np.maximum(finest, 1)).astype(np.int64)
    grid_of = np.repeat(np.arange(len(cells), dtype=np.int32), counts)
    shift = level.cells[cells, START] - (counts.cumsum() - counts)
    face_of = level.facet_lists[np.arange(len(grid_of)) + shift[grid_of]]
    starts = np.append(0, shape.prod(axis=1).cumsum())
    grids = _empty_grids(origin, step / shape, shape, starts, level.slack)
    grids = sort_pairs(grids, _pairs(facets, grids, grid_of, face_of, _FEW_CELLS, workers)).grids
    anchor_rows(facets, grids, level.cells[cells, WINDING])
    return grids


def _empty_grids(origin: Floats, step: Floats, shape: Ints, starts: Ints, slack: Vector) -> Grids:
    """`starts` has the row of each grid's first cell, and then the number of cells."""
    cells, facet_lists = np.zeros((starts[-1] + 1, 2), dtype=np.int32), np.empty(0, dtype=np.int32)
    return Grids(origin, step, shape, starts[:-1], cells, facet_lists, slack)


def _pairs(
    facets: IndexedFacets, grids: Grids, grid_of: Ints, face_of: Ints, few: int, workers: int
) -> list[Ints]:
    """The rows of `find_pairs` for facet `face_of[n]` in grid `grid_of[n]`, in some parts."""

    work = len(face_of) + len(grids.cells) // (_PLANE_CELLS if facets.planar else _CELLS)
    parts = min(work // _WORK_IN_A_PART + 1, workers, len(face_of))

    def pairs_of(part: int) -> Ints:
        # Large facets tend to come together, so the threads take facets in turn.
        tasks = grid_of[part::parts].copy(), face_of[part::parts].copy()
        # Guess high, since memory that is never touched costs nothing.
        count = (8 + 2 * len(grids.cells) // len(face_of)) * len(tasks[0])
        pairs = np.empty((0, 3), dtype=np.int32)
        while count > len(pairs):
            pairs = np.empty((count, 3), dtype=np.int32)
            count = find_pairs(facets, grids, *tasks, few, pairs)
        return pairs[:count]

    return list(ordered_map(pairs_of, range(parts), parts))


def _concatenate_levels(levels: list[Grids]) -> Grids:
    first, cells, rows, entries = [], [], 0, 0
    for level in levels:
        first.append(level.first + rows)
        cells.append(level.cells + np.array([entries, 0], dtype=np.int32))
        rows, entries = rows + len(level.cells), entries + len(level.facet_lists)
    return Grids(
        origin=np.concatenate([level.origin for level in levels]),
        step=np.concatenate([level.step for level in levels]),
        shape=np.concatenate([level.shape for level in levels]),
        first=np.concatenate(first),
        cells=np.concatenate(cells),
        facet_lists=np.concatenate([level.facet_lists for level in levels]),
        slack=levels[0].slack,
    )
