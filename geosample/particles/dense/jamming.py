"""From a random start to spheres that are clear, or to the most of them that can be."""

from collections.abc import Callable

import numpy as np

from geosample._arrays import Bools, Floats, Ints
from geosample.particles.dense.container import Container
from geosample.particles.dense.places import along_curve, evenly, into_voids
from geosample.particles.dense.relaxation import Outcome, Relaxation
from geosample.particles.sizes import volume_of

_FINEST = 2e-4  # of a radius: a swelling that is not worth trying
_BELOW_JAMMING = 0.7  # of the swelling at which they would jam
_STALL = 0.03  # of the energy
_MOST_MOVES = 25  # of stuck spheres to voids, in one attempt
_SQUEEZE = 1.05  # the swelling that shakes a jammed packing


class Packing:
    """Spheres in the container's units. Their own radii are `scale * given[numbers]`."""

    def __init__(
        self,
        container: Container,
        radii: Floats,
        rng: np.random.Generator,
        tick: Callable[[], None],
    ) -> None:
        self.container, self._rng, self._tick = container, rng, tick
        self.given, self.scale, self.radii = radii, 1.0, radii / container.unit
        self.points = evenly(container, self.radii, rng)
        self.numbers = np.arange(len(radii))
        self._keep(np.ones(len(radii), dtype=bool))

    @property
    def volume(self) -> float:
        """In the region's units."""
        return volume_of(self.radii * self.container.unit, self.container.domain.dim)

    def _keep(self, kept: Bools) -> None:
        """Go on with those alone: the large first, and then so that neighbours lie together."""
        order = along_curve(self.container, self.points)
        order = order[kept[order]]
        octaves = np.frexp(self.radii[order] / 1.5)[1].clip(0).astype(np.int8)
        order = order[np.argsort(-octaves, kind="stable")]
        self.points, self.numbers = self.points.take(order, axis=0), self.numbers[order]
        self.radii = self.radii[order]
        self.rescale(1.0)

    def rescale(self, factor: float) -> None:
        self.radii, self.scale = self.radii * factor, self.scale * factor
        self._state = Relaxation(self.container, self.points, self.radii, self._tick)

    def remove(self, share: float) -> None:
        """Take out about that share of the spheres, and at least one, with no regard to size."""
        count = len(self.radii)
        self._keep(self._rng.permutation(count) >= min(max(share * count, 1), count))

    def separate(self, swell: float) -> Outcome:
        """Relax, with less swelling each time that they jam, until they are clear or can't be."""
        while len(self.radii) and not (outcome := self._relax(swell)).is_clear:
            if min(outcome.scale, swell) < 1 + _FINEST:
                return outcome
            swell = 1 + _BELOW_JAMMING * (outcome.scale - 1)
        return Outcome(True, 1.0)

    def jamming_scale(self) -> float:
        """About the factor on the radii at which they would just touch, coming down from above."""
        swell = _SQUEEZE
        while True:
            scale = self._relax(swell, must_settle=True).scale
            if swell - scale < 1e-4 and swell < 2:
                swell *= 1.04
            elif swell - scale < 0.003:
                return scale
            else:
                swell = scale + 0.2 * (swell - scale)

    def shake(self) -> None:
        """Squeeze, which closes holes and leaves a jammed packing a little denser on release."""
        if len(self.radii):
            self._state.relax(_SQUEEZE, _STALL, must_settle=True)

    def _relax(self, swell: float, must_settle: bool = False) -> Outcome:
        """Where one part is overfull and the rest has room, some are moved from it."""
        for _ in range(_MOST_MOVES):
            outcome = self._state.relax(swell, _STALL, must_settle)
            if outcome.is_clear or not len(stuck := self._stuck(swell)):
                break
            into_voids(self.container, self.points, self.radii, stuck, self._rng)
        return outcome

    def _stuck(self, swell: float) -> Ints:
        strains, dim = self._state.strains(swell), self.container.domain.dim
        stuck = np.flatnonzero(strains > max(abs(swell - 1), 12 * np.quantile(strains, 0.4)))
        excess = (1 - (1 - strains[stuck]).clip(0) ** dim).sum()
        return stuck[np.argsort(-strains[stuck], kind="stable")[: int(excess / 2) + 1]]
