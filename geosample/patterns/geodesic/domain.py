"""A surface along which distances are measured, and the joined facets that stand for it."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from geosample._arrays import Bools, Floats, Ints, as_xyz
from geosample._checks import truth_value
from geosample.errors import ArgumentError, RegionError
from geosample.regions.boundary import Tessellation
from geosample.sampling.surface.domain import SurfaceDomain
from geosample.spatial.bvh.closest import DistanceBvh
from geosample.spatial.geodesics.half_edges import HalfEdges
from geosample.spatial.geodesics.joining import join_facets
from geosample.spatial.precision import vertex_rounding

_TOLERANCE = 1 / 200  # of the spacing: how far the facets may be from a curved face
# A path on the facets is longer than the true one by about their error for each radian that it
# turns. So points keep this many errors further apart.
_MARGIN = 4
_INWARD = 1e-9  # of the way to a facet's centre: a front must start off its edges


def check_geodesic(geodesic: object, surface: bool, relax: bool) -> None:
    truth_value(geodesic, "geodesic")
    if geodesic and not surface:
        raise ArgumentError("geodesic measures along a surface, so it needs surface=True.")
    if geodesic and relax:
        raise _straight_only_error("relax")


def _straight_only_error(name: str) -> ArgumentError:
    return ArgumentError(
        f"{name}=True works only with straight distances. Leave out {name} or geodesic."
    )


@dataclass(frozen=True)
class GeodesicMesh:
    """Facets that are joined as the surface is. `curved` is None if they are the surface itself."""

    corners: Floats  # (f, d, 3)
    elements: Ints  # the element of the boundary that each stands for, or -1 if it closes a gap
    half_edges: HalfEdges
    curved: Tessellation | None

    @classmethod
    def of(cls, corners: Floats, elements: Ints, curved: Tessellation | None) -> GeodesicMesh:
        # Triangles come stitched, but the segments of an outline still have gaps at its corners.
        slack = 2 * curved.error if curved and corners.shape[1] == 2 else 0.0
        joined = join_facets(corners, slack)
        return cls(joined.corners, elements[joined.sources], HalfEdges.of(joined), curved)

    @property
    def error(self) -> float:
        return self.curved.error if self.curved else 0.0

    @property
    def margin(self) -> float:
        """What is added to a radius, so that it is kept on the true surface too."""
        return _MARGIN * self.error

    def onto_surface(self, points: Floats, facets: Ints) -> tuple[Floats, Bools]:
        """The `(n, d)` points of the true faces beside these, and which are on the boundary."""
        points = points[:, : self.corners.shape[1]]
        if self.curved is None or not len(points):
            return points, np.ones(len(points), dtype=bool)
        coords, is_exposed = self.curved.from_mesh(self.elements[facets], points.T.copy())
        return coords.T.copy(), is_exposed

    def locate(self, points: Floats, seam_width: float) -> tuple[Floats, Ints]:
        """The closest places to `(n, 3)` points, and their facets, or -1 if off the surface.

        A point is on it within the `seam_width`, and the rounding that its own numbers show.
        """
        if not len(points):
            return points, np.empty(0, np.int64)
        slack = seam_width + vertex_rounding(points) + self.margin
        _, facets, closest = DistanceBvh(self.corners).nearest(
            points.T.copy(), np.full(len(points), slack)
        )
        places = closest.T + _INWARD * (self.corners[facets].mean(axis=1) - closest.T)
        return as_xyz(places), facets.astype(np.int64)


@dataclass(frozen=True)
class GeodesicDomain(SurfaceDomain):
    """A surface on which blue noise is spaced by geodesic distance."""

    def __post_init__(self) -> None:
        if self.is_visible_part:
            raise _straight_only_error("visible")
        if self.dim > 3:
            raise RegionError(f"geodesic works in 2 and 3 dimensions, not {self.dim}.")

    @cached_property
    def _meshes(self) -> dict[int, GeodesicMesh]:
        """By the identity of their tessellations, since a search for a spacing asks many times."""
        return {}

    def mesh_for(self, spacing: float) -> GeodesicMesh:
        """Facets that are fine enough for points at that spacing."""
        resolved = self.boundary.resolved(_TOLERANCE * spacing) if self.surface is None else None
        if id(resolved) not in self._meshes:
            patches = self.boundary.patches
            corners, elements = resolved.facets if resolved else (patches.corners, patches.element)
            if resolved and self.dim == 3:
                vertices, faces, sources = resolved.mesh
                corners, elements = vertices[faces], np.where(sources < 0, -1, elements[sources])
            curved = resolved if resolved and resolved.error else None
            self._meshes[id(resolved)] = GeodesicMesh.of(corners, elements, curved)
        return self._meshes[id(resolved)]
