"""Where the walk to a point starts: a coarse grid, with a likely cell for each of its voxels."""

from typing import NamedTuple

import numpy as np

from geosample._arrays import Floats, Ints
from geosample._kernel import inlined, lean_kernel, prefetch, unsigned
from geosample._vectors import Vector, plus
from geosample.regions.data.newton import Maps, by_frame
from geosample.regions.data.shapes import middle_of, way_out

_PER_CELL, _CACHED = 16, 2**16  # voxels: for each cell, while they stay in the cache
_VISITS = 4  # for each voxel and each cell, at the most


class Starts(NamedTuple):
    origin: Vector
    per_unit: Vector
    shape: tuple[int, int, int]
    cells: Ints

    @classmethod
    def of(cls, maps: Maps, lower: Floats, upper: Floats) -> "Starts":
        """From the `(3, m)` corners of the cells' boxes."""
        origin, count = lower.min(axis=1), lower.shape[1]
        width = np.maximum(upper.max(axis=1) - origin, 1e-300)
        lower, upper = ((ends - origin[:, None]) / width[:, None] for ends in (lower, upper))
        # A voxel has the shape of the cells that hold the most points.
        sides = np.maximum(upper - lower, 1e-9)
        usual = np.average(sides, axis=1, weights=sides.prod(axis=0))
        voxels = max(count, min(_PER_CELL * count, _CACHED))
        is_cut = width > 1e-300
        shape = np.where(is_cut, (voxels * usual[is_cut].prod()) ** (1 / is_cut.sum()) / usual, 1)
        while np.ceil(shape).prod() > 2 * voxels:
            shape /= 1.2
        while (sides * shape[:, None] + 1).prod(axis=0).sum() > _VISITS * (voxels + count):
            shape /= 1.2
        shape = np.ceil(shape).astype(np.int64)
        starts = cls(
            *(tuple(v.tolist()) for v in (origin, shape / width, shape)),
            np.zeros(shape.prod(), np.int32),
        )
        first, last = (
            np.minimum(ends * shape[:, None], shape[:, None] - 1).astype(np.int64)
            for ends in (lower, upper)
        )
        _paint(starts, maps, first, last, np.full(shape.prod(), np.inf))
        return starts


@lean_kernel
def _paint(starts: Starts, maps: Maps, first: Ints, last: Ints, best: Floats) -> None:
    """Each voxel takes the cell that its centre is least beyond."""
    origin, per_unit, shape = starts.origin, starts.per_unit, starts.shape
    for cell in range(len(maps.kinds)):
        kind = maps.kinds[cell]
        for i in range(first[0, cell], last[0, cell] + 1):
            for j in range(first[1, cell], last[1, cell] + 1):
                x, y = origin[0] + (i + 0.5) / per_unit[0], origin[1] + (j + 0.5) / per_unit[1]
                for k in range(first[2, cell], last[2, cell] + 1):
                    centre = x, y, origin[2] + (k + 0.5) / per_unit[2]
                    place = plus(by_frame(maps.table, cell, centre), middle_of(kind))
                    beyond = way_out(kind, place)[0]
                    voxel = unsigned((i * shape[1] + j) * shape[2] + k)
                    starts.cells[voxel] = cell if beyond < best[voxel] else starts.cells[voxel]
                    best[voxel] = beyond if beyond < best[voxel] else best[voxel]


@inlined
def look_up(starts: Starts, coords: Floats, out: Ints) -> None:
    """A cell for each point, from x, y and z of one point after another."""
    for n in range(len(out)):
        voxel = 0.0
        for axis in range(3):
            place, size = (
                (coords[3 * n + axis] - starts.origin[axis]) * starts.per_unit[axis],
                starts.shape[axis],
            )
            voxel = voxel * size + np.floor(min(place if place > 0 else 0.0, size - 1.0))
        out[n] = np.int32(voxel)
    for n in range(len(out)):
        prefetch(coords, 3 * (n + len(out)))
        out[n] = starts.cells[unsigned(out[n])]
