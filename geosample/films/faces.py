"""The faces that a flux is given for: a surface's own, or facets that stand in for a region's."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from geosample._arrays import Floats, Ints
from geosample.errors import RegionError
from geosample.films.refinement import FineFacets, refined_facets
from geosample.films.sticking import parts_at
from geosample.regions.base import RegionLike
from geosample.regions.boundary import closed_mesh
from geosample.regions.surface import Surface
from geosample.results.flux import exposed_faces
from geosample.sampling.surface.domain import SurfaceDomain
from geosample.spatial.bvh.closest import DistanceBvh
from geosample.spatial.subdivision import centroids


def target_domain(surface: RegionLike, job: str) -> SurfaceDomain:
    domain = SurfaceDomain.of(surface)
    if domain.dim > 3:
        raise RegionError(f"{job} works in 2 or 3 dimensions, not {domain.dim}.")
    return domain


class TallyFaces:
    """The faces of a domain's `surface` or, if it has none, those of its region's `to_pyvista`.

    `error` is how far the true boundary may be from them.
    """

    def __init__(self, domain: SurfaceDomain, resolution: int = 128) -> None:
        self._domain, self.error = domain, 0.0
        if domain.surface is not None:
            self.surface = domain.surface
            return
        region, resolved = domain.boundary.region, domain.boundary.resolved()
        assert region is not None
        surface = Surface(*closed_mesh(region, resolution))
        middles, (pieces, elements) = centroids(surface.corners()), resolved.facets
        self._elements = elements[_nearest_facets(DistanceBvh(pieces), middles)]
        parts = parts_at(domain, resolved.onto_faces(self._elements, middles), self._elements)
        self.surface, self.error = replace(surface, parts=parts), resolved.error

    @property
    def part_count(self) -> int:
        region = self._domain.boundary.region
        return max(len(self.surface.part_names) if region is None else region.part_count, 1)

    @cached_property
    def parts(self) -> Ints:
        """The part of each face, or -1 for one that is in none."""
        parts = np.zeros(self.surface.face_count, np.int64)
        if self.surface.parts is not None:
            ids = self.surface.face_ids
            parts[slice(None) if ids is None else ids] = self.surface.parts
        return parts

    def facets(self, tolerance: float) -> FineFacets:
        """Facets that stand in for the boundary, within `tolerance` as in `refined_facets`."""
        if not self.error:
            return FineFacets(self.surface.exposed_corners(), self._exposed_faces, True)
        resolved = self._domain.boundary.resolved()
        fine = refined_facets(self.surface, self._elements, resolved, tolerance)
        # No corner may stand above the top of the box, where particles start.
        return fine._replace(corners=fine.corners.clip(*self._domain.box))

    def locate(self, coords: Floats, elements: Ints) -> Ints:
        """The face that each `(d, n)` point, on that element of the true boundary, belongs to."""
        if self._domain.surface is not None:
            return self._exposed_faces[elements]
        faces = _nearest_facets(self._bvh, coords)
        # Beside a crease, the nearest face may stand for the element on its other side.
        if self.error and len(rows := np.flatnonzero(self._elements[faces] != elements)):
            shifted = coords[:, rows] + self._shifts(elements[rows])
            found = self._exploded_bvh.nearest(shifted, np.full(len(rows), 4 * self.error)).indices
            faces[rows] = np.where(found < 0, faces[rows], found)
        return faces

    @cached_property
    def _exposed_faces(self) -> Ints:
        return exposed_faces(self.surface)

    @cached_property
    def _bvh(self) -> DistanceBvh:
        return DistanceBvh(self.surface.corners())

    @cached_property
    def _exploded_bvh(self) -> DistanceBvh:
        """Over the faces with each element's moved well apart, so that a search stays on one."""
        return DistanceBvh(self.surface.corners() + self._shifts(self._elements).T[:, None])

    def _shifts(self, elements: Ints) -> Floats:
        """`(d, n)` vectors: for each element, a node of its own in a wide grid."""
        box, dim = self._domain.box, self._domain.dim
        side = int(self._elements.max() ** (1 / dim)) + 1
        nodes = np.array([elements // side**axis % side for axis in range(dim)])
        return np.asarray(2 * np.ptp(box, axis=0).max() * nodes)


def _nearest_facets(bvh: DistanceBvh, coords: Floats) -> Ints:
    return bvh.nearest(coords, np.full(coords.shape[1], np.inf)).indices
