"""The cover of a region that has its own grid, for uniform points.

The cells are equal, so choosing one takes no table, and their slabs squeeze from both sides.
"""

from functools import cached_property

import numpy as np

from geosample._arrays import Floats, Words
from geosample._kernel import lean_kernel, scratch
from geosample.engine.streams import LANES, fill_uniform, open_stream
from geosample.regions.facets.slabs import SlabGrid, judge_chunk
from geosample.regions.verdicts import BOUNDARY, Verdicts
from geosample.sampling.cells import Cells
from geosample.sampling.cover.cell_cover import CellCover
from geosample.sampling.cover.protocol import Proposals


class GridCover:
    def __init__(self, grid: SlabGrid, box: Floats) -> None:
        self._grid, self._box = grid, box
        self.factors: list[float] = [float(len(grid.occupied)), *grid.step.tolist()]
        self.unsure = np.count_nonzero(grid.verdicts == BOUNDARY) / len(grid.occupied)

    @cached_property
    def cells(self) -> Cells:
        return Cells.of(*self._grid.runs(self._box), 1.0, 1.0)

    def with_cells(self, cells: Cells) -> CellCover:
        return CellCover(cells, self._box, weighted=False)

    def open(self, key: Words, block: int) -> Words:
        return open_stream(key, block)

    def propose(self, stream: Words, count: int) -> Proposals:
        coords, verdicts = np.empty((len(self._grid.shape), count)), np.empty(count, dtype=np.int8)
        _propose(self._grid, stream, coords, verdicts)
        return Proposals(coords, verdicts)


@lean_kernel
def _propose(grid: SlabGrid, stream: Words, coords: Floats, verdicts: Verdicts) -> None:
    dim, count = coords.shape
    u, offsets = scratch(np.float64, LANES, None), scratch(np.float64, 3, LANES)
    cell, words = scratch(np.int32, LANES, None), scratch(np.int64, LANES, None)
    for start in range(0, count, LANES):
        # Choose a cell.
        fill_uniform(stream, u)
        for i in range(LANES):
            cell[i], offsets[0, i] = np.int32(u[i] * len(grid.occupied)), 0
        for i in range(LANES):
            cell[i] = grid.occupied[np.uint32(cell[i])]
        for i in range(LANES):
            words[i] = grid.words[np.uint32(cell[i])]
        # Draw a point in it, peeling one index after another off the cell's number.
        for axis in range(dim - 1, -1, -1):
            fill_uniform(stream, u)
            out, offset = coords[axis][start:], offsets[3 - dim + axis]
            origin, step, size = grid.origin[axis], grid.step[axis], float(grid.shape[axis])
            for i in range(LANES):
                rest = np.floor((cell[i] + 0.5) * (1 / size))
                out[i] = origin + (cell[i] - rest * size + u[i]) * step
                cell[i], offset[i] = np.int32(rest), u[i] - 0.5
        # Squeeze.
        judge_chunk(words, offsets, verdicts[start:])
