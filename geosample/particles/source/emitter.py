"""Sources that are set up for a target: maps from uniform numbers to rays."""

from __future__ import annotations

from dataclasses import dataclass
from functools import reduce
from operator import add
from typing import NamedTuple, TypeAlias

import numpy as np

from geosample._arrays import Floats, groups
from geosample.errors import ArgumentError
from geosample.particles.source.angles import AngularLaw
from geosample.particles.source.options import Source, Sources, as_sources
from geosample.particles.source.origins import (
    BeamMaker,
    Origins,
    check_source_dim,
    origins_of,
    origins_on_fronts,
)
from geosample.regions.surface import Surface
from geosample.sampling.sampler import Sampler
from geosample.spatial.bvh.volumes import tangents

# The start and the end of a stretch of a run, as shares of it: for all the rays, or for each.
Stretch: TypeAlias = tuple[Floats | float, Floats | float]
WHOLE_RUN = 0.0, 1.0

_ABOVE_THE_TOP = 0.25  # so that the highest faces are struck


class Rays(NamedTuple):
    """`(d, n)` origins and unit directions.

    A tiny step along `clearances`, which is `(d, n)` or `(d, 1)`, gets an origin off any surface
    that it lies on.
    """

    origins: Floats
    directions: Floats
    clearances: Floats


@dataclass(frozen=True)
class _Launcher:
    """One source. `axis` is its unit direction, unless each origin has an aim of its own."""

    origins: Origins
    axis: Floats
    law: AngularLaw
    is_top: bool = False
    turns: float = 0.0
    pivot: Floats | None = None  # a point of the upright axis that it circles

    @classmethod
    def of(cls, source: Source, box: Floats, beams: BeamMaker | None) -> _Launcher:
        dim = box.shape[1]
        axis = source.direction if isinstance(source.direction, np.ndarray) else -np.eye(dim)[-1]
        check_source_dim("direction", len(axis), dim)
        axis = axis / np.abs(axis).max()
        law = AngularLaw(source.cosine, source._profile, dim)
        is_upward = axis[-1] >= 0 and not (law.uniforms and axis[:-1].any())
        if source._is_top and is_upward and not law.reaches_backward:
            raise ArgumentError(
                f"The source is at the top and aimed away, along {source.direction}. The last "
                "number of its direction must be below 0."
            )
        if source.turns and dim != 3:
            raise ArgumentError(
                f"turns needs 3 dimensions, and the target is in {dim}. For a tilt to both sides, "
                "give a list of two sources."
            )
        origins, axis = origins_of(source, box, beams), axis / np.linalg.norm(axis)
        return cls(origins, axis, law, source._is_top, source.turns, box.mean(axis=0))

    @property
    def uniforms(self) -> int:
        return self.origins.uniforms + self.law.uniforms + bool(self.turns)

    def rays(self, u: Floats, rng: np.random.Generator, run: Stretch) -> Rays:
        origins, aims = self.origins.draw(u[: self.origins.uniforms], rng)
        directions = self._directions(u[self.origins.uniforms :], aims)
        aims = self.axis[:, None] if aims is None else aims
        if self.turns:
            angles = 2 * np.pi * self.turns * (run[0] + (run[1] - run[0]) * u[self.uniforms - 1])
            turn = np.cos(angles), np.sin(angles)
            directions, aims = _turned(directions, *turn), _turned(aims, *turn)
            if not self.is_top and self.pivot is not None:
                pivot = np.append(self.pivot[:2], 0)[:, None]
                origins = pivot + _turned(origins - pivot, *turn)
        if self.is_top:
            return Rays(origins, directions, _ABOVE_THE_TOP * np.eye(len(origins))[:, -1:])
        return Rays(origins, directions, directions if self.law.reaches_backward else aims)

    def _directions(self, u: Floats, aims: Floats | None) -> Floats:
        """`(d, n)` unit directions, laid out ray by ray, as they are read."""
        directions = np.empty((u.shape[1], len(self.axis))).T
        if not self.law.uniforms:
            directions[:] = self.axis[:, None] if aims is None else aims
            return directions
        components = self.law.components(u)
        aims = self.axis[:, None] if aims is None else aims
        for axis, weights in enumerate(zip(*tangents(aims), aims, strict=True)):
            terms = (w * part for w, part in zip(weights, components, strict=True) if w.any())
            directions[axis] = reduce(add, terms)
        return directions


def _turned(vectors: Floats, cosines: Floats, sines: Floats) -> Floats:
    """Vectors, `(3, n)` or `(3, 1)`, each turned about the z axis."""
    x, y, z = vectors
    return np.array(np.broadcast_arrays(cosines * x - sines * y, sines * x + cosines * y, z))


class Emitter:
    """One or more sources, set up for a target. A ray takes `uniforms` numbers.

    It `is_proved` if the rays follow their region, density and law by proof, and not by probes.
    """

    def __init__(self, launchers: list[_Launcher], weights: Floats, is_proved: bool = True) -> None:
        self._launchers = launchers
        sums = np.cumsum(weights / weights.max())
        self._thresholds = sums[:-1] / sums[-1]
        self.uniforms = max(each.uniforms for each in launchers) + (len(launchers) > 1)
        self.most_turns = max(abs(each.turns) for each in launchers)
        self.is_black_box = any(each.origins.is_black_box for each in launchers)
        self.is_proved = is_proved and all(each.origins.is_proved for each in launchers)

    @classmethod
    def of(cls, source: Sources, box: Floats, beams: BeamMaker | None = None) -> Emitter:
        """Set up sources for a target in the `(2, d)` box.

        `beams`, if it is given, makes the sampler of the horizontal coordinates on "top".
        """
        sources = as_sources(source)
        return cls(
            [_Launcher.of(each, box, beams) for each in sources],
            np.array([each.weight for each in sources]),
            is_proved=not any(callable(each.intensity) for each in sources),
        )

    @classmethod
    def from_fronts(cls, corners: Floats) -> Emitter:
        """Lambert emission from the front of each of `(m, d, d)` facets, even of a closed set."""
        surface, dim = Surface.of_facets(corners), corners.shape[2]
        law = AngularLaw(1.0, None, dim)
        return cls([_Launcher(origins_on_fronts(surface), -np.eye(dim)[-1], law)], np.ones(1))

    @property
    def straight_beam(self) -> Sampler | None:
        """The beam of a lone source on "top", if it has one, and its paths all go straight down."""
        first, *others = self._launchers
        return None if others or first.law.uniforms or first.axis[:-1].any() else first.origins.beam

    def pilot_rays(self, each: int, rng: np.random.Generator) -> Rays:
        """That many rays from each of the sources, however little it weighs."""
        rays = []
        for launcher in self._launchers:
            some = launcher.rays(rng.random((launcher.uniforms, each)), rng, WHOLE_RUN)
            rays.append(np.broadcast_arrays(*some))
        return Rays(*np.concatenate(rays, axis=2))

    def random_rays(self, count: int, rng: np.random.Generator, run: Stretch = WHOLE_RUN) -> Rays:
        """Draw independent rays."""
        return self.rays(rng.random((self.uniforms, count)), rng, run)

    def rays(self, u: Floats, rng: np.random.Generator, run: Stretch = WHOLE_RUN) -> Rays:
        """Map `(uniforms, n)` numbers to rays, each launched at a uniform moment within `run`.

        Origins that are no plain map of uniform numbers are drawn with `rng`.
        """
        if len(self._launchers) == 1:
            return self._launchers[0].rays(u, rng, run)
        count, dim = u.shape[1], len(self._launchers[0].axis)
        rays = Rays(*np.empty((3, dim, count)))
        starts, ends = (np.broadcast_to(share, count) for share in run)
        for number, rows in groups(np.searchsorted(self._thresholds, u[0], "right")):
            some = self._launchers[number].rays(u[1:, rows], rng, (starts[rows], ends[rows]))
            for column, values in zip(rays, some, strict=True):
                column[:, rows] = values
        return rays
