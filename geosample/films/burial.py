"""Cutting away what the closed parts of a mesh bury of each other.

A flux is per unit area. The floor of a trench would read too low if the area of its faces included
what lies under the walls.
"""

import warnings
from contextlib import suppress
from dataclasses import replace

import numpy as np

from geosample._arrays import Bools, Floats, Ints, fixed_rng, unit_vectors
from geosample.errors import GeosampleWarning, RegionError, RepairWarning, warn
from geosample.particles.source import Emitter
from geosample.regions.boundary import Boundary, boundary_of
from geosample.regions.kinds.mesh import Mesh
from geosample.regions.surface import Surface
from geosample.sampling.surface.domain import SurfaceDomain
from geosample.spatial.clipping import Remainders
from geosample.spatial.topology import (
    Edges,
    connected_components,
    distinct_values,
    face_hashes,
    position_labels,
)
from geosample.spatial.triangles import normals_and_sizes

_PILOT_RAYS, _PILOT_FLIGHTS = 4096, 3
_MOST_ASTRAY = 1e-3  # of the pilot's rays, since a few pass through gaps that the solid has closed
_STEP = 4  # in precisions: far enough from a face to be on one side of it
# Barycentric coordinates of a face's middle, and of a point near each of its corners.
_PROBES = np.vstack([np.full(3, 1 / 3), 0.05 + 0.85 * np.eye(3)])


def exposed_domain(domain: SurfaceDomain, emitter: Emitter) -> SurfaceDomain:
    """The same faces, less what is buried.

    If particles start within the solid they can reach buried faces, as in a room with furniture.
    Nothing is cut away then.
    """
    surface = domain.surface
    if surface is None or domain.dim != 3 or surface.exposed is not None:
        return domain
    if not len(closed := _faces_that_may_bury(surface)):
        return domain
    rays = emitter.pilot_rays(_PILOT_RAYS, fixed_rng())
    # The repair's guesses are put to the test below, so they need no warning.
    with suppress(RegionError), warnings.catch_warnings(action="ignore", category=RepairWarning):
        solid = Mesh(surface.vertices, surface.faces[closed])
        step = _STEP * solid.precision
        starts = rays.origins + step * rays.clearances
        if solid.contains(starts.T).any():
            return domain
        if (pieces := _unburied_pieces(surface.corners(), closed, solid)) is None:
            return domain
        exposed = SurfaceDomain.of_surface(replace(surface, trimmed=pieces), domain.crs)
        if _are_struck_alike(domain, exposed, starts, rays.directions, step):
            return exposed
        warn(
            "Cutting away what the mesh's parts bury of each other would change what is struck, as "
            "it does if one is thinner than the precision. So they are left whole, and the flux on "
            "a face that is partly buried is too low.",
            GeosampleWarning,
        )
    return domain


def _are_struck_alike(
    given: SurfaceDomain, exposed: SurfaceDomain, origins: Floats, directions: Floats, step: float
) -> bool:
    """Whether trial rays stop at the same places on both surfaces, over a few bounces.

    A part that they strike as given must also be struck once it is cut.
    """
    assert given.surface is not None
    parts, rng = given.surface.parts, fixed_rng()
    allowed = _MOST_ASTRAY * origins.shape[1]
    for _ in range(_PILOT_FLIGHTS):
        times, elements, normals = given.boundary.first_hits(origins, directions)
        other = exposed.boundary.first_hits(origins, directions)
        if not len(hits := np.flatnonzero(times < np.inf)):
            break
        times, normals, directions = times[hits], normals[:, hits], directions[:, hits]
        cosines = np.einsum("dn,dn->n", normals, directions)
        is_astray = np.abs((times - other.times[hits]) * cosines) > 4 * step
        if parts is not None:
            struck = parts[exposed.triangles(other.elements[other.times < np.inf])]
            is_astray |= ~np.isin(parts[elements[hits]], struck)
        if np.count_nonzero(is_astray) > allowed:
            return False
        outward = normals * -np.sign(cosines)
        origins = origins[:, hits] + times * directions + step * outward
        directions = unit_vectors(outward + unit_vectors(rng.normal(size=outward.shape)))
    return True


def _faces_that_may_bury(surface: Surface) -> Ints:
    """The faces of the closed shells, or none if those are only one plain shell."""
    faces = position_labels(surface.vertices).take(surface.faces)
    a, b, c = faces.T
    rows = np.flatnonzero((a != b) & (b != c) & (c != a))
    edges = Edges.of(faces.take(rows, axis=0))
    sides, counts = edges.of_half_edge.reshape(-1, 3), edges.face_counts()
    shells = connected_components(sides, len(counts))
    is_closed = np.bincount(shells, counts % 2) == 0
    # Parts that share an edge make one shell, which has four faces there.
    if is_closed.sum() < 2 and not is_closed[shells[counts > 2]].any():
        return rows[:0]
    return rows.compress(is_closed[shells[sides[:, 0]]])


def _unburied_pieces(corners: Floats, closed: Ints, solid: Mesh) -> Remainders | None:
    """What is left of `(f, 3, 3)` triangles, of which those in `closed` make up the solid.

    It is None if nothing is buried. So it is too if the repair has capped a hole, since particles
    may fly in there.
    """
    boundary = boundary_of(solid)
    if (triangles := _triangles_of_elements(boundary, corners[closed])) is None:
        return None
    pieces, elements = boundary.resolved().facets
    parents = closed[triangles[elements]]
    normals, sizes = normals_and_sizes(corners)
    piece_normals, piece_sizes = normals_and_sizes(np.ascontiguousarray(pieces))
    is_flipped = np.einsum("ij,ij->i", piece_normals, normals[parents]) < 0
    pieces = np.where(is_flipped[:, None, None], pieces[:, ::-1], pieces)
    left = np.bincount(parents, piece_sizes, len(corners))
    is_whole = np.ones(len(corners), dtype=bool)
    is_whole[closed] = left[closed] >= (1 - 1e-9) * sizes[closed]
    # A plate with no thickness is no part of the solid, but it stops particles.
    gone = closed[left[closed] == 0]
    is_whole[gone] = _are_in_the_open(corners[gone], normals[gone], solid)
    if is_whole.all():
        return None
    is_piece = ~is_whole[parents]
    return Remainders(
        np.concatenate([corners[is_whole], pieces[is_piece]]),
        np.concatenate([np.flatnonzero(is_whole), parents[is_piece]]),
    )


def _triangles_of_elements(boundary: Boundary, corners: Floats) -> Ints | None:
    """For each element, the triangle with the same corners in any order. None if one has none."""
    facets = boundary.patches
    labels = position_labels(np.concatenate([corners, facets.corners]).reshape(-1, 3))
    first, same = distinct_values(face_hashes(labels.reshape(-1, 3))[0])
    triangles = np.zeros(facets.element.max() + 1, dtype=np.int64)
    triangles[facets.element] = first[same[len(corners) :]]
    return triangles if triangles.max() < len(corners) else None


def _are_in_the_open(corners: Floats, normals: Floats, solid: Mesh) -> Bools:
    """Which triangles have a place with the solid on neither side."""
    points, steps = _PROBES @ corners, _STEP * solid.precision * normals[:, None]
    front, back = (solid.contains((points + step).reshape(-1, 3)) for step in (steps, -steps))
    return np.asarray(~(front | back).reshape(-1, len(_PROBES)).all(axis=1))
