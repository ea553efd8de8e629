"""The region inside a closed surface of facets: the engine of meshes and polygons."""

import numpy as np

from geosample._arrays import Bools, Floats, Ints, bounding_box
from geosample._threads import all_cores, map_slices
from geosample.regions.base import Enclosure, Region
from geosample.regions.facets.index import Index
from geosample.regions.slabs import SlabGrid
from geosample.regions.surface import Surface
from geosample.regions.verdicts import Verdicts

_FEW = 1024  # the fewest points to tune an index for, since probes and pilots use as many
FILL_MASKS = {"nonzero": -1, "evenodd": 1}


class Solid(Region):
    """A point on the surface is inside if a tiny step toward +x (then +y, then +z) is."""

    _surface: Surface  # before any repair of a mesh

    def _define(self, vertices: Floats, faces: Ints, fill: str) -> None:
        """`faces` is `(f, 3)` and closed, and uses every one of the `(v, d)` vertices."""
        self.dim = vertices.shape[1]
        self._vertices, self._faces = vertices, np.ascontiguousarray(faces, dtype=np.int32)
        self._fill = fill
        self._index: Index | None = None
        self._asked = 0

    def _enclose(self) -> Enclosure:
        return Enclosure(bounding_box(self._vertices))

    def _build_index(self, points: int, filling: bool, workers: int = 1) -> Index:
        fill, box = FILL_MASKS[self._fill], self._enclosure.box
        self._asked = 0
        self._index = index = Index(
            self._vertices, self._faces, box, fill, points, filling, workers
        )
        return index

    def _index_for(self, queries: int) -> Index:
        """The index, rebuilt finer once it has been used far more than it was built for."""
        self._asked += queries
        index = self._index
        if index is None or self._asked > 8 * index.points:
            return self._build_index(max(8 * self._asked, len(self._faces), _FEW), filling=False)
        return index

    def _expect(self, queries: int, workers: int) -> None:
        if self._index is None or queries > 4 * self._index.points:
            self._build_index(max(queries, len(self._faces), _FEW), False, workers)

    def _contains(self, coords: Floats) -> Bools:
        return self._index_for(coords.shape[1]).contains(coords)

    def _classify(self, lower: Floats, upper: Floats) -> Verdicts:
        return self._index_for(lower.shape[1]).classify(lower, upper)

    def _clearance(self, coords: Floats, reach: Floats, inside: bool) -> Floats | None:
        index, room = self._index_for(coords.shape[1]), np.zeros(len(reach))
        right = np.flatnonzero(index.contains(coords) == inside)
        coords, reach = coords.take(right, axis=1), reach[right]
        room[right] = map_slices(
            lambda part: index.distances(coords[:, part], reach[part]), len(right), all_cores()
        )
        return room

    def _own_grid(self, expected: int, workers: int) -> SlabGrid:
        index, points = self._index, max(expected, _FEW)
        if index is None or not index.filling or index.points != points:
            index = self._build_index(points, True, workers)
        return index.grid


def is_flat(vertices: Floats, rounding: float = 1e-15) -> bool:
    """Whether the `(v, d)` vertices lie in one line or plane, to `rounding` of their extent."""
    # A few usually settle it, and all of them would take a while.
    for rows in (vertices[:: len(vertices) // 64 + 1], vertices):
        units = np.maximum(np.abs(rows).max(axis=0) * 1e-15, np.ptp(rows, axis=0) * rounding)
        offsets = (rows - rows[0]) / np.where(units > 0, units, 1)
        if np.linalg.matrix_rank(offsets, tol=np.sqrt(len(rows))) == vertices.shape[1]:
            return False
    return True
