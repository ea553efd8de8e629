"""The outer surface of a pyvista dataset."""

import inspect
from typing import Any

import numpy as np

from geosample._arrays import Bools, Floats, Ints, by_position, fixed_rng
from geosample.errors import RegionError, RepairWarning, warn
from geosample.io.read.datasets import named_blocks
from geosample.io.read.meshes.faces import Faces, triangulate
from geosample.regions.data.handedness import following, outward

_GHOSTS = "vtkGhostType"
_HIDDEN_CELL, _HIDDEN_POINT = 32 | 8 | 1, 2  # hidden, refined, or another piece's
CELL, POINT = "geosample cell", "geosample point"
_CURVED = 1e-3  # of the area, which flat triangles may lose without a word


def outer_surface(dataset: Any) -> tuple[Floats, Ints, Ints, Ints]:
    """Vertices and triangles, the cell of each triangle, and the point of each vertex.

    The cells and points of a multiblock are numbered on from block to block.
    """
    is_solid = _is_solid(cells := numbered(dataset))
    cells = _without_tags(cells, is_solid)
    surface = _extracted(cells, 1)
    if surface.n_strips:
        surface = surface.triangulate()
    polygons = surface.GetPolys()
    if not polygons.GetNumberOfCells():
        kind = "has only lines" if surface.n_lines else "is a point cloud"
        raise RegionError(f"The dataset {kind}, with no faces.")
    vertices = np.array(surface.points, dtype=np.float64)
    corners, offsets = (
        np.array(a) for a in (polygons.GetConnectivityArray(), polygons.GetOffsetsArray())
    )
    cell_ids = np.array(surface.cell_data[CELL])[surface.n_verts + surface.n_lines :]
    if not hasattr(cells, "n_strips"):  # PolyData has no solid cells
        rows = np.searchsorted(cells.cell_data[CELL], cell_ids)
        corners = outward(cells, rows, vertices, corners, offsets)
    sizes = np.diff(offsets)
    owners: Ints
    if type(cells).__name__ in ("ImageData", "RectilinearGrid") and (sizes == 4).all():
        owners = np.arange(len(sizes)).repeat(2)  # rectangles, which either diagonal cuts well
        places = (offsets[:-1, None] + [0, 1, 2, 0, 2, 3]).reshape(-1, 3)
    else:
        places, owners = triangulate(vertices, Faces(corners, sizes))
    if is_solid.any() and (is_wall := _is_back_to_back(vertices, corners, offsets)).any():
        is_wall &= np.isin(cell_ids, cells.cell_data[CELL][_is_solid(cells)])
        places, owners = places[~is_wall[owners]], owners[~is_wall[owners]]
    point_ids = np.array(surface.point_data[POINT])
    if not _is_linear(cells):
        point_ids = _nodes_at(vertices, cells)
        _check_curvature(surface, _extracted(cells, 2))
    return vertices, corners[places], cell_ids[owners], point_ids


def numbered(dataset: Any) -> Any:
    """One dataset with no hidden cells, and no arrays but the numbers of its cells and points."""
    import pyvista

    blocks, cells, points = [], 0, 0
    for _, block in named_blocks(dataset):
        bare = block.copy(deep=False)
        bare.clear_data()
        if block.n_cells:
            bare.cell_data[CELL] = np.arange(cells, cells + block.n_cells)
            bare.point_data[POINT] = np.arange(points, points + block.n_points)
            if (hidden := _hidden(block)).any():
                bare = bare.cast_to_unstructured_grid().extract_cells(~hidden)
            blocks += [bare] if bare.n_cells else []
        cells, points = cells + block.n_cells, points + block.n_points
    if not blocks:
        kind = "has no visible cells" if cells else "is a point cloud" if points else "is empty"
        raise RegionError(f"The dataset {kind}, so it has no faces.")
    return blocks[0] if len(blocks) == 1 else pyvista.MultiBlock(blocks).combine()


def _hidden(block: Any) -> Bools:
    hidden = np.zeros(block.n_cells, dtype=bool)
    if _GHOSTS in block.cell_data:
        hidden |= np.asarray(block.cell_data[_GHOSTS]).astype(int) & _HIDDEN_CELL > 0
    if _GHOSTS in block.point_data:
        hidden |= (
            _share_of_corners(block, np.asarray(block.point_data[_GHOSTS]) & _HIDDEN_POINT) > 0
        )
    return hidden


def _without_tags(dataset: Any, is_solid: Bools) -> Any:
    """Mesh generators add flat cells to tag the faces of solid ones, which are there already."""
    if is_solid.all() or not is_solid.any():
        return dataset
    place = by_position(dataset.points)  # blocks and the pieces of a parallel file share no points
    on_solid = np.isin(place, place[dataset.extract_cells(is_solid)["vtkOriginalPointIds"]])
    return dataset.extract_cells(is_solid | (_share_of_corners(dataset, ~on_solid) > 0))


def _is_solid(dataset: Any) -> Bools:
    """For each cell of an unstructured grid. No other dataset has tags or walls within it."""
    if not hasattr(dataset, "celltypes"):
        return np.zeros(dataset.n_cells, dtype=bool)
    _, first, which = np.unique(dataset.celltypes, return_index=True, return_inverse=True)
    return np.array([dataset.GetCell(cell).GetCellDimension() == 3 for cell in first])[which]


def _is_back_to_back(vertices: Floats, corners: Ints, offsets: Ints) -> Bools:
    """Whether another face has the same edges the other way round, as where two blocks meet."""
    ahead = following(corners, offsets)
    codes = fixed_rng().integers(2**64, size=(2, len(vertices)), dtype=np.uint64)
    tail, head = codes[:, by_position(vertices)]
    forward = np.add.reduceat(tail[corners] * head[ahead], offsets[:-1])
    backward = np.sort(np.add.reduceat(head[corners] * tail[ahead], offsets[:-1]))
    return np.asarray(backward.take(np.searchsorted(backward, forward), mode="clip") == forward)


def _share_of_corners(dataset: Any, marked: Any) -> Floats:
    bare = dataset.copy(deep=False)
    bare.clear_data()
    bare.point_data["marked"] = np.asarray(marked, dtype=np.float64)
    return np.asarray(bare.point_data_to_cell_data()["marked"])


def _extracted(dataset: Any, subdivisions: int) -> Any:
    # Newer pyvista wants to be told which filter to use, and older has no such option.
    can_choose = "algorithm" in inspect.signature(dataset.extract_surface).parameters
    options = {"algorithm": "dataset_surface"} if can_choose else {}
    return dataset.extract_surface(nonlinear_subdivision=subdivisions, **options)


def _is_linear(dataset: Any) -> bool:
    first = np.unique(getattr(dataset, "celltypes", []), return_index=True)[1]
    return all(dataset.GetCell(cell).IsLinear() for cell in first)


def _nodes_at(vertices: Floats, dataset: Any) -> Ints:
    """VTK loses the numbers of a quadratic cell's nodes, so they are found by position."""
    from scipy.spatial import KDTree

    return np.asarray(dataset.point_data[POINT][KDTree(dataset.points).query(vertices)[1]])


def _check_curvature(surface: Any, finer: Any) -> None:
    if (loss := abs(1 - surface.area / finer.area)) > _CURVED:
        warn(
            "The dataset's curved cells were cut into flat triangles at their nodes, which "
            f"changes its area by about {loss:.1%}. For finer ones, pass its "
            "extract_surface(nonlinear_subdivision=4).",
            RepairWarning,
        )
