"""The velocity of a front, from what lands on its facets.

The speed along the normal does not say how an edge moves. A beam builds toward its source, and
grows no overhang. Diffuse flux builds along every normal, and rounds the edge. So the flux at each
site is split into one part of each kind, such that the mean direction of arrival comes out right.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from geosample._arrays import Bools, Floats
from geosample.films.growth.front import FilmFront
from geosample.spatial.triangles import normals_and_sizes

_MEAN_COSINE = {2: np.pi / 4, 3: 2 / 3}  # of diffuse flux, to the normal
_PURE = 0.95  # the share above which a beam counts as alone
_WELL_LIT = 0.3  # of the greatest cosine to a beam
_SHARP = 0.98  # the squared length of the mean normal, below which a site is on an edge
_MITRE_LIMIT = 1.1  # beyond this, a sharp edge would stay sharp instead of rounding
_TINY = 1e-300


class FrontMotion(NamedTuple):
    """How each site moves. Each field has a row for each, with one column or d."""

    velocities: Floats
    speeds: Floats  # along the normal
    is_still: Bools  # it is just out of a pure beam: it has its neighbours' velocity, but stays
    sags: Floats  # how far the facets around it lie, on average, behind the curved surface


def front_motion(front: FilmFront, rates: Floats, moments: Floats) -> FrontMotion:
    """`rates` is the volume that lands on each facet in unit time.

    `moments` is `(f, d)`: the same sum, with each part times the direction that it came from.
    """
    mesh = _SiteAverages(front)
    normals = mesh.mean(mesh.normals)
    mean_normals = mesh.smoothed(normals)
    speeds = mesh.smoothed(mesh.per_area(rates[:, None]))
    arrivals = mesh.smoothed(mesh.per_area(moments)) / (speeds + _TINY)
    shares, beams = _beam_parts(arrivals, _MEAN_COSINE[normals.shape[1]] * mean_normals)

    own_cosines = mesh.mean(_row_dots(mesh.on_facets(beams), mesh.normals).clip(0))
    cosines = mesh.smoothed(own_cosines)
    # A beam that is mixed with diffuse flux is only a fit, and is not trusted where it grazes.
    beam_speeds = shares * speeds / np.maximum(cosines, 1.001 - shares)
    diffuse_speeds = speeds - beam_speeds * cosines
    # One chance strike on a steep wall would fling its site along it.
    beam_speeds = beam_speeds.clip(0, beam_speeds[cosines >= _WELL_LIT * cosines.max()].max())

    # Where facets meet at an angle, their site must outrun them for each to keep its speed.
    lengths = np.sqrt(_row_dots(normals, normals)).clip(0.5)
    mitres = normals / lengths * np.minimum(1 / lengths, _MITRE_LIMIT)
    is_pure, is_lit = shares > _PURE, own_cosines > 0
    velocities = diffuse_speeds * mitres + beam_speeds * (is_lit | is_pure) * beams
    # An edge stays sharp under a pure beam, and a parabola through it would overshoot.
    is_edge = is_pure & (_row_dots(mean_normals, mean_normals) < _SHARP)
    sags = mesh.smoothed(mesh.sags(normals) * ~is_edge)  # or they would sharpen the noise
    return FrontMotion(velocities, speeds, is_pure & ~is_lit, sags)


def _beam_parts(arrivals: Floats, diffuse: Floats) -> tuple[Floats, Floats]:
    """Solve `arrivals = (1 - share) diffuse + share beam` for each share and unit beam."""
    excess = arrivals - diffuse
    along, room = _row_dots(excess, diffuse), 1 - _row_dots(diffuse, diffuse)
    shares = (along + np.sqrt(along**2 + room * _row_dots(excess, excess))) / room
    return shares.clip(0, 1), excess / (shares + _TINY) + diffuse


def _row_dots(a: Floats, b: Floats) -> Floats:
    return np.asarray(np.einsum("ij,ij->i", a, b)[:, None])


class _SiteAverages:
    """Averages of rows between a front's facets and its sites. They keep the integral."""

    def __init__(self, front: FilmFront) -> None:
        dim = front.faces.shape[1]
        self._corners, self._sites = front.points[front.faces], front.sites[front.faces]
        normals, areas = normals_and_sizes(self._corners)
        self.normals, self._areas = normals[:, :dim], areas[:, None]
        count = self._sites.size
        entries = np.full(count, 1 / dim), self._sites.ravel(), np.arange(0, count + 1, dim)
        self._means = sparse.csr_array(entries)
        self._sums = self._means.T
        self._site_areas = self._sums @ self._areas + _TINY

    def per_area(self, amounts: Floats) -> Floats:
        """From an amount on each facet to a density at each site."""
        return np.asarray(self._sums @ amounts / self._site_areas)

    def mean(self, on_facets: Floats) -> Floats:
        return self.per_area(self._areas * on_facets)

    def on_facets(self, at_sites: Floats) -> Floats:
        return np.asarray(self._means @ at_sites)

    def smoothed(self, at_sites: Floats) -> Floats:
        return self.mean(self.on_facets(at_sites))

    def sags(self, normals: Floats) -> Floats:
        """The mean height over the facets of the parabolic surface that has those site normals."""
        edges, turns = (x - np.roll(x, 1, axis=1) for x in (self._corners, normals[self._sites]))
        return self.mean(np.einsum("fkd,fkd->f", edges, turns)[:, None] / 24)
