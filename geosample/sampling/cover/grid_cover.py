"""Covers made from the uniform grid of a mesh or a polygon.

In a cell that the boundary crosses, a slab contains the boundary, so points on either side of the
slab are decided with no test. The cells are equal, so uniform points need no alias table.
"""

from functools import cached_property
from typing import TypeAlias

import numpy as np

from geosample._arrays import Floats, Ints, Words
from geosample._kernel import inlined, lean_kernel, lowest_bit, scratch, unsigned, wide
from geosample.engine.alias import alias_table, choose_lanes
from geosample.engine.loop import FusedSource
from geosample.engine.rows import keep_hits
from geosample.engine.streams import (
    LANES,
    advanced,
    fill_uniform,
    from_one_to_two,
    lane_state,
    open_stream,
    set_lane_state,
)
from geosample.engine.tally import OPENING, Tally
from geosample.sampling.cells import Cells
from geosample.sampling.cover.cell_cover import CellCover
from geosample.sampling.cover.protocol import Proposals
from geosample.sampling.cover.source import PointSource
from geosample.spatial.facets.slabs import SlabGrid, slab_normal, slab_verdict
from geosample.spatial.facets.windings import ExactTest, write_windings
from geosample.spatial.verdicts import BOUNDARY, INSIDE, OUTSIDE, Verdicts

_CHUNK = OPENING  # proposals in a pass, which stay in the cache until they are kept
_COLUMNS = _CHUNK + 8  # rows that are a power of two apart would evict each other
_SQUEEZE, _ENVELOPE = 2, 3  # columns, after those of the alias table

# The origin, the step and the stride in cell numbers along each axis. A tuple's length is part of
# its type, so the kernels are compiled for one dimension, with their loops over axes unrolled.
_Axes: TypeAlias = tuple[tuple[float, float, float], ...]


class GridCover:
    def __init__(self, grid: SlabGrid, box: Floats) -> None:
        self._grid, self._box, self._axes = grid, box, _axes_of(grid)
        self.factors: list[float] = [float(len(grid.occupied)), *grid.step.tolist()]
        self.unsure: float = np.count_nonzero(grid.verdicts == BOUNDARY) / len(grid.occupied)

    @cached_property
    def cells(self) -> Cells:
        return Cells.of(*self._grid.runs(self._box), 1.0, 1.0)

    def with_cells(self, cells: Cells) -> CellCover:
        return CellCover(cells, self._box, weighted=False)

    def open(self, key: Words, block: int) -> Words:
        return open_stream(key, block)

    def propose(self, stream: Words, count: int) -> Proposals:
        """The next `count` proposals, each with its final verdict."""
        points, verdicts = np.empty((count, len(self._axes))), np.empty(count, dtype=np.int8)
        self.draw(stream, count, OUTSIDE, points, verdicts)
        return Proposals(np.ascontiguousarray(points.T), verdicts)

    def draw(
        self, stream: Words, count: int, least: int, out: Floats, first_verdicts: Verdicts
    ) -> tuple[int, int]:
        """Of up to `count` proposals, keep those with the verdict `least` or more in `out`.

        Returns the numbers of proposals and of rows used. `first_verdicts` gets those of the first
        proposals. Up to `OPENING` of these are made even if they are not needed.
        """
        grid = self._grid
        tables = self._axes, grid.occupied, grid.slabs, grid.exact
        return _draw_on_grid(*tables, stream, count, least, out, first_verdicts)


class GridSource(PointSource, FusedSource):
    """Uniform points from a grid cover, which one kernel proposes, tests and keeps."""

    _cover: GridCover

    def try_and_keep(
        self, stream: Words, count: int, allowed: int, capacity: int, position: int
    ) -> tuple[Floats, Tally, Tally]:
        out, dim = self._out, self._target.region.dim
        rows = np.empty((capacity, dim)) if out is None else out[position:][:capacity]
        opening = np.empty(OPENING, dtype=np.int8)
        used, kept = self._cover.draw(stream, min(count, allowed), INSIDE, rows, opening)
        hits = int(np.count_nonzero(opening))
        return rows[:kept], Tally(used, used, kept), Tally(OPENING, OPENING, hits)


class WeightedGridCover(GridCover):
    """A grid cover under a density. `cells` has each occupied cell, with its envelope."""

    def __init__(self, grid: SlabGrid, box: Floats, cells: Cells) -> None:
        self._grid, self._box, self._axes, self.cells = grid, box, _axes_of(grid), cells
        total = float(cells.envelope.sum())
        self.factors = [total, *grid.step.tolist()]
        self.unsure = 1 - float(cells.squeeze.sum()) / total
        self._rows = np.c_[alias_table(cells.envelope / total), cells.least, cells.envelope]

    def with_cells(self, cells: Cells) -> CellCover:
        return CellCover(cells, self._box, weighted=True)

    def propose(self, stream: Words, count: int) -> Proposals:
        coords, verdicts = np.empty((len(self._grid.shape), count)), np.empty(count, dtype=np.int8)
        cell, height = np.empty(count, np.uint32), np.empty(count)
        grid = self._axes, self._grid.occupied, self._grid.slabs
        _propose_on_weighted_grid(*grid, self._rows, stream, coords, verdicts, cell, height)
        return Proposals(coords, verdicts, cell, height)


def _axes_of(grid: SlabGrid) -> _Axes:
    sizes = grid.shape.astype(np.float64)
    strides = sizes.prod() / sizes.cumprod()
    return tuple(zip(grid.origin.tolist(), grid.step.tolist(), strides.tolist(), strict=True))


@lean_kernel
def _draw_on_grid(
    axes: _Axes,
    occupied: Ints,
    slabs: Ints,
    exact: ExactTest,
    stream: Words,
    count: int,
    least: int,
    out: Floats,
    first_verdicts: Verdicts,
) -> tuple[int, int]:
    u, chosen = scratch(np.float64, LANES, None), scratch(np.uint32, LANES, None)
    coords, verdicts = scratch(np.float64, 3, _COLUMNS), scratch(np.int64, _CHUNK, None)
    used, kept, total = 0, 0, max(count, len(first_verdicts))
    for first in range(0, total, _CHUNK):
        size = min(_CHUNK, (total - first + LANES - 1) // LANES * LANES)
        for start in range(0, size, LANES):
            fill_uniform(stream, u)
            for i in range(LANES):
                chosen[i] = np.int32(u[i] * len(occupied))
            _draw_in_grid_cells(
                axes, occupied, slabs, stream, chosen, coords, start, verdicts[start:]
            )
        _decide_exactly(exact, coords, verdicts, size, len(axes))
        for i in range(min(size, len(first_verdicts) - first)):
            first_verdicts[unsigned(first + i)] = verdicts[i]
        for i in range(size):
            verdicts[i] = verdicts[i] >= least
        more = keep_hits(coords, verdicts[: min(size, count - first)], out[kept:], len(axes))
        used, kept = used + more[0], kept + more[1]
        if kept == len(out):
            break
    return used, kept


@inlined
def _decide_exactly(exact: ExactTest, coords: Floats, verdicts: Ints, count: int, dim: int) -> None:
    """As `SlabGrid.decide`, for the first `count` points of a chunk."""
    points, windings = scratch(np.float64, 3, _COLUMNS), scratch(np.int32, _CHUNK, None)
    columns, size = scratch(np.uint32, _CHUNK, None), 0
    # Few are undecided, so they are found 64 at a time, as the bits of a word.
    for start in range(0, count, 64):
        bits = 0
        for i in range(64):
            bits |= wide(verdicts[unsigned(start + i)] == BOUNDARY) << i
        while bits:
            column = unsigned(start) + lowest_bit(bits)
            for axis in range(dim):
                points[axis, unsigned(size)] = coords[axis, column]
            columns[unsigned(size)] = column
            bits, size = bits & bits - 1, size + 1
    write_windings(exact, points[:dim], windings[:size])
    for n in range(size):
        verdicts[columns[n]] = INSIDE * (windings[n] & exact.fill_mask != 0)


@lean_kernel
def _propose_on_weighted_grid(
    axes: _Axes,
    occupied: Ints,
    slabs: Ints,
    rows: Floats,
    stream: Words,
    coords: Floats,
    verdicts: Verdicts,
    cell: Ints,
    height: Floats,
) -> None:
    u, by_slab = scratch(np.float64, LANES, None), scratch(np.int64, LANES, None)
    for start in range(0, len(verdicts), LANES):
        chosen, verdict, out = cell[start:], verdicts[start:], height[start:]
        choose_lanes(rows, stream, chosen)
        _draw_in_grid_cells(axes, occupied, slabs, stream, chosen, coords, start, by_slab)
        fill_uniform(stream, u)
        for i in range(LANES):
            out[i] = u[i] * rows[chosen[i], _ENVELOPE]
            verdict[i] = min(by_slab[i], BOUNDARY + (out[i] < rows[chosen[i], _SQUEEZE]))


@inlined
def _draw_in_grid_cells(
    axes: _Axes,
    occupied: Ints,
    slabs: Ints,
    stream: Words,
    chosen: Ints,
    coords: Floats,
    start: int,
    verdicts: Ints,
) -> None:
    """Draw a point in each of the `chosen` occupied cells, and classify it by the cell's slab.

    The points go to `coords` from column `start` on.
    """
    cell, words = scratch(np.int32, LANES, None), scratch(np.int64, LANES, None)
    offsets = scratch(np.float64, 3, LANES)
    for i in range(LANES):
        state = lane_state(stream, i)
        for axis in range(len(axes)):
            bits, state = advanced(state)
            offsets[axis, i] = from_one_to_two(bits) - 1.5
        set_lane_state(stream, i, state)
    for i in range(LANES):
        cell[i], words[i] = occupied[chosen[i]], slabs[chosen[i]]
    for i in range(LANES):
        # Unravel the cell's number. The half keeps the quotients clear of whole numbers.
        rest, height = cell[i] + 0.5, 0.0
        for axis in range(len(axes)):
            origin, step, stride = axes[axis]
            centre = rest
            if axis < len(axes) - 1:
                index = np.floor(rest * (1 / stride))
                centre, rest = index + 0.5, rest - index * stride
            coords[axis, unsigned(start + i)] = origin + (centre + offsets[axis, i]) * step
            height += slab_normal(words[i], 3 - len(axes) + axis) * offsets[axis, i]
        verdicts[i] = slab_verdict(words[i], height)
