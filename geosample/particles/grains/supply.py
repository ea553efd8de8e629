"""Which grains a job is given: the kind and the size of each."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from geosample._arrays import Floats, Ints
from geosample._checks import check_memory
from geosample.errors import ArgumentError, RegionError
from geosample.particles.grains.shapes.shape import GrainShape
from geosample.particles.sizes import Sizes, count_nearest_volume, volume_mean_radius, volume_of
from geosample.regions.convert import as_region
from geosample.regions.kinds.primitives.curved import Ball
from geosample.results.beds.grains import Grain

_NUMBERS_PER_GRAIN, _NUMBERS_PER_BALL = 400, 20  # floats, when memory use is at its peak


@dataclass(frozen=True)
class GrainSupply:
    """Kinds take turns, so any first part of a draw has them in equal numbers."""

    grains: list[Grain]
    shapes: list[GrainShape]
    sizes: Sizes
    proportions: Floats  # for each kind, the factor on the radii that are drawn
    has_radius: bool  # whether one was given
    are_spheres: bool  # whether no grain was

    @classmethod
    def of(cls, grain: Any, radius: Any, dim: int) -> GrainSupply:
        """With no `radius`, each kind has its own size."""
        sizes = None if radius is None else Sizes.of(radius, dim)
        given = list(grain) if isinstance(grain, list | tuple) else [grain]
        given = [Ball([0] * dim, 1)] if grain is None else given
        if not given:
            raise ArgumentError("grain is an empty list. Give a shape, or several.")
        grains = [_measured_grain(shape, dim) for shape in given]
        proportions = np.ones(len(grains))
        if sizes is None:
            radii = np.array([each.radius for each in grains])
            sizes = Sizes(dim, volume_mean_radius(radii, dim))
            proportions = radii / sizes.usual
        shapes = [*map(GrainShape.of, grains)]
        return cls(grains, shapes, sizes, proportions, radius is not None, grain is None)

    @property
    def mean_volume(self) -> float:
        return volume_of(np.array([self.sizes.usual]), self.sizes.dim)

    def resized(self, count: int, volume: float) -> GrainSupply:
        """Scaled so that `count` grains have that volume. It is for a supply with no radius."""
        dim = self.sizes.dim
        now = volume_of(self.proportions[np.arange(count) % len(self.grains)], dim)
        return replace(self, sizes=Sizes(dim, (volume / now) ** (1 / dim)))

    def draw(self, count: int, rng: np.random.Generator) -> tuple[Ints, Floats]:
        """Kinds and radii. A list of radii keeps its order."""
        self.check_memory(count)
        return self._with_kinds(self.sizes.draw(count, rng))

    def with_volume(self, volume: float, rng: np.random.Generator) -> tuple[Ints, Floats]:
        """Kinds and radii in random order, which have that volume to within half a grain."""
        self.check_memory(count := volume / self.mean_volume)
        if self.has_radius:
            return self._with_kinds(rng.permutation(self.sizes.with_volume(volume, rng)))
        # The kinds differ in size, so it matters with which of them the last turn ends.
        kinds, radii = self.draw(int(count) + len(self.grains), rng)
        nearest = count_nearest_volume(radii, volume, self.sizes.dim)
        return kinds[:nearest], radii[:nearest]

    def check_memory(self, count: float) -> None:
        balls = np.mean([len(shape.balls) for shape in self.shapes])
        numbers = _NUMBERS_PER_GRAIN + _NUMBERS_PER_BALL * float(balls)
        check_memory(count, numbers, "Ask for fewer or larger ones.", "grains")

    def _with_kinds(self, radii: Floats) -> tuple[Ints, Floats]:
        kinds = np.arange(len(radii)) % len(self.grains)
        return kinds, radii * self.proportions[kinds]


def _measured_grain(shape: Any, dim: int) -> Grain:
    try:
        region = as_region(shape).without_crs()
        if region.dim == dim:
            return Grain.of(region)
    except RegionError as error:
        raise RegionError(f"The grain can't be used. {error}") from None
    raise ArgumentError(f"The grain is in {region.dim} dimensions, but the region is in {dim}.")
