"""A cover of equal cells, for many points in a formula that fills a fair share of its box.

Equal cells need no alias table, and each fits in one word, so a proposal costs less than half as
much as in a `CellCover`. Their size is known beforehand, so refining them takes no pilots.
"""

import math
from functools import cached_property

import numpy as np

from geosample._arrays import Floats, Ints, Words, fixed_rng, scatter
from geosample._kernel import lean_kernel, scratch
from geosample._threads import map_slices, worker_count
from geosample.engine.streams import (
    LANES,
    advanced,
    from_one_to_two,
    lane_state,
    open_stream,
    set_lane_state,
)
from geosample.sampling.cells import Cells
from geosample.sampling.cover.cell_cover import CellCover
from geosample.sampling.cover.protocol import Proposals
from geosample.sampling.target import Target
from geosample.spatial.verdicts import BOUNDARY, INSIDE, Verdicts

_WORD_BITS = 30  # a cell's word holds its index along each axis, in equal shares of these bits
_PILOT = 2048  # points that estimate the share of the box that the region fills
_LEAST_SHARE = 0.03  # a sparser region needs cells of many sizes, or slabs
# Both the cost of the cells and the waste in them are in proportion to the boundary's area. So
# their sum is least at a certain number of points in a cell, whatever the shape.
_POINTS_PER_CELL = 64
_MOST_POINTS = 2**22  # the cells for more points would not stay in the cache
_FIRST_CELLS = 4096  # the most cells to start from
_LEAST_FLOATS = 2**30  # across the box, so that rounding leaves the cells equal


class EqualCellCover:
    """The cells that a region meets, on a grid that cuts each side of its box in `side` parts."""

    def __init__(self, target: Target, side: int, halvings: int) -> None:
        """The grid starts with `side` parts, and its boundary cells are halved that many times."""
        self._box, dim = target.box, target.region.dim
        self._shifts = np.arange(dim, dtype=np.int32)[:, None] * (_WORD_BITS // dim)
        self._step = (self._box[1] - self._box[0]) / (side << halvings)
        inside: Ints = np.empty(0, dtype=np.int32)
        boundary: Ints = np.zeros(1, dtype=np.int32)
        for round_number, parts in enumerate([side] + [2] * halvings):
            inside, pieces = self._split(inside, parts), self._split(boundary, parts)
            verdicts = self._classify(target, pieces, 2 ** (halvings - round_number))
            inside = np.concatenate([inside, pieces.compress(verdicts == INSIDE)])
            boundary = pieces.compress(verdicts == BOUNDARY)
        self._words, self._inside_count = np.concatenate([inside, boundary]), len(inside)
        self.factors: list[float] = [float(len(self._words)), *self._step.tolist()]
        self.unsure = len(boundary) / len(self._words)

    def _split(self, words: Ints, parts: int) -> Ints:
        """The words of the cells' pieces, on a grid that is `parts` times finer."""
        dim = len(self._shifts)
        indices = np.indices([parts] * dim, dtype=np.int32).reshape(dim, -1)
        offsets = (indices << self._shifts).sum(axis=0, dtype=np.int32)
        return np.ravel(offsets[:, None] + words * np.int32(parts))

    def _corners(self, words: Ints, width: int) -> tuple[Floats, Floats]:
        """The corners of cells that are `width` steps wide, rounded as the points in them are."""
        mask = 2 ** (_WORD_BITS // len(self._shifts)) - 1
        indices = (words >> self._shifts & mask).astype(np.float64)
        origin, step = self._box[0, :, None], self._step[:, None] * width
        return origin + indices * step, origin + (indices + 1) * step

    def _classify(self, target: Target, words: Ints, width: int) -> Verdicts:
        return map_slices(
            lambda part: target.region.classify(*self._corners(words[part], width)),
            len(words),
            worker_count(),
        )

    @cached_property
    def cells(self) -> Cells:
        verdicts = np.full(len(self._words), BOUNDARY, dtype=np.int8)
        verdicts[: self._inside_count] = INSIDE
        return Cells.of(*self._corners(self._words, 1), verdicts, 1.0, 1.0)

    def with_cells(self, cells: Cells) -> CellCover:
        return CellCover(cells, self._box, weighted=False)

    def open(self, key: Words, block: int) -> Words:
        return open_stream(key, block)

    def propose(self, stream: Words, count: int) -> Proposals:
        coords, verdicts = np.empty((len(self._step), count)), np.empty(count, dtype=np.int8)
        grid = self._words, self._inside_count, self._box[0].copy(), self._step
        _propose_in_equal_cells(*grid, stream, coords, verdicts)
        return Proposals(coords, verdicts)


def cover_by_equal_cells(target: Target, expected: int) -> tuple[EqualCellCover, float] | None:
    """A cover for `expected` points in 2-D or 3-D, and its acceptance. None if it doesn't suit."""
    box, dim = target.box, target.region.dim
    if (box[1] - box[0] < _LEAST_FLOATS * np.spacing(np.abs(box).max(axis=0))).any():
        return None
    trials = scatter(box[0, :, None], box[1, :, None], fixed_rng(), each=_PILOT)
    if (share := np.count_nonzero(target.contains(trials)) / _PILOT) < _LEAST_SHARE:
        return None
    count = min(expected, _MOST_POINTS) / _POINTS_PER_CELL / share
    halvings = max(math.ceil(math.log2(count / _FIRST_CELLS) / dim), 0)
    side = round(count ** (1 / dim) / 2**halvings)
    cover = EqualCellCover(target, side, halvings)
    return cover, min(share * (side << halvings) ** dim / cover.factors[0], 1.0)


@lean_kernel
def _propose_in_equal_cells(
    words: Ints,
    inside_count: int,
    origin: Floats,
    step: Floats,
    stream: Words,
    coords: Floats,
    verdicts: Verdicts,
) -> None:
    """Fill `coords` and `verdicts`. The first `inside_count` of the cells' `words` are inside."""
    u = scratch(np.float64, 4, LANES)
    chosen, word = scratch(np.int32, LANES, None), scratch(np.int32, LANES, None)
    bits_per_axis = _WORD_BITS // len(coords)
    mask = (1 << bits_per_axis) - 1
    for start in range(0, len(verdicts), LANES):
        for i in range(LANES):
            state = lane_state(stream, i)
            for row in range(4):
                bits, state = advanced(state)
                u[row, i] = from_one_to_two(bits) - 1
            set_lane_state(stream, i, state)
        verdict = verdicts[start:]
        for i in range(LANES):
            chosen[i] = np.int32(u[3, i] * len(words))
            verdict[i] = BOUNDARY + (chosen[i] < np.int32(inside_count))
        for i in range(LANES):
            word[i] = words[np.uint32(chosen[i])]
        for axis in range(len(coords)):
            out, low, width = coords[axis][start:], origin[axis], step[axis]
            for i in range(LANES):
                index = np.int32(word[i] >> axis * bits_per_axis & mask)
                out[i] = low + (index + u[axis, i]) * width
