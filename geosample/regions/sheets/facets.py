"""Sheets of triangles or, in the plane, of edges."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from geosample._arrays import Floats, Ints, bounding_box, moved
from geosample.regions.sheets.base import BoxFilter, Exposure, Patches, PatchPoints, Pieces, Sheet
from geosample.spatial.bvh.rays import RayBvh
from geosample.spatial.bvh.volumes import triangle_volumes
from geosample.spatial.subdivision import clipped_to_box, facet_boxes
from geosample.spatial.triangles import (
    bisect_facets,
    facet_areas,
    normals_and_sizes,
    points_on_facets,
)

VAST = 64  # a surface of this many times the size of the window is cut down to it


@dataclass(frozen=True, eq=False)
class Facets(Sheet):
    corners: Floats  # (f, d, d), as in `Surface`

    def __len__(self) -> int:
        return len(self.corners)

    def within(self, window: Floats) -> Facets:
        """Clipped to the `(2, d)` window, if it is so much larger that it would lose digits."""
        size = np.ptp(bounding_box(self.corners.reshape(-1, window.shape[1])), axis=0).max()
        if size < VAST * np.ptp(window, axis=0).max():
            return self
        return replace(self, corners=clipped_to_box(self.corners, window))

    @cached_property
    def normals_and_areas(self) -> tuple[Floats, Floats]:
        """The normals are `(f, 3)`, even in the plane."""
        return normals_and_sizes(np.ascontiguousarray(self.corners))

    @cached_property
    def normal_rows(self) -> Floats:
        """`(f, d)`."""
        return np.ascontiguousarray(self.normals_and_areas[0][:, : self.corners.shape[2]])

    def element_boxes(self) -> tuple[Floats, Floats]:
        return facet_boxes(self.corners)

    def heights(self, elements: Ints, coords: Floats) -> tuple[Floats, Floats]:
        normals = self.normals(elements, coords)
        return np.einsum("dn,dn->n", coords - self.corners[elements, 0].T, normals), normals

    def normals(self, elements: Ints, coords: Floats) -> Floats:
        return self.normal_rows.take(elements, axis=0).T

    def volumes(self) -> Floats:
        return triangle_volumes(self.corners)

    def tessellate(self, tolerance: float, is_wanted: BoxFilter) -> Pieces:
        # Facets with no area are kept, since they may be what closes the mesh.
        return Pieces(np.arange(len(self)), self.corners, *np.zeros((2, len(self))))

    def patches(self) -> Patches:
        corners = np.ascontiguousarray(self.corners)
        whole = Patches.of(np.arange(len(corners)), corners, self.normals_and_areas[1])
        return whole if whole.mass.all() else whole[whole.mass > 0]

    def split(self, patches: Patches) -> Patches:
        widths = np.maximum.reduce(-np.subtract(*self.boxes(patches)))
        corners, owner = bisect_facets(patches.corners, 0.7 * widths)
        return Patches.of(patches.element[owner], corners, facet_areas(corners))

    def boxes(self, patches: Patches) -> tuple[Floats, Floats]:
        return facet_boxes(patches.corners)

    def place(self, elements: Ints, patches: Patches, chosen: Ints, u: Floats) -> PatchPoints:
        return PatchPoints(None, points_on_facets(patches.corners, chosen, u))

    @cached_property
    def _bvh(self) -> RayBvh:
        return RayBvh.of_facets(self.corners)

    def first_hits(self, origins: Floats, directions: Floats, ends: Floats) -> tuple[Floats, Ints]:
        elements, times, _ = self._bvh.crossings(origins, directions, ends, first=True)
        return times, elements

    def first_between(self, behind: Floats, ahead: Floats) -> Ints:
        ends = np.ones(behind.shape[1])
        return self._bvh.crossings(behind, ahead - behind, ends, first=False).elements

    def transformed(self, matrix: Floats) -> list[Sheet]:
        points = moved(self.corners.reshape(-1, len(matrix) - 1), matrix)
        corners = points.reshape(self.corners.shape)
        is_mirror = np.linalg.slogdet(matrix)[0] < 0
        return [replace(self, corners=corners[:, ::-1] if is_mirror else corners)]

    def extruded(self, height: float) -> list[Sheet]:
        ends = self.corners[:, [[0, 1, 1], [0, 1, 0]]]
        heights = np.broadcast_to(
            [[[0], [0], [height]], [[0], [height], [height]]], (len(ends), 2, 3, 1)
        )
        corners = np.concatenate([ends, heights], axis=3).reshape(-1, 3, 3)
        return [Facets(corners, exposure=self.exposure & Exposure.PARTIAL)]
