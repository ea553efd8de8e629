"""Balls that are proved to enclose any region, and are not much larger than it.

Inscribed balls are grown by a tolerance, and a few are chosen greedily to cover points all over the
region. An octree then proves the cover: each cell is outside the region or within one ball.
"""

import heapq

import numpy as np
from scipy.spatial.distance import cdist

from geosample._arrays import Floats, Ints, cube_corners, fixed_rng
from geosample._controls import check_stop
from geosample.regions.base import Region
from geosample.regions.boundary import Walls, walls_of
from geosample.sampling.surface.domain import SurfaceDomain

_TOLERANCE = {2: 0.04, 3: 0.2}  # of the volume over the area, so about the share of excess volume
# The most that the area may be over the tolerance to its power. That bounds the count of balls.
_RESOLUTION = {2: 4000, 3: 8000}
_CANDIDATES = 1500
_PROOF_LEVELS = 3  # of the octree, below cells as large as the tolerance
_PAIRS_AT_ONCE = 2**18


def enclosing_balls(region: Region, volume: float) -> Floats:
    """Rows of a centre and a radius, in the region's own coordinates."""
    dim, box, area = region.dim, region.enclosure.box, SurfaceDomain.of(region, solid=True).size
    tolerance = max(_TOLERANCE[dim] * volume / area, (area / _RESOLUTION[dim]) ** (1 / (dim - 1)))
    walls = walls_of(region, 16 * tolerance)
    # Cells are cubes, each given by its centre. All have the half-diagonal `reach`.
    levels = int(np.log2(np.ptp(box, axis=0).max() * dim**0.5 / 2 / tolerance)) + 1
    cells = box.mean(axis=0)[None]
    for reach in tolerance * 2.0 ** np.arange(levels - 1, -1, -1):
        cells = _child_cells(cells, reach)
        depths, wall_points = _depths_and_wall_points(walls, cells)
        cells, depths, wall_points = (
            each[depths >= -reach] for each in (cells, depths, wall_points)
        )
    is_deep = depths > tolerance
    targets = np.where(is_deep[:, None], cells, wall_points)
    seeds = fixed_rng().permutation(np.flatnonzero(~is_deep & (depths != 0)))[:_CANDIDATES]
    inward = (cells[seeds] - wall_points[seeds]) / depths[seeds, None]
    inward /= np.linalg.norm(inward, axis=1, keepdims=True).clip(1e-300)
    centres = _medial_centres(walls, wall_points[seeds], inward, depths.max(), tolerance)
    balls = np.empty((0, dim + 1))
    while len(targets):
        candidates = np.c_[centres, _depths_and_wall_points(walls, centres)[0].clip(0) + tolerance]
        chosen, targets = _greedy_cover(candidates, targets)
        balls, centres = np.vstack([balls, chosen]), targets[:_CANDIDATES]
    return _grown_to_hold(balls, walls, cells, tolerance)


def _child_cells(cells: Floats, reach: float) -> Floats:
    """The centres of the cells' halves along every axis, whose half-diagonal is `reach`."""
    dim = cells.shape[1]
    return np.asarray(cells[:, None] + cube_corners(dim).T * reach / dim**0.5).reshape(-1, dim)


def _depths_and_wall_points(walls: Walls, points: Floats) -> tuple[Floats, Floats]:
    """Distances to the boundary that are negative outside, and the closest points on it."""
    check_stop()
    coords = points.T.copy()
    inside = walls.region.solid_contains(coords)
    distances, wall_points = walls.closest(coords, inside, np.full(len(points), np.inf))
    return np.where(inside, distances, -distances), wall_points.T


def _medial_centres(
    walls: Walls, wall_points: Floats, inward: Floats, deepest: float, tolerance: float
) -> Floats:
    """Go in from each point of the boundary, for as long as the grown ball would still hold it."""
    slack = tolerance * np.linspace(0.1, 0.9, len(wall_points))
    distances, step = np.zeros(len(wall_points)), deepest + 2 * tolerance
    while (step := step / 2) > tolerance / 8:
        depths = _depths_and_wall_points(walls, wall_points + inward * (distances + step)[:, None])[
            0
        ]
        distances += step * (distances + step <= depths + slack)
    return np.asarray(wall_points + inward * distances[:, None])


def _greedy_cover(balls: Floats, points: Floats) -> tuple[Floats, Floats]:
    """Take the ball that holds the most points left, until none holds any. Returns those left."""
    holds = [cdist(ball[None, :-1], points, "sqeuclidean")[0] <= ball[-1] ** 2 for ball in balls]
    is_left, chosen = np.ones(len(points), dtype=bool), []
    # A ball's gain only falls, so it is counted again only when it comes to the top.
    heap = [(-len(points), index) for index in range(len(balls))]
    while heap:
        index = heapq.heappop(heap)[1]
        gain = int(np.count_nonzero(holds[index] & is_left))
        if gain and heap and gain < -heap[0][0]:
            heapq.heappush(heap, (-gain, index))
        elif gain:
            chosen.append(index)
            is_left &= ~holds[index]
    return balls[chosen], points[is_left]


def _grown_to_hold(balls: Floats, walls: Walls, cells: Floats, reach: float) -> Floats:
    """Split the cells that no ball holds. Grow the nearest ball to hold each that is then left."""
    for level in range(_PROOF_LEVELS + 1):
        if level:
            reach /= 2
            cells = _child_cells(cells, reach)
        heights, nearest = _heights_above_balls(balls, cells)
        rows = np.flatnonzero(heights + reach > 0)
        if not len(rows):
            return balls
        rows = rows[_depths_and_wall_points(walls, cells[rows])[0] >= -reach]
        cells = cells[rows]
    growth = np.zeros(len(balls))
    np.maximum.at(growth, nearest[rows], heights[rows] + reach)
    return np.asarray(np.c_[balls[:, :-1], balls[:, -1] + growth])


def _heights_above_balls(balls: Floats, points: Floats) -> tuple[Floats, Ints]:
    """Each point's least signed distance to a ball, and that ball."""
    heights, nearest = np.empty(len(points)), np.empty(len(points), np.int64)
    step = _PAIRS_AT_ONCE // len(balls) + 1
    for start in range(0, len(points), step):
        rows = slice(start, start + step)
        table = cdist(points[rows], balls[:, :-1]) - balls[:, -1]
        nearest[rows] = table.argmin(axis=1)
        heights[rows] = table[np.arange(len(table)), nearest[rows]]
    return heights, nearest
