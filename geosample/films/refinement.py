"""Fine facets that stand in for a curved boundary, each within one face of a coarse mesh."""

from typing import NamedTuple

import numpy as np

from geosample._arrays import Floats, Ints
from geosample.regions.boundary import Tessellation
from geosample.regions.surface import Surface

_MOST_FACETS = 2**19
_PROJECTIONS = 8  # onto the surfaces on either side of a crease in turn, which finds the crease
# By dimension: a facet's edges, and its children as indices of its corners and then their middles.
_EDGES = {2: [[0, 1]], 3: [[0, 1], [1, 2], [2, 0]]}
_CHILDREN = {2: [[0, 2], [2, 1]], 3: [[0, 3, 5], [3, 1, 4], [5, 4, 2], [3, 4, 5]]}


class FineFacets(NamedTuple):
    """`(m, d, d)` corners, the face that each lies in, and whether they met their tolerance."""

    corners: Floats
    faces: Ints
    is_close: bool


def refined_facets(
    mesh: Surface, elements: Ints, boundary: Tessellation, tolerance: float
) -> FineFacets:
    """Halve the edges of a closed mesh, moving their middles onto the true boundary.

    `elements` has the element that each face stands for. It goes on until no edge is further from
    its arc than `tolerance` times the arc's radius, or until there would be too many facets.
    """
    facets, dim = mesh.faces.astype(np.int64), mesh.faces.shape[1]
    vertices = _onto_boundary(boundary, mesh.vertices, facets, elements)
    faces, children = np.arange(len(facets)), _CHILDREN[dim]
    while len(facets) * len(children) <= _MOST_FACETS:
        ends = np.sort(facets[:, _EDGES[dim]], axis=2)
        keys, edges = np.unique(ends[..., 0] * len(vertices) + ends[..., 1], return_inverse=True)
        edges = edges.reshape(len(facets), -1)
        starts, stops = (vertices[end] for end in np.divmod(keys, len(vertices)))
        middles = _onto_boundary(boundary, (starts + stops) / 2, edges, elements[faces])
        facets = np.hstack([facets, len(vertices) + edges])[:, children].reshape(-1, dim)
        vertices, faces = np.vstack([vertices, middles]), faces.repeat(len(children))
        # An arc's sagitta over its radius is 8 (sagitta / chord)², and halving leaves a quarter.
        sagittas, chords = middles - (starts + stops) / 2, stops - starts
        if (2 * (sagittas**2).sum(axis=1) <= tolerance * (chords**2).sum(axis=1)).all():
            return FineFacets(vertices[facets], faces, True)
    return FineFacets(vertices[facets], faces, False)


def _onto_boundary(boundary: Tessellation, points: Floats, users: Ints, elements: Ints) -> Floats:
    """Move `(n, d)` points onto the elements of the facets that use them.

    `users` has a row of indices of points for each facet, and `elements` has its element.
    """
    sides = np.array([[elements.max()], [0]]).repeat(len(points), axis=1)
    for side, extreme in zip(sides, (np.minimum, np.maximum), strict=True):
        extreme.at(side, users.ravel(), elements.repeat(users.shape[1]))
    coords = boundary.onto_elements(sides[0], points.T.copy())
    if len(creases := np.flatnonzero(sides[0] != sides[1])):
        for side in [1, 0] * _PROJECTIONS:
            coords[:, creases] = boundary.onto_elements(
                sides[side, creases], coords.take(creases, 1)
            )
    return coords.T
