"""The active cells, which darts fall on: equal boxes in a region, or parts of faces."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self, cast

import numpy as np

from geosample._arrays import Bools, Floats, Ints
from geosample._kernel import kernel
from geosample.patterns.darts.balls import Balls
from geosample.regions.sheets.triangles import bisected, on_facets, sizes


@dataclass(frozen=True)
class ActiveCells:
    """No cell is more than `size` across, and none holds a dart of radius under `least`."""

    corners: Floats  # (m, k, 3): a box has its centre alone
    tags: Ints  # a box's verdict, or the face that a part is of
    least: Floats
    size: float
    half: Floats  # (3,): of a box's sides, and 0 on a surface

    def __len__(self) -> int:
        return len(self.tags)

    def __getitem__(self, chosen: Bools | slice) -> ActiveCells:
        columns = self.corners, self.tags, self.least
        if isinstance(chosen, slice):
            corners, tags, least = (column[chosen] for column in columns)
        else:
            index = np.flatnonzero(chosen)
            corners, tags, least = (column.take(index, axis=0) for column in columns)
        return ActiveCells(corners, tags, least, self.size, self.half)  # type: ignore[arg-type]

    def followed_by(self, others: list[ActiveCells]) -> ActiveCells:
        corners, tags, least = (
            np.concatenate([getattr(part, name) for part in (self, *others)])
            for name in ("corners", "tags", "least")
        )
        return ActiveCells(corners, tags, least, self.size, self.half)

    @property
    def are_boxes(self) -> bool:
        return bool(self.corners.shape[1] == 1)

    def bounds(self, dim: int) -> tuple[Floats, Floats]:
        """The `(d, m)` corners of their bounding boxes."""
        lower, upper = self.corners.min(axis=1) - self.half, self.corners.max(axis=1) + self.half
        return lower.T[:dim].copy(), upper.T[:dim].copy()

    def weights(self) -> Floats:
        """In proportion to their volumes or areas."""
        return np.ones(len(self)) if self.are_boxes else sizes(np.ascontiguousarray(self.corners))

    def uncovered(self, balls: Balls) -> Self:
        corners = np.ascontiguousarray(self.corners)
        return cast(
            Self, self[balls.uncovered(corners, self.least, np.zeros((1, 3)), self.half)[:, 0]]
        )

    def cut_to(self, size: float, balls: Balls) -> ActiveCells:
        """Their uncovered parts, about `size` across, those of one cell side by side."""
        if size == self.size:
            return self.uncovered(balls)
        if not self.are_boxes:
            corners, owner = bisected(self.corners, size)
            parts = ActiveCells(corners, self.tags[owner], self.least[owner], size, self.half)
            return parts.uncovered(balls)
        side = size / np.sqrt(np.count_nonzero(self.half))
        cuts = np.maximum(np.rint(2 * self.half / side), 1).astype(np.int64)
        half = self.half / cuts
        offsets = np.ascontiguousarray(
            (2 * np.indices(cuts.tolist()).reshape(3, -1).T + 1 - cuts) * half
        )
        kept = np.flatnonzero(balls.uncovered(self.corners, self.least, offsets, half))
        owner, part = np.divmod(kept, len(offsets))
        centers = self.corners.take(owner, axis=0) + offsets.take(part, axis=0)[:, None]
        return ActiveCells(centers, self.tags[owner], self.least[owner], size, half)

    def darts(self, rate: float, rng: np.random.Generator) -> ActiveCells:
        """A Poisson process of `rate` for each unit of weight, as cells of no size."""
        owner = self._owners(rate, rng)
        if self.are_boxes:
            points = self.corners[:, 0].take(owner, axis=0)
            _jitter(points, self.half, rng.random(points.shape))
        else:
            points = on_facets(self.corners, owner, rng.random((2, len(owner)))).T.copy()
        return ActiveCells(points[:, None], self.tags[owner], self.least[owner], 0.0, np.zeros(3))

    def _owners(self, rate: float, rng: np.random.Generator) -> Ints:
        means = rate * self.weights()
        count = int((total := means.sum()) + 12 * total**0.5 + 60)  # too few once in 1e30
        return _owners(means, rng.standard_exponential(count))


def joined(parts: Sequence[ActiveCells]) -> ActiveCells:
    return parts[0].followed_by(list(parts[1:]))


@kernel
def _owners(means: Floats, gaps: Floats) -> Ints:
    """The cell of each event of a Poisson process, on a line that they share by their means."""
    owner = np.empty(len(gaps), dtype=np.int64)
    count = 0
    ahead = gaps[0]
    for cell in range(len(means)):
        ahead -= means[cell]
        while ahead < 0 and count + 1 < len(gaps):
            owner[count] = cell
            count += 1
            ahead += gaps[count]
    return owner[:count]


@kernel
def _jitter(points: Floats, half: Floats, u: Floats) -> None:
    for n in range(len(points)):
        for axis in range(3):
            points[n, axis] += (2 * u[n, axis] - 1) * half[axis]
