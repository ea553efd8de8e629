"""The exposed parts of a flat boundary, as facets on which no point needs a test.

Faces are cut where others cross them. That leaves wedges: two faces that meet at a tiny angle count
as one for as long as they are within the precision, and the line where that ends is no crossing.
The gap is linear on a piece, so the line shows between its corners, and the piece is split.
"""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from geosample._arrays import Bools, Floats
from geosample._controls import check_stop
from geosample._threads import map_slices
from geosample.regions.boundary.cutting import cut_at_crossings
from geosample.regions.sheets.base import Patches
from geosample.spatial.subdivision import facet_widths
from geosample.spatial.triangles import facet_areas

if TYPE_CHECKING:
    from geosample.regions.boundary.trimmed import TrimmedBoundary

_INSET = 48  # in precisions: corners are tested a third of this from the edges, where faces meet
_SMALLEST = 2.0**-18  # of the area of all the faces: a piece this small goes by its centroid


class ExposedParts(NamedTuple):
    corners: Floats  # (m, 3, 3): triangles that face outward
    is_whole: Bools  # for each of the boundary's facets, whether it is one of them as it stands


def exposed_parts(boundary: TrimmedBoundary) -> ExposedParts:
    """The boundary must be one sheet of facets."""
    (sheet,) = boundary.sheets
    whole = sheet.tessellate(0.0, boundary.may_meet)
    cut = cut_at_crossings(boundary, whole, boundary.precision, None)
    pieces = Patches.of(cut.element, cut.corners, facet_areas(cut.corners))
    pieces = pieces[pieces.mass > 0]
    least, found = _SMALLEST * pieces.mass.sum(), [np.empty((0, 3, 3))]
    is_whole = np.zeros(len(sheet), dtype=bool)
    while len(pieces):
        check_stop()
        centroids = pieces.corners.mean(axis=1)
        sides = _sides_at(boundary, pieces, centroids)
        is_uncut = (pieces.corners == whole.corners[pieces.element]).all(axis=(1, 2))
        rows = np.flatnonzero((pieces.mass > least) | is_uncut)
        tried, is_mixed = pieces[rows], np.zeros(len(pieces), dtype=bool)
        shares = (_INSET * boundary.precision / facet_widths(tried.corners)).clip(max=1)[:, None]
        for corner in tried.corners.transpose(1, 0, 2) if len(rows) else ():
            inset = corner + shares * (centroids[rows] - corner)
            is_mixed[rows] |= _sides_at(boundary, tried, inset) != sides[rows]
        is_whole[pieces.element[is_uncut & ~is_mixed & (sides != 0)]] = True
        is_mixed &= pieces.mass > least
        found.append(pieces.corners[~is_mixed & (sides > 0)])
        found.append(pieces.corners[~is_mixed & (sides < 0), ::-1])
        pieces = sheet.split(pieces[is_mixed]) if is_mixed.any() else pieces[:0]
    return ExposedParts(np.concatenate(found), is_whole)


def _sides_at(boundary: TrimmedBoundary, pieces: Patches, points: Floats) -> Floats:
    def sides(rows: slice) -> Floats:
        elements, coords = pieces.element[rows], np.ascontiguousarray(points[rows].T)
        return boundary.exposed_sides(elements, coords, boundary.sheet_normals(elements, coords))

    return map_slices(sides, len(pieces), boundary.workers)
