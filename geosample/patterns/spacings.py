"""Spacings that vary from place to place: by a formula, or so as to follow a density."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from geosample._arrays import Floats, Ints, fixed_rng, format_point
from geosample.errors import ArgumentError
from geosample.formula.densities import as_field
from geosample.formula.field import Field
from geosample.patterns.darts.active_cells import ActiveCells
from geosample.patterns.domains import Domain
from geosample.regions.base import Region
from geosample.regions.protocol import Enclosure
from geosample.sampling.density.terms import Setting, Weight, as_weight
from geosample.sampling.density.weighting import Density, Weighting
from geosample.sampling.methods import hit_and_miss_plan
from geosample.sampling.sampler import sample
from geosample.sampling.stable.cells import CellTree
from geosample.sampling.stable.peak import greatest_density
from geosample.sampling.stable.process import Tree
from geosample.sampling.surface.domain import SurfaceDomain
from geosample.sampling.surface.points import weighted_points
from geosample.sampling.surface.stable_patches import PatchTree
from geosample.sampling.surface.weights import weights_of

_TRIALS = 2**13  # points at which the density is evaluated, to find its maximum
# Where the density is this many times below its mean, the radius stops growing, and the points are
# thinned at random instead.
_DENSITY_RANGE = 64
_CUTS_AT_A_JUMP = 16  # into which the least radius is cut, where the density jumps
_CUTS_ELSEWHERE = 2**16


@dataclass(frozen=True)
class FormulaSpacing:
    """A `Spacing` given by a formula or function. Two points keep the larger radius apart."""

    field: Field
    domain: Domain
    usual: float  # the constant radius that would give as many points
    least_radius = None
    uses_smaller_radius = False
    min_cell_size = 0.0

    @classmethod
    def of(cls, domain: Domain, radius: object) -> FormulaSpacing:
        if not (isinstance(radius, str) or callable(radius)):
            raise ArgumentError(
                f"radius must be a number, a formula or a function, not {type(radius).__name__}."
            )
        points, dim = domain.pilot_points(4096), domain.intrinsic_dim
        spacing = cls(as_field(radius, points), domain, 0.0)
        radii = spacing.radii_at(points)
        minima = spacing._likely_minima(points[:, radii.argsort()[:32]])
        min_radii = spacing.radii_at(minima)
        if min_radii.min() < 1e-7 * np.median(radii):
            raise ArgumentError(
                f"radius falls toward 0 near {format_point(minima[:, min_radii.argmin()])}, so the "
                "points would have no end. Give it a floor, as in max(f, 0.001)."
            )
        return replace(
            spacing, usual=float(radii.min() * np.mean((radii.min() / radii) ** dim) ** (-1 / dim))
        )

    @property
    def is_black_box(self) -> bool:
        return self.field.program is None

    def radii_at(self, coords: Floats, tags: Ints | None = None) -> Floats:
        radii = self.field.values(coords)
        if (is_invalid := ~((radii > 0) & (radii < np.inf))).any():
            raise ArgumentError(
                f"radius must be finite and above 0, but is {radii[is_invalid][0]:.6g} at "
                f"{format_point(coords[:, is_invalid.argmax()])}."
            )
        return radii

    def fixed_radii(self, coords: Floats) -> Floats:
        return np.nan_to_num(self.field.values(coords), posinf=0.0).clip(0)

    def min_radii(self, cells: ActiveCells) -> tuple[Floats, bool]:
        min_radii = self.field.ranges(*cells.bounds(self.domain.dim))[0]
        guessed, centres = _centres_in_region(
            self.domain, cells, np.flatnonzero(min_radii == -np.inf)
        )
        # Where interval arithmetic gives no bound, guess one that holds for a slope of up to 1/2.
        min_radii[guessed] = self.field.values(centres) - cells.size / 4
        min_radii = np.nan_to_num(min_radii, posinf=0.0).clip(0)
        return min_radii, not min_radii[guessed].any()  # a guess of 0 is always a true bound

    def _likely_minima(self, points: Floats) -> Floats:
        """The `(d, m)` points at which the radius is likely to be smallest.

        In a region, a random descent from the `(d, n)` points finds them. On a mesh they are its
        vertices, and on any other surface the given points.
        """
        domain, rng = self.domain, fixed_rng()
        if isinstance(domain, SurfaceDomain):
            return (
                points
                if domain.surface is None
                else domain.surface.exposed_corners().reshape(-1, domain.dim).T.copy()
            )
        width = np.ptp(domain.box, axis=0)[:, None]
        for step in range(70):
            trials = points.repeat(16, axis=1)
            trials += rng.uniform(-1, 1, trials.shape) * width * 0.7**step / 8
            trials = np.hstack(
                [points, trials.compress(domain.region.contains_columns(trials), axis=1)]
            )
            points = trials[:, self.radii_at(trials).argsort()[:32]]
        return points


@dataclass(frozen=True)
class DensitySpacing:
    """A `Spacing` under which the number of points in a place follows a density.

    The radius is `least_radius` where the density is at its `peak`. Two points keep the smaller of
    their radii apart, or else points in a sparse place would clear the edge of a dense one.
    """

    weight: Weight  # as the samplers take it
    density: Density
    domain: Domain
    peak: float
    mean: float
    least_radius: float = 1.0
    uses_smaller_radius = True

    @classmethod
    def of(cls, domain: Domain, source: Any, is_stable: bool = False) -> DensitySpacing:
        if isinstance(domain, SurfaceDomain):
            placed, chosen = domain.cover.pilot_hits(1024, fixed_rng())
            probes = domain.rows(
                placed.coords, domain.boundary.elements(domain.cover.patches, placed.of(chosen))
            )
            weight: Weight = as_weight(source, domain.setting, probes)
            rows, integral = weighted_points(domain, weight, _TRIALS)
            region = domain.setting.region
        else:
            region = domain.region.with_enclosure(Enclosure(domain.box))
            probes = domain.pilot_points(1024)
            weight = as_weight(source, Setting(domain.source, domain.source.fields()), probes)
            samples = sample(region, _TRIALS, density=weight, progress=False, rng=fixed_rng())  # type: ignore[arg-type]
            assert samples.report.integral is not None
            rows, integral = samples.points.T.copy(), samples.report.integral.value
        density = Density(Weighting(weight, False, None), region, probes)
        peak, mean = float(density.values(rows).max()), integral / domain.size
        if is_stable:  # every radius depends on the peak, and the largest on the mean
            peak = greatest_density(_tree_of(domain, region, weight), peak)
            mean = peak / 2.0 ** round(math.log2(peak / mean))
        return cls(weight, density, domain, peak, mean)

    @property
    def is_black_box(self) -> bool:
        return self.density.is_black_box

    @property
    def usual(self) -> float:
        """The radius where the density has its mean value."""
        return float(self._radii_for(np.array(self.mean)))

    @property
    def min_cell_size(self) -> float:
        return self.least_radius / _CUTS_ELSEWHERE

    def with_usual(self, usual: float) -> DensitySpacing:
        """A copy with all radii scaled so that the radius at the mean density is `usual`."""
        return replace(self, least_radius=self.least_radius * usual / self.usual)

    def _radii_for(self, values: Floats) -> Floats:
        floor = min(self.mean, self.peak) / _DENSITY_RANGE
        return np.asarray(
            self.least_radius
            * (self.peak / values.clip(floor, self.peak)) ** (1 / self.domain.intrinsic_dim)
        )

    def _density_at(self, coords: Floats, tags: Ints) -> Floats:
        domain = self.domain
        return self.density.values(
            domain.rows(coords, tags) if isinstance(domain, SurfaceDomain) else coords
        )

    def radii_at(self, coords: Floats, tags: Ints) -> Floats:
        values = self._density_at(np.ascontiguousarray(coords), tags)
        return np.where(values > 0, self._radii_for(values), 0.0)

    def chances(self, coords: Floats, tags: Ints) -> Floats:
        """The chance of keeping each point. It is under 1 where the radius has stopped growing."""
        return self._density_at(coords, tags) * _DENSITY_RANGE / min(self.mean, self.peak)

    def fixed_radii(self, coords: Floats) -> Floats:
        return np.full(coords.shape[1], np.inf)  # so that a new point keeps its own radius

    def min_radii(self, cells: ActiveCells) -> tuple[Floats, bool]:
        domain, boxes = self.domain, cells.bounds(self.domain.dim)
        if isinstance(domain, SurfaceDomain):
            boxes = domain.density_input_ranges(*boxes, cells.tags)
        min_density, max_density = self.density.ranges(*boxes)
        if cells.size < self.least_radius / _CUTS_AT_A_JUMP:
            # Cells on a jump in the density are never all covered, so gaps there are left open.
            is_gentle = min_density >= max_density * (1 - cells.size / self.least_radius)
            max_density[~is_gentle] = 0
        guessed, centres = _centres_in_region(
            domain, cells, np.flatnonzero((max_density == np.inf) & (cells.size < self.usual))
        )
        if len(guessed):
            rows = (
                domain.rows(centres, cells.tags[guessed])
                if isinstance(domain, SurfaceDomain)
                else centres
            )
            values = np.nan_to_num(self.density.unchecked(rows), nan=np.inf)
            max_density[guessed] = np.where(
                (values > 0) | (cells.size < self.least_radius / 2), 1.2 * values, np.inf
            )
        return np.where(max_density > 0, self._radii_for(max_density), np.inf), not len(guessed)


def _tree_of(domain: Domain, region: Region, weight: Weight) -> Tree[Any]:
    if isinstance(domain, SurfaceDomain):
        return PatchTree(weights_of(domain, _TRIALS, weight, None))
    return CellTree(hit_and_miss_plan(region, Weighting(weight, False, None), _TRIALS))


def _centres_in_region(domain: Domain, cells: ActiveCells, chosen: Ints) -> tuple[Ints, Floats]:
    """The chosen cells whose centres are in the region, and those `(d, m)` centres."""
    centres = cells.corners[chosen].mean(axis=1).T[: domain.dim].copy()
    if domain.region is None:
        return chosen, centres
    inside = domain.region.contains_columns(centres)
    return chosen[inside], centres.compress(inside, axis=1)
