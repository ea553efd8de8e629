"""Affine images and prisms of any region."""

from dataclasses import replace

import numpy as np

from geosample._arrays import Bools, Floats
from geosample.errors import RegionError
from geosample.formula.graph import linear_form, variables
from geosample.formula.program import Program
from geosample.regions.base import EmptyRegionError, Enclosure, Region
from geosample.regions.matrices import stretches
from geosample.regions.primitives import Primitive
from geosample.regions.search import search
from geosample.regions.verdicts import Verdicts, in_box


class Transformed(Region):
    """Maps points and cells back to the original region, and asks it."""

    def __init__(self, region: Region, matrix: Floats) -> None:
        self._region, self._matrix = region, matrix
        self.dim, self._is_opaque = region.dim, region._is_opaque
        self._linear, self._shift = matrix[:-1, :-1], matrix[:-1, -1]
        offsets = [x - shift for x, shift in zip(variables(self.dim), self._shift, strict=True)]
        self._inverse = Program(*(linear_form(row, offsets) for row in np.linalg.inv(self._linear)))

    def _transformed(self, matrix: Floats) -> Region:
        return Transformed(self._region, matrix @ self._matrix)

    def _contains(self, coords: Floats) -> Bools:
        return self._region._contains(self._inverse.values(coords))

    def _classify(self, lower: Floats, upper: Floats) -> Verdicts:
        least, greatest, _ = self._inverse.ranges(lower, upper)
        return self._region._classify(least, greatest)

    def _enclose(self) -> Enclosure:
        if isinstance(self._region, Primitive):
            return Enclosure(self._region._box_of_image(self._linear) + self._shift)
        try:
            original = self._region._enclosure
        except EmptyRegionError:
            raise
        except RegionError:
            return search(self)  # to name the unbounded sides as they now lie
        ends = self._linear * original.box[:, None]
        box = np.array([ends.min(axis=0).sum(axis=1), ends.max(axis=0).sum(axis=1)]) + self._shift
        if np.count_nonzero(self._linear) > self.dim:  # turned, so the corners stick out
            box = search(self, box).box
        return replace(original, box=box)

    def _volume_factors(self) -> list[float] | None:
        factors = self._region._volume_factors()
        return factors and factors + stretches(self._linear)

    def _draw(self, rng: np.random.Generator, count: int) -> Floats:
        return np.asarray(self._linear @ self._region._draw(rng, count) + self._shift[:, None])

    def _halfspaces(self) -> tuple[Floats, Floats] | None:
        if (original := self._region._halfspaces()) is None:
            return None
        normals = original[0] @ np.linalg.inv(self._linear)
        return normals, original[1] + normals @ self._shift

    def _clearance(self, coords: Floats, reach: Floats, inside: bool) -> Floats | None:
        most, least = np.linalg.svd(self._linear, compute_uv=False)[[0, -1]]
        if most - least < 1e-14 * most:  # it keeps balls round
            room = self._region._clearance(self._inverse.values(coords), reach / least, inside)
            if room is not None:
                return np.where(room >= reach / least, reach, room * least)
        return super()._clearance(coords, reach, inside)


class Extruded(Region):
    """The prism over a region, from 0 to `height` in a new last coordinate."""

    def __init__(self, region: Region, height: float) -> None:
        self._region, self._span = region, np.array([[0.0], [height]])
        self.dim, self._is_opaque = region.dim + 1, region._is_opaque
        self._crs = region._crs

    def _contains(self, coords: Floats) -> Bools:
        within: Bools = (coords[-1] >= 0) & (coords[-1] <= self._span[1])
        return within & self._region._contains(coords[:-1])

    def _classify(self, lower: Floats, upper: Floats) -> Verdicts:
        within = in_box(self._span, lower[-1:], upper[-1:])
        return np.minimum(within, self._region._classify(lower[:-1], upper[:-1]))

    def _enclose(self) -> Enclosure:
        base = self._region._enclosure
        return replace(base, box=np.hstack([base.box, self._span]))

    def _volume_factors(self) -> list[float] | None:
        factors = self._region._volume_factors()
        return factors and [*factors, float(self._span[1, 0])]

    def _draw(self, rng: np.random.Generator, count: int) -> Floats:
        return np.vstack([self._region._draw(rng, count), self._span[1] * rng.random(count)])

    def _clearance(self, coords: Floats, reach: Floats, inside: bool) -> Floats | None:
        if (across := self._region._clearance(coords[:-1], reach, inside)) is None:
            return None
        along = np.minimum(coords[-1], self._span[1] - coords[-1])
        if inside:
            return np.asarray(np.minimum(across, along))
        return np.asarray(np.hypot(np.maximum(across, 0), np.minimum(along, 0)))
