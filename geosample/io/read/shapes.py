"""What the readers return, where no library has a type for it."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from geosample._arrays import Floats, Ints, moved


@dataclass(frozen=True)
class Features:
    """Rows of shapely geometries (None where missing), their CRS, and their other columns."""

    geometry: Any
    crs: Any = None
    columns: dict[str, list[Any]] = field(default_factory=dict)


class Triangles(NamedTuple):
    vertices: Floats
    faces: Ints

    def transformed(self, matrix: Floats) -> "Triangles":
        """Under a homogeneous matrix. A mirror image still faces outward."""
        is_mirror = np.linalg.slogdet(matrix[:3, :3])[0] < 0
        return Triangles(moved(self.vertices, matrix), self.faces[:, :: -1 if is_mirror else 1])

    @classmethod
    def joined(cls, parts: list["Triangles"]) -> "Triangles":
        starts = np.cumsum([0, *(len(part.vertices) for part in parts)])
        faces = [part.faces + start for part, start in zip(parts, starts, strict=False)]
        return cls(np.vstack([part.vertices for part in parts]), np.vstack(faces))


class Voxels(NamedTuple):
    """A mask, and the corners of the box that it fills."""

    mask: NDArray[Any]
    lower: Any
    upper: Any
    crs: Any = None
