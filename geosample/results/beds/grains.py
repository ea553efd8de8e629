"""The shapes that the rows of a bed are copies of."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from geosample._arrays import Floats, as_xyz
from geosample.regions.base import Region
from geosample.regions.boundary import volume_and_centroid
from geosample.regions.matrices import homogeneous
from geosample.results.beds.stored_shapes import restored, stored


@dataclass(frozen=True, eq=False)
class Grain:
    """A shape, with what it takes to place a copy of it.

    A copy is scaled by its row's radius over `radius`, turned by the row's `orientation`, and has
    its centroid at the row's point.
    """

    region: Region  # as it was given
    centroid: Floats  # (d,)
    radius: float  # of the sphere of its volume

    @classmethod
    def of(cls, region: Region) -> "Grain":
        """Measure a region in 2-D or 3-D. Raises `RegionError` if it is unbounded or flat."""
        volume, centroid = volume_and_centroid(region)
        unit_ball = math.pi if region.dim == 2 else 4 / 3 * math.pi
        return cls(region, centroid, (volume / unit_ball) ** (1 / region.dim))

    def __getstate__(self) -> dict[str, Any]:
        return {"region": stored(self.region), "centroid": self.centroid, "radius": self.radius}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state, region=restored(state["region"]))

    @property
    def reach(self) -> float:
        """No part of it is further than this from its centroid."""
        return float(np.linalg.norm(np.abs(self.region.enclosure.box - self.centroid).max(axis=0)))

    @property
    def to_unit(self) -> Floats:
        """The `(4, 4)` matrix that centres it, and gives it the volume of the unit sphere."""
        return homogeneous(np.eye(3) / self.radius, -as_xyz(self.centroid[None])[0] / self.radius)

    @property
    def semi_axes(self) -> Floats | None:
        """If it is an ellipsoid, the `(d, d)` matrix that takes the unit ball to it, centred."""
        parts = self.region.ellipsoids()
        return parts.semi_axes[0] if parts is not None and len(parts.centres) == 1 else None

    @property
    def balls(self) -> Floats | None:
        """If it is a union of balls, rows of a centre, from the centroid, and a radius."""
        if (parts := self.region.ellipsoids()) is None:
            return None
        radii = np.linalg.svd(parts.semi_axes, compute_uv=False)
        is_round = (radii[:, -1] > (1 - 1e-12) * radii[:, 0]).all()
        return np.c_[parts.centres - self.centroid, radii[:, 0]] if is_round else None
