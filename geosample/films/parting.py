"""Parts that lie on each other, where a ray could strike either."""

import numpy as np

from geosample._arrays import Floats, Ints, format_point
from geosample.errors import GeosampleWarning, warn
from geosample.particles.rims import is_open_surface
from geosample.regions.surface import Surface
from geosample.spatial.bvh.rays import RayBvh
from geosample.spatial.precision import coincidence_tolerance, vertex_rounding
from geosample.spatial.subdivision import centroids
from geosample.spatial.triangles import normals_and_sizes


class PartOverlaps:
    """Of `(m, d, d)` facets that belong to the parts `owners`, those that lie on another."""

    def __init__(self, corners: Floats, owners: Ints) -> None:
        self._corners, self._owners, dim = corners, owners, corners.shape[2]
        vertices = corners.reshape(-1, dim)
        tolerance = coincidence_tolerance(np.ptp(vertices, axis=0).max(), np.abs(vertices).max())
        self._hair = 4 * max(float(tolerance), vertex_rounding(vertices))
        normals, self._areas = normals_and_sizes(corners)
        self._normals = normals[:, :dim]
        # A probe reports the first of the facets that it crosses, so the largest parts go first.
        order = np.argsort(-np.bincount(owners, self._areas)[owners], kind="stable")
        rows = np.flatnonzero(self._areas > 0)
        steps = self._hair * self._normals[rows].T
        hits = RayBvh.of_facets(corners[order]).crossings(
            centroids(corners[rows]) - steps, steps, np.full(len(rows), 2.0), first=False
        )
        self._twins = rows[hits.counts > 1]
        self._beneath = owners[order[hits.elements[hits.counts > 1]]]  # the largest part there
        touching = np.union1d(owners[self._twins], self._beneath)
        self._solids = [part for part in touching if self._bounds_a_solid(part)]

    def parted(self) -> Floats:
        """The corners, moved by a hair so that no facet lies on another.

        A sheet's facet moves toward its front, so that a plate may be two parts, back to back. It
        moves further if it lies on a larger part, as a heater does on a wall. A solid shrinks, so
        that it faces what it stands on.
        """
        hairs = np.zeros(len(self._corners))
        hairs[self._twins] = np.where(self._beneath == self._owners[self._twins], 1, 2)
        hairs[np.isin(self._owners, self._solids)] = -3
        return np.asarray(self._corners + (self._hair * hairs[:, None] * self._normals)[:, None])

    def exposed(self) -> Ints:
        """The facets that lie on another part, unless a solid stands on the other and hides it."""
        owners = self._owners[self._twins]
        is_hidden = np.isin([owners, self._beneath], self._solids).any(axis=0)
        return np.asarray(self._twins[(owners != self._beneath) & ~is_hidden])

    def _bounds_a_solid(self, part: int) -> bool:
        """Whether the part is closed, and faces away from something that is over a hair thick."""
        rows = self._owners == part
        corners = self._corners[rows]
        heights = np.einsum("ij,ij->i", corners[:, 0] - corners[0, 0], self._normals[rows])
        is_thick = np.average(heights, weights=self._areas[rows]) > self._hair
        return bool(is_thick) and not is_open_surface(Surface.of_facets(corners))


def warn_of_overlapping_parts(surface: Surface | None) -> None:
    """For the jobs that trace a model as it is."""
    if surface is None or surface.parts is None or not np.ptp(surface.parts):
        return
    corners = surface.exposed_corners()
    parts = surface.parts if surface.exposed is None else surface.parts[surface.exposed.parents]
    if len(rows := PartOverlaps(corners, parts.astype(np.int64) + 1).exposed()):
        warn(
            f"Part {parts[rows[0]]} lies on another part near "
            f"{format_point(corners[rows[0]].mean(axis=0))}, so rounding decides which of the two "
            "a particle strikes there. Move them apart, or cut one out of the other.",
            GeosampleWarning,
        )
