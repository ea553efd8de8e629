"""A source on "top", for a solid that outgrows the box which the source was set up for."""

import numpy as np

from geosample._arrays import Bools, Floats
from geosample.particles.source import Rays

_LEAST_COSINE = 0.005  # rays that are flatter than this count as this steep, to bound their weight


def sky_rays(
    rays: Rays, u: Floats, box: Floats, grown: Floats, wraps: Bools
) -> tuple[Rays, Floats]:
    """Rays on the top of `box`, spread over all that a sky without end would send into `grown`.

    Each enters by the top, or by a side that faces it and does not wrap, as `u` picks. Also returns
    their weights, which keep the flux on level ground.
    """
    directions, widths = rays.directions, (grown[1] - grown[0])[:, None]
    scales = widths / (box[1] - box[0])[:, None]
    origins = grown[0, :, None] + (rays.origins - box[0, :, None]) * scales
    origins[-1] = grown[1, -1]
    weights = np.full(len(u), scales[:-1].prod())
    if wraps[:-1].all():
        return rays._replace(origins=origins), weights
    # The shadow of each side on level ground, over that of the top.
    slopes = np.abs(directions) / (-directions[-1]).clip(_LEAST_COSINE) * (directions[-1] < 0)
    shadows = slopes * ~wraps[:, None] * widths[-1] / widths
    shadows[-1] = 1
    sums = shadows.cumsum(axis=0)
    sides = (sums[:-1] <= u * sums[-1]).sum(axis=0)
    rows = np.flatnonzero(sides < len(wraps) - 1)
    axes = sides[rows]
    shares = (origins[axes, rows] - grown[0, axes]) / widths[axes, 0]
    origins[-1, rows] = grown[0, -1] + shares * widths[-1]
    origins[axes, rows] = grown[(directions[axes, rows] < 0) * 1, axes]
    clearances = np.where(sides < len(wraps) - 1, -directions, rays.clearances)
    return Rays(origins, directions, clearances), weights * sums[-1]


def lifted_rays(rays: Rays, height: float) -> Rays:
    """The same lines, from that height. Those that head upward are only raised."""
    origins, directions, _ = rays
    downward = np.where(directions[-1] < 0, directions[-1], -np.inf)
    origins = origins + (height - origins[-1]) / downward * directions
    origins[-1] = height
    return rays._replace(origins=origins)
