"""A grain's shape as the packer needs it: about its centroid, with the volume of the unit ball."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from geosample._arrays import Floats, as_xyz
from geosample.particles.grains.orientations import OrientationCone
from geosample.particles.grains.shapes.ball_tree import BallTree
from geosample.particles.grains.shapes.covers import capsule_cover, ellipsoid_cover
from geosample.particles.grains.shapes.stand_ins import enclosing_balls
from geosample.patterns.radii import UNIT_BALL
from geosample.regions.boundary import boundary_of
from geosample.regions.kinds.balls import Balls
from geosample.results.beds.grains import Grain
from geosample.sampling.volume.measure import volume

SEGMENT = 3  # the row of a core that has half of its segment, after an ellipsoid's semi-axes
SKIN = 0.3  # of its thickness: how far a grain may move before the lists of contacts are stale
_WIDTH_LEVEL = 10  # of the cover's tree: it has few enough balls to try every pair of them


@dataclass(frozen=True, eq=False)
class GrainShape:
    dim: int
    balls: Floats  # (m, 4): a centre and a radius
    core: Floats  # (4, 3)
    cover: BallTree
    thickness: float  # about the half-width of its parts: an overlap is deep if it is as large
    excess: float = 0.0  # by which share a stand-in's volume is greater than the grain's
    is_proved: bool = True

    @classmethod
    def of(cls, grain: Grain) -> GrainShape:
        region, dim, core = grain.region, grain.region.dim, np.zeros((4, 3))
        if (balls := grain.balls) is not None:
            return cls.of_balls(balls / grain.radius)
        if (semi_axes := grain.semi_axes) is not None:
            semi_axes = semi_axes / grain.radius
            least = float(np.linalg.norm(semi_axes, -2))
            # An ellipse is the section of an ellipsoid, so that the kernels need only 3-D.
            core[2, 2], core[:dim, :dim] = least, semi_axes.T
            cover = BallTree(_as_xyzr(ellipsoid_cover(semi_axes)))
            return cls(dim, np.zeros((1, 4)), core, cover, least)
        if (capsule := region.swept_ball()) is not None:
            core[SEGMENT, :dim] = capsule.half_segment / grain.radius
            radius = capsule.radius / grain.radius
            cover = BallTree(capsule_cover(core[SEGMENT], radius))
            return cls(dim, np.array([[0, 0, 0, radius]]), core, cover, radius)
        balls = enclosing_balls(region, UNIT_BALL[dim] * grain.radius**dim)
        balls = (balls - [*grain.centroid, 0]) / grain.radius
        size = volume(Balls(balls[:, :-1], balls[:, -1]), rtol=2e-3, progress=False, rng=0).value
        is_proved = region.enclosure.proved and boundary_of(region).is_proved
        return cls.of_balls(balls, max(size / UNIT_BALL[dim] - 1, 0.0), is_proved)

    @classmethod
    def of_balls(cls, balls: Floats, excess: float = 0.0, is_proved: bool = True) -> GrainShape:
        """From `(m, d + 1)` rows."""
        cover, radii = BallTree(_as_xyzr(balls)), balls[:, -1]
        thickness = float(np.average(radii, weights=radii))
        dim = balls.shape[1] - 1
        return cls(dim, cover.balls, np.zeros((4, 3)), cover, thickness, excess, is_proved)

    @cached_property
    def swing(self) -> float:
        """The furthest that a turn of one radian moves its surface, or about that."""
        return float(np.linalg.norm(self.cover.balls[:, :3], axis=1).max())

    @cached_property
    def reach(self) -> float:
        """The radius of a ball about the centroid that holds it."""
        balls = self.cover.balls
        return float((np.linalg.norm(balls[:, :3], axis=1) + balls[:, 3]).max())

    @cached_property
    def levers(self) -> Floats:
        """About each of its axes, the usual lever arm of a contact."""
        squares = (self.cover.balls[:, :3] ** 2).mean(axis=0)
        return np.asarray(np.sqrt(squares.sum() - squares).clip(0.2 * self.thickness))

    @cached_property
    def bounding_balls(self) -> Floats:
        """The level of the cover's tree that makes the search for neighbours cheapest."""

        def cost(balls: Floats) -> float:
            pairs = ((balls[:, 3] + SKIN * self.thickness) ** (self.dim / 2)).sum() ** 2
            return float(pairs + 2 * len(balls))

        return min(self.cover.levels, key=cost)

    def least_periods(self, cone: OrientationCone) -> Floats:
        """Along each axis, the period that keeps it from its own image however it may turn."""
        balls = self.cover.levels[min(_WIDTH_LEVEL, self.cover.depth)]
        chords = (balls[:, None, :3] - balls[:, :3]).reshape(-1, 3)
        lengths, ends = np.linalg.norm(chords, axis=1), np.add.outer(*[balls[:, 3]] * 2).ravel()
        widths = [
            (lengths * cone.greatest_cosines(chords, axis) + ends).max()
            for axis in np.eye(3)[: self.dim]
        ]
        # The search for neighbours reaches only so many periods away.
        searched = self.bounding_balls[:, 3].max() + 2 * SKIN * self.thickness
        return np.asarray(np.maximum(widths, 1.2 * searched))


def _as_xyzr(balls: Floats) -> Floats:
    return np.asarray(np.c_[as_xyz(balls[:, :-1]), balls[:, -1]])
