"""The cover: cells made ready to be chosen in proportion to their volume times their ceiling."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from geosample._arrays import Floats, Ints, Words
from geosample._kernel import inlined, kernel
from geosample.regions.verdicts import EDGE, Verdicts
from geosample.sampling.cells import Cells
from geosample.sampling.streams import LANES, fill_uniform, open_stream


class Proposals(NamedTuple):
    coords: Floats  # (d, n)
    verdicts: Verdicts  # EDGE where no squeeze decides, and a test must
    cell: Ints = np.empty(0, dtype=np.uint32)  # these two only under a density
    height: Floats = np.empty(0)  # uniform under the cell's ceiling


class Cover:
    """`mass` is the volume under the ceilings as a share of `box`; `unsure` of it needs a test.

    `factors` multiply to that volume itself.
    """

    def __init__(self, cells: Cells, box: Floats, weighted: bool) -> None:
        self.cells, self._box, self._weighted = cells, box, weighted
        shares, squeeze, ceiling = cells.shares(box), cells.squeeze, np.maximum(cells.ceiling, 0)
        weights = shares * ceiling
        self.mass = float(weights.sum())
        self.factors: list[float] = [self.mass, *np.ptp(box, axis=0).tolist()]
        self.unsure = float((shares * (ceiling - squeeze)).sum()) / self.mass
        # All that a proposal reads of its cell is side by side in memory.
        self._rows = np.vstack([cells.lower, cells.upper - cells.lower, squeeze, ceiling]).T.copy()
        self._aliases = alias_table(weights / self.mass)

    def with_cells(self, cells: Cells) -> "Cover":
        return Cover(cells, self._box, self._weighted)

    def open(self, key: Words, block: int) -> Words:
        return open_stream(key, block)

    def propose(self, stream: Words, count: int) -> Proposals:
        """The next `count` proposals of a stream, a multiple of `LANES`."""
        return Proposals(*_propose(self._rows, self._aliases, self._weighted, stream, count))

    @property
    def uniforms(self) -> int:
        """The numbers that `place` takes for a proposal."""
        return len(self.cells.lower) + self._weighted + (len(self.cells) > 1)

    def place(self, u: Floats) -> Proposals:
        """Proposals from `(uniforms, n)` numbers. Even numbers give even points."""
        order, ends = self._along_a_curve
        cell = order[np.searchsorted(ends, u[0] * ends[-1], side="right")]
        rows, dim = self._rows.take(cell, axis=0).T, len(self.cells.lower)
        coords = rows[:dim] + u[int(len(order) > 1) :][:dim] * rows[dim : 2 * dim]
        height = u[-1] * rows[-1] if self._weighted else np.zeros(len(cell))
        verdicts = np.add(EDGE, height < rows[-2], dtype=np.int8)
        return Proposals(np.ascontiguousarray(coords), verdicts, cell, height)

    @cached_property
    def _along_a_curve(self) -> tuple[Ints, Floats]:
        """The cells in Morton's order, which keeps neighbours close, and their running mass."""
        cells, (start, end) = self.cells, self._box[:, :, None]
        places = ((cells.lower + cells.upper) / 2 - start) / (end - start)
        digits = [
            np.floor(axis * 2**bit) % 2 > 0
            for bit in range(1, 2 + 40 // len(places))
            for axis in places
        ]
        order = np.lexsort(digits[::-1])
        return order, (cells.shares(self._box) * np.maximum(cells.ceiling, 0))[order].cumsum()


@kernel
def alias_table(chances: Floats) -> Floats:
    """Walker's table by Vose's method: the chance to keep each row, and the row to take if not."""
    m = len(chances)
    table, queue = np.empty((m, 2)), np.empty(m, dtype=np.int64)
    light, heavy = 0, m  # the light rows are queue[:light], and the heavy queue[heavy:]
    heaviest = 0
    for i in range(m):
        table[i, 0] = chances[i] * m
        heaviest = i if chances[i] > chances[heaviest] else heaviest
        if table[i, 0] < 1:
            queue[light] = i
            light += 1
        else:
            heavy -= 1
            queue[heavy] = i
    for i in range(m):
        table[i, 1] = heaviest  # takes what rounding leaves over, so a chance of 0 stays 0
    while light > 0 and heavy < m:
        taker, giver = queue[light - 1], queue[heavy]
        table[taker, 1] = giver
        table[giver, 0] -= 1 - table[taker, 0]
        if table[giver, 0] < 1:
            queue[light - 1] = giver
            heavy += 1
        else:
            light -= 1
    return table


@inlined
def _row_for(aliases: Floats, u: float) -> np.uint32:
    """The whole part of u m is a row of the table, and the rest decides."""
    place = u * len(aliases)
    slot = np.uint32(place)
    other, stays = np.uint32(aliases[slot, 1]), place - slot < aliases[slot, 0]
    return np.uint32(other ^ ((other ^ slot) * stays))  # a branch here would be a coin toss


@kernel
def choose(aliases: Floats, u: Floats) -> Ints:
    """A row of an alias table for each uniform number."""
    chosen = np.empty(len(u), dtype=np.int64)
    for i in range(len(u)):
        chosen[i] = _row_for(aliases, u[i])
    return chosen


@kernel
def _propose(
    rows: Floats, aliases: Floats, weighted: bool, stream: Words, count: int
) -> tuple[Floats, Verdicts, Ints, Floats]:
    dim = rows.shape[1] // 2 - 1
    coords, cell = np.empty((dim, count)), np.empty(count, dtype=np.uint32)
    height, verdicts = np.empty(count if weighted else 0), np.empty(count, dtype=np.int8)
    u = np.empty(LANES)
    for start in range(0, count, LANES):
        chosen, verdict = cell[start:], verdicts[start:]
        # Choose a cell.
        fill_uniform(stream, u)
        for i in range(LANES):
            chosen[i] = _row_for(aliases, u[i])
        # Draw a point in it.
        for axis in range(dim):
            fill_uniform(stream, u)
            out, low, width = coords[axis][start:], np.uint32(axis), np.uint32(dim + axis)
            for i in range(LANES):
                out[i] = rows[chosen[i], low] + u[i] * rows[chosen[i], width]
        # Draw a height, and squeeze.
        squeeze, ceiling = np.uint32(2 * dim), np.uint32(2 * dim + 1)
        if weighted:
            fill_uniform(stream, u)
            out = height[start:]
            for i in range(LANES):
                out[i] = u[i] * rows[chosen[i], ceiling]
                verdict[i] = EDGE + (out[i] < rows[chosen[i], squeeze])
        else:
            for i in range(LANES):
                verdict[i] = EDGE + (rows[chosen[i], squeeze] > 0)
    return coords, verdicts, cell, height
