"""The active cells, which darts fall on: equal boxes in a region, or parts of facets."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import accumulate
from typing import NamedTuple

import numpy as np

from geosample._arrays import Bools, Floats, Ints, Words
from geosample._kernel import lean_kernel
from geosample._vectors import set_row
from geosample.engine.streams import open_stream
from geosample.patterns.darts.balls import PlacedBalls
from geosample.patterns.darts.parts import Cut, point_in_part
from geosample.spatial.triangles import bisect_facets, facet_areas


@dataclass(frozen=True)
class ActiveCells:
    """Cells where a dart may still land. None of them is more than `size` across."""

    corners: Floats  # (m, k, 3): a facet's corners or, with k = 1, a box's centre
    tags: Ints  # a box's verdict, or the face that a part of a facet belongs to
    min_radii: Floats  # no dart in the cell has a smaller radius
    size: float
    half_sides: Floats  # (3,): the same for every box, and 0 for facets

    def __len__(self) -> int:
        return len(self.tags)

    def __getitem__(self, chosen: Bools | Ints | slice) -> ActiveCells:
        columns = self.corners, self.tags, self.min_radii
        if isinstance(chosen, slice):
            corners, tags, min_radii = (column[chosen] for column in columns)
        else:
            index = np.flatnonzero(chosen) if chosen.dtype == bool else chosen
            corners, tags, min_radii = (column.take(index, axis=0) for column in columns)
        return ActiveCells(corners, tags, min_radii, self.size, self.half_sides)  # type: ignore[arg-type]

    @property
    def are_boxes(self) -> bool:
        return bool(self.corners.shape[1] == 1)

    def bounds(self, dim: int) -> tuple[Floats, Floats]:
        """The `(d, m)` lower and upper corners of the cells' bounding boxes."""
        lower = self.corners.min(axis=1) - self.half_sides
        upper = self.corners.max(axis=1) + self.half_sides
        return lower.T[:dim].copy(), upper.T[:dim].copy()

    def points_in(self, chosen: Ints, u: Floats) -> Floats:
        """`(n, 3)` uniform points, one in each `chosen` cell, from `(3, n)` uniform numbers."""
        points = np.empty((len(chosen), 3))
        x, y, z = self.half_sides.tolist()
        _place_in_cells(
            self.corners, Cut((0.0, 0.0, 0.0), (x, y, z), 0.0, False), chosen, u, points
        )
        return points

    def sweep(
        self, size: float, balls: PlacedBalls, rate: float, key: Words, block: int, are_exact: bool
    ) -> SweptCells:
        """Cut the cells to about `size` across, drop the covered parts, and throw darts.

        `rate` darts fall on each unit of weight, on average. `key` and `block` name the random
        stream. The darts are only tested against the balls: none is inserted. The cells
        `are_exact` unless they stand in for a curved surface, where it is safer to drop them late.
        """
        cells, step = self, np.zeros(3)
        max_edge = size if size < self.size else math.inf
        if self.are_boxes and size < self.size:
            side = size / np.sqrt(np.count_nonzero(self.half_sides))
            cuts = np.maximum(np.rint(2 * self.half_sides / side), 1).astype(np.int64)
            if cuts.max() > 2:
                cells = self._divided(cuts)
            else:
                step = self.half_sides * (cuts - 1) / 2
        elif size < self.size / 2:
            cells, max_edge = self._bisected(size), math.inf
        half_sides = cells.half_sides - step
        cut = Cut(
            (step[0], step[1], step[2]),
            (half_sides[0], half_sides[1], half_sides[2]),
            max_edge,
            looks_ahead=are_exact,
        )
        survivors, thrown = balls.sweep(
            cells.corners, cells.min_radii, cut, rate, open_stream(key, block)
        )
        tags = cells.tags.take(survivors.cell_of)
        min_radii = cells.min_radii.take(survivors.cell_of)
        return SweptCells(
            ActiveCells(survivors.parts, tags, min_radii, size, half_sides), *survivors[2:], thrown
        )

    def _divided(self, cuts: Ints) -> ActiveCells:
        """Divide each box into `cuts[axis]` equal parts along each axis."""
        half_sides = self.half_sides / cuts
        offsets = (2 * np.indices(cuts.tolist()).reshape(3, -1).T + 1 - cuts) * half_sides
        tags, min_radii = self.tags.repeat(len(offsets)), self.min_radii.repeat(len(offsets))
        return ActiveCells(
            (self.corners + offsets).reshape(-1, 1, 3), tags, min_radii, self.size, half_sides
        )

    def _bisected(self, size: float) -> ActiveCells:
        """Bisect each facet until no edge is longer than `size`."""
        corners, parents = bisect_facets(np.ascontiguousarray(self.corners), size)
        tags, min_radii = self.tags.take(parents), self.min_radii.take(parents)
        return ActiveCells(corners, tags, min_radii, size, self.half_sides)


class SweptCells(NamedTuple):
    """The cells and the darts that are left after a sweep."""

    cells: ActiveCells  # the uncovered parts, with those of one cell next to each other
    darts: Floats  # (n, 3): those that are clear of all balls, at their cell's least radius
    cell_of: Ints  # for each dart, its index in `cells`
    thrown: int  # the number of darts, clear or not


class CellChunks:
    """All the active cells, left in the chunks that the threads made, since joining is slow."""

    def __init__(self, chunks: Sequence[ActiveCells]) -> None:
        self._chunks = chunks
        self._starts = [0, *accumulate(map(len, chunks))]
        self.size = chunks[0].size

    def __len__(self) -> int:
        return self._starts[-1]

    def between(self, start: int, stop: int) -> ActiveCells:
        """The cells from index `start` up to `stop`."""
        pieces = [
            chunk[max(start - first, 0) : stop - first]
            for chunk, first in zip(self._chunks, self._starts, strict=False)
            if start - len(chunk) < first < stop
        ]
        return _joined_cells(pieces or [self._chunks[0][:0]])

    def resolution(self) -> float:
        """The gap between floats at the cells' largest coordinate."""
        ends = [max(c.corners.max(initial=0), -c.corners.min(initial=0)) for c in self._chunks]
        return float(np.spacing(max(ends)))

    def mean_weight_at(self, size: float) -> float:
        """About the mean area or length of the parts, if cut to `size`. It is 1 for boxes."""
        if self._chunks[0].are_boxes or not len(self):
            return 1.0
        subset = np.concatenate([chunk.corners[:: len(self) // 256 + 1] for chunk in self._chunks])
        mean = facet_areas(bisect_facets(subset, size)[0]).mean()
        return float(mean or facet_areas(self.between(0, len(self)).corners).mean())


def _joined_cells(pieces: Sequence[ActiveCells]) -> ActiveCells:
    if len(pieces) == 1:
        return pieces[0]
    corners, tags, min_radii = (
        np.concatenate([getattr(piece, name) for piece in pieces])
        for name in ("corners", "tags", "min_radii")
    )
    return ActiveCells(corners, tags, min_radii, pieces[0].size, pieces[0].half_sides)


@lean_kernel
def _place_in_cells(corners: Floats, cut: Cut, chosen: Ints, u: Floats, points: Floats) -> None:
    for n in range(len(chosen)):
        set_row(points, n, point_in_part(corners, chosen[n], cut, (u[0, n], u[1, n], u[2, n])))
