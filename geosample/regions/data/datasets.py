"""A snapshot of a pyvista dataset, block by block."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from geosample._arrays import Bools, Floats, Ints
from geosample.regions.data.shapes import LINEAR_KINDS, Table

_GHOSTS = "vtkGhostType"
_HIDDEN_CELL, _HIDDEN_POINT = 32 | 8 | 1, 2  # hidden, refined, or another piece's
CELL, POINT = "geosample cell", "geosample point"


class Block(NamedTuple):
    grid: Any  # a pyvista dataset with no arrays
    point_data: dict[str, NDArray[Any]]
    cell_data: dict[str, NDArray[Any]]

    @classmethod
    def of(cls, dataset: Any) -> "Block":
        shared, grid = type(dataset)(), type(dataset)()
        shared.CopyStructure(dataset)
        shared.GetPointData().Initialize()
        shared.GetCellData().Initialize()
        grid.DeepCopy(shared)
        # NumPy copies a large array three times as fast as VTK does.
        tables = dataset.point_data, dataset.cell_data
        return cls(grid, *({name: np.array(table[name]) for name in table} for table in tables))

    @property
    def has_ghosts(self) -> bool:
        return _GHOSTS in self.cell_data or _GHOSTS in self.point_data

    def visible(self, first_cell: int = 0, first_point: int = 0) -> Any:
        """The grid less its hidden cells, with the numbers of its cells and points as arrays."""
        grid = with_numbers(self.grid, first_cell, first_point)
        if self.has_ghosts and (hidden := self._hidden()).any():
            return grid.cast_to_unstructured_grid().extract_cells(~hidden)
        return grid

    def _hidden(self) -> Bools:
        hidden = np.zeros(self.grid.n_cells, dtype=bool)
        if _GHOSTS in self.cell_data:
            hidden |= self.cell_data[_GHOSTS].astype(int) & _HIDDEN_CELL > 0
        if _GHOSTS in self.point_data:
            marked = self.grid.copy(deep=False)
            marked.point_data["share"] = (
                self.point_data[_GHOSTS].astype(int) & _HIDDEN_POINT
            ) * 1.0
            hidden |= np.asarray(marked.point_data_to_cell_data()["share"]) > 0
        return hidden


class Unstructured(NamedTuple):
    """The arrays of an unstructured grid. A cell's `nodes` run from its offset to the next."""

    points: Floats
    kinds: Ints
    offsets: Ints
    nodes: Ints

    @classmethod
    def of(cls, grid: Any) -> "Unstructured":
        cells = grid.GetCells()
        arrays = grid.points, grid.celltypes, cells.GetOffsetsArray(), cells.GetConnectivityArray()
        return cls(*map(np.asarray, arrays))


def linear_cells(blocks: list[Block], dim: int) -> Table:
    """The visible cells, block after block. Any that is not linear is cut into simplices."""
    found, cells, points = [], 0, 0
    for block in blocks:
        if (shown := block.visible(cells, points)).n_cells:
            shown = shown if is_unstructured(shown) else shown.cast_to_unstructured_grid()
            is_linear = np.isin(shown.celltypes, LINEAR_KINDS[dim])
            rest = [] if is_linear.all() else [shown.extract_cells(~is_linear).triangulate()]
            found += [_rows(grid, dim) for grid in (shown, *rest) if grid.n_cells]
        cells, points = cells + block.grid.n_cells, points + block.grid.n_points
    kinds, nodes, ids = map(np.concatenate, zip(*found, strict=True))
    flattened = points_of(blocks)
    flattened[:, dim:] = 0
    return Table(flattened, kinds, nodes, ids, dim)


def points_of(blocks: list[Block]) -> Floats:
    return np.vstack([np.asarray(block.grid.points) for block in blocks], dtype=np.float64)


def _rows(grid: Any, dim: int) -> tuple[Ints, Ints, Ints]:
    _, kinds, offsets, nodes = Unstructured.of(grid)
    kept = np.flatnonzero(np.isin(kinds, LINEAR_KINDS[dim]))
    places = np.minimum(offsets[kept, None] + np.arange(8), offsets[kept + 1, None] - 1)
    nodes = np.asarray(grid.point_data[POINT]).take(nodes).take(places)
    return kinds[kept].astype(np.int64), nodes, np.asarray(grid.cell_data[CELL])[kept]


def with_numbers(grid: Any, first_cell: int = 0, first_point: int = 0) -> Any:
    """They last through VTK's filters, whose own numbers are wrong for quadratic cells."""
    grid = grid.copy(deep=False)
    if grid.n_cells:
        grid.cell_data[CELL] = np.arange(first_cell, first_cell + grid.n_cells)
        grid.point_data[POINT] = np.arange(first_point, first_point + grid.n_points)
    return grid


def is_regular(grid: Any) -> bool:
    return bool(grid.IsA("vtkImageData") or grid.IsA("vtkRectilinearGrid"))


def is_unstructured(grid: Any) -> bool:
    return bool(grid.IsA("vtkUnstructuredGrid"))


def has_solid_cells(grid: Any) -> bool:
    return bool(grid.GetNumberOfCells() and grid.GetMaxSpatialDimension() == 3)
