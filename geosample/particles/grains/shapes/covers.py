"""Balls that together enclose a capsule or an ellipsoid, as rows of a centre and a radius."""

import math

import numpy as np

from geosample._arrays import Floats

# The square of each radius is raised by the square of this share of the least half-width. That puts
# the cover 2% of the half-width beyond a flat side.
_SLACK = 0.2
_MOST_BALLS = 1024  # beyond about this many, the cover is made looser instead


def capsule_cover(half_segment: Floats, radius: float) -> Floats:
    """The two caps as they are, and between them balls that each hold a slice of the cylinder."""
    half_length = float(np.linalg.norm(half_segment))
    count = min(math.ceil(half_length / (_SLACK * radius)), _MOST_BALLS)
    middles = np.linspace(-1, 1, 2 * count + 1)[1::2]
    radii = [radius, *[math.hypot(radius, half_length / max(count, 1))] * count, radius]
    return np.asarray(np.c_[np.outer([-1, *middles, 1], half_segment), radii])


def ellipsoid_cover(semi_axes: Floats) -> Floats:
    """Balls on a grid in the plane of the longer axes. `semi_axes` takes the unit ball to it.

    With the longer half-axes a, the least c and f² = a² - c², an ellipsoid is the union of the
    balls with centres w f / a and squared radii c² (1 - |w / a|²), for |w / f| <= 1. A point's
    power with respect to these balls is least at some w, and grows as the squared distance from
    there. So a grid of w will do, if each squared radius is raised by a cell's half-diagonal.
    """
    directions, lengths, _ = np.linalg.svd(semi_axes)
    longer, least = lengths[:-1], lengths[-1]
    focal = np.sqrt(longer**2 - least**2)
    half_side = _SLACK * least / math.sqrt(len(longer))
    while (counts := np.ceil(focal / half_side).clip(1)).prod() > _MOST_BALLS:
        half_side *= 1.1
    cells = np.indices(counts.astype(int).tolist()).reshape(len(longer), -1).T
    shares = (2 * cells + 1) / counts - 1
    shares = shares[(((np.abs(shares) - 1 / counts).clip(0)) ** 2).sum(axis=1) <= 1]
    squares = least**2 * (1 - ((shares * focal / longer) ** 2).sum(axis=1))
    squares += ((focal / counts) ** 2).sum()
    centres = (shares * focal**2 / longer) @ directions[:, :-1].T
    return np.asarray(np.c_[centres, np.sqrt(squares.clip(0))][squares > 0])
