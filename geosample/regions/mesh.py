"""Regions enclosed by triangle meshes."""

from functools import cached_property
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from geosample._arrays import Floats, Ints, fixed_rng
from geosample.errors import ArgumentError
from geosample.regions.base import Region
from geosample.regions.repair import mended
from geosample.regions.solid import FILL_MASKS, Solid
from geosample.regions.surface import Surface, moved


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
        self._surface = Surface.of(mesh, faces)
        self._define(*mended(*_used_part(self._surface), fill), fill)

    @cached_property
    def _has_buried_faces(self) -> bool:
        """Whether a fair share of the faces lie within the solid, where parts overlap."""
        rng, (a, b, c) = fixed_rng(), self._vertices[self._faces.T]
        normals = np.cross(b - a, c - a)
        areas = np.linalg.norm(normals, axis=1)
        face = rng.choice(len(a), 4096, p=areas / areas.sum())
        weights = rng.dirichlet([1] * 3, len(face))
        points = np.einsum("nk,knd->dn", weights, [a[face], b[face], c[face]])
        step = 1e-7 * np.ptp(self._enclosure.box, axis=0).max() * normals[face].T / areas[face]
        return bool(np.mean(self._contains(points + step) & self._contains(points - step)) > 0.005)

    def _clearance(self, coords: Floats, reach: Floats, inside: bool) -> Floats | None:
        if inside and self._has_buried_faces:  # which are no walls
            return None
        return super()._clearance(coords, reach, inside)

    def _transformed(self, matrix: Floats) -> Region:
        image = Mesh.__new__(Mesh)
        image._surface = self._surface.transformed(matrix)
        image._define(moved(self._vertices, matrix), self._faces, self._fill)
        return image

    def __repr__(self) -> str:
        return f"<Mesh of {len(self._faces):,} faces>"


def _used_part(surface: Surface) -> tuple[Floats, Ints]:
    """The arrays, less the vertices that no face uses."""
    used = np.bincount(surface.faces.ravel(), minlength=len(surface.vertices)) > 0
    if used.all():
        return surface.vertices, surface.faces
    return surface.vertices[used], (used.cumsum(dtype=np.int32) - 1)[surface.faces]
