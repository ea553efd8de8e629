"""The volume and the centroid of a region."""

import math

import numpy as np

from geosample._arrays import Floats, product
from geosample.regions.base import Region
from geosample.regions.boundary.trimmed import TrimmedBoundary

# Weights of a facet's corners. The mean at these points is that of any quadratic over the facet.
_NODES = {2: 0.5 + (np.eye(2) - 0.5) / math.sqrt(3), 3: (1 - np.eye(3)) / 2}


def volume_and_centroid(region: Region) -> tuple[float, Floats]:
    """Those of a bounded region in 2 or 3 dimensions.

    They are exact for a closed form and for flat faces, and otherwise good to about 1e-4.
    """
    middle, dim = region.enclosure.box.mean(axis=0), region.dim
    if (form := region.closed_form()) is not None:
        return product(form.volume_factors), form.centroid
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
