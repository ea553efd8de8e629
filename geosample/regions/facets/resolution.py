"""Choosing the shape of a grid, by a model of what it costs to build and to use."""

from typing import NamedTuple

import numpy as np

from geosample._arrays import Floats, Ints
from geosample._kernel import ZERO, kernel
from geosample.regions.facets.overlap import Facets, corners
from geosample.regions.facets.predicates import cross, dot, minus

_MAX_CELLS = 2**22
# Relative costs, roughly in nanoseconds.
_CELL = 6.0  # any cell of the grid
_EDGE_CELL = 40.0  # one that the surface passes through
_PAIR = 45.0  # listing a facet in a cell
_QUERY = 25.0  # a point in an edge cell, shared among threads
_CROSSING = 8.0  # each facet that it is tested against


class Measures(NamedTuple):
    """Sums over the facets, each along the three axes."""

    shadow: Floats  # the area of their projections
    length: Floats  # their extent
    volume: float  # enclosed, with overlaps counted twice


def measure(facets: Facets) -> Measures:
    sums = _sum_measures(facets)
    return Measures(sums[0], sums[1], abs(float(sums[2, 0])))


@kernel
def _sum_measures(facets: Facets) -> Floats:
    sums = np.zeros((3, 3))
    apex = corners(facets.vertices, facets.faces, ZERO)[0]
    for face in range(len(facets.faces)):
        a, b, c = corners(facets.vertices, facets.faces, face)
        # A polygon is measured as a prism of unit height.
        normal = cross(minus(b, a), (2.0, 0.0, 0.0) if facets.planar else minus(c, a))
        for axis in range(3):
            sums[0, axis] += abs(normal[axis]) / 2
            least, most = min(min(a[axis], b[axis]), c[axis]), max(max(a[axis], b[axis]), c[axis])
            sums[1, axis] += most - least
        sums[2, 0] += dot(minus(a, apex), normal) / (4 if facets.planar else 6)
    return sums


def best_shape(
    measures: Measures, count: int, extent: Floats, most: Floats, points: int, filling: bool
) -> Ints:
    """The cells along each axis, `most` at the most, for `count` facets in a box of `extent`.

    The `points` are to be drawn in the solid if `filling`, and else are queries across the box.
    """
    box = extent.prod()
    area = measures.shadow / (box / extent)  # in units of the box's own faces
    # The edge cells' volume is about sum(area / shape), and least when those terms are equal.
    aspect = np.maximum(area, 1e-4 * area.max() + 1e-300)
    aspect /= aspect.max()
    shapes = np.ceil(aspect * 1.15 ** np.arange(85)[:, None]).clip(1, most)
    shapes = shapes[shapes.prod(axis=1) <= _MAX_CELLS]
    cells = shapes.prod(axis=1)
    edge_share = -np.expm1(-(area / shapes).sum(axis=1)) + 1 / _MAX_CELLS
    edge_cells = edge_share * cells
    pairs = count + edge_cells + (shapes * measures.length / extent).sum(axis=1)
    fill = np.clip(measures.volume / box, 1e-3, 1) if filling else 1.0
    queries = points * edge_share / fill
    building = _CELL * cells + _EDGE_CELL * edge_cells + _PAIR * pairs
    using = queries * (_QUERY + _CROSSING * pairs / edge_cells)
    shape: Ints = shapes[np.argmin(building + using)].astype(np.int64)
    return shape
