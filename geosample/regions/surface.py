"""Surfaces as they were given: triangles in space, or the edges of an outline."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from geosample._arrays import Floats, Ints, moved
from geosample._checks import finite_array
from geosample.errors import RegionError
from geosample.io.read.datasets import named_blocks
from geosample.regions.datasets import outer_surface


@dataclass(frozen=True)
class Surface:
    """`faces` is `(f, d)`. A face looks toward where its corners run anticlockwise, and an edge
    to its right. Where the source numbers them otherwise, `face_ids` and `vertex_ids` say how.
    """

    vertices: Floats
    faces: Ints
    face_ids: Ints | None = None
    vertex_ids: Ints | None = None
    source_vertices: int | None = None  # how many it has
    source_faces: int | None = None

    @classmethod
    def of(cls, mesh: Any, faces: ArrayLike | None = None) -> "Surface":
        """A snapshot of a trimesh or pyvista object, or of arrays."""
        if faces is not None:
            return cls(*_checked(mesh, faces))
        if hasattr(mesh, "to_mesh"):  # a trimesh scene
            mesh = mesh.to_mesh()
        if hasattr(mesh, "extract_surface"):
            vertices, triangles, cells, points = outer_surface(mesh)
            counts = np.sum([(b.n_points, b.n_cells) for _, b in named_blocks(mesh)], axis=0)
            return cls(*_checked(vertices, triangles), cells, points, *counts.tolist())
        if hasattr(mesh, "vertices") and hasattr(mesh, "faces"):
            return cls(*_checked(mesh.vertices, mesh.faces))
        raise RegionError(
            "Mesh takes a trimesh or pyvista mesh, or vertices and faces, not "
            f"{type(mesh).__name__} alone. For a file, use load(path)."
        )

    @property
    def face_count(self) -> int:
        """As the source counts them."""
        return self.source_faces or len(self.faces)

    def corners(self) -> Floats:
        """`(f, d, d)`: face, corner, coordinate."""
        return self.vertices.take(self.faces, axis=0)

    def transformed(self, matrix: Floats) -> "Surface":
        is_mirror = np.linalg.slogdet(matrix)[0] < 0
        faces = self.faces[:, ::-1] if is_mirror else self.faces
        return replace(self, vertices=moved(self.vertices, matrix), faces=faces)


def _checked(vertices: ArrayLike, faces: ArrayLike) -> tuple[Floats, Ints]:
    """Copies of the arrays."""
    try:
        triangles = np.asarray(faces)
    except ValueError:
        raise RegionError("The faces differ in length. Split them into triangles.") from None
    if triangles.size == 0:
        raise RegionError("The mesh has no faces, so it encloses nothing.")
    if triangles.dtype.kind not in "iu" or triangles.shape[1:] != (3,):
        raise RegionError(
            f"faces must be integers of shape (n, 3), not {triangles.dtype} of shape "
            f"{triangles.shape}. Split larger faces into triangles."
        )
    points = finite_array(vertices, "vertices", None, 3)
    if triangles.min() < 0 or triangles.max() >= len(points):
        raise RegionError(
            f"The faces name vertices {triangles.min()} to {triangles.max()}, but there are only "
            f"0 to {len(points) - 1}."
        )
    return points, triangles.astype(np.int32)


def is_flat(vertices: Floats, rounding: float = 1e-15) -> bool:
    """Whether the `(v, d)` vertices lie in one line or plane, to `rounding` of their extent."""
    # A few usually settle it, and all of them would take a while.
    for rows in (vertices[:: len(vertices) // 64 + 1], vertices):
        units = np.maximum(np.abs(rows).max(axis=0) * 1e-15, np.ptp(rows, axis=0) * rounding)
        offsets = (rows - rows[0]) / np.where(units > 0, units, 1)
        if np.linalg.matrix_rank(offsets, tol=np.sqrt(len(rows))) == vertices.shape[1]:
            return False
    return True
