"""Many grains, each with its shape, size, place and rotation."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from geosample._arrays import Bools, Floats, Ints, spans
from geosample._kernel import helper, lean_kernel, unsigned
from geosample._vectors import plus, row, set_row, times
from geosample.particles.grains.orientations import Quaternion, quaternion_at, rotated
from geosample.particles.grains.shapes.shape import SEGMENT, GrainShape

NO_CORE, SEGMENT_CORE, ELLIPSOID_CORE = range(3)


class Bodies(NamedTuple):
    """Grains for the kernels. Those of one grain are `balls[starts[grain] : starts[grain + 1]]`."""

    points: Floats  # (n, 3)
    starts: Ints
    balls: Floats  # (m, 4): the offset from the grain's centroid, and the radius
    core_types: Ints
    cores: Floats  # (n, 4, 3), as a `GrainShape` has one


class Templates(NamedTuple):
    """What `pose` makes `Bodies` from."""

    shapes: Bodies
    kinds: Ints
    sizes: Floats
    half_gap: float


@dataclass(frozen=True)
class Assembly:
    """The arrays have a row for each grain, and are changed in place."""

    shapes: list[GrainShape]
    gap: float
    kinds: Ints  # the index of each grain's shape
    sizes: Floats  # the radius of the ball of its volume
    points: Floats
    rotations: Floats
    is_fixed: Bools

    def __len__(self) -> int:
        return len(self.kinds)

    def __getitem__(self, rows: Ints) -> Assembly:
        return Assembly(self.shapes, self.gap, *(array[rows] for array in self._arrays))

    @property
    def _arrays(self) -> tuple[Any, ...]:
        return self.kinds, self.sizes, self.points, self.rotations, self.is_fixed

    def with_more(self, kinds: Ints, sizes: Floats) -> Assembly:
        """These grains, after new ones that are free to move and have no place yet."""
        count = len(kinds)
        new = kinds, sizes, np.zeros((count, 3)), np.eye(4)[[3] * count], np.zeros(count, bool)
        return Assembly(
            self.shapes, self.gap, *map(np.concatenate, zip(new, self._arrays, strict=True))
        )

    def lengths(self, of_shape: Callable[[GrainShape], float]) -> Floats:
        """A length that each shape has, for every grain at its size."""
        return np.asarray(np.array([*map(of_shape, self.shapes)])[self.kinds] * self.sizes)

    @cached_property
    def templates(self) -> Templates:
        shapes = self._as_bodies([shape.balls for shape in self.shapes])
        return Templates(shapes, self.kinds, self.sizes, self.gap / 2)

    @cached_property
    def bounding_balls(self) -> Bodies:
        """Those of each shape, at size 1."""
        return self._as_bodies([shape.bounding_balls for shape in self.shapes])

    @cached_property
    def bodies(self) -> Bodies:
        """They are up to date only after `pose_all`, or grain by grain after `pose`."""
        shapes = self.templates.shapes
        starts = np.append(0, np.diff(shapes.starts)[self.kinds].cumsum())
        balls, cores = np.zeros((starts[-1], 4)), np.zeros((len(self), 4, 3))
        return Bodies(self.points, starts, balls, shapes.core_types[self.kinds], cores)

    def pose_all(self) -> None:
        _pose_all(self.templates, self.rotations, self.bodies)

    def all_bounding_balls(self) -> tuple[Ints, Floats]:
        """The grain of each, and its row in its shape's frame, at size 1."""
        starts = self.bounding_balls.starts
        counts = np.diff(starts)[self.kinds]
        balls = self.bounding_balls.balls.take(spans(starts[self.kinds], counts), axis=0)
        return np.arange(len(self)).repeat(counts), balls

    def placed(self, owners: Ints, balls: Floats) -> tuple[Floats, Floats]:
        """Where balls of the owners' shapes now are: their centres, and their radii."""
        centres = np.empty((len(owners), 3))
        _place_centres(self.points, self.rotations, self.sizes, owners, balls, centres)
        return centres, balls[:, 3] * self.sizes[owners]

    def _as_bodies(self, balls: list[Floats]) -> Bodies:
        cores = np.array([shape.core for shape in self.shapes])
        types = np.where(cores[:, SEGMENT].any(axis=1), SEGMENT_CORE, NO_CORE)
        types[cores[:, :SEGMENT].any(axis=(1, 2))] = ELLIPSOID_CORE
        starts = np.cumsum([0, *map(len, balls)], dtype=np.int64)
        rows = np.ascontiguousarray(np.vstack(balls))
        return Bodies(np.zeros((len(balls), 3)), starts, rows, types.astype(np.int8), cores)


@helper
def pose(templates: Templates, grain: int, rotation: Quaternion, bodies: Bodies) -> None:
    """Scale and turn one grain's balls and core."""
    shapes, kind, size = templates.shapes, templates.kinds[grain], templates.sizes[grain]
    x = rotated(rotation, (size, 0.0, 0.0))
    y = rotated(rotation, (0.0, size, 0.0))
    z = rotated(rotation, (0.0, 0.0, size))
    for source in range(shapes.starts[kind], shapes.starts[kind + 1]):
        a, b, c = row(shapes.balls, source)
        ball = unsigned(bodies.starts[grain] + source - shapes.starts[kind])
        set_row(bodies.balls, ball, plus(plus(times(x, a), times(y, b)), times(z, c)))
        bodies.balls[ball, 3] = size * shapes.balls[unsigned(source), 3] + templates.half_gap
    for line in range(4):
        a, b, c = row(shapes.cores[kind], line)
        set_row(bodies.cores[grain], line, plus(plus(times(x, a), times(y, b)), times(z, c)))


@lean_kernel
def _pose_all(templates: Templates, rotations: Floats, bodies: Bodies) -> None:
    for grain in range(len(rotations)):
        pose(templates, grain, quaternion_at(rotations, grain), bodies)


@lean_kernel
def _place_centres(
    points: Floats, rotations: Floats, sizes: Floats, owners: Ints, balls: Floats, centres: Floats
) -> None:
    for n in range(len(owners)):
        grain = owners[n]
        offset = rotated(quaternion_at(rotations, grain), times(row(balls, n), sizes[grain]))
        set_row(centres, n, plus(row(points, grain), offset))
