"""The region inside a closed surface of facets: the base class of meshes and polygons."""

from typing import Any

import numpy as np

from geosample._arrays import Bools, Floats, Ints, bounding_box
from geosample._threads import map_slices, worker_count
from geosample.regions.base import Region
from geosample.regions.protocol import Enclosure
from geosample.regions.surface import Surface
from geosample.spatial.facets.index import WindingIndex
from geosample.spatial.facets.slabs import SlabGrid
from geosample.spatial.verdicts import Verdicts

_MIN_QUERIES = 1024  # the fewest points to tune an index for, since probes and pilots use as many
FILL_MASKS = {"nonzero": -1, "evenodd": 1}


class Solid(Region):
    """A region whose inside test is the winding number of its facets.

    A point on the surface is inside if a tiny step toward +x (then +y, then +z) is.
    """

    _surface: Surface  # before any repair of a mesh

    def _define(self, vertices: Floats, faces: Ints, fill: str) -> None:
        """Set the surface. `faces` is `(f, 3)`, closed, and uses all of the `(v, d)` vertices."""
        self.dim = vertices.shape[1]
        self._vertices, self._faces = vertices, np.ascontiguousarray(faces, dtype=np.int32)
        self._fill = fill
        self._index: WindingIndex | None = None
        self._query_count = 0

    def __getstate__(self) -> dict[str, Any]:
        # An index that was built for a sampler is pickled, since the cover holds its grid anyway.
        is_kept = self._index is not None and self._index.filling
        return super().__getstate__() | ({} if is_kept else {"_index": None, "_query_count": 0})

    def _enclose(self) -> Enclosure:
        return Enclosure(bounding_box(self._vertices))

    def _build_index(self, points: int, filling: bool, workers: int = 1) -> WindingIndex:
        """Build an index for that many points. `filling` tunes it for sampling, and not queries."""
        fill, box = FILL_MASKS[self._fill], self.enclosure.box
        self._query_count = 0
        self._index = index = WindingIndex(
            self._vertices, self._faces, box, fill, points, filling, workers
        )
        return index

    def _index_for(self, queries: int) -> WindingIndex:
        """The index, rebuilt finer once it has been used far more than it was built for."""
        self._query_count += queries
        index = self._index
        if index is None or self._query_count > 8 * index.points:
            points = max(8 * self._query_count, len(self._faces), _MIN_QUERIES)
            return self._build_index(points, filling=False)
        return index

    def _prepare_for(self, queries: int, workers: int) -> None:
        if self._index is None or queries > 4 * self._index.points:
            self._build_index(max(queries, len(self._faces), _MIN_QUERIES), False, workers)

    def contains_columns(self, coords: Floats) -> Bools:
        return self._index_for(coords.shape[1]).contains(coords)

    def contains_at(self, coords: Floats, distances: Floats) -> Bools:
        """As `_contains_many`, but faster, given the points' distances from the facets."""
        self._prepare_for(coords.shape[1], worker_count())

        def contains(part: slice) -> Bools:
            inside = self.contains_columns(coords[:, part])
            # Only a point within the precision of a facet can be in a skin or a crack.
            near = np.flatnonzero(distances[part] <= 2 * self.precision)
            if len(near):
                inside[near] = self.solid_contains(coords[:, part].take(near, axis=1))
            return inside

        return map_slices(contains, coords.shape[1], worker_count())

    def classify(self, lower: Floats, upper: Floats) -> Verdicts:
        return self._index_for(lower.shape[1]).classify(lower, upper)

    def own_grid(self, expected: int, workers: int) -> SlabGrid:
        index, points = self._index, max(expected, _MIN_QUERIES)
        if index is None or not index.filling or index.points != points:
            index = self._build_index(points, True, workers)
        return index.grid
