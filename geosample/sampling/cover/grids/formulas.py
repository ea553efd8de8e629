"""A grid for many points in a formula that fills a fair share of its box.

The size of its cells is known beforehand, so refining them takes no pilots.
"""

import math

import numpy as np

from geosample._arrays import Floats, Ints, fixed_rng, scatter
from geosample._threads import map_slices, worker_count
from geosample.regions.base import Region
from geosample.sampling.cover.grids.covers import GridCover
from geosample.sampling.target import Target
from geosample.spatial.occupancy import OccupancyGrid
from geosample.spatial.verdicts import BOUNDARY, INSIDE, Verdicts

_PILOT = 2048  # points that estimate the share of the box that the region fills
_LEAST_SHARE = 0.03  # a sparser region needs cells of many sizes, or slabs
# Both the cost of the cells and the waste in them are in proportion to the boundary's area. So
# their sum is least at a certain number of points in a cell, whatever the shape.
_POINTS_PER_CELL = 64
_MOST_POINTS = 2**22  # the cells for more points would not stay in the cache
_FIRST_CELLS = 4096  # the most cells to start from
_LEAST_FLOATS = 2**30  # across the box, so that rounding leaves the cells equal


def cover_formula_by_grid(target: Target, expected: int) -> tuple[GridCover, float] | None:
    """A cover for `expected` points in 2-D or 3-D, and its acceptance. None if it doesn't suit."""
    region, box, dim = target.region, target.box, target.region.dim
    if (level := region.level()) is None or region.coarseness_in(box):
        return None
    if (box[1] - box[0] < _LEAST_FLOATS * np.spacing(np.abs(box).max(axis=0))).any():
        return None
    trials = scatter(box[0, :, None], box[1, :, None], fixed_rng(), each=_PILOT)
    if (share := np.count_nonzero(region.contains_columns(trials)) / _PILOT) < _LEAST_SHARE:
        return None
    count = min(expected, _MOST_POINTS) / _POINTS_PER_CELL / share
    halvings = max(math.ceil(math.log2(count / _FIRST_CELLS) / dim), 0)
    grid = _occupied_grid(region, box, round(count ** (1 / dim) / 2**halvings), halvings)
    acceptance = share * int(grid.shape.prod()) / len(grid.occupied)
    return GridCover(grid, box, level.program), min(acceptance, 1.0)


def _occupied_grid(region: Region, box: Floats, side: int, halvings: int) -> OccupancyGrid:
    """Cut each side of the box in `side` parts, and halve the boundary cells that many times.

    A cell is held as the `(d,)` indices of its lowest corner, on the final grid.
    """
    dim, size = region.dim, side << halvings
    origin, step = box[0], (box[1] - box[0]) / size
    strides = size ** np.arange(dim, dtype=np.int32)[::-1]
    boundary: Ints = np.zeros((dim, 1), dtype=np.int32)
    inside, width = [], size
    for parts in [side] + [2] * halvings:
        width //= parts
        pieces = (boundary[:, None] + _block(dim, parts)[:, :, None] * width).reshape(dim, -1)
        verdicts = _classify_cells(region, origin, step, pieces, width)
        corners = _numbers(strides, pieces.compress(verdicts == INSIDE, axis=1))
        inside.append(np.add.outer(_numbers(strides, _block(dim, width)), corners).ravel())
        boundary = pieces.compress(verdicts == BOUNDARY, axis=1)
    occupied = np.concatenate([_numbers(strides, boundary), *inside])
    return OccupancyGrid(origin, step, np.full(dim, size), occupied, boundary.shape[1])


def _block(dim: int, side: int) -> Ints:
    """The `(d, side^d)` indices of a cube of cells."""
    return np.indices([side] * dim, dtype=np.int32).reshape(dim, -1)


def _numbers(strides: Ints, indices: Ints) -> Ints:
    return np.asarray((strides[:, None] * indices).sum(axis=0, dtype=np.int32))


def _classify_cells(
    region: Region, origin: Floats, step: Floats, indices: Ints, width: int
) -> Verdicts:
    """Classify cells that are `width` steps wide, with corners rounded as the points are."""

    def classify(part: slice) -> Verdicts:
        ends = indices[:, part] + np.array([0.0, width])[:, None, None]
        ends *= step[:, None]
        ends += origin[:, None]
        return region.classify(*ends)

    return map_slices(classify, indices.shape[1], worker_count())
