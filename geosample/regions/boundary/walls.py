"""A boundary as the walls of a container, whose distances never overstate."""

from functools import cached_property, partial

import numpy as np

from geosample._arrays import Bools, Floats, fixed_rng, scatter
from geosample.regions.base import Region
from geosample.regions.boundary.closest import exact_nearest
from geosample.regions.boundary.interface import Walls
from geosample.regions.boundary.resolved import ResolvedBoundary
from geosample.regions.boundary.seams import are_in_seam
from geosample.regions.boundary.trimmed import TrimmedBoundary
from geosample.regions.kinds.balls import Balls
from geosample.regions.kinds.primitives.polyhedra import Box
from geosample.regions.sheets.base import Exposure, Pieces
from geosample.regions.sheets.profiles import Spheres
from geosample.regions.tiling import Tiling
from geosample.spatial.bvh.closest import DistanceBvh
from geosample.spatial.bvh.volumes import THICKNESS, triangle_volumes
from geosample.spatial.periods import closest_over_images, image_steps

_TOLERANCE = 1 / 128  # of the radius: a ball about as near as this to a wall may be refused
_PERIODS = 16  # by which a periodic box is lengthened, which is further than any ball strays


def walls_of(region: Region, radius: float, wraps: tuple[bool, ...] = ()) -> Walls:
    """The region's walls, fine enough for balls of that radius or more.

    Along the axes that wrap, they are those of the region repeated, with none at the seams.
    """
    if not any(wraps):
        return _ResolvedWalls(region, radius)
    if not region.is_box:
        return _PeriodicWalls(Tiling(region, wraps), radius)
    box = region.enclosure.box
    lower, upper = box + _PERIODS * np.ptp(box, axis=0) * wraps * [[-1], [1]]
    return _ResolvedWalls(Box(lower, upper), radius)


def walls_with_balls(walls: Walls | None, free: Tiling, balls: Balls, radius: float) -> Walls:
    """Those walls, if any, and the surfaces of `balls`. `free` is the space that is left."""
    return _WallsWithBalls(walls, free, balls, radius)


class _ResolvedWalls:
    def __init__(self, region: Region, radius: float) -> None:
        self.region = self._cell = region
        self._radius = radius
        box = region.enclosure.box
        # Inside intersections and differences, closed forms are always exact, and worth their cost.
        is_plain = (
            region.dim not in (2, 3) or Exposure.NEVER_INSIDE in TrimmedBoundary.of(region).exposure
        )
        self._exact_nearest = partial(exact_nearest, region, at_any_cost=is_plain)
        trials = scatter(box[0, :, None], box[1, :, None], fixed_rng(), each=1024)
        trials = trials.compress(region.solid_contains(trials), axis=1)
        inside = np.ones(trials.shape[1], dtype=bool)
        is_exact = self._exact_nearest(trials, inside, np.full(len(inside), np.inf)).is_exact
        is_exact_inside = (len(inside) and is_exact.all()) or region.dim == 1
        self.tolerance = 0.0 if is_exact_inside or not self._resolved.error else _TOLERANCE

    @cached_property
    def _resolved(self) -> ResolvedBoundary:
        return TrimmedBoundary.of(self._cell).resolved(_TOLERANCE * self._radius / 2)

    @cached_property
    def _doubt(self) -> float:
        """A margin from walls that were found by probes."""
        is_proved = self.region.dim == 1 or TrimmedBoundary.of(self._cell).is_proved
        return 0.0 if is_proved else _TOLERANCE * self._radius / 4

    def fit(self, centers: Floats, radii: Floats | float) -> Bools:
        return self.largest_radius(centers, radii) >= radii

    def largest_radius(self, centers: Floats, most: Floats | float) -> Floats:
        blur = self._radius / 64
        radii, inside = np.zeros(centers.shape[1]), self.region.roughly_contains(centers, blur)
        limits = np.broadcast_to(most, radii.shape)[inside]
        found = self.closest(centers.compress(inside, axis=1), inside[inside], limits)[0]
        radii[inside] = np.minimum(found, limits)
        if (is_doubtful := inside & (radii <= blur)).any():
            radii[is_doubtful] *= self.region.solid_contains(centers.compress(is_doubtful, axis=1))
        return radii

    def closest(self, coords: Floats, inside: Bools, max_distance: Floats) -> tuple[Floats, Floats]:
        distances, points, is_exact = self._exact_nearest(coords, inside, max_distance)
        if len(rest := np.flatnonzero(~is_exact & (distances < max_distance))):
            found, points[:, rest] = self._by_pieces(coords.take(rest, axis=1), max_distance[rest])
            distances[rest] = np.maximum(found, distances[rest])
        return distances, points

    def _by_pieces(self, coords: Floats, max_distance: Floats) -> tuple[Floats, Floats]:
        limits = max_distance + self._doubt
        found, points = self._resolved.clearances(coords, limits)
        return np.where(found < limits, (found - self._doubt).clip(0), max_distance), points

    def volumes(self) -> Floats:
        """Sheets that never run through the inside are taken whole, and so are exact."""
        sheets = TrimmedBoundary.of(self.region).given
        whole = [s.volumes() if Exposure.NEVER_INSIDE in s.exposure else None for s in sheets]
        volumes = [rows for rows in whole if rows is not None]
        if len(volumes) == len(sheets):
            return np.vstack(volumes)
        counts, pieces = [len(sheet) for sheet in sheets], self._resolved.pieces
        is_done = np.repeat([rows is not None for rows in whole], counts)
        # So are spheres that are wholly exposed.
        is_uncut = self._resolved.are_whole_spheres() & ~is_done
        for sheet, rows in zip(
            sheets, np.split(np.arange(len(is_done)), np.cumsum(counts)), strict=False
        ):
            if isinstance(sheet, Spheres):
                volumes.append(sheet.volumes()[is_uncut[rows]])
                is_done[rows] |= is_uncut[rows]
        return np.vstack([*volumes, self._volumes_of(pieces[~is_done[pieces.element]])])

    def _volumes_of(self, pieces: Pieces) -> Floats:
        triangles = triangle_volumes(pieces.corners)
        # One thickness for all that are curved, since a step between two would stop a ball.
        triangles[pieces.bulge > 0, THICKNESS] = self._resolved.error + self._doubt
        return triangles


class _WallsWithBalls(_ResolvedWalls):
    """The balls are met exactly, and are never cut into pieces."""

    def __init__(self, walls: Walls | None, free: Tiling, balls: Balls, radius: float) -> None:
        self.region = self._tiling = free
        self._walls, self._radius = walls, radius
        self._bvh = DistanceBvh(balls.centers[:, None], balls.radii)
        self.tolerance = 0.0 if walls is None else walls.tolerance

    def closest(self, coords: Floats, inside: Bools, max_distance: Floats) -> tuple[Floats, Floats]:
        box, wraps = self._tiling.box, self._tiling.wraps
        distances, points = closest_over_images(self._on_balls, box, wraps, coords, max_distance)
        if self._walls is None:
            return distances, points
        is_within = inside.copy()
        is_within[~inside] = self._walls.region.solid_contains(coords.compress(~inside, axis=1))
        to_walls, on_walls = self._walls.closest(coords, is_within, max_distance)
        is_wall = np.where(inside, to_walls < distances, ~is_within)
        return np.where(is_wall, to_walls, distances), np.where(is_wall, on_walls, points)

    def _on_balls(self, coords: Floats, max_distance: Floats) -> tuple[Floats, Floats]:
        distances, _, points = self._bvh.nearest(coords, max_distance)
        return distances, points

    def volumes(self) -> Floats:
        raise NotImplementedError("Rolling balls meet other balls in their own cell list.")


class _PeriodicWalls(_ResolvedWalls):
    """The pieces of a cell's boundary that are not seams, and their images."""

    def __init__(self, tiling: Tiling, radius: float) -> None:
        self.region = self._tiling = tiling
        self._cell, self._radius = tiling.cell, radius
        whole = self._resolved
        self._resolved = whole.only(are_in_seam(tiling, whole.pieces.corners).sum(axis=(0, 1)) == 0)
        self.tolerance = _TOLERANCE if self._resolved.error else 0.0

    def closest(self, coords: Floats, inside: Bools, max_distance: Floats) -> tuple[Floats, Floats]:
        box, wraps = self._tiling.box, self._tiling.wraps
        return closest_over_images(self._by_pieces, box, wraps, coords, max_distance)

    def volumes(self) -> Floats:
        """Those of the cell and of the cells around it."""
        shifts = image_steps(self._tiling.wraps, (-1, 0, 1)) * np.ptp(self._tiling.box, axis=0)
        volumes = np.tile(self._volumes_of(self._resolved.pieces), (len(shifts), 1, 1))
        volumes[:, :, : self._cell.dim] += shifts[:, None]
        return np.vstack(list(volumes))
