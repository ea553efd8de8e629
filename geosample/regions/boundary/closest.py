"""The closest points of any boundary.

Most are found exactly, on a closed form or on the untrimmed sheets, and checked to be exposed. The
rest are found on the resolved boundary, and moved from there onto the true one.
"""

import math
from collections.abc import Callable, Iterator
from functools import partial
from operator import call

import numpy as np

from geosample._arrays import Bools, Floats, Ints, lengths, unit_vectors
from geosample._kernel import lean_kernel, scratch, unsigned
from geosample._threads import for_slices, ordered_map, worker_count
from geosample.errors import ArgumentError
from geosample.regions.base import Region
from geosample.regions.boundary.resolved import TOLERANCE, ResolvedBoundary
from geosample.regions.boundary.trimmed import TrimmedBoundary
from geosample.regions.bounds.ends import line_ends
from geosample.regions.kinds.solid import Solid
from geosample.regions.protocol import SKEW, Nearest
from geosample.regions.sheets.base import BoxFilter, Exposure
from geosample.regions.sheets.facets import Facets
from geosample.regions.sheets.profiles import Spheres, Tori
from geosample.spatial.bvh.aabb import AabbIndex
from geosample.spatial.bvh.closest import ClosestPoints, DistanceBvh
from geosample.spatial.precision import coincidence_tolerance
from geosample.spatial.subdivision import facet_boxes

_TOLERANCE = 1e-3  # of the extent
_FEW_LEAVES = 3
_FEW_POINTS = 256  # elements for each point
_MANY_FACETS = 2**15  # from here on, the two indexes of a mesh are built side by side
_CHECKS_TO_TRIM = 24  # for each facet of a mesh
_MANY_CURVED = 100  # spheres and tori, which take thousands of pieces each
_SPREAD = 2.5  # a distance is off by up to this many times the error of the resolved boundary
_FINER = 16  # the factor by which each level of local refinement lowers that error
_AT_ONCE = 2**11  # points that share a local refinement


def closest(region: Region, coords: Floats, tolerance: float | None) -> Nearest:
    if isinstance(region, Solid) and region.dim == 3:
        inside, distances, points = _closest_on_mesh(region, coords)
    else:
        inside = region._contains_many(coords)
        distances, points = _closest_on_any(region, coords, inside, tolerance)
    return Nearest(
        np.where(inside, -distances, distances), points, np.ones(len(inside), dtype=bool)
    )


def _closest_on_mesh(mesh: Solid, coords: Floats) -> tuple[Bools, Floats, Floats]:
    """Which points are inside, their distances, and their closest points.

    A closest point that is buried is found again on the resolved boundary, which offsets and walls
    use too. Once the checks for that have cost about as much as trimming the faces does, they are
    trimmed. From then on, a point on a face that stayed whole needs no check.
    """
    boundary, count = TrimmedBoundary.of(mesh), coords.shape[1]
    kept, unlimited = vars(boundary), np.full(count, np.inf)
    if boundary.starts[-1] > _MANY_FACETS and "bvh" not in kept:
        builds: list[Callable[[], object]] = [
            partial(_untrimmed_bvh, boundary),
            partial(mesh._prepare_for, count, worker_count()),
        ]
        list(ordered_map(call, builds, worker_count()))
    found = _untrimmed_bvh(boundary).nearest(coords, unlimited)
    inside = mesh.contains_at(coords, found.distances)
    checks = kept.get("checks", 0)
    if "exposed_parts" in kept or checks > _CHECKS_TO_TRIM * boundary.starts[-1]:
        is_exact = _are_exposed(boundary, found, boundary.exposed_parts.is_whole[found.indices])
    else:
        is_exact, kept["checks"] = _are_exact(boundary, found, inside), checks + count
    distances, _, points = found
    if len(rest := np.flatnonzero(~is_exact)):
        trimmed = boundary.resolved().bvh.nearest(coords.take(rest, axis=1), unlimited[rest])
        distances[rest], points[:, rest] = trimmed.distances, trimmed.points
    return inside, distances, points


def _closest_on_any(
    region: Region, coords: Floats, inside: Bools, tolerance: float | None
) -> tuple[Floats, Floats]:
    unlimited = np.full(coords.shape[1], np.inf)
    distances, points, is_exact = exact_nearest(region, coords, inside, unlimited)
    if len(rest := np.flatnonzero(~is_exact)):
        boundary = TrimmedBoundary.of(region)
        asked, tolerance = coords.take(rest, axis=1), tolerance or _TOLERANCE * boundary.extent
        curved = sum(len(sheet) for sheet in boundary.sheets if isinstance(sheet, Spheres | Tori))
        if curved > max(_MANY_CURVED, len(rest) / 8):
            points[:, rest] = _on_nearby_parts(boundary, asked, distances[rest], tolerance)
        else:
            points[:, rest] = _on_resolved(boundary, boundary.resolved(), asked, tolerance)
        distances[rest] = lengths(points[:, rest] - asked)
    return distances, points


def exact_nearest(
    region: Region,
    coords: Floats,
    inside: Bools,
    max_distance: Floats,
    *,
    at_any_cost: bool = False,
) -> Nearest:
    """Unsigned distances, which are only lower bounds where they are not exact.

    One beyond its `max_distance` may come back as that.
    """
    # A closed form asks every operand about every point, so the resolved boundary is soon faster.
    is_resolvable = (
        region.dim in (2, 3) and region.leaf_count > _FEW_LEAVES and region.precision > 0
    )
    found = None if is_resolvable and not at_any_cost else region.nearest(coords)
    if region.dim == 1 and (found is None or not region.is_regular or not found.is_exact.all()):
        return _closest_in_1d(region, coords)
    if found is None:
        return _on_untrimmed(TrimmedBoundary.of(region), coords, inside, max_distance)
    distances, points, is_exact = np.abs(found.distances), found.points, found.is_exact.copy()
    precision = region.precision
    is_clear = distances > precision  # or else the point may be between two faces that coincide
    is_exact &= is_clear | region.is_regular | (region.dim > 3)
    if len(rest := np.flatnonzero(~is_exact & is_clear & (distances < max_distance))):
        # A point is on the boundary if the other side begins just past it. The step is a little
        # skew, so that it can't run along within a skin.
        feet = points.take(rest, axis=1)
        step = coincidence_tolerance(distances[rest], np.abs(feet).max(axis=0)).clip(precision)
        past = 4 * np.nan_to_num(unit_vectors(feet - coords.take(rest, axis=1)))
        past[:3] += SKEW[: region.dim]
        is_exact[rest] = region.contains_columns(feet + step * past) != inside[rest]
    return Nearest(distances, points, is_exact)


def _closest_in_1d(region: Region, coords: Floats) -> Nearest:
    if (ends := vars(region).get("_ends")) is None:
        ends = vars(region)["_ends"] = line_ends(region, region.enclosure.box)
    points = ends[np.searchsorted(ends[1:] / 2 + ends[:-1] / 2, coords)]
    return Nearest(np.abs(points - coords)[0], points, np.ones(coords.shape[1], dtype=bool))


def _on_untrimmed(
    boundary: TrimmedBoundary, coords: Floats, inside: Bools, max_distance: Floats
) -> Nearest:
    """On facets and spheres. With that, a sound mesh or a bed of balls is never resolved."""
    sheets = boundary.sheets
    if not sheets or not all(isinstance(sheet, Facets | Spheres) for sheet in sheets):
        return Nearest(np.zeros(len(inside)), coords.copy(), np.zeros(len(inside), dtype=bool))
    found = _untrimmed_bvh(boundary).nearest(coords, max_distance)
    return Nearest(found.distances, found.points, _are_exact(boundary, found, inside))


def _untrimmed_bvh(boundary: TrimmedBoundary) -> DistanceBvh:
    """Over a sheet of facets, one of spheres, or both. It is kept with the boundary."""
    if (bvh := vars(boundary).get("bvh")) is None:
        facets = [sheet.corners for sheet in boundary.sheets if isinstance(sheet, Facets)]
        if isinstance(spheres := boundary.sheets[-1], Spheres):
            centres = spheres.origins.T[:, None].repeat(boundary.dim, axis=1)
            bvh = DistanceBvh(np.concatenate([*facets, centres]), spheres.sizes[0])
        else:
            bvh = DistanceBvh(facets[0])
        vars(boundary)["bvh"] = bvh
    return bvh


def _are_exact(boundary: TrimmedBoundary, found: ClosestPoints, inside: Bools) -> Bools:
    """Which closest points of the untrimmed sheets are those of the boundary too."""
    region, distances = boundary.region, found.distances
    assert region is not None

    def are_sure() -> Bools:
        """From the side that no sheet runs through, the closest point can't be buried."""
        is_clear_side = np.where(
            inside,
            Exposure.NEVER_INSIDE in boundary.exposure,
            Exposure.NEVER_OUTSIDE in boundary.exposure and region.is_regular,
        )
        return np.asarray(is_clear_side & ((distances > boundary.precision) | region.is_regular))

    # To test a few points is quicker than to find out whether a large mesh is regular.
    are_few = len(inside) * _FEW_POINTS < boundary.starts[-1] and "is_regular" not in vars(region)
    is_sure = np.zeros(len(inside), dtype=bool) if are_few else are_sure()
    is_exact = _are_exposed(boundary, found, is_sure)
    if are_few and not is_exact.all():
        is_exact |= are_sure()
    return is_exact


def _are_exposed(boundary: TrimmedBoundary, found: ClosestPoints, is_sure: Bools) -> Bools:
    """Which closest points are not buried. Those that `is_sure` marks are not tested."""
    sheet, is_exposed = boundary.sheets[0], is_sure.copy()
    nudge = min(max(1e-7 * boundary.extent, 4 * boundary.precision), 256 * boundary.precision)

    def test(part: slice) -> None:
        chosen, feet = found.indices.take(rows[part]), found.points.take(rows[part], axis=1)
        if isinstance(sheet, Facets):
            _move_off_edges(np.require(sheet.corners, float, ["C", "W"]), chosen, nudge, feet)
        is_exposed[rows[part]] = boundary.sides(feet, boundary.sheet_normals(chosen, feet)) != 0

    if len(rows := np.flatnonzero(~is_sure & (found.indices >= 0))):
        for_slices(test, len(rows), worker_count())
    return is_exposed


@lean_kernel
def _move_off_edges(corners: Floats, chosen: Ints, step: float, feet: Floats) -> None:
    """Move each foot a step toward its facet's centroid. Those of later sheets stay."""
    dim, inward = len(feet), scratch(np.float64, 3, None)
    for n in range(len(chosen)):
        if chosen[n] >= len(corners):
            continue
        squared = 0.0
        for axis in range(dim):
            total = 0.0
            for corner in range(dim):
                total += corners[unsigned(chosen[n]), corner, axis] - feet[axis, n]
            inward[axis] = total / dim
            squared += inward[axis] * inward[axis]
        share = min(step / max(math.sqrt(squared), 1e-300), 1.0)
        for axis in range(dim):
            feet[axis, n] += share * inward[axis]


def _on_resolved(
    boundary: TrimmedBoundary, resolved: ResolvedBoundary, coords: Floats, tolerance: float
) -> Floats:
    """Points of the boundary that are within `tolerance` of being the closest."""
    count = coords.shape[1]
    distances, found, points = resolved.bvh.nearest(coords, np.full(count, np.inf))
    if _SPREAD * resolved.error <= tolerance:

        def polish(rows: slice) -> Floats:
            return _polished(boundary, resolved, coords[:, rows], found[rows], points[:, rows])

        return np.hstack(for_slices(polish, count, boundary.workers))
    for rows in _neighbourhoods(points):
        asked = coords.take(rows, axis=1)
        is_near = resolved.bvh.within(asked, distances[rows] + _SPREAD * resolved.error)
        finer = _finer_near(boundary, resolved, is_near, tolerance)
        points[:, rows] = _on_resolved(boundary, finer, asked, tolerance)
    return points


def _on_nearby_parts(
    boundary: TrimmedBoundary, coords: Floats, least: Floats, tolerance: float
) -> Floats:
    """As `_on_resolved`, resolving only boxes around the points, which grow until they reach it."""
    points, todo = np.empty(coords.shape), np.arange(len(least))
    radii, usual = 1.3 * least + boundary.extent / 128, TOLERANCE * boundary.extent
    while len(todo):
        asked = coords.take(todo, axis=1)
        nearby = ResolvedBoundary.of(boundary, usual, _meeting(asked - radii, asked + radii))
        is_found = np.zeros(len(todo), dtype=bool)
        if len(nearby.pieces):
            is_found = nearby.bvh.nearest(asked, radii).indices >= 0
        elif (radii > lengths(asked - boundary.box[0, :, None]) + 2 * boundary.extent).any():
            nearby = boundary.resolved()  # which says that there is none
        if is_found.any():
            points[:, todo[is_found]] = _on_resolved(
                boundary, nearby, asked[:, is_found], tolerance
            )
        todo, radii = todo[~is_found], 1.7 * radii[~is_found]
    return points


def _meeting(lower: Floats, upper: Floats) -> BoxFilter:
    """A filter that picks the boxes which meet any of these."""
    index = AabbIndex(lower, upper)

    def meets(lower: Floats, upper: Floats) -> Bools:
        is_met = np.zeros(lower.shape[1], dtype=bool)
        for rows, _, _ in index.pairs(lower, upper, limit=1):
            is_met[rows] = True
        return is_met

    return meets


def _neighbourhoods(points: Floats) -> Iterator[Ints]:
    order = points[np.ptp(points, axis=1).argmax()].argsort()
    yield from np.array_split(order, len(order) // _AT_ONCE + 1)


def _finer_near(
    boundary: TrimmedBoundary, resolved: ResolvedBoundary, is_near: Bools, tolerance: float
) -> ResolvedBoundary:
    """The boundary around the marked pieces, resolved more finely."""
    if not (is_rough := is_near & (resolved.errors > 0)).any():
        return resolved.only(is_near)
    if tolerance < 64 * coincidence_tolerance(boundary.extent, np.abs(boundary.box).max()):
        raise _too_fine(tolerance, "is lost in the rounding of the region's coordinates")
    lower, upper = facet_boxes(resolved.pieces.corners[is_rough])
    focus = _meeting(lower - resolved.error, upper + resolved.error)
    target = min(max(resolved.error / _FINER, tolerance / _SPREAD), resolved.error / 2) / 2
    finer = ResolvedBoundary.of(boundary, target, focus).joined(resolved.only(is_near & ~is_rough))
    if finer.error > min(4 * target, resolved.error / 1.5) or not len(finer.pieces):
        raise _too_fine(tolerance, "would take too long for these points")
    return finer


def _polished(
    boundary: TrimmedBoundary, resolved: ResolvedBoundary, coords: Floats, found: Ints, feet: Floats
) -> Floats:
    """From the closest points of the pieces to points of the true boundary beside them."""
    points, rows = feet.copy(), np.flatnonzero(resolved.errors[found] > 0)
    if not len(rows):
        return points
    elements, errors = resolved.pieces.element[found[rows]], resolved.errors[found[rows]]
    coords, feet = coords.take(rows, axis=1), feet.take(rows, axis=1)
    normals = np.nan_to_num(boundary.sheet_normals(elements, feet))
    offsets = coords - feet
    inward = np.nan_to_num(unit_vectors(normals * (normals * offsets).sum(axis=0) - offsets))
    # On a face, the query's own projection is best. At a crease, the foot may be a little past the
    # end of its face, and is moved back in growing steps.
    limits, todo = lengths(offsets) + 2 * errors, np.arange(len(rows))
    for step in (None, 0, 1 / 8, 1 / 2, 1.5):
        shift = np.minimum(32 * boundary.precision, errors[todo] / 8) + (step or 0) * errors[todo]
        trials = coords if step is None else feet[:, todo] + shift * inward[:, todo]
        trials = boundary.project(elements[todo], trials, limits[todo])
        heights, normals = boundary.heights(elements[todo], trials)
        is_good = np.abs(heights) <= boundary.precision
        if step is None:
            is_good &= np.abs(lengths(trials - coords) - limits + 2 * errors) <= errors
        is_good[is_good] = boundary.are_on_faces(trials[:, is_good], normals[:, is_good], tries=1)
        points[:, rows[todo[is_good]]], todo = trials[:, is_good], todo[~is_good]
    return points


def _too_fine(tolerance: float, why: str) -> ArgumentError:
    return ArgumentError(f"tol={tolerance:g} can't be met: it {why}. Give a larger one.")
