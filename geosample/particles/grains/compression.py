"""Growing a random start until its grains are clear at their full size, or jam."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from geosample._arrays import Floats, Ints
from geosample.particles.dense.container import Container
from geosample.particles.dense.places import order_along_curve, stratified_centres
from geosample.particles.grains.addition import GrainAdder
from geosample.particles.grains.assembly import Assembly
from geosample.particles.grains.orientations import OrientationCone
from geosample.particles.grains.relaxation import GrainOutcome, GrainRelaxation
from geosample.particles.sizes import volume_of

# These are shares of a grain's thickness.
_SWELL, _LEAST_SWELL = 0.02, 4e-4
_GROWTH = 0.5  # how far a stage of growth moves its furthest point
_STAGE_STRAIN = 0.25  # the overlap that a stage may leave to the next
_MOST_GROWTH = 1.06  # the factor on the sizes in one stage
_LOOSE = 0.5  # the share of space that the balls around the grains fill, where they can't tangle
_MOST_MOVES = 12  # of stuck grains to voids, in one attempt
_MOST_ESTIMATES = 40  # of the jamming scale, which for a few grains may never settle
_SMALLEST_SCALE = 1e-3


@dataclass(frozen=True)
class GrainSetting:
    """All that a packing of grains is given, but for how many there are and how large."""

    container: Container
    fixed: Assembly
    cone: OrientationCone
    largest_sizes: Floats  # for each shape, past which it may meet its own periodic image
    rng: np.random.Generator
    tick: Callable[[], None] = lambda: None


class GrainPacking:
    """Grains whose sizes are `scale` times those given. `indices` has their given order."""

    def __init__(self, setting: GrainSetting, kinds: Ints, sizes: Floats) -> None:
        container, self._setting, self.scale = setting.container, setting, 1.0
        self._given_sizes = sizes
        points = stratified_centres(container, sizes, setting.rng)
        # The large come first, and neighbours in space are then neighbours in memory.
        order = order_along_curve(container, points)
        order = order[np.argsort(-np.frexp(sizes[order] / 1.5)[1].clip(0), kind="stable")]
        self._adopt(setting.fixed.with_more(kinds[order], sizes[order]), order)
        self.grains.points[: len(order)] = points[order]
        self.grains.rotations[: len(order)] = setting.cone.draw(len(order), setting.rng)
        self.max_scale = float((setting.largest_sizes[kinds] / sizes).min())
        shapes = [self.grains.shapes[kind] for kind in np.unique(kinds)]
        stoutness = min(shape.thickness / shape.reach for shape in shapes)
        self._growth = min(1 + _GROWTH * stoutness, _MOST_GROWTH)
        # Convex grains push each other out from any overlap. Others must start small.
        scale, dim = min(self.max_scale, 1), container.domain.dim
        if any(len(shape.balls) > 1 for shape in shapes):
            reaches = self.grains.lengths(lambda shape: shape.reach)[: len(order)] * container.unit
            scale = min(
                scale, (_LOOSE * container.domain.size / volume_of(reaches, dim)) ** (1 / dim)
            )
        self._rescale(scale)
        if len(setting.fixed):
            self._move_into_voids(np.arange(len(order)))

    def _adopt(self, grains: Assembly, indices: Ints) -> None:
        self.grains, self.indices, setting = grains, indices, self._setting
        self._relaxation = GrainRelaxation(setting.container, grains, setting.cone, setting.tick)

    def _rescale(self, scale: float) -> None:
        self.grains.sizes[: len(self.indices)] = scale * self._given_sizes[self.indices]
        self.scale = scale

    def in_given_order(self) -> Assembly:
        """A copy, without the fixed grains."""
        return self.grains[self.indices.argsort()]

    def clears_at(self, scale: float) -> bool:
        """Try to get the grains clear at that scale."""
        if scale > self.max_scale * (1 + 1e-14) or not self._grow_to(scale):
            return False
        return not self._separate(_SWELL).is_stuck

    def jam(self) -> float:
        """Grow or shrink to about the scale at which they jam, or to `max_scale`. Returns it."""
        self._grow_to(self.max_scale)
        for _ in range(_MOST_ESTIMATES):
            outcome = self._relax(_LEAST_SWELL, allowed_strain=None)
            if not outcome.is_stuck and self.scale < self.max_scale:
                self._rescale(min(1.01 * self.scale, self.max_scale))
            elif outcome.scale > 0.999 or self.scale < _SMALLEST_SCALE:
                break
            else:  # from above, since a squeezed packing settles denser
                self._rescale(self.scale * max(1 - 0.7 * (1 - outcome.scale), 0.8))
        return self.scale * min(outcome.scale, 1)

    def shrink_until_clear(self, max_scale: float) -> bool:
        """This follows `jam`. It fails only if the grains would all but vanish."""
        margin = 5e-4
        self._rescale(min(self.scale, max_scale))
        while (outcome := self._separate(10 * _LEAST_SWELL)).is_stuck:
            if self.scale < _SMALLEST_SCALE:
                return False
            self._rescale(self.scale * max(min(outcome.scale, 1) - margin, 0.8))
            margin *= 1.5
        return True

    def thin_until_clear(self) -> None:
        """Give the grains their full size, and take out the last of them until the rest fit."""
        margin, dim = 5e-4, self._setting.container.domain.dim
        self._rescale(1.0)
        while len(self.indices) and (outcome := self._separate(_SWELL / 2)).is_stuck:
            count = len(self.indices)
            share = max(min(outcome.scale, 1) - margin, 0.8) ** dim
            is_kept = self.indices < min(round(share * count), count - 1)
            rows = np.append(np.flatnonzero(is_kept), np.arange(count, len(self.grains)))
            self._adopt(self.grains[rows], self.indices[is_kept])
            margin *= 1.5

    def _grow_to(self, scale: float) -> bool:
        """Go there in stages, unless the grains jam on the way."""
        while self.scale < scale:
            if self._relax(_SWELL, _STAGE_STRAIN).is_stuck:
                return False
            self._rescale(min(self.scale * self._growth, scale))
        self._rescale(scale)
        return True

    def _separate(self, swell: float) -> GrainOutcome:
        """Relax, with less swelling each time that they jam, until they are clear or can't be."""
        while (outcome := self._relax(swell, 0.0)).is_stuck and outcome.swell > _LEAST_SWELL:
            swell = 0.7 * outcome.swell
        return outcome

    def _relax(self, swell: float, allowed_strain: float | None) -> GrainOutcome:
        """Relax. If a few grains are caught while the rest have room, move those and repeat."""
        outcome = self._relaxation.relax(swell, allowed_strain)
        for moves in range(_MOST_MOVES):
            if not outcome.is_stuck:
                break
            strains = self._relaxation.strains[: len(self.indices)]
            caught = np.flatnonzero(strains > max(_SWELL, 12 * np.quantile(strains, 0.4)))
            if not len(caught):
                break
            # Where they are crowded, a few make room for the rest. In pockets, each has to go.
            count = min(2**moves * strains[caught].sum(), len(caught) / 2)
            worst = np.argsort(-strains[caught], kind="stable")
            self._move_into_voids(caught[worst[: int(count) + 1]])
            outcome = self._relaxation.relax(swell, allowed_strain)
        return outcome

    def _move_into_voids(self, rows: Ints) -> None:
        """Add these grains afresh, each at a smaller and smaller size until it fits somewhere."""
        grains, setting = self.grains, self._setting
        stays, sizes = np.ones(len(grains), dtype=bool), grains.sizes.copy()
        stays[rows] = False
        adder = GrainAdder(setting.container, grains, stays, setting.cone, setting.rng)
        waiting = rows[np.argsort(-sizes[rows], kind="stable")]
        for _ in range(12):
            adder.add(waiting, lambda _: 1000)
            waiting = waiting[~adder.is_placed[waiting]]
            grains.sizes[waiting] *= 0.8
        grains.sizes[:] = sizes
