"""Moving facets that lie on each other a hair apart, so that a ray strikes the right one."""

import numpy as np

from geosample._arrays import Floats, Ints
from geosample.particles.rims import is_open_surface
from geosample.regions.surface import Surface
from geosample.spatial.bvh.rays import RayBvh
from geosample.spatial.precision import coincidence_tolerance, vertex_rounding
from geosample.spatial.subdivision import centroids
from geosample.spatial.triangles import normals_and_sizes


def parted_facets(corners: Floats, owners: Ints) -> Floats:
    """The `(m, d, d)` corners of facets that belong to those parts, with none on another.

    A sheet's facet moves toward its front, so that a plate may be two parts, back to back. It moves
    further if it lies on a larger part, as a heater does on a wall. A solid shrinks, so that it
    faces what it stands on.
    """
    dim = corners.shape[2]
    vertices = corners.reshape(-1, dim)
    tolerance = coincidence_tolerance(np.ptp(vertices, axis=0).max(), np.abs(vertices).max())
    hair = 4 * max(float(tolerance), vertex_rounding(vertices))
    normals, areas = normals_and_sizes(corners)
    steps = hair * normals[:, :dim]
    # A probe reports the first of the facets that it crosses, so the largest parts go first.
    order = np.argsort(-np.bincount(owners, areas)[owners], kind="stable")
    rows = np.flatnonzero(areas > 0)
    behind = centroids(corners[rows]) - steps[rows].T
    hits = RayBvh.of_facets(corners[order]).crossings(
        behind, steps[rows].T, np.full(len(rows), 2.0), first=False
    )
    twins, beneath = rows[hits.counts > 1], owners[order[hits.elements[hits.counts > 1]]]
    hairs = np.zeros(len(corners))
    hairs[twins] = np.where(beneath == owners[twins], 1, 2)
    for part in np.union1d(owners[twins], beneath):
        if _bounds_a_solid(corners[owners == part], hair):
            hairs[owners == part] = -3
    return np.asarray(corners + (hairs[:, None] * steps)[:, None])


def _bounds_a_solid(corners: Floats, hair: float) -> bool:
    """Whether the facets are closed, and face away from something that is over a hair thick."""
    count, dim, _ = corners.shape
    normals, areas = normals_and_sizes(corners)
    heights = np.einsum("ij,ij->i", corners[:, 0] - corners[0, 0], normals[:, :dim])
    surface = Surface(corners.reshape(-1, dim), np.arange(count * dim).reshape(count, dim))
    return bool(np.average(heights, weights=areas) > hair) and not is_open_surface(surface)
