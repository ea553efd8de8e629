"""Rotations as unit quaternions (x, y, z, w), and the cone that `orientation=` keeps grains in."""

import math
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from geosample._arrays import Floats, as_xyz, unit_vectors
from geosample._checks import finite_array
from geosample._kernel import inlined, unsigned
from geosample._vectors import Vector, cross, dot, plus, times
from geosample.errors import ArgumentError

Quaternion: TypeAlias = tuple[float, float, float, float]


class OrientationCone(NamedTuple):
    """The rotations that take a grain's last axis, `pole`, to within `spread` of `axis`."""

    pole: Vector
    axis: Vector
    spread: float

    @classmethod
    def of(cls, orientation: Any, dim: int) -> "OrientationCone":
        pole: Any = tuple(np.eye(3)[dim - 1].tolist())
        if orientation is None:
            return cls(pole, pole, math.pi)
        if not isinstance(orientation, tuple | list) or len(orientation) != 2:
            raise ArgumentError(
                f"orientation must be (axis, spread), such as ({list(pole[:dim])}, 0.1), not "
                f"{orientation!r}."
            )
        given = finite_array(orientation[0], "The axis of orientation", dim, error=ArgumentError)
        spread = finite_array(orientation[1], "The spread of orientation", error=ArgumentError)
        if not given.any():
            raise ArgumentError("The axis of orientation can't be all zeros.")
        if not 0 <= spread <= math.pi:
            raise ArgumentError(
                f"The spread of orientation is in radians, from 0 to pi, not {spread:g}."
            )
        axis: Any = tuple(as_xyz(unit_vectors(given[:, None]).T)[0].tolist())
        # The cone is a hair narrower, so that rounding takes no grain out of it.
        return cls(pole, axis, math.pi if spread == math.pi else max(float(spread) - 1e-12, 0.0))

    @property
    def is_planar(self) -> bool:
        return not self.pole[2]

    def draw(self, count: int, rng: np.random.Generator) -> Floats:
        """`(count, 4)` rotations, uniform among those in the cone."""
        x, y, z = self.axis
        if self.is_planar:
            halves = (math.atan2(-x, y) + rng.uniform(-self.spread, self.spread, count)) / 2
            return np.asarray(np.c_[np.zeros((count, 2)), np.sin(halves), np.cos(halves)])
        # The square of the sine of half the tilt is uniform, and so are the other two angles.
        sines = np.sqrt(rng.random(count)) * math.sin(self.spread / 2)
        cosines, (heading, spin) = np.sqrt(1 - sines**2), rng.uniform(0, math.tau, (2, count))
        i, j = sines * np.cos(heading), sines * np.sin(heading)
        k, w = cosines * np.sin(spin), cosines * np.cos(spin)
        # Then (a, b, 0, c) takes z to the axis.
        tilt, bearing = math.atan2(math.hypot(x, y), z), math.atan2(y, x)
        a, b = -math.sin(bearing) * math.sin(tilt / 2), math.cos(bearing) * math.sin(tilt / 2)
        c = math.cos(tilt / 2)
        return np.asarray(
            np.c_[
                c * i + a * w + b * k,
                c * j + b * w - a * k,
                c * k + a * j - b * i,
                c * w - a * i - b * j,
            ]
        )

    def greatest_cosines(self, vectors: Floats, direction: Floats) -> Floats:
        """For `(n, 3)` vectors of a grain, how nearly each can be turned along a unit vector."""

        def angles_from(start: Vector, ends: Floats) -> Floats:
            across = np.cross(start, ends)
            sines = across[..., 2] if self.is_planar else np.linalg.norm(across, axis=-1)
            return np.asarray(np.arctan2(sines, ends @ start))

        apart = angles_from(self.pole, vectors) - angles_from(self.axis, direction)
        return np.asarray(np.cos((np.arccos(np.cos(apart)) - self.spread).clip(0)))


@inlined
def quaternion_at(rotations: Floats, index: int) -> Quaternion:
    at = unsigned(index)
    return rotations[at, 0], rotations[at, 1], rotations[at, 2], rotations[at, 3]


@inlined
def rotated(rotation: Quaternion, vector: Vector) -> Vector:
    axis = rotation[0], rotation[1], rotation[2]
    twice = times(cross(axis, vector), 2.0)
    return plus(plus(vector, times(twice, rotation[3])), cross(axis, twice))


@inlined
def rotated_back(rotation: Quaternion, vector: Vector) -> Vector:
    return rotated((rotation[0], rotation[1], rotation[2], -rotation[3]), vector)


@inlined
def turned_further(rotation: Quaternion, turn: Vector) -> Quaternion:
    """The rotation, and then one about `turn` through the angle 2 atan(|turn| / 2)."""
    axis, half = (rotation[0], rotation[1], rotation[2]), times(turn, 0.5)
    x, y, z = plus(plus(axis, times(half, rotation[3])), cross(half, axis))
    w = rotation[3] - dot(half, axis)
    scale = 1 / math.sqrt(x * x + y * y + z * z + w * w)
    return x * scale, y * scale, z * scale, w * scale


@inlined
def tilt_beyond(cone: OrientationCone, rotation: Quaternion) -> tuple[float, Vector]:
    """The angle by which a rotation is outside the cone, and the unit axis that it leans about."""
    pole = rotated(rotation, cone.pole)
    across = cross(cone.axis, pole)
    sine = math.sqrt(dot(across, across))
    return math.atan2(sine, dot(cone.axis, pole)) - cone.spread, times(across, 1 / (sine + 1e-300))
