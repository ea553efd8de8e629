"""Regions enclosed by triangle meshes."""

from functools import cached_property
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from geosample._arrays import Floats, Ints, fixed_rng, moved
from geosample.errors import ArgumentError
from geosample.regions.base import Region
from geosample.regions.foreign import MeshLike
from geosample.regions.kinds.solid import FILL_MASKS, Solid
from geosample.regions.repair.steps import repaired
from geosample.regions.sheets.base import Exposure, Sheet
from geosample.regions.sheets.facets import Facets
from geosample.regions.surface import Surface


class Mesh(Solid):
    """The solid that a surface encloses, as it is now: later edits of the source don't reach it.

    Takes a trimesh mesh or scene, a pyvista dataset, or `(v, 3)` vertices and `(f, 3)` faces.
    A point is inside where the surface winds around it: at all with `fill="nonzero"`, or an odd
    number of times with `fill="evenodd"`. The test is exact. A point on the surface is inside if
    a tiny step toward +x (then +y, then +z) is. Imperfect meshes are repaired, with one
    `RepairWarning` if that takes a guess.

    >>> import trimesh
    >>> Mesh(trimesh.creation.box()).contains([[0, 0, 0], [1, 0, 0]]).tolist()
    [True, False]
    """

    def __init__(
        self,
        mesh: MeshLike | ArrayLike,
        faces: ArrayLike | None = None,
        *,
        fill: Literal["nonzero", "evenodd"] = "nonzero",
    ) -> None:
        if fill not in FILL_MASKS:
            raise ArgumentError(f'fill must be "nonzero" or "evenodd", not {fill!r}.')
        self._surface = Surface.of(mesh, faces)
        self._define(*repaired(*_used_part(self._surface), fill), fill)

    @cached_property
    def _has_buried_faces(self) -> bool:
        """Whether a fair share of the faces lie within the solid, where parts overlap."""
        rng, (a, b, c) = fixed_rng(), self._vertices[self._faces.T]
        normals = np.cross(b - a, c - a)
        areas = np.linalg.norm(normals, axis=1)
        face = rng.choice(len(a), 4096, p=areas / areas.sum())
        weights = rng.dirichlet([1] * 3, len(face))
        points = np.einsum("nk,knd->dn", weights, [a[face], b[face], c[face]])
        step = 1e-7 * np.ptp(self.enclosure.box, axis=0).max() * normals[face].T / areas[face]
        return bool(
            np.mean(self.contains_columns(points + step) & self.contains_columns(points - step))
            > 0.005
        )

    def sheets(self, window: Floats) -> list[Sheet]:
        # With "evenodd", faces that coincide cancel, even as seen from outside.
        exposure = Exposure.OUTER if self._fill == "nonzero" else Exposure.UNKNOWN
        return [Facets(self._vertices[self._faces], exposure=exposure, is_mesh=True)]

    def shell(self) -> Surface | None:
        if self._has_buried_faces or self._fill == "evenodd":
            return None
        is_inside_out = np.linalg.det((self._vertices - self._vertices[0])[self._faces]).sum() < 0
        return Surface(self._vertices, self._faces[:, :: -1 if is_inside_out else 1])

    def surface(self) -> Surface:
        return self._surface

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
