"""Choosing the top grid's resolution, by a model of what it costs to build and to query."""

import math
from typing import NamedTuple

import numpy as np

from geosample._arrays import Floats
from geosample._kernel import ZERO, compact_kernel
from geosample._vectors import Vector, cross, dot, magnitude, minus, plus
from geosample.spatial.facets.overlap import IndexedFacets, facet_corners

_MAX_CELLS = 2**22
# Relative costs, roughly in nanoseconds.
_CELL = 2.5  # any cell of the grid
_BOUNDARY_CELL = 35.0  # one that the surface passes through
_PAIR = 28.0  # listing a facet in a cell
_PROPOSAL = 10.0  # a proposed point in a boundary cell, for the half that are rejected
_QUERY = 35.0  # finding a point's cell, for the exact test
_CROSSING = 5.0  # testing a point against one facet
_EDGE_CROSSING = 4.0  # against one edge of a polygon
_SLABS = 2e5  # the fixed cost of using slabs
_SLAB = 40.0  # making one slab
_SLAB_PAIR = 15.0  # fitting a slab around one facet
# Slabs leave about this fraction of the points to the exact test, and more as the boundary cells'
# volume grows relative to the solid's.
_UNDECIDED, _UNDECIDED_IF_THIN = 0.12, 0.15
_GROWTH = 1.12  # of the cells along an axis, from one candidate to the next


class Resolution(NamedTuple):
    cost: float
    shape: tuple[int, int, int]
    has_slabs: bool
    cells_visited: float  # roughly how many cells the points are spread over


@compact_kernel
def _sum_facet_measures(facets: IndexedFacets, sums: Floats) -> None:
    """Add up the facets' measures in the `(3, 3)` array `sums`.

    Row 0 gets their areas as projected along each axis, row 1 their extents along each axis, and
    `sums[2, 0]` the signed volume that they enclose.
    """
    apex = facet_corners(facets.vertices, facets.faces, ZERO)[0]
    area = length = (0.0, 0.0, 0.0)
    volume = 0.0
    for face in range(len(facets.faces)):
        a, b, c = facet_corners(facets.vertices, facets.faces, face)
        # A polygon is measured as a prism of unit height.
        u, v = minus(b, a), minus(c, a)
        normal = cross(u, (2.0, 0.0, 0.0) if facets.planar else v)
        area = plus(area, magnitude(normal))
        length = plus(length, plus(plus(magnitude(u), magnitude(v)), magnitude(minus(u, v))))
        volume += dot(minus(a, apex), normal)
    for axis in range(3):
        sums[0, axis], sums[1, axis] = area[axis] / 2, length[axis] / 2
    sums[2, 0] = volume / (4 if facets.planar else 6)


def choose_resolution(
    facets: IndexedFacets, extent: Vector, max_shape: Vector, points: int, filling: bool
) -> Resolution:
    """The cheapest grid for a box of size `extent`, with at most `max_shape` cells on each axis.

    `points` is the expected number of points. If `filling`, they are to be drawn inside the solid.
    Otherwise they are queries spread over the whole box.
    """
    sums = np.zeros((3, 3))
    _sum_facet_measures(facets, sums)
    # The rest is in plain floats, since a small job would feel each call of NumPy.
    areas, lengths, (volume, _, _) = sums.tolist()
    box_volume = math.prod(extent)
    # These are in units of the box's own faces and sides.
    areas = [area / (box_volume / side) for area, side in zip(areas, extent, strict=True)]
    lx, ly, lz = (length / side for length, side in zip(lengths, extent, strict=True))
    # The boundary cells' volume is about sum(area / shape), and least when those terms are equal.
    ax, ay, az = (max(area / (max(areas) + 1e-300), 1e-4) for area in areas)
    most_x, most_y, most_z = map(int, max_shape)
    solid_share = min(abs(volume) / box_volume, 1.0)
    crossing_cost = _EDGE_CROSSING if facets.planar else _CROSSING

    def candidate(number: int) -> Resolution:
        size = _GROWTH**number
        nx = min(math.ceil(ax * size), most_x)
        ny = min(math.ceil(ay * size), most_y)
        nz = min(math.ceil(az * size), most_z)
        cells = nx * ny * nz
        boundary_share = 1 / _MAX_CELLS - math.expm1(-areas[0] / nx - areas[1] / ny - areas[2] / nz)
        boundary_cells = boundary_share * cells
        pairs = len(facets.faces) + boundary_cells + lx * nx + ly * ny + lz * nz
        thinness = boundary_share / max(solid_share, 1e-3)
        queries = points * (thinness if filling else boundary_share)
        base_cost = (
            _CELL * cells + _BOUNDARY_CELL * boundary_cells + _PAIR * pairs + _PROPOSAL * queries
        )
        test_cost = queries * (_QUERY + crossing_cost * pairs / boundary_cells)
        fit_cost = _SLABS + _SLAB * boundary_cells + _SLAB_PAIR * pairs
        slab_cost = fit_cost + min(_UNDECIDED + _UNDECIDED_IF_THIN * thinness, 0.6) * test_cost
        return Resolution(
            base_cost + min(test_cost, slab_cost) if cells <= _MAX_CELLS else math.inf,
            (nx, ny, nz),
            slab_cost < test_cost,
            cells * (solid_share if filling else 1.0),
        )

    # Search from coarse to fine: in long strides while a cheaper grid is possible, then nearby.
    best, chosen = candidate(0), 0
    for number in range(8, 112, 8):
        trial = candidate(number)
        if trial.cost < best.cost:
            best, chosen = trial, number
        elif trial.cost > 1.5 * best.cost:
            break
    for stride in (4, 2):
        for number in (chosen - stride, chosen + stride):
            if (trial := candidate(number)).cost < best.cost:
                best, chosen = trial, number
                break
    return best
