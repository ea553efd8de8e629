"""The velocity of a front, from what lands on its facets.

The speed along the normal does not say how an edge moves. A beam builds toward its source, and
grows no overhang. Diffuse flux builds along every normal, and rounds the edge. So the flux at each
site is split into one part of each kind, such that the mean direction of arrival comes out right.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from geosample._arrays import Floats
from geosample.films.growth.front import Front
from geosample.spatial.triangles import normals_and_sizes

_MEAN_COSINE = {2: np.pi / 4, 3: 2 / 3}  # of diffuse flux, to the normal
_PURE = 0.95  # the beam's share
_SHARP = 0.98  # the squared length of the mean normal
_TINY = 1e-300


class FrontMotion(NamedTuple):
    velocities: Floats  # (sites, d)
    speeds: Floats  # along the normal
    sags: Floats  # how far the facets around each site lie, on average, behind the curved surface


def front_motion(front: Front, rates: Floats, moments: Floats) -> FrontMotion:
    """`rates` is the volume that lands on each facet in unit time.

    `moments` is `(f, d)`: the same sum, with each part times the direction that it came from.
    """
    dim = front.faces.shape[1]
    normals, areas = normals_and_sizes(front.points[front.faces])
    normals = normals[:, :dim]
    mesh = _Averages(front, areas)
    sums = np.column_stack([rates, moments, areas[:, None] * normals])
    local = mesh.per_area(sums)
    smooth = mesh.smoothed(local)
    speeds, arrivals, mean_normals = smooth[:, 0], smooth[:, 1 : dim + 1], smooth[:, dim + 1 :]
    shares, beams = _beam_parts(
        arrivals / (speeds[:, None] + _TINY), _MEAN_COSINE[dim] * mean_normals
    )
    facing = mesh.per_area(areas[:, None] * _dots(mesh.on_facets(beams), normals).clip(0)[:, None])
    lit = mesh.smoothed(facing)[:, 0]
    # A beam that is mixed with diffuse flux is only a fit, and is not trusted where it grazes.
    beam_speeds = shares * speeds / np.maximum(lit, 1.001 - shares)
    rest = speeds - beam_speeds * lit
    # Where facets meet at an angle, their site must outrun them for each to keep its speed.
    site_normals = local[:, dim + 1 :]
    mitres = site_normals / _dots(site_normals, site_normals).clip(0.5)[:, None]
    velocities = rest[:, None] * mitres + (beam_speeds * (facing[:, 0] > 0))[:, None] * beams
    sags = mesh.per_area((areas * _sags(front, site_normals))[:, None])[:, 0]
    # An edge stays sharp under a pure beam, and a parabola through it would overshoot.
    sags[(shares > _PURE) & (_dots(mean_normals, mean_normals) < _SHARP)] = 0
    return FrontMotion(velocities, speeds, sags)


def _sags(front: Front, site_normals: Floats) -> Floats:
    """The mean height over each facet of the parabolic surface that has those normals."""
    corners, normals = front.points[front.faces], site_normals[front.sites[front.faces]]
    edges, turns = (values - np.roll(values, 1, axis=1) for values in (corners, normals))
    return np.asarray(np.einsum("fkd,fkd->f", edges, turns) / 24)


def _beam_parts(arrivals: Floats, diffuse: Floats) -> tuple[Floats, Floats]:
    """Solve `arrivals = (1 - share) diffuse + share beam` for each share and unit beam."""
    excess = arrivals - diffuse
    along, room = _dots(excess, diffuse), 1 - _dots(diffuse, diffuse)
    shares = (along + np.sqrt(along**2 + room * _dots(excess, excess))) / room
    return shares.clip(0, 1), excess / (shares[:, None] + _TINY) + diffuse


def _dots(a: Floats, b: Floats) -> Floats:
    return np.asarray(np.einsum("ij,ij->i", a, b))


class _Averages:
    """Averages of rows between a front's facets and its sites. They keep the integral."""

    def __init__(self, front: Front, areas: Floats) -> None:
        sites, dim = front.sites[front.faces].ravel(), front.faces.shape[1]
        starts = np.arange(0, len(sites) + 1, dim)
        self._means = sparse.csr_array((np.full(len(sites), 1 / dim), sites, starts))
        self._sums = self._means.T
        self._areas, self._site_areas = areas[:, None], (self._sums @ areas + _TINY)[:, None]

    def per_area(self, on_facets: Floats) -> Floats:
        """From an amount on each facet to a density at each site."""
        return np.asarray(self._sums @ on_facets / self._site_areas)

    def on_facets(self, at_sites: Floats) -> Floats:
        return np.asarray(self._means @ at_sites)

    def smoothed(self, at_sites: Floats) -> Floats:
        return self.per_area(self._areas * self.on_facets(at_sites))
