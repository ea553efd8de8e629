"""Relaxing a random start until its spheres are clear, and finding where they jam."""

import copy
from collections.abc import Callable

import numpy as np

from geosample._arrays import Bools, Floats, Ints
from geosample.particles.dense.container import Container
from geosample.particles.dense.places import move_into_voids, order_along_curve, stratified_centres
from geosample.particles.dense.relaxation import Relaxation, RelaxOutcome
from geosample.particles.sizes import volume_of, volumes_of

_MIN_SWELLING = 2e-4  # of a radius: a swelling that is not worth trying
_BELOW_JAMMING = 0.7  # of the swelling at which they would jam
_STALL = 0.03  # of the energy: a relaxation that gains less in a window of steps is stuck
_MOST_MOVES = 25  # of stuck spheres to voids, in one attempt
_SQUEEZE = 1.05  # the swelling that shakes a jammed packing
_MOST_ESTIMATES = 40  # of the jamming scale, which for a few spheres may never settle


class Packing:
    """Spheres in the container's frame.

    In the region's units, their radii are `scale * (given_radii[indices] + margin)`, of which the
    container's `margin` is half of the gap between them.
    """

    def __init__(
        self,
        container: Container,
        radii: Floats,
        rng: np.random.Generator,
        tick: Callable[[], None],
    ) -> None:
        self.container, self._rng, self._tick = container, rng, tick
        self.given_radii, self.scale = radii, 1.0
        self.radii = (radii + container.margin) / container.unit
        self.points = stratified_centres(container, self.radii, rng)
        self.indices = np.arange(len(radii))
        self._keep_and_sort(np.ones(len(radii), dtype=bool))

    @property
    def true_radii(self) -> Floats:
        """In the region's units, and without the margin."""
        return self.given_radii[self.indices] * self.scale + self.container.margin * (
            self.scale - 1
        )

    @property
    def volume(self) -> float:
        """The total volume of the spheres, in the region's units."""
        return volume_of(self.true_radii, self.container.domain.dim)

    @property
    def max_scale(self) -> float:
        """The factor on the radii at which the largest sphere spans the container's box.

        Past it, a sphere crosses a wall or overlaps its own periodic image, wherever it is.
        """
        domain, margin = self.container.domain, self.container.margin
        largest = self.true_radii.max(initial=1e-300) + margin
        return (domain.max_radius_apart(2 * margin) + margin) / float(largest)

    def _keep_and_sort(self, kept: Bools) -> None:
        """Keep only those spheres, sorted with the large first and then along the Morton curve."""
        order = order_along_curve(self.container, self.points)
        order = order[kept[order]]
        octaves = np.frexp(self.radii[order] / 1.5)[1].clip(0).astype(np.int8)
        order = order[np.argsort(-octaves, kind="stable")]
        self.points, self.indices = self.points.take(order, axis=0), self.indices[order]
        self.radii = self.radii[order]
        self.relaxation = Relaxation(self.container, self.points, self.radii, self._tick)

    def rescale(self, factor: float) -> None:
        self.radii, self.scale = self.radii * factor, self.scale * factor
        self.relaxation = self.relaxation.resized(self.points, self.radii)

    def scaled(self, factor: float) -> "Packing":
        """A copy whose radii are that many times larger."""
        other = copy.copy(self)
        other.points = self.points.copy()
        other.rescale(factor)
        return other

    def rearrange(self) -> None:
        """Start again from random places where the spheres nearly fit."""
        move_into_voids(
            self.container, self.points, self.radii, np.arange(len(self.radii)), self._rng
        )

    def settles(self, swell: float) -> bool:
        """Relax once, with no sphere moved elsewhere. Returns whether they came clear."""
        return self.relaxation.relax(swell, _STALL).is_clear

    def remove(self, share: float) -> None:
        """Take out about that share of the spheres, and at least one, with no regard to size."""
        count = len(self.radii)
        self._keep_and_sort(self._rng.permutation(count) >= min(max(share * count, 1), count))

    def reduce_to(self, volume: float, may_shrink: bool) -> None:
        """Bring their volume down to that, by shrinking spheres of one size or by dropping some."""
        dim, radii = self.container.domain.dim, self.true_radii
        if may_shrink:
            radius, margin = radii[0] * (volume / self.volume) ** (1 / dim), self.container.margin
            return self.rescale((radius + margin) / (radii[0] + margin))
        order = self._rng.permutation(len(radii))
        totals = volumes_of(radii[order], dim).cumsum()
        return self._keep_and_sort(totals[order.argsort()] <= volume)

    def separate(self, swell: float) -> RelaxOutcome:
        """Relax, with less swelling each time that they jam, until they are clear or can't be."""
        while len(self.radii) and not (outcome := self._relax(swell)).is_clear:
            if min(outcome.scale, swell) < 1 + _MIN_SWELLING:
                return outcome
            swell = 1 + _BELOW_JAMMING * (outcome.scale - 1)
        return RelaxOutcome(True, 1.0)

    def jamming_scale(self) -> float:
        """About the factor on the radii at which the spheres jam, approached from above."""
        swell, limit = _SQUEEZE, min(self.max_scale, 2)
        for _ in range(_MOST_ESTIMATES):
            scale = self._relax(swell, must_settle=True).scale
            if swell - scale < 1e-4 and swell < limit:
                swell *= 1.04
            elif swell - scale < 0.003:
                break
            else:
                swell = scale + 0.2 * (swell - scale)
        return min(scale, self.max_scale)

    def shake(self) -> None:
        """Squeeze, which closes holes and leaves a jammed packing a little denser on release."""
        if len(self.radii):
            self.relaxation.relax(_SQUEEZE, _STALL, must_settle=True)

    def _relax(self, swell: float, must_settle: bool = False) -> RelaxOutcome:
        """Relax. If one part is overfull while the rest has room, move spheres out and repeat."""
        for _ in range(_MOST_MOVES):
            outcome = self.relaxation.relax(swell, _STALL, must_settle)
            if outcome.is_clear or not len(stuck := self._stuck_spheres(swell)):
                break
            move_into_voids(self.container, self.points, self.radii, stuck, self._rng)
        return outcome

    def _stuck_spheres(self, swell: float) -> Ints:
        """The spheres to move out: the worst of those that are far more strained than most."""
        strains, dim = self.relaxation.strains(swell), self.container.domain.dim
        stuck = np.flatnonzero(strains > max(abs(swell - 1), 12 * np.quantile(strains, 0.4)))
        excess = (1 - (1 - strains[stuck]).clip(0) ** dim).sum()
        return stuck[np.argsort(-strains[stuck], kind="stable")[: int(excess / 2) + 1]]
