"""A region that is repeated without end along some axes."""

import numpy as np

from geosample._arrays import Bools, Floats
from geosample.regions.base import Region
from geosample.regions.protocol import Enclosure
from geosample.regions.sheets.base import Sheet
from geosample.spatial.periods import wrapped_into
from geosample.spatial.verdicts import BOUNDARY, Verdicts

_SEAM = 1e-9  # of the extent: a face as near as this to a side of the box lies in it


class Tiling(Region):
    """Copies of a `cell`, whose box is the period. It is only for asking what is inside.

    Its own box is that of the one cell, which stands for them all.
    """

    def __init__(self, cell: Region, wraps: tuple[bool, ...]) -> None:
        self.cell, self.wraps, self.box = cell, wraps, cell.enclosure.box
        self.dim, self.is_black_box = cell.dim, cell.is_black_box
        self.seam_width = _SEAM * np.ptp(self.box, axis=0).max() + 8 * cell.precision
        # Points at a seam are tested just off it, where the cell has no face.
        inner = self.box + 2 * self.seam_width * np.array([[1], [-1]])
        self.limits = np.where(wraps, inner, [[-np.inf], [np.inf]])[:, :, None]

    def _in_cell(self, coords: Floats) -> Floats:
        home = wrapped_into(self.box, self.wraps, coords.T).T
        return np.ascontiguousarray(home.clip(*self.limits))

    def contains_columns(self, coords: Floats) -> Bools:
        return self.cell.contains_columns(self._in_cell(coords))

    def solid_contains(self, coords: Floats) -> Bools:
        return self.cell.solid_contains(self._in_cell(coords))

    def classify(self, lower: Floats, upper: Floats) -> Verdicts:
        shifts = wrapped_into(self.box, self.wraps, lower.T).T - lower
        lower, upper = lower + shifts, upper + shifts
        is_across = ((lower < self.limits[0]) | (upper > self.limits[1])).any(axis=0)
        return np.where(is_across, np.int8(BOUNDARY), self.cell.classify(lower, upper))

    def _enclose(self) -> Enclosure:
        return self.cell.enclosure

    def sheets(self, window: Floats) -> list[Sheet]:
        raise NotImplementedError("Its walls come from the cell's boundary.")
