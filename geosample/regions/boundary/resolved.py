"""A boundary resolved into flat pieces, for the jobs that must know where it is not.

Each sheet is tessellated, and cut wherever another crosses it. A piece is then on the boundary as
a whole or not at all, so the exact test at its centroid decides. Buried faces and edges are gone.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from geosample._arrays import Bools, Floats, Ints, as_xyz
from geosample._threads import for_slices
from geosample.regions.boundary.cutting import HAIR, cut_at_crossings
from geosample.regions.protocol import EmptyRegionError
from geosample.regions.sheets.base import BoxFilter, Pieces
from geosample.spatial.bvh.closest import DistanceBvh
from geosample.spatial.stitching import StitchedMesh, stitch
from geosample.spatial.subdivision import centroids, facet_boxes
from geosample.spatial.topology import position_labels

if TYPE_CHECKING:
    from geosample.regions.boundary.trimmed import TrimmedBoundary

TOLERANCE = 2e-4  # of the extent, unless a job needs less
_CREASE_SHARE = 1 / 3  # of the tolerance, for the curves along which pieces are cut


@dataclass(frozen=True)
class ResolvedBoundary:
    boundary: TrimmedBoundary
    pieces: Pieces
    sides: Floats  # 1 for a piece that faces outward, and -1 for one that faces inward

    @classmethod
    def of(
        cls, boundary: TrimmedBoundary, tolerance: float, focus: BoxFilter | None = None
    ) -> ResolvedBoundary:
        """With a `focus`, it has only the pieces in or near the boxes that that picks."""

        def is_wanted(lower: Floats, upper: Floats) -> Bools:
            is_near = np.ones(lower.shape[1], dtype=bool) if focus is None else focus(lower, upper)
            is_near[is_near] = boundary.may_meet(lower[:, is_near], upper[:, is_near])
            return is_near

        parts = [sheet.tessellate(tolerance, is_wanted) for sheet in boundary.sheets]
        if not parts:
            raise _no_thickness_error(boundary)
        starts = boundary.starts[:-1].repeat([len(part) for part in parts])
        pieces = Pieces.joined(parts)
        pieces = replace(pieces, element=pieces.element + starts)
        if boundary.is_trimmed:
            pieces = cut_at_crossings(boundary, pieces, _CREASE_SHARE * tolerance, focus)

        def sides_of(rows: slice) -> Floats:
            elements, points = pieces.element[rows], centroids(pieces.corners[rows])
            points = boundary.project(elements, points, 4 * pieces.bulge[rows] + tolerance)
            normals = boundary.sheet_normals(elements, points)
            return boundary.exposed_sides(elements, points, normals)

        sides = np.ones(len(pieces))
        if boundary.is_trimmed:
            sides = np.concatenate(for_slices(sides_of, len(pieces), boundary.workers))
        if not sides.any() and focus is None:
            raise _no_thickness_error(boundary)
        return cls(boundary, pieces, sides).only(sides != 0)

    def only(self, is_kept: Bools) -> ResolvedBoundary:
        return replace(self, pieces=self.pieces[is_kept], sides=self.sides[is_kept])

    def joined(self, other: ResolvedBoundary) -> ResolvedBoundary:
        pieces = Pieces.joined([self.pieces, other.pieces])
        return replace(self, pieces=pieces, sides=np.append(self.sides, other.sides))

    @cached_property
    def errors(self) -> Floats:
        """How far the true boundary may be from each piece."""
        return self.pieces.bulge + 2 * self.pieces.overhang

    @cached_property
    def error(self) -> float:
        return float(self.errors.max(initial=0))

    @property
    def is_black_box(self) -> bool:
        return self.boundary.is_black_box

    @property
    def facets(self) -> tuple[Floats, Ints]:
        return self.pieces.corners, self.pieces.element

    def _elements_with(self, values: Floats) -> Bools:
        return np.bincount(self.pieces.element, values, self.boundary.starts[-1]) > 0

    @cached_property
    def _is_curved(self) -> Bools:
        return self._elements_with(self.pieces.bulge)

    @cached_property
    def _is_inexact(self) -> Bools:
        return self._elements_with(self.errors)

    def are_whole_spheres(self) -> Bools:
        """For each element, whether its pieces close up as a sphere's do, by Euler's formula."""
        dim, count, elements = self.boundary.dim, self.boundary.starts[-1], self.pieces.element
        labels = position_labels(as_xyz(self.pieces.corners.reshape(-1, dim)))
        owners = np.unique(labels.astype(np.int64) * count + elements.repeat(dim)) % count
        vertices, faces = (np.bincount(each, minlength=count) for each in (owners, elements))
        return np.asarray((faces > 0) & (faces == (2 * vertices - 4 if dim == 3 else vertices)))

    def onto_faces(self, elements: Ints, coords: Floats) -> Floats:
        points, rows = coords.copy(), np.flatnonzero(self._is_curved[elements])
        points[:, rows] = self.onto_elements(elements[rows], coords.take(rows, axis=1))
        return points

    def onto_elements(self, elements: Ints, coords: Floats) -> Floats:
        return self.boundary.project(elements, coords, np.full(len(elements), 4 * self.error))

    def are_exposed(self, elements: Ints, coords: Floats) -> Bools:
        is_exposed = ~self._is_inexact[elements]
        rows = np.flatnonzero(~is_exposed)
        is_exposed[rows] = self._are_on_boundary(elements[rows], coords.take(rows, axis=1))
        return is_exposed

    def _are_on_boundary(self, elements: Ints, coords: Floats) -> Bools:
        heights, normals = self.boundary.heights(elements, coords)
        is_on_sheet = np.abs(heights) <= self.boundary.precision
        return np.asarray(is_on_sheet & (self.boundary.sides(coords, normals) != 0))

    def from_mesh(self, elements: Ints, coords: Floats) -> tuple[Floats, Bools]:
        # Stitching moves vertices by up to eight times the error, those of flat faces too.
        points = self.boundary.project(elements, coords, np.full(len(elements), 12 * self.error))
        return points, self._are_on_boundary(elements, points)

    @cached_property
    def bvh(self) -> DistanceBvh:
        return DistanceBvh(self.pieces.corners)

    @cached_property
    def _curved_bvh(self) -> DistanceBvh:
        return DistanceBvh(self.pieces.corners[self.pieces.bulge > 0])

    @cached_property
    def _flat_bvh(self) -> DistanceBvh:
        return DistanceBvh(self.pieces.corners[self.pieces.bulge == 0])

    def clearances(self, coords: Floats, max_distance: Floats) -> tuple[Floats, Floats]:
        """Distances that never overstate, up to `max_distance`, and the points they lead to.

        Those to flat faces are exact. Curved pieces are taken to be as thick as their error.
        """
        distances, points, is_curved = max_distance, coords, self.pieces.bulge > 0
        if not is_curved.all():
            distances, _, points = self._flat_bvh.nearest(coords, distances)
        if is_curved.any():
            curved = self._curved_bvh.nearest(coords, distances + self.error)
            is_nearer = curved.indices >= 0
            distances = np.where(is_nearer, (curved.distances - self.error).clip(0), distances)
            points = np.where(is_nearer, curved.points, points)
        return distances, points

    @property
    def outward_corners(self) -> Floats:
        corners = self.pieces.corners
        return np.where(self.sides[:, None, None] > 0, corners, corners[:, ::-1])

    @property
    def _normals(self) -> Floats:
        return self.boundary.sheet_normals(self.pieces.element, centroids(self.pieces.corners))

    @property
    def volume(self) -> float:
        """That which the pieces enclose."""
        offsets = self.outward_corners - self.boundary.box.mean(axis=0)
        return float(np.linalg.det(offsets).sum() / math.factorial(self.boundary.dim))

    @property
    def box(self) -> Floats:
        """A box that holds the true boundary. Across a flat face, it has no margin."""
        pieces = self.pieces
        normals = np.nan_to_num(np.abs(self._normals), nan=0.7)
        margins = 2 * (pieces.bulge * normals + pieces.overhang * np.sqrt((1 - normals**2).clip(0)))
        lower, upper = facet_boxes(pieces.corners)
        return np.array([(lower - margins).min(axis=1), (upper + margins).max(axis=1)])

    @cached_property
    def mesh(self) -> StitchedMesh:
        """The pieces as a closed mesh that faces outward. It is for three dimensions."""
        normals = (self._normals * self.sides).T
        return stitch(
            self.outward_corners, normals, self.errors, 2 * HAIR * self.boundary.precision
        )


def _no_thickness_error(boundary: TrimmedBoundary) -> EmptyRegionError:
    return EmptyRegionError(
        f"The region is empty, with no volume: it is nowhere thicker than "
        f"{boundary.precision:.2g}, within which its faces count as one."
    )
