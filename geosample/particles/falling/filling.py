"""How densely a deposit fills its container, layer by layer."""

import math

import numpy as np

from geosample._arrays import Floats
from geosample.particles.sizes import volumes_of
from geosample.patterns.domains import VolumeDomain

_LAYERS = 100


def filling(domain: VolumeDomain, heights: Floats, radii: Floats) -> Floats:
    """The middle of each layer, and the share of the container there that the balls cover."""
    bottom, top = domain.box[:, -1]
    end, radius = (heights + radii).max(), radii.max()
    levels = np.linspace(bottom, end, min(max(int((end - bottom) / (4 * radius)), 1), _LAYERS) + 1)
    order = heights.argsort()
    heights, radii = heights[order], radii[order]
    volumes = volumes_of(radii, domain.dim)
    whole, under = np.append(0, volumes.cumsum()), []  # the volume below each level
    for level in levels:
        first, last = np.searchsorted(heights, [level - radius, level + radius])
        t = ((level - heights[first:last]) / radii[first:last]).clip(-1, 1)
        if domain.dim == 3:
            shares = (2 + t * (3 - t**2)) / 4
        else:
            shares = 0.5 + (np.arcsin(t) + t * np.sqrt(1 - t**2)) / math.pi
        under.append(whole[first] + (shares * volumes[first:last]).sum())
    room = np.diff(levels) / (top - bottom)
    if not domain.region.is_box:
        room = np.histogram(domain.some_points(2**19)[-1], levels)[0] / 2**19
    covered = np.diff(under) / domain.size
    middles = (levels[1:] + levels[:-1]) / 2
    return np.column_stack([middles[room > 0], covered[room > 0] / room[room > 0]])
