"""A source on "top", for a solid that outgrows the box which the source was set up for."""

import numpy as np

from geosample._arrays import Bools, Floats, spans
from geosample.errors import GeosampleWarning, warn
from geosample.particles.source import Rays

_LEAST_COSINE = 0.005  # rays that are flatter than this count as this steep, to bound their weight
_MOST_FLAT = 5e-4  # the share of such rays that is of no account. Lambert's law has 2.5e-5.
_HEAVIEST = 1.5  # times the mean weight: a heavier ray would leave a bump, so it is split
_STRIDES = np.array([[0.8191725134], [0.6710436067], [0.5497004779]])  # which spread copies evenly


def sky_rays(
    rays: Rays, u: Floats, box: Floats, grown: Floats, wraps: Bools
) -> tuple[Rays, Floats]:
    """Rays on the top of `box`, spread over all that a sky without end would send into `grown`.

    Each enters by the top, or by a side that faces it and does not wrap, as `u` picks. Also returns
    their weights, which keep the flux on level ground.
    """
    if wraps[:-1].all():
        rays.origins[-1] = grown[1, -1]
        return rays, np.ones(len(u))
    widths, former_widths = np.ptp(grown, axis=0)[:, None], np.ptp(box, axis=0)[:-1, None]
    # The shadow of each side on level ground, over that of the top.
    falls = -rays.directions[-1]
    slopes = np.abs(rays.directions) / falls.clip(_LEAST_COSINE) * (falls > 0)
    shadows = slopes * ~wraps[:, None] * widths[-1] / widths
    shadows[-1] = 1
    sums = shadows.cumsum(axis=0)

    copies = np.ceil(sums[-1] / sums[-1].mean() / _HEAVIEST).astype(np.int64)
    shares = np.vstack([(rays.origins[:-1] - box[0, :-1, None]) / former_widths, u])
    shares, sums, directions = (
        rows.repeat(copies, axis=1) for rows in (shares, sums, rays.directions)
    )
    shares = (shares + _STRIDES[: len(wraps)] * spans(0, copies)) % 1
    sides = (sums[:-1] <= shares[-1] * sums[-1]).sum(axis=0)
    is_on_side = sides < len(wraps) - 1
    axes, rows = sides[is_on_side], np.flatnonzero(is_on_side)
    shares[-1] = 1
    shares[-1, rows], shares[axes, rows] = shares[axes, rows], directions[axes, rows] < 0
    clearances = np.where(is_on_side, -directions, rays.clearances)
    weights = sums[-1] / copies.repeat(copies) * (widths[:-1] / former_widths).prod()
    return Rays(grown[0, :, None] + shares * widths, directions, clearances), weights


def warn_of_flat_rays(rays: Rays, wraps: Bools) -> None:
    """Warn if so many of a sky's rays are all but level that `sky_rays` starves the free sides."""
    falls = -rays.directions[-1]
    is_sideways = rays.directions[:-1][~wraps[:-1]].any(axis=0)
    if ((falls > 0) & (falls < _LEAST_COSINE) & is_sideways).sum() > _MOST_FLAT * (falls > 0).sum():
        warn(
            '"top" is a sky without end, and this one shines from within 0.3° of the horizon. '
            "What that gives the solid's free sides has no bound, and is cut short, so their film "
            "is arbitrary. Make it periodic, narrow the angular law, or give the source a place.",
            GeosampleWarning,
        )


def lifted_rays(rays: Rays, height: float) -> Rays:
    """The same lines, from that height. Those that head upward are only raised."""
    origins, directions, _ = rays
    downward = np.where(directions[-1] < 0, directions[-1], -np.inf)
    origins = origins + (height - origins[-1]) / downward * directions
    origins[-1] = height
    return rays._replace(origins=origins)
