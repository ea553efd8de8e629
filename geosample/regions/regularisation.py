"""The membership test of a region as a solid, which has no skins and no cracks.

Where faces coincide, a plain boolean leaves a layer between them that is as thin as their rounding,
or has no thickness at all. A point in such a layer takes the verdict of what is around it.
"""

from collections.abc import Callable
from functools import cache

import numpy as np

from geosample._arrays import Bools, Floats, unit_vectors

_SCREEN = 64  # precisions from a point to the two probes that show whether it is near any face
# The points that are tried around a point, in rounds: how many, and how many precisions away. The
# last round finds the inside of a sharp tip.
_ROUNDS = (1, 0), (24, 2), (400, 4096)
_FURTHEST = 2e-5  # of the extent, unless the precision is nearly that coarse
_MOST_PROBES = 2**18  # in one call


def regularised(
    contains: Callable[[Floats], Bools], coords: Floats, precision: float, box: Floats
) -> Bools:
    """`contains`, but for the opposite verdict in layers thinner than `precision`.

    `box` is the region's. Across a needle or a foil, the precision is finer.
    """
    dim, widths = len(coords), np.ptp(box, axis=0)
    steps = np.minimum(precision, widths / 256)[:, None]

    def verdicts(points: Floats, offsets: Floats) -> Bools:
        """Those at each of `(d, k)` offsets from each point, as `(k, n)`, in just one call."""
        probes = points[:, None] + (steps * offsets)[:, :, None]
        return contains(probes.reshape(dim, -1)).reshape(offsets.shape[1], points.shape[1])

    screened = verdicts(coords, np.c_[np.zeros(dim), _SCREEN * _directions(dim, 5)[:, 1:3]])
    inside = screened[0]
    is_suspect = (screened[1] != inside) | (screened[2] != inside)
    # A verdict stands if it holds on the whole of some small simplex near the point.
    for count, radius in _ROUNDS:
        if not len(suspects := np.flatnonzero(is_suspect)):
            return np.asarray(inside)
        centres = _directions(dim, count) * min(
            radius, max(8, _FURTHEST * widths.max() / precision)
        )
        for some in np.array_split(suspects, len(suspects) * count // _MOST_PROBES + 1):
            rows = some.repeat(count)
            points = coords.take(rows, axis=1) + steps * np.tile(centres, len(some))
            # Most simplices fail at their first corner.
            for corners in (_simplex(dim)[:, :1], _simplex(dim)[:, 1:]):
                is_kept = (verdicts(points, corners) == inside[rows]).all(axis=0)
                rows, points = rows[is_kept], points[:, is_kept]
            is_suspect[rows] = False
    return np.asarray(inside ^ is_suspect)


@cache
def _directions(dim: int, count: int) -> Floats:
    """`(d, count)` unit vectors that are spread evenly, and lie in no plane that is often met."""
    index = np.arange(count) + 0.37
    angles = index * np.pi * (3 - np.sqrt(5))
    heights = 2 * index / count - 1 if dim == 3 else 0 * index
    vectors = np.vstack([np.sqrt(1 - heights**2) * [np.cos(angles), np.sin(angles)], heights])
    return unit_vectors(vectors[:dim])


@cache
def _simplex(dim: int) -> Floats:
    """The `(d, d + 1)` corners of a regular simplex in the unit ball."""
    corners = np.c_[np.eye(dim), np.full(dim, (1 - np.sqrt(dim + 1)) / dim)]
    return unit_vectors(corners - corners.mean(axis=1, keepdims=True))
