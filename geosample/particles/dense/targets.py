"""Packing to a given fraction, or to the greatest."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from geosample._arrays import Floats
from geosample.particles.dense.confined import is_confined, with_largest_radii, with_most_spheres
from geosample.particles.dense.container import Container
from geosample.particles.dense.jamming import Packing
from geosample.particles.sizes import Sizes, volume_of
from geosample.patterns.domains import VolumeDomain
from geosample.patterns.radii import too_large_error

RANDOM_CLOSE = {2: 0.84, 3: 0.64}  # of nearly equal spheres, far from any wall
_SHAKES, _RESTARTS = 4, 5


@dataclass
class PackingTarget:
    """Drives a `Packing` to the wanted fraction.

    With `has_fixed_count`, the radii follow from the fraction. Otherwise the count does.
    """

    domain: VolumeDomain
    sizes: Sizes
    gap: float
    has_fixed_count: bool
    rng: np.random.Generator
    tick: Callable[[], None]

    def start(self, radii: Floats) -> Packing:
        return Packing(self._container, radii, self.rng, self.tick)

    @cached_property
    def _container(self) -> Container:
        smallest = max(self.sizes.extremes()[0], self.sizes.usual / 4)
        return Container(self.domain, self.sizes.usual + self.gap / 2, smallest, self.gap / 2)

    def try_to_separate(self, packing: Packing) -> bool:
        """Try to get all of the packing's spheres clear. Returns whether that worked."""
        swollen = volume_of(packing.true_radii + self.gap / 2, self.domain.dim)
        jamming_ratio = RANDOM_CLOSE[self.domain.dim] * self.domain.free_size / swollen
        # Near jamming, a squeeze first finds a denser arrangement than creeping up on it does.
        is_clear, scale = packing.separate(1.03 if 0.95 < jamming_ratio < 1.025 else 1.01)
        for _ in range(_SHAKES):
            if is_clear or scale < 0.995:
                break
            packing.shake()
            is_clear, scale = packing.separate(1.01)
        return is_clear

    def densest(self, packing: Packing) -> Packing:
        """A packing that is clear, and as dense as could be found."""
        packing = self._jammed(packing)
        if not is_confined(packing):
            return packing
        if self.has_fixed_count:
            return with_largest_radii(packing)
        extra_radii = self.sizes.with_volume(self.domain.size - packing.volume, self.rng)
        if not len(extra_radii):
            extra_radii = self.sizes.draw(1, self.rng)
        return with_most_spheres(packing, self.rng.permutation(extra_radii), self.start)

    def _jammed(self, packing: Packing) -> Packing:
        """A packing that is clear. In bulk, it is within a few thousandths of jamming."""
        dim, scale = self.domain.dim, packing.jamming_scale()
        # Taking out many spheres would leave holes that don't close, so start again with a count
        # that suits the jamming scale.
        for _ in range(0 if self.has_fixed_count else _RESTARTS):
            volume = min(1.003 * max(scale, 0.5) ** dim * packing.volume, self.domain.size)
            radii = self.sizes.with_volume(volume, self.rng)
            if 0.99 < scale**dim < 1.001 or not len(radii):
                break
            if radii.max() > self.domain.max_radius_apart(self.gap):
                raise too_large_error(radii.max())
            packing = self.start(radii)
            scale = packing.jamming_scale()
        margin, is_clear = 5e-4, False
        while not is_clear:
            factor = max(scale * (1 - margin), 0.8)
            if self.has_fixed_count:
                packing.rescale(min(factor, packing.max_scale))
            elif factor < 1 or margin > 5e-4:
                packing.remove(1 - factor**dim)
                packing.shake()
            is_clear, scale = packing.separate(1 + margin if self.has_fixed_count else 1.005)
            margin = min(1.3 * margin, 0.2)
        return packing
