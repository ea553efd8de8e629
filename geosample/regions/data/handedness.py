"""Turning the faces of mirrored cells outward. VTK goes by the order of a cell's nodes alone."""

from typing import Any

import numpy as np

from geosample._arrays import Floats, Ints
from geosample.regions.data.shapes import LINEAR_KINDS


def outward(dataset: Any, cells: Ints, vertices: Floats, corners: Ints, offsets: Ints) -> Ints:
    """The `corners` of a grid's outer faces, each of which is of that one of its `cells`."""
    first, last, sizes = offsets[:-1], offsets[1:] - 1, np.diff(offsets)
    a, b, c, d = (vertices.take(corners[np.minimum(first + k, last)], axis=0).T for k in range(4))
    normals, middles = np.cross(c - a, d - b, axis=0), (a + b + c + d) / 4
    is_inward = np.zeros(len(cells), dtype=bool)
    kinds = dataset.celltypes[cells] if hasattr(dataset, "celltypes") else ()
    if (is_linear := np.isin(kinds, LINEAR_KINDS[3])).any():
        # This has the sign of the cell's Jacobian there, however thin or warped the cell is.
        heights = is_linear * np.einsum("ij,ij->j", normals, middles - _centres(dataset, cells))
        if (is_inward := heights < 0).any() and not is_inward.all():
            # A few crushed cells are outvoted by the faces around them.
            pieces = _pieces(corners, offsets)
            is_inward = np.bincount(pieces, heights)[pieces] < 0
    elif sizes.max() <= 4 and dataset.min_cell_dimensionality == 3:
        # A structured grid is mirrored as a whole, and curved cells are taken to be.
        is_inward[:] = np.einsum("ij,ij", normals, middles - middles[:, :1]) < 0
    if not is_inward.any():
        return corners
    backward = (first + last).repeat(sizes) - np.arange(len(corners))
    return np.where(is_inward.repeat(sizes), corners[backward], corners)


def _centres(grid: Any, cells: Ints) -> Floats:
    """`(3, m)`: the means of their nodes."""
    offsets = np.asarray(grid.GetCells().GetOffsetsArray())
    starts, sizes = offsets[cells], offsets[cells + 1] - offsets[cells]
    firsts = sizes.cumsum() - sizes
    nodes = grid.cell_connectivity[(starts - firsts).repeat(sizes) + np.arange(sizes.sum())]
    points = np.asarray(grid.points).take(nodes, axis=0)
    return np.asarray(np.add.reduceat(points, firsts, dtype=np.float64).T / sizes)


def _pieces(corners: Ints, offsets: Ints) -> Ints:
    """A label for each face. Two that alone share an edge, and agree about it, have the same."""
    from scipy.sparse import coo_array, csgraph

    tails, count = corners.astype(np.int64), len(offsets) - 1
    heads, faces = following(tails, offsets), np.arange(count).repeat(np.diff(offsets))
    keys = np.minimum(tails, heads) << 32 | np.maximum(tails, heads)
    _, starts, uses = np.unique(
        keys[order := keys.argsort()], return_index=True, return_counts=True
    )
    pairs = order[starts[uses == 2] + [[0], [1]]]
    one, other = faces[pairs[:, tails[pairs[0]] == heads[pairs[1]]]]
    links = coo_array((np.ones(len(one)), (one, other)), (count, count))
    return np.asarray(csgraph.connected_components(links, directed=False)[1])


def following(corners: Ints, offsets: Ints) -> Ints:
    """The next corner round each face."""
    ahead = np.roll(corners, -1)
    ahead[offsets[1:] - 1] = corners[offsets[:-1]]
    return ahead
