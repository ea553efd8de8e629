"""The covers on a grid, for uniform points and under a density."""

from functools import cached_property
from typing import Any

import numpy as np

from geosample._arrays import Floats, Words
from geosample.engine.alias import alias_table
from geosample.engine.loop import FusedSource
from geosample.engine.rows import as_words
from geosample.engine.streams import open_stream
from geosample.engine.tally import OPENING, Tally
from geosample.formula.machine.program import Program
from geosample.sampling.cells import Cells
from geosample.sampling.cover.cell_cover import CellCover
from geosample.sampling.cover.grids.kernels import Axes, draw_on_grid, propose_on_weighted_grid
from geosample.sampling.cover.protocol import Proposals
from geosample.sampling.cover.source import PointSource
from geosample.spatial.facets.slabs import SlabGrid
from geosample.spatial.occupancy import OccupancyGrid
from geosample.spatial.verdicts import INSIDE, OUTSIDE, Verdicts


class GridCover:
    """The grid of a mesh or a polygon, or that of a formula with the `level` that tests it."""

    def __init__(self, grid: OccupancyGrid, box: Floats, level: Program | None = None) -> None:
        self._grid, self._box, self._level, self._axes = grid, box, level, _axes_of(grid)
        self.factors: list[float] = [float(len(grid.occupied)), *grid.step.tolist()]
        self.unsure: float = grid.boundary_count / len(grid.occupied)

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
        tables: tuple[Any, ...] = self._axes, grid.occupied, grid.boundary_count
        if (level := self._level) is not None:
            tables += None, None, level.tape, level.registers()
        else:
            assert isinstance(grid, SlabGrid)
            tables += grid.slabs, grid.exact, None, None
        arguments: tuple[Any, ...] = *tables, stream, count, least, as_words(out), first_verdicts
        return draw_on_grid(*arguments)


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

    _grid: SlabGrid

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
        propose_on_weighted_grid(*grid, self._rows, stream, coords, verdicts, cell, height)
        return Proposals(coords, verdicts, cell, height)


def _axes_of(grid: OccupancyGrid) -> Axes:
    axes, stride = [], 1.0
    columns = grid.origin.tolist(), grid.step.tolist(), grid.shape.tolist()
    for origin, step, size in reversed(list(zip(*columns, strict=True))):
        axes.append((origin, step, float(size), 1 / stride))
        stride *= size
    return tuple(reversed(axes))
