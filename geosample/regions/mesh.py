"""Regions enclosed by triangle meshes."""

import inspect
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from geosample._arrays import Floats, Ints, finite_array
from geosample.errors import ArgumentError, RegionError
from geosample.regions.repair import mended
from geosample.regions.solid import FILL_MASKS, Solid


class Mesh(Solid):
    """The solid that a surface encloses, as it is now: later edits of the source don't reach it.

    Takes a trimesh mesh or scene, a pyvista dataset, or `(v, 3)` vertices and `(f, 3)` faces.
    A point is inside where the surface winds around it: at all with `fill="nonzero"`, or an odd
    number of times with `fill="evenodd"`. The test is exact. A point on the surface is inside if
    a tiny step toward +x (then +y, then +z) is. Imperfect meshes are mended, with one
    `RepairWarning` if that takes a guess.

    >>> import trimesh
    >>> Mesh(trimesh.creation.box()).contains([[0, 0, 0], [1, 0, 0]]).tolist()
    [True, False]
    """

    def __init__(
        self,
        mesh: Any,
        faces: ArrayLike | None = None,
        *,
        fill: Literal["nonzero", "evenodd"] = "nonzero",
    ) -> None:
        if fill not in FILL_MASKS:
            raise ArgumentError(f'fill must be "nonzero" or "evenodd", not {fill!r}.')
        vertices, triangles = _checked(*(_arrays_of(mesh) if faces is None else (mesh, faces)))
        self._define(*mended(vertices, triangles, fill), fill)

    def __repr__(self) -> str:
        return f"<Mesh of {len(self._faces):,} faces>"


def _arrays_of(mesh: Any) -> tuple[ArrayLike, ArrayLike]:
    if hasattr(mesh, "to_mesh"):  # a trimesh scene
        mesh = mesh.to_mesh()
    if hasattr(mesh, "extract_surface"):  # a pyvista dataset
        # Newer pyvista wants to be told which filter to use, and older has no such option.
        can_choose = "algorithm" in inspect.signature(mesh.extract_surface).parameters
        surface = mesh.extract_surface(**({"algorithm": "dataset_surface"} if can_choose else {}))
        surface = surface.triangulate()
        return surface.points, surface.regular_faces
    if hasattr(mesh, "vertices") and hasattr(mesh, "faces"):
        return mesh.vertices, mesh.faces
    raise RegionError(
        f"Mesh takes a trimesh or pyvista mesh, or vertices and faces, not {type(mesh).__name__} "
        "alone. For a file, use load(path)."
    )


def _checked(vertices: ArrayLike, faces: ArrayLike) -> tuple[Floats, Ints]:
    """Copies of the arrays, less the vertices that no face uses."""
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
    used = np.zeros(len(points), dtype=bool)
    used[triangles.ravel()] = True
    if used.all():
        return points, triangles.astype(np.int32)
    return points[used], (used.cumsum(dtype=np.int32) - 1)[triangles]
