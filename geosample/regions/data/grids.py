"""Cells of a regular grid, which are found without a search."""

from typing import Any, NamedTuple

import numpy as np

from geosample._arrays import Floats
from geosample.regions.data.shapes import PIXEL, VOXEL, Located
from geosample.regions.pixels import Pixels


class GridCells(NamedTuple):
    """Between rising coordinates along two or three axes. As in VTK, x runs fastest."""

    axes: list[Floats]

    @property
    def _shape(self) -> list[int]:
        return [len(axis) for axis in self.axes]

    def _indices(self, coords: Floats) -> Floats:
        """Whole at the nodes."""
        return np.array(
            [
                np.interp(x, axis, np.arange(len(axis)))
                for x, axis in zip(coords, self.axes, strict=False)
            ]
        )

    def locate(self, coords: Floats) -> Located:
        shape, dim, count = np.array(self._shape), len(self.axes), coords.shape[1]
        indices = self._indices(coords)
        first = np.minimum(indices.astype(np.int64), shape[:, None] - 2)
        cells = np.ravel_multi_index(tuple(first), tuple(shape - 1), order="F")
        for x, axis in zip(coords, self.axes, strict=False):
            cells[(x < 1.5 * axis[0] - axis[1] / 2) | (x > 1.5 * axis[-1] - axis[-2] / 2)] = -1
        strides = np.cumprod([1, *shape[:-1]])
        corners = np.resize(strides @ np.indices([2] * dim).reshape(dim, -1)[::-1], 8)
        places = np.zeros((count, 3))
        places[:, :dim] = (indices - first).T
        kinds = np.full(count, VOXEL if dim == 3 else PIXEL)
        return Located(
            cells, np.arange(len(cells)), places, kinds, (strides @ first)[:, None] + corners
        )

    def extremes(self, values: Floats, at_points: bool) -> Any:
        """As `Cells.extremes`."""
        shape = np.subtract(self._shape, not at_points)
        box = np.array([np.zeros(len(shape)), shape])
        return _Extremes(
            self, Pixels(np.nan_to_num(values).reshape(shape, order="F"), box), at_points
        )


class _Extremes(NamedTuple):
    grid: GridCells
    pixels: Pixels
    at_points: bool

    def __call__(self, lower: Floats, upper: Floats) -> Floats:
        first, last = (
            np.floor(self.grid._indices(lower)),
            np.floor(self.grid._indices(upper)) + self.at_points,
        )
        top = self.pixels.box[1, :, None] - 0.5
        return self.pixels.ranges(
            np.minimum(first + 0.5, top - self.at_points), np.minimum(last + 0.5, top)
        )[:2]
