"""Which axes wrap, and the check that a surface meets its own image along them."""

from typing import Any

import numpy as np

from geosample._arrays import Floats, axis_names, format_point
from geosample._checks import periodic_axes
from geosample.errors import ArgumentError, GeosampleWarning, RegionError, warn
from geosample.particles.rims import Rim
from geosample.regions.surface import Surface
from geosample.sampling.surface.domain import SurfaceDomain
from geosample.spatial.bvh.closest import DistanceBvh

_NEGLIGIBLE_GAP = 1e-4  # of the period, and so about the share of the particles that it lets by
_ALONG_AN_EDGE = np.array([[0.5, 0.5], [0.9, 0.1], [0.1, 0.9]])


def checked_wraps(periodic: Any, domain: SurfaceDomain) -> tuple[bool, ...]:
    """Whether each axis wraps, from a job's `periodic`. True stands for all but the last."""
    wraps = periodic_axes(periodic, domain.dim)
    if isinstance(periodic, bool | np.bool_):
        wraps = (*wraps[:-1], False)
    for axis in np.flatnonzero(wraps):
        if not np.ptp(domain.box[:, axis]):
            raise ArgumentError(
                "periodic wraps the sides of the bounding box, and that has no width along "
                f"{axis_names(domain.dim)[axis]}. Give a truth value for each axis."
            )
    if any(wraps) and domain.surface is not None:
        _check_ends_meet(domain.surface, domain.box, wraps)
    return wraps


def _check_ends_meet(surface: Surface, box: Floats, wraps: tuple[bool, ...]) -> None:
    """Raise if the surface runs from side to side and its ends differ, since it would leak there.

    If the two ends belong to separate pieces, as the slats of a louvre do, it only warns.
    """
    rim, dim = Rim.of(surface), box.shape[1]
    if not len(rim.corners):
        return
    weights = _ALONG_AN_EDGE if dim == 3 else np.ones((1, 1))
    bvh = DistanceBvh(surface.corners())
    for axis in np.flatnonzero(wraps):
        period = box[1, axis] - box[0, axis]
        tolerance = _NEGLIGIBLE_GAP * period
        loose_ends = []
        for side, shift in zip(box[:, axis], (period, -period), strict=True):
            is_on_side = (np.abs(rim.corners[:, :, axis] - side) <= tolerance).all(axis=1)
            points = (weights @ rim.corners[is_on_side]).reshape(-1, dim)
            images = np.ascontiguousarray((points + shift * np.eye(dim)[axis]).T)
            is_loose = bvh.nearest(images, np.full(len(points), np.inf)).distances > tolerance
            if is_loose.any():
                pieces = rim.pieces[is_on_side].repeat(len(weights))[is_loose]
                loose_ends.append((points[is_loose][0], pieces))
        if len(loose_ends) < 2:
            continue
        (first, first_pieces), (last, last_pieces) = loose_ends
        message = (
            f"The surface does not meet its periodic image along {axis_names(dim)[axis]}: it ends "
            f"at {format_point(first)} on one side, and at {format_point(last)} on the other. "
            "Particles pass through the gap, and may land on its back. Add the wall that joins the "
            "two ends, or mirror the surface so that they match."
        )
        if np.isin(first_pieces, last_pieces).any():
            raise RegionError(message)
        warn(message, GeosampleWarning)
