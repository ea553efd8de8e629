"""Lloyd's steps, from the points that dart throwing gave to the result."""

from dataclasses import replace

import numpy as np

from geosample._arrays import Bools, Floats, Ints, Words, as_xyz
from geosample._checks import check_memory
from geosample._progress import progress_bar
from geosample._threads import worker_count
from geosample.engine.job import on_timeout
from geosample.patterns.domains import Domain, VolumeDomain
from geosample.patterns.relaxation.quadrature import Quadrature
from geosample.patterns.relaxation.sides import SurfaceSides, nearest_elements
from geosample.patterns.relaxation.voronoi import VoronoiCells
from geosample.patterns.spacings import DensitySpacing, FormulaSpacing
from geosample.results.pattern_reports import BlueNoiseReport
from geosample.results.samples import Samples
from geosample.sampling.surface.domain import SurfaceDomain
from geosample.spatial.periods import image_steps, wrapped_into

_NODES_EACH = 64  # of the quadrature, for each point
_LEAST_NODES = 2**15
_NUMBERS_EACH = 24  # the float64 that a node takes, at the peak
# Plain steps only even out close neighbours. Longer ones, which keep some of their momentum, also
# carry off the points that darts crowd against a wall. The last are plain, to come to rest.
_LONG_STEPS, _PLAIN_STEPS = 16, 4
_STRIDE, _MOMENTUM = 1.8, 0.8
_DETOUR = 2  # in spacings: how much further away the other side of a thin wall is taken to be


def relaxed(
    darts: Samples[BlueNoiseReport],
    domain: Domain,
    spacing: FormulaSpacing | DensitySpacing | None,
    fixed: Floats,
    key: Words,
) -> Samples[BlueNoiseReport]:
    """Move the darts until their cells are even. The `(m, d)` `fixed` points have cells too."""
    if not len(darts):
        return darts
    count = max(_NODES_EACH * (len(darts) + len(fixed)), _LEAST_NODES)
    advice = "Ask for fewer points, or leave relax out."
    check_memory(count, _NUMBERS_EACH, advice, "sample points for relaxing")
    with on_timeout(lambda: darts), progress_bar("Relaxing", _LONG_STEPS + _PLAIN_STEPS) as advance:
        quadrature = Quadrature.of(domain, spacing, count, key)
        state = _LloydSteps(darts.points, fixed, domain, quadrature)
        for step in range(_LONG_STEPS + _PLAIN_STEPS):
            state.step(*((_STRIDE, _MOMENTUM) if step < _LONG_STEPS else (1, 0)))
            advance(step + 1)
        points, elements = state.settled(spacing)
    samples = domain.samples(
        BlueNoiseReport,
        points,
        darts.report.n_proposed,
        elements=elements,
        method=darts.report.method,
        certified=darts.report.certified,
        spacing=_least_distance(domain, points, fixed),
        saturated=False,
    )
    return replace(samples, _provenance=darts._provenance)


class _LloydSteps:
    """The sites are the darts and then the fixed points, as rows of a position and a normal.

    A site may leave the domain on the way, as the centroid of a curved or concave cell does.
    """

    def __init__(
        self, darts: Floats, fixed: Floats, domain: Domain, quadrature: Quadrature
    ) -> None:
        self._domain, self._quadrature, self._darts = domain, quadrature, darts
        points, dim = np.vstack([darts, fixed]), domain.dim
        self._sites = np.hstack([as_xyz(points), np.zeros((len(points), 3))])
        self._velocities = np.zeros((len(darts), 3))
        self._elements: Ints = np.zeros(len(points), np.int64)  # where each site started
        nodes, elements, scales = quadrature
        normals = detours = None
        if isinstance(domain, SurfaceDomain):
            self._elements = nearest_elements(domain, points)
            sides = SurfaceSides(domain)
            nodes, elements, scales = self._quadrature = sides.counted_once(quadrature)
            normals = sides.normals(np.vstack([points, nodes]), np.r_[self._elements, elements])
            self._sites[:, 3 : 3 + dim], normals = np.split(normals, [len(points)])
            detours = _DETOUR * scales * (domain.size / len(points)) ** (1 / domain.intrinsic_dim)
        # Lloyd's steps tend to a density of weight^(d / (d + 2)). The nodes follow the density
        # already, so this is the density^(2 / d) that is missing.
        self._cells = VoronoiCells(nodes, scales**-2, normals, detours)

    def step(self, stride: float, momentum: float) -> None:
        """Move each dart `stride` times as far as to its centroid, plus some of its last move."""
        images, shifts = self._images()
        sums = self._cells.moments(images.reshape(-1, 6)).reshape(len(images), -1, 7)
        if any(self._domain.periodic):
            sums[..., :3] -= sums[..., 6:] * shifts
        sites = self._sites[: len(self._darts)]
        sums = sums[:, : len(sites)].sum(axis=0)
        means = np.divide(sums[:, :6], sums[:, 6:], out=sites.copy(), where=sums[:, 6:] > 0)
        self._velocities *= momentum * (sums[:, 6:] > 0)
        self._velocities += stride * (means[:, :3] - sites[:, :3])
        sites[:, :3] += self._velocities
        # The mean normal of a cell that wraps around a wire is short, so it opposes no other.
        sites[:, 3:] = means[:, 3:]

    def _images(self) -> tuple[Floats, Floats]:
        """The `(k, n, 6)` images of the sites that can be nearest to a node, and their shifts."""
        domain, dim = self._domain, self._domain.dim
        if not any(domain.periodic):
            return self._sites[None], np.zeros(3)
        positions, width = self._sites[:, :dim], np.ptp(domain.box, axis=0)
        positions[:] = wrapped_into(domain.box, domain.periodic, positions)
        across = np.where(positions < domain.box.mean(axis=0), width, -width)
        steps = image_steps(domain.periodic, (0, 1))
        shifts = np.zeros((len(steps), len(positions), 6))
        shifts[..., :dim] = steps[:, None] * across
        return self._sites + shifts, shifts[..., :3]

    def settled(self, spacing: FormulaSpacing | DensitySpacing | None) -> tuple[Floats, Ints]:
        """The `(n, d)` points and their elements.

        A site that is not in the domain, as none on a surface is, goes to the nearest node of its
        cell. If it has no cell, as on an island too small for a node, it goes back to its start.
        """
        domain, cells, count = self._domain, self._cells, len(self._darts)
        images = self._images()[0]
        points, elements = self._sites[:count, : domain.dim].copy(), self._elements[:count].copy()
        is_stray = np.zeros(len(self._sites), dtype=bool)
        is_stray[:count] = isinstance(domain, SurfaceDomain) or ~_are_in(domain, spacing, points)
        if is_stray.any():
            points[is_stray[:count]] = self._darts[is_stray[:count]]
            cells.assign(images.reshape(-1, 6))
            owners, least = cells.owners % len(is_stray), np.full(len(is_stray), np.inf)
            np.minimum.at(least, owners, cells.costs)
            nearest = np.flatnonzero(is_stray[owners] & (cells.costs == least[owners]))
            moved, chosen = owners[nearest], cells.order[nearest]
            points[moved] = self._quadrature.nodes[chosen]
            elements[moved] = self._quadrature.elements[chosen]
        return points, elements


def _are_in(
    domain: VolumeDomain, spacing: FormulaSpacing | DensitySpacing | None, points: Floats
) -> Bools:
    """Which points are in the region, at a place whose density is not 0."""
    is_in = domain.region.contains_columns(points.T.copy())
    if isinstance(spacing, DensitySpacing):
        is_in[is_in] = spacing.radii_at(points[is_in].T, np.zeros(is_in.sum(), np.int64)) > 0
    return is_in


def _least_distance(domain: Domain, points: Floats, fixed: Floats) -> float | None:
    """From one of the points to another or to a fixed one, or None if there is no other."""
    from scipy.spatial import KDTree

    everyone, width = np.vstack([points, fixed]), None
    if any(domain.periodic):
        periods, everyone = np.ptp(domain.box, axis=0), everyone - domain.box[0]
        # It is taken twice, since -1e-20 % 1 rounds to 1.
        everyone = np.where(domain.periodic, everyone % periods % periods, everyone)
        width = periods * domain.periodic
    tree = KDTree(everyone, boxsize=width, balanced_tree=False)
    least = tree.query(everyone[: len(points)], [2], workers=worker_count())[0].min()
    return float(least) if len(everyone) > 1 else None
