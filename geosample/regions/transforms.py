"""Affine images and prisms of any region."""

from dataclasses import replace
from functools import partial

import numpy as np

from geosample._arrays import Bools, Floats
from geosample.errors import RegionError
from geosample.formula.graph import linear_form, variables
from geosample.formula.program import Program
from geosample.regions.base import Region
from geosample.regions.bounds.search import search
from geosample.regions.matrices import stretches
from geosample.regions.protocol import (
    ClosedForm,
    EmptyRegionError,
    Enclosure,
    Halfspaces,
    SignedDistance,
)
from geosample.regions.verdicts import INSIDE, Verdicts, in_box


class Transformed(Region):
    """Maps points and cells back to the original region, and asks it."""

    def __init__(self, region: Region, matrix: Floats) -> None:
        self._region, self._matrix = region, matrix
        self.dim, self.is_black_box = region.dim, region.is_black_box
        self._linear, self._shift = matrix[:-1, :-1], matrix[:-1, -1]
        offsets = [x - shift for x, shift in zip(variables(self.dim), self._shift, strict=True)]
        self._inverse = Program(*(linear_form(row, offsets) for row in np.linalg.inv(self._linear)))

    def _transformed(self, matrix: Floats) -> Region:
        return Transformed(self._region, matrix @ self._matrix)

    def contains_columns(self, coords: Floats) -> Bools:
        return self._region.contains_columns(self._inverse.values(coords))

    def classify(self, lower: Floats, upper: Floats) -> Verdicts:
        least, greatest, _ = self._inverse.ranges(lower, upper)
        return self._region.classify(least, greatest)

    def _enclose(self) -> Enclosure:
        if (tight := self._region._box_of_image(self._linear)) is not None:
            return Enclosure(tight + self._shift)
        try:
            original = self._region.enclosure
        except EmptyRegionError:
            raise
        except RegionError:
            return search(self)  # to name the unbounded sides as they now lie
        ends = self._linear * original.box[:, None]
        box = np.array([ends.min(axis=0).sum(axis=1), ends.max(axis=0).sum(axis=1)]) + self._shift
        if np.count_nonzero(self._linear) > self.dim:  # turned, so the corners stick out
            box = search(self, box).box
        return replace(original, box=box)

    def closed_form(self) -> ClosedForm | None:
        if (original := self._region.closed_form()) is None:
            return None
        factors = original.volume_factors + stretches(self._linear)
        return ClosedForm(factors, original.uniforms, partial(self._place, original))

    def box_of_pixels(self, shape: tuple[int, ...]) -> Floats | None:
        box, factors = self._region.box_of_pixels(shape), np.diag(self._linear)
        if box is None or (self._linear != np.diag(np.abs(factors))).any():
            return None
        return np.asarray(box * factors + self._shift)

    def _place(self, original: ClosedForm, u: Floats) -> Floats:
        return np.asarray(self._linear @ original.place(u) + self._shift[:, None])

    def halfspaces(self) -> Halfspaces | None:
        if (original := self._region.halfspaces()) is None:
            return None
        normals = original.normals @ np.linalg.inv(self._linear)
        return Halfspaces(normals, original.limits + normals @ self._shift)

    def distance_on(self, side: int) -> SignedDistance | None:
        most, scale = np.linalg.svd(self._linear, compute_uv=False)[[0, -1]]
        keeps_balls_round = most - scale < 1e-14 * most
        if not keeps_balls_round or (original := self._region.distance_on(side)) is None:
            return super().distance_on(side)

        def scaled(coords: Floats, max_distance: Floats) -> Floats:
            found = original(self._inverse.values(coords), limit := max_distance / scale)
            # Scaling there and back must not round a distance to just under the limit.
            return np.where(abs(found) >= limit, np.copysign(max_distance, found), found * scale)

        return scaled


class Extruded(Region):
    """The prism over a region, from 0 to `height` in a new last coordinate."""

    def __init__(self, region: Region, height: float) -> None:
        self._region, self._span = region, np.array([[0.0], [height]])
        self.dim, self.is_black_box = region.dim + 1, region.is_black_box
        self.crs = region.crs

    def contains_columns(self, coords: Floats) -> Bools:
        within: Bools = (coords[-1] >= 0) & (coords[-1] <= self._span[1])
        return within & self._region.contains_columns(coords[:-1])

    def classify(self, lower: Floats, upper: Floats) -> Verdicts:
        within = in_box(self._span, lower[-1:], upper[-1:])
        return np.minimum(within, self._region.classify(lower[:-1], upper[:-1]))

    def _enclose(self) -> Enclosure:
        base = self._region.enclosure
        return replace(base, box=np.hstack([base.box, self._span]))

    def closed_form(self) -> ClosedForm | None:
        if (base := self._region.closed_form()) is None:
            return None
        factors = [*base.volume_factors, float(self._span[1, 0])]
        return ClosedForm(factors, base.uniforms + 1, partial(self._place, base))

    def _place(self, base: ClosedForm, u: Floats) -> Floats:
        return np.vstack([base.place(u[:-1]), self._span[1] * u[-1]])

    def distance_on(self, side: int) -> SignedDistance | None:
        if (across := self._region.distance_on(side)) is None:
            return None

        def in_prism(coords: Floats, max_distance: Floats) -> Floats:
            along = np.maximum(-coords[-1], coords[-1] - self._span[1])
            distances = np.array([across(coords[:-1], max_distance), along])
            return np.asarray(
                distances.max(axis=0) if side == INSIDE else np.hypot(*distances.clip(0))
            )

        return in_prism
