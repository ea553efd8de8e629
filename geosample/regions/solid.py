"""The region inside a closed surface of facets: the engine of meshes and polygons."""

import copy

import numpy as np

from geosample._arrays import Bools, Floats, Ints, bounding_box
from geosample.regions.base import Enclosure, Region
from geosample.regions.facets.index import Index
from geosample.regions.verdicts import Verdicts

FILL_MASKS = {"nonzero": -1, "evenodd": 1}


class Solid(Region):
    """A point on the surface is inside if a tiny step toward +x (then +y, then +z) is."""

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
            return self._build_index(max(8 * self._asked, len(self._faces), 4096), filling=False)
        return index

    def _contains(self, coords: Floats) -> Bools:
        return self._index_for(coords.shape[1]).contains(coords)

    def _classify(self, lower: Floats, upper: Floats) -> Verdicts:
        return self._index_for(lower.shape[1]).classify(lower, upper)

    def _ready_cells(self, expected: int, workers: int) -> tuple[Floats, Floats, Verdicts]:
        return self._build_index(max(expected, 4096), True, workers).cells()

    def _transformed(self, matrix: Floats) -> Region:
        # Not by matmul, which may round equal vertices differently and so open a seam.
        moved = np.zeros_like(self._vertices)
        for axis in range(self.dim):
            moved += self._vertices[:, axis, None] * matrix[:-1, axis]
        image = copy.copy(self)
        vars(image).pop("_enclosure", None)
        image._crs = None
        image._define(moved + matrix[:-1, -1], self._faces, self._fill)
        return image


def is_flat(vertices: Floats, rounding: float = 1e-15) -> bool:
    """Whether the `(v, d)` vertices lie in one line or plane, to `rounding` of their extent."""
    # A few usually settle it, and all of them would take a while.
    for rows in (vertices[:: len(vertices) // 64 + 1], vertices):
        units = np.maximum(np.abs(rows).max(axis=0) * 1e-15, np.ptp(rows, axis=0) * rounding)
        offsets = (rows - rows[0]) / np.where(units > 0, units, 1)
        if np.linalg.matrix_rank(offsets, tol=np.sqrt(len(rows))) == vertices.shape[1]:
            return False
    return True
