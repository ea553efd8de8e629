"""The cells of a uniform grid that a region meets."""

from dataclasses import dataclass

import numpy as np

from geosample._arrays import Floats, Ints
from geosample.spatial.verdicts import BOUNDARY, INSIDE, Verdicts


@dataclass
class OccupancyGrid:
    origin: Floats  # (d,): the lowest corner
    step: Floats  # (d,): the size of a cell
    shape: Ints  # (d,)
    occupied: Ints  # int32: the cells that are not outside, numbered in C order
    boundary_count: int  # this many of them come first and may meet the boundary; the rest don't

    @property
    def verdicts(self) -> Verdicts:
        """The verdict of each occupied cell."""
        verdicts = np.full(len(self.occupied), INSIDE, dtype=np.int8)
        verdicts[: self.boundary_count] = BOUNDARY
        return verdicts

    def boxes(self, chosen: slice) -> tuple[Floats, Floats]:
        """The `(d, m)` corners of some occupied cells, rounded as points drawn in them are."""
        indices = np.array(np.unravel_index(self.occupied[chosen], self.shape), dtype=np.float64)
        origin, step = self.origin[:, None], self.step[:, None]
        return origin + indices * step, origin + (indices + 1) * step

    def runs(self, box: Floats) -> tuple[Floats, Floats, Verdicts]:
        """Merge runs of occupied cells with the same verdict along the last axis.

        Returns the runs' `(d, m)` lower and upper corners, clipped to `box`, and their verdicts.
        """
        cells, verdicts = self.occupied, self.verdicts
        is_first = cells % self.shape[-1] == 0
        is_first[1:] |= (cells[1:] != cells[:-1] + 1) | (verdicts[1:] != verdicts[:-1])
        is_first[:1] = True
        first, last = (
            np.array(np.unravel_index(cells[ends], self.shape))
            for ends in (is_first, np.roll(is_first, -1))
        )
        origin, step = self.origin[:, None], self.step[:, None]
        start, end = box[:, :, None]
        lower, upper = origin + first * step, origin + (last + 1) * step
        return lower.clip(start, end), upper.clip(start, end), verdicts[is_first]
