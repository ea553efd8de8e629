"""A grain's region, in a form that later releases can open.

A region's own pickle holds its insides, which change from one release to the next. So it is opened
only by the release that made it. Beside it are plain arrays, from which any other makes the shape.
"""

import pickle
from contextlib import suppress
from typing import Any

import numpy as np

import geosample
from geosample.errors import GeosampleWarning, warn
from geosample.regions.base import Region
from geosample.regions.boundary import boundary_of, closed_mesh
from geosample.regions.convert import union
from geosample.regions.kinds.balls import Balls
from geosample.regions.kinds.mesh import Mesh
from geosample.regions.kinds.polygon import polygon_within
from geosample.regions.kinds.primitives.curved import Ball, Capsule
from geosample.regions.matrices import homogeneous


def stored(region: Region) -> dict[str, Any]:
    """Plain data. Its keys and their meanings must never change."""
    record: dict[str, Any] = {"version": geosample.__version__}
    with suppress(pickle.PicklingError, AttributeError, TypeError):  # it may hold a lambda
        record["pickle"] = pickle.dumps(region)
    if (ellipsoids := region.ellipsoids()) is not None:
        return record | {"ellipsoids": (ellipsoids.centres, ellipsoids.semi_axes)}
    if (ball := region.swept_ball()) is not None:
        return record | {"capsule": (ball.centre, ball.half_segment, ball.radius)}
    return record | {"facets": closed_mesh(region), "error": boundary_of(region).resolved().error}


def restored(record: dict[str, Any]) -> Region:
    if record["version"] == geosample.__version__ and "pickle" in record:
        region: Region = pickle.loads(record["pickle"])  # a part of the pickle that is being opened
        return region
    if "ellipsoids" in record:
        centres, semi_axes = record["ellipsoids"]
        sizes = np.linalg.svd(semi_axes, compute_uv=False)
        if np.allclose(sizes[:, 0], sizes[:, -1], rtol=1e-12, atol=0):
            return Balls(centres, sizes[:, 0])
        unit = Ball(np.zeros(centres.shape[1]), 1)
        parts = [unit.transform(matrix) for matrix in map(homogeneous, semi_axes, centres)]
        return parts[0] if len(parts) == 1 else union(parts)
    if "capsule" in record:
        centre, half_segment, radius = record["capsule"]
        frame = np.linalg.svd(half_segment[:, None])[0][:, ::-1]  # its last axis is the segment's
        capsule = Capsule(radius, 2 * float(np.linalg.norm(half_segment)), dim=len(centre))
        return capsule.transform(homogeneous(frame, centre))
    if record["error"]:
        warn(
            f"A curved grain was pickled as flat faces, within {record['error']:.2g} of it. Its "
            "exact shape opens only in the release that pickled it, and never if it is a lambda.",
            GeosampleWarning,
        )
    vertices, facets = record["facets"]
    return Mesh(vertices, facets) if facets.shape[1] == 3 else polygon_within(vertices[facets])
