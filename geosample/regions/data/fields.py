"""The arrays of a pyvista dataset, as fields."""

from __future__ import annotations

import copy
from collections.abc import Callable
from functools import cache, cached_property, partial
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from geosample._arrays import Floats, Ints, moved
from geosample._threads import all_cores, ordered_map
from geosample.errors import DensityError
from geosample.io.read.datasets import named_blocks
from geosample.regions.data.cells import Cells
from geosample.regions.data.datasets import CELL, POINT, numbered
from geosample.regions.data.grids import GridCells
from geosample.regions.data.shapes import LINEAR_KINDS, Located

# Columns, each worked out when it is called.
Makers: TypeAlias = dict[str, Callable[[], NDArray[Any]]]

_AT_ONCE = 2**16  # points


class Fields:
    """A snapshot. The points and cells of a multiblock are numbered on from block to block."""

    def __init__(self, dataset: Any) -> None:
        self._dataset = dataset.copy(deep=True)
        self._blocks = [block for _, block in named_blocks(self._dataset)]
        self._matrix = np.eye(4)  # from the dataset's coordinates to the region's
        self.cell_ends = np.cumsum([block.n_cells for block in self._blocks])
        self.at_points = [name for name in self._names("point_data") if self._is_numeric(name)]
        self.at_cells = [name for name in self._names("cell_data") if name not in self.at_points]

    def _names(self, kind: str) -> list[str]:
        names = [getattr(block, kind).keys() for block in self._blocks]
        return [*dict.fromkeys(name for own in names for name in own if name[:3] != "vtk")]

    def _is_numeric(self, name: str) -> bool:
        return all(
            b.point_data[name].dtype.kind in "biuf" for b in self._blocks if name in b.point_data
        )

    def transformed(self, matrix: Floats) -> Fields:
        twin, full = copy.copy(self), np.eye(4)
        axes = [*range(len(matrix) - 1), 3]
        full[np.ix_(axes, axes)] = matrix
        twin._matrix = full @ self._matrix
        return twin

    @property
    def names(self) -> list[str]:
        return self.at_points + self.at_cells

    @property
    def points(self) -> Floats:
        return moved(
            np.vstack([block.points for block in self._blocks], dtype=np.float64), self._matrix
        )

    def array(self, name: str) -> NDArray[Any]:
        """Through all the blocks. It is NaN in those that lack it."""
        kind, count = (
            ("point_data", "n_points") if name in self.at_points else ("cell_data", "n_cells")
        )
        own = [getattr(block, kind).get(name) for block in self._blocks]
        model = np.asarray(next(array for array in own if array is not None))
        gap = "" if model.dtype.kind in "US" else np.nan
        parts = [
            np.full((getattr(block, count), *model.shape[1:]), gap)
            if array is None or array.shape[1:] != model.shape[1:]
            else array
            for block, array in zip(self._blocks, own, strict=True)
            if getattr(block, count)
        ]
        return np.asarray(parts[0]) if len(parts) == 1 else np.concatenate(parts)

    def scalars(self, name: str) -> Floats:
        """An array that is fit for a density."""
        array = self.array(name)
        if array.dtype.kind not in "biuf" or array.size != len(array):
            what = "is text" if array.size == len(array) else f"has {array[0].size} components"
            raise DensityError(
                f"The array {name!r} {what}, and a density needs one number at each place. Add its "
                "magnitude or one component to the dataset as an array."
            )
        return array.ravel().astype(np.float64)

    @cached_property
    def dim(self) -> int:
        """That of the space which its cells fill: 3, or 2 if they lie flat at one z, or else 0."""
        blocks = [block for block in self._blocks if block.n_cells]
        if any(block.max_cell_dimensionality == 3 for block in blocks):
            return 3
        heights = [end for block in blocks for end in block.bounds[4:]]
        return 2 if min(heights) == max(heights) else 0

    @cached_property
    def _cells(self) -> tuple[Cells | GridCells, Floats]:
        """They, and the matrix from their coordinates to the dataset's."""
        grid, dim = self._dataset, self.dim
        if hasattr(grid, "index_to_physical_matrix") and min(grid.dimensions[:dim]) > 1:
            axes = [
                start + np.arange(size, dtype=float)
                for start, size in zip(grid.extent[::2], grid.dimensions[:dim], strict=False)
            ]
            return GridCells(axes), np.array(grid.index_to_physical_matrix)
        if type(grid).__name__ == "RectilinearGrid":
            axes = [np.array(axis, dtype=float) for axis in (grid.x, grid.y, grid.z)[:dim]]
            if all((np.diff(axis) > 0).all() for axis in axes):
                return GridCells(axes), np.eye(4)
        grid = numbered(grid).cast_to_unstructured_grid()
        is_linear = np.isin(grid.celltypes, LINEAR_KINDS[dim])
        parts = [grid] if is_linear.all() else [grid, grid.extract_cells(~is_linear).triangulate()]
        kinds, nodes, ids = map(
            np.concatenate, zip(*(_linear_cells(part, dim) for part in parts), strict=True)
        )
        points = np.vstack([block.points for block in self._blocks], dtype=np.float64)
        points[:, dim:] = 0
        return Cells(points, kinds, nodes, ids, dim), np.eye(4)

    def _back(self) -> Floats:
        return np.linalg.inv(self._matrix @ self._cells[1]).astype(float)

    def locate(self, coords: Floats) -> Located:
        back = self._back()
        if (back != np.eye(4)).any():
            coords = moved(np.pad(coords.T, [(0, 0), (0, 3 - len(coords))]), back).T
        return self._cells[0].locate(coords)

    def extremes(self, name: str) -> Callable[[Floats, Floats], Floats]:
        """From `(d, m)` boxes to the `(2, m)` least and greatest that an array is in each."""
        return partial(
            _in_boxes,
            self._cells[0].extremes(self.scalars(name), name in self.at_points),
            self._back(),
        )

    def columns(self, points: Floats) -> Makers:
        """At `(n, d)` points of its cells."""

        @cache
        def located() -> list[Located]:
            self._back()  # the cells are made once, before threads share them
            parts = np.array_split(points, len(points) // _AT_ONCE + 1)
            return list(ordered_map(lambda part: self.locate(part.T), parts, all_cores()))

        def cells() -> Ints:
            return np.concatenate([part.cells for part in located()])

        def interpolated(name: str) -> Floats:
            values = np.asarray(self.array(name), dtype=np.float64)
            out, parts = np.empty((len(points), *values.shape[1:])), located()
            jobs = list(zip(parts, np.array_split(out, len(parts)), strict=True))
            list(ordered_map(lambda j: j[0].interpolated(values, out=j[1]), jobs, all_cores()))
            return out

        return {name: partial(interpolated, name) for name in self.at_points} | self.of_cells(cells)

    def of_cells(self, cells: Callable[[], Ints]) -> Makers:
        """The column `cell`, and the arrays of the cells."""

        def copied(name: str) -> NDArray[Any]:
            values, is_lost = self.array(name)[cells()], cells() < 0
            values[is_lost] = np.nan if values.dtype.kind == "f" else np.zeros((), values.dtype)
            return values

        return {name: partial(copied, name) for name in self.at_cells} | {CELL: cells}


def _linear_cells(grid: Any, dim: int) -> tuple[Ints, Ints, Ints]:
    """Their kinds, nodes and numbers. A cell's last node is repeated to fill its row."""
    kept = np.flatnonzero(np.isin(grid.celltypes, LINEAR_KINDS[dim]))
    offsets = np.asarray(grid.GetCells().GetOffsetsArray())
    places = np.minimum(offsets[kept, None] + np.arange(8), offsets[kept + 1, None] - 1)
    nodes = np.asarray(grid.point_data[POINT])[np.asarray(grid.cell_connectivity)[places]]
    return grid.celltypes[kept].astype(np.int64), nodes, np.asarray(grid.cell_data[CELL])[kept]


def _in_boxes(
    extremes: Callable[[Floats, Floats], Floats], back: Floats, lower: Floats, upper: Floats
) -> Floats:
    linear = back[:3, : len(lower)]
    middle = linear @ (lower / 2 + upper / 2) + back[:3, 3:]
    half = np.abs(linear) @ (upper / 2 - lower / 2) + 4 * np.spacing(np.abs(middle))
    return extremes(middle - half, middle + half)
