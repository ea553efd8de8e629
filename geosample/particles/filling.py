"""How densely a deposit fills its container, layer by layer."""

import math

import numpy as np

from geosample._arrays import Floats
from geosample.patterns.domains import VolumeDomain
from geosample.patterns.radii import UNIT_BALL

_LAYERS = 100


def filling(domain: VolumeDomain, heights: Floats, radius: float) -> Floats:
    """The middle of each layer, and the share of the container there that the balls cover."""
    bottom, top = domain.box[:, -1]
    end = heights.max() + radius
    levels = np.linspace(bottom, end, min(max(int((end - bottom) / (4 * radius)), 1), _LAYERS) + 1)
    heights = np.sort(heights)
    under = []  # how many balls' worth lies below each level
    for level in levels:
        first, last = np.searchsorted(heights, [level - radius, level + radius])
        t = ((level - heights[first:last]) / radius).clip(-1, 1)
        if domain.dim == 3:
            shares = (2 + 3 * t - t**3) / 4
        else:
            shares = 0.5 + (np.arcsin(t) + t * np.sqrt(1 - t**2)) / math.pi
        under.append(first + shares.sum())
    room = np.diff(levels) / (top - bottom)
    if not domain.region.is_box:
        room = np.histogram(domain.some_points(2**19)[-1], levels)[0] / 2**19
    covered = np.diff(under) * UNIT_BALL[domain.dim] * radius**domain.dim / domain.size
    middles = (levels[1:] + levels[:-1]) / 2
    return np.column_stack([middles[room > 0], covered[room > 0] / room[room > 0]])
