"""Spacings that vary from place to place: by a formula, or so as to follow a density."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from geosample._arrays import Floats, Ints, fixed_rng, format_point
from geosample.errors import ArgumentError
from geosample.formula.densities import as_field
from geosample.formula.field import Field
from geosample.patterns.darts.active_cells import ActiveCells
from geosample.patterns.domains import Domain
from geosample.regions.protocol import Enclosure
from geosample.sampling.density.terms import Setting, Weight, as_weight
from geosample.sampling.density.weighting import Density, Weighting
from geosample.sampling.sampler import sample
from geosample.sampling.surface.domain import SurfaceDomain
from geosample.sampling.surface.points import weighted_points

_TRIALS = 2**13  # points, among which the greatest density is looked for
_RANGE = 64  # of the density below its usual value, past which points are thinned and not spread


@dataclass(frozen=True)
class ByFormula:
    """Two points keep the larger of their radii apart."""

    field: Field
    domain: Domain
    usual: float  # the one radius that would give as many points
    keeps_the_least = False
    finest = 0.0

    @classmethod
    def of(cls, domain: Domain, radius: object) -> ByFormula:
        if not (isinstance(radius, str) or callable(radius)):
            raise ArgumentError(
                f"radius must be a number, a formula or a function, not {type(radius).__name__}."
            )
        points, dim = domain.some_points(4096), domain.own_dim
        spacing = cls(as_field(radius, points), domain, 0.0)
        radii = spacing.at(points)
        lowest = spacing._lowest_places(points[:, radii.argsort()[:32]])
        if (least := spacing.at(lowest)).min() < 1e-7 * np.median(radii):
            raise ArgumentError(
                f"radius falls toward 0 near {format_point(lowest[:, least.argmin()])}, so the "
                "points would have no end. Give it a floor, as in max(f, 0.001)."
            )
        return replace(
            spacing, usual=float(radii.min() * np.mean((radii.min() / radii) ** dim) ** (-1 / dim))
        )

    @property
    def is_black_box(self) -> bool:
        return self.field.program is None

    def at(self, coords: Floats, tags: Ints | None = None) -> Floats:
        radii = self.field.values(coords)
        if (wrong := ~((radii > 0) & (radii < np.inf))).any():
            raise ArgumentError(
                f"radius must be finite and above 0, but is {radii[wrong][0]:.6g} at "
                f"{format_point(coords[:, wrong.argmax()])}."
            )
        return radii

    def of_fixed(self, coords: Floats) -> Floats:
        return np.nan_to_num(self.field.values(coords), posinf=0.0).clip(0)

    def least(self, cells: ActiveCells) -> tuple[Floats, bool]:
        least = self.field.ranges(*cells.bounds(self.domain.dim))[0]
        guessed, middles = _middles(self.domain, cells, np.flatnonzero(least == -np.inf))
        least[guessed] = self.field.values(middles) - cells.size / 4  # on a slope of up to 1 in 2
        least = np.nan_to_num(least, posinf=0.0).clip(0)
        return least, not least[guessed].any()  # a guess of 0 claims nothing

    def _lowest_places(self, points: Floats) -> Floats:
        """A surface's corners, or where a random descent from the `(d, n)` points ends."""
        domain, rng = self.domain, fixed_rng()
        if isinstance(domain, SurfaceDomain):
            return (
                points
                if domain.surface is None
                else domain.surface.corners().reshape(-1, domain.dim).T.copy()
            )
        width = np.ptp(domain.box, axis=0)[:, None]
        for step in range(70):
            trials = points.repeat(16, axis=1)
            trials += rng.uniform(-1, 1, trials.shape) * width * 0.7**step / 8
            trials = np.hstack(
                [points, trials.compress(domain.region.contains_columns(trials), axis=1)]
            )
            points = trials[:, self.at(trials).argsort()[:32]]
        return points


@dataclass(frozen=True)
class ByDensity:
    """The points follow the density, which is `top` where the radius is `least_radius`.

    Two points keep the smaller of their radii apart, or a sparse place would bite into a dense one.
    """

    density: Density
    domain: Domain
    top: float
    mean: float
    least_radius: float = 1.0
    keeps_the_least = True

    @classmethod
    def of(cls, domain: Domain, source: Any) -> ByDensity:
        if isinstance(domain, SurfaceDomain):
            placed, chosen = domain.cover.some_hits(1024, fixed_rng())
            probes = domain.rows(
                placed.coords, domain.boundary.elements(domain.cover.patches, placed.of(chosen))
            )
            weight: Weight = as_weight(source, domain.setting, probes)
            rows, integral = weighted_points(domain, weight, _TRIALS)
            region = domain.setting.region
        else:
            region, probes = (
                domain.region.with_enclosure(Enclosure(domain.box)),
                domain.some_points(1024),
            )
            weight = as_weight(source, Setting(domain.source, domain.source.fields()), probes)
            found = sample(region, _TRIALS, density=weight, progress=False, rng=fixed_rng())  # type: ignore[arg-type]
            assert found.report.integral is not None
            rows, integral = found.points.T.copy(), found.report.integral.value
        density = Density(Weighting(weight, False, None), region, probes)
        return cls(density, domain, float(density.values(rows).max()), integral / domain.size)

    @property
    def is_black_box(self) -> bool:
        return self.density.is_black_box

    @property
    def usual(self) -> float:
        return float(self._radii(np.array(self.mean)))

    @property
    def finest(self) -> float:
        """Where the density jumps, cells never close in, so gaps under this are let be."""
        return self.least_radius / 16

    def with_usual(self, usual: float) -> ByDensity:
        return replace(self, least_radius=self.least_radius * usual / self.usual)

    def _radii(self, values: Floats) -> Floats:
        floor = min(self.mean, self.top) / _RANGE
        return np.asarray(
            self.least_radius
            * (self.top / values.clip(floor, self.top)) ** (1 / self.domain.own_dim)
        )

    def _values(self, coords: Floats, tags: Ints) -> Floats:
        domain = self.domain
        return self.density.values(
            domain.rows(coords, tags) if isinstance(domain, SurfaceDomain) else coords
        )

    def at(self, coords: Floats, tags: Ints) -> Floats:
        values = self._values(np.ascontiguousarray(coords), tags)
        return np.where(values > 0, self._radii(values), 0.0)

    def chances(self, coords: Floats, tags: Ints) -> Floats:
        """Of keeping each point, which is under 1 where the radius has stopped growing."""
        return self._values(coords, tags) * _RANGE / min(self.mean, self.top)

    def of_fixed(self, coords: Floats) -> Floats:
        return np.full(coords.shape[1], np.inf)  # so that a new point keeps its own radius

    def least(self, cells: ActiveCells) -> tuple[Floats, bool]:
        domain, boxes = self.domain, cells.bounds(self.domain.dim)
        if isinstance(domain, SurfaceDomain):
            boxes = domain.row_ranges(*boxes, cells.tags)
        greatest = self.density.ranges(*boxes)[1]
        guessed, middles = _middles(
            domain, cells, np.flatnonzero((greatest == np.inf) & (cells.size < self.usual))
        )
        if len(guessed):
            rows = (
                domain.rows(middles, cells.tags[guessed])
                if isinstance(domain, SurfaceDomain)
                else middles
            )
            found = np.nan_to_num(self.density.unchecked(rows), nan=np.inf)
            greatest[guessed] = np.where(
                (found > 0) | (cells.size < self.least_radius / 2), 1.2 * found, np.inf
            )
        return np.where(greatest > 0, self._radii(greatest), np.inf), not len(guessed)


def _middles(domain: Domain, cells: ActiveCells, chosen: Ints) -> tuple[Ints, Floats]:
    """Those of the chosen cells whose middles are in the region, and those middles."""
    middles = cells.corners[chosen].mean(axis=1).T[: domain.dim].copy()
    if domain.region is None:
        return chosen, middles
    inside = domain.region.contains_columns(middles)
    return chosen[inside], middles.compress(inside, axis=1)
