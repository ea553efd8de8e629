"""The volume and the centroid of a region."""

import math

import numpy as np

from geosample._arrays import Floats, product
from geosample.regions.base import Region
from geosample.regions.boundary.trimmed import TrimmedBoundary
from geosample.regions.protocol import Ellipsoids

# Weights of a facet's corners. The mean at these points is that of any quadratic over the facet.
_NODES = {2: 0.5 + (np.eye(2) - 0.5) / math.sqrt(3), 3: (1 - np.eye(3)) / 2}
_MOST_BALLS = 100  # every three of which are compared


def volume_and_centroid(region: Region) -> tuple[float, Floats]:
    """Those of a bounded region in 2 or 3 dimensions.

    They are exact for a closed form, for flat faces, and for balls that overlap only in pairs.
    Otherwise they are good to about 1e-4.
    """
    middle, dim = region.enclosure.box.mean(axis=0), region.dim
    if (form := region.closed_form()) is not None:
        return product(form.volume_factors), form.centroid
    if (parts := region.ellipsoids()) is not None and (exact := _of_balls(parts)) is not None:
        return exact
    resolved = TrimmedBoundary.of(region).resolved()
    corners = resolved.outward_corners - middle
    # The solid is a signed sum of cones, from its middle to each facet.
    cones = np.linalg.det(corners) / math.factorial(dim)
    volume, moment = cones.sum(), cones @ corners.sum(axis=1) / (dim + 1)
    # Between a facet and a curved face lies a thin layer, whose thickness is all but quadratic.
    for weights in _NODES[dim]:
        nodes = weights @ corners
        lifts = resolved.onto_faces(resolved.pieces.element, (nodes + middle).T).T - middle - nodes
        spans = np.concatenate([lifts[:, None], corners[:, 1:] - corners[:, :1]], axis=1)
        layers = np.linalg.det(spans) / math.factorial(dim)
        volume, moment = volume + layers.sum(), moment + layers @ nodes
    return float(volume), middle + moment / volume


def _of_balls(parts: Ellipsoids) -> tuple[float, Floats] | None:
    """Each ball less the caps that its neighbours cut off, or None if any two of those meet."""
    centres, sizes = parts.centres, np.linalg.svd(parts.semi_axes, compute_uv=False)
    if len(sizes) > _MOST_BALLS or (sizes[:, -1] < (1 - 1e-12) * sizes[:, 0]).any():
        return None
    r, is_other = sizes[:, :1], ~np.eye(len(sizes), dtype=bool)
    offsets = centres - centres[:, None]
    distances = np.linalg.norm(offsets, axis=2)
    if (distances <= np.abs(r - r.T))[is_other].any():  # one is buried in another
        return None
    distances[~is_other] = 2 * r[:, 0]  # so that it cuts nothing off itself
    axes = offsets / distances[..., None]
    x = np.minimum((distances**2 + r**2 - r.T**2) / (2 * distances), r)  # the base of each cap
    angles, a = np.arccos(x / r), np.sqrt(r**2 - x**2)
    between = np.arccos(np.einsum("ijd,ikd->ijk", axes, axes).clip(-1, 1))
    do_meet = (between < angles[..., None] + angles[:, None]) & is_other
    if (do_meet & (a[..., None] * a[:, None] > 0)).any():
        return None
    if centres.shape[1] == 2:
        whole, caps, moments = np.pi * r**2, r**2 * angles - a * x, 2 / 3 * a**3
    else:
        whole, caps = 4 / 3 * np.pi * r**3, np.pi / 3 * (r - x) ** 2 * (2 * r + x)
        moments = np.pi / 4 * a**4
    kept = whole[:, 0] - caps.sum(axis=1)
    return float(kept.sum()), (kept @ centres - np.einsum("ij,ijd->d", moments, axes)) / kept.sum()
