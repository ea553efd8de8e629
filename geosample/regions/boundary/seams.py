"""Seams: the faces at which a periodic region is cut off, and meets its own image."""

import numpy as np

from geosample._arrays import Bools, Floats, axis_names, format_point, lengths
from geosample.errors import RegionError
from geosample.regions.base import Region
from geosample.regions.boundary.resolved import TOLERANCE, ResolvedBoundary
from geosample.regions.boundary.trimmed import TrimmedBoundary
from geosample.regions.tiling import Tiling

_BLUR = 2e-4  # of the extent: a narrower mismatch, as where a ball touches a side, is none


def are_in_seam(tiling: Tiling, corners: Floats) -> Bools:
    """`(2, d, m)`: whether each of the `(m, d, d)` facets lies in each side that wraps."""
    heights = np.abs(corners - tiling.box[:, None, None]).max(axis=2).transpose(0, 2, 1)
    return np.asarray((heights <= tiling.seam_width) & np.array(tiling.wraps)[:, None])


def check_sides_match(region: Region, wraps: tuple[bool, ...]) -> None:
    """Raise unless the region is cut off alike at both ends of each axis that wraps."""
    if not any(wraps) or region.is_box:
        return
    if region.dim == 1:
        raise _seam_error(0, "it is not one interval")
    tiling, boundary = Tiling(region, wraps), TrimmedBoundary.of(region)

    def is_at_a_seam(lower: Floats, upper: Floats) -> Bools:
        return np.asarray(((lower < tiling.limits[0]) | (upper > tiling.limits[1])).any(axis=0))

    resolved = ResolvedBoundary.of(boundary, TOLERANCE * boundary.extent, is_at_a_seam)
    corners, blur = resolved.pieces.corners, _BLUR * boundary.extent + tiling.seam_width
    is_in_seam = are_in_seam(tiling, corners)
    for axis in np.flatnonzero(wraps).tolist():
        if not is_in_seam[:, axis].any(axis=1).all():
            raise _seam_error(axis, "it does not end in a flat face on both sides of its box")
        probes = _probes(corners[is_in_seam[:, axis].any(axis=0)], 4 * (resolved.error + blur))
        for step in blur * np.vstack([np.eye(region.dim), -np.eye(region.dim)]):
            lower, upper = np.array([probes + step[:, None]] * 2)
            lower[axis], upper[axis] = tiling.box[:, axis]
            probes = probes.compress(
                tiling.solid_contains(lower) != tiling.solid_contains(upper), 1
            )
        if probes.size:
            raise _seam_error(axis, f"its two sides differ, as at {format_point(probes[:, 0])}")


def _probes(corners: Floats, step: float) -> Floats:
    """Points in each facet and a `step` beyond its edges, so that no hole among them is missed."""
    middles = corners.mean(axis=1).T
    probes = [middles]
    for corner in range(corners.shape[1]):
        edges = np.delete(corners, corner, axis=1).T
        centres, along = edges.mean(axis=1), edges[:, -1] - edges[:, 0]
        outward, along = centres - middles, along / lengths(along).clip(1e-300)
        outward -= along * (along * outward).sum(axis=0)
        probes.append(centres + step * outward / lengths(outward).clip(1e-300))
    return np.hstack(probes)


def _seam_error(axis: int, why: str) -> RegionError:
    return RegionError(
        f"The region can't be periodic along {axis_names(3)[axis]}: {why}. Give a box, or a prism "
        "along the axes that wrap, and cut whatever crosses one side out of the other side too. "
        "To wrap only some axes, give periodic one truth value for each."
    )
