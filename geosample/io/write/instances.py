"""Models and the places of their copies, as the writers of scenes and the pictures take them."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from geosample._arrays import Floats, Ints
from geosample.errors import FileError
from geosample.io.read.looks import Material


@dataclass(frozen=True)
class Model:
    """A mesh that stands on its z axis. Vertices are split wherever their attributes differ.

    Attributes:
        normals: `(v, 3)`, if the model has its own.
        uv: `(v, 2)` places in the texture, with v running up.
        tints: `(v, 4)` linear RGBA, which multiplies the material.
        shades: `(v, 4)` sRGB bytes: the whole colour at each vertex, for want of materials.
        materials: Their colours are linear, and their textures are `(h, w, 4)` bytes.
        material: Each face's index into `materials`.
    """

    vertices: Floats
    faces: Ints
    normals: Floats | None
    uv: Floats | None
    tints: Floats | None
    shades: NDArray[np.uint8] | None
    materials: tuple[Material, ...]
    material: Ints


@dataclass(frozen=True)
class Instances:
    """At each point, a model is scaled by `scales`, and then turned by `rotations`."""

    rotations: Floats  # (n, 3, 3)
    scales: Floats  # (n, 3)
    models: tuple[Model, ...]  # there may be none, which leaves the choice to the format
    choices: Ints  # each point's index into `models`
    is_flat: bool = False  # they are the grains of a bed in the plane, and are drawn in it

    def __getitem__(self, rows: Any) -> "Instances":
        rotations, scales = self.rotations[rows], self.scales[rows]
        return replace(self, rotations=rotations, scales=scales, choices=self.choices[rows])

    def quaternions(self) -> Floats:
        """The rotations as `(n, 4)` rows of x, y, z and w."""
        from scipy.spatial.transform import Rotation

        if not len(self.rotations):
            return np.empty((0, 4))
        return np.asarray(Rotation.from_matrix(self.rotations).as_quat())


def local_origin(points: Floats) -> Floats:
    """The point to store `(n, 3)` points about, since float32 would blur a distant cloud."""
    if not len(points):
        return np.zeros(3)
    middle = points.mean(axis=0)
    return middle if np.abs(middle).max() > 100 * np.ptp(points, axis=0).max() else np.zeros(3)


def within_float32(values: NDArray[Any]) -> NDArray[Any]:
    """The positions or scales, checked to be ones that float32 can hold."""
    if (greatest := np.abs(values).max(initial=0)) > np.finfo(np.float32).max:
        raise FileError(
            f"This format holds places and scales in float32, and {greatest:.3g} is too large for "
            "that. Use larger units."
        )
    return values
