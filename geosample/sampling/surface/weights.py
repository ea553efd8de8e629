"""Weights on a surface: an envelope for each patch of its cover, and the test under it."""

import math
import numbers
import os
from typing import Any

import numpy as np

from geosample._arrays import Floats, Ints, fixed_rng, format_point
from geosample._checks import finite_array
from geosample.engine.restarts import EnvelopeExceededError
from geosample.errors import DensityError, GeosampleWarning, warn
from geosample.formula.densities import ROUNDING, pole
from geosample.regions.kinds.primitives.polyhedra import Box
from geosample.regions.sheets.base import Patches, Placed
from geosample.regions.sheets.triangles import on_facets
from geosample.regions.surface import Surface
from geosample.sampling.density.raster import Raster
from geosample.sampling.density.weighting import Density, Weighting
from geosample.sampling.surface.cover import (
    FAIR_ACCEPTANCE,
    MOST_PATCHES,
    MOST_ROUNDS,
    SurfaceCover,
)
from geosample.sampling.surface.domain import SurfaceDomain

_PROBED = 2**13  # patches, where intervals give no envelope
# Guessed envelopes are padded more than in `cover.envelopes`, since a patch gets fewer probes,
# none from its neighbours, and no climb. With no climb misses come oftener, so each lifts less.
_MARGIN = 1.3  # on the highest value seen in a patch
_BACKDROP = 1 / 4  # of the mean of those, added so that no patch is dropped for looking empty
_LIFT = 2  # times the mean envelope: the most that a miss raises those far from it to


class Weights:
    """Even ones."""

    is_weighted = is_black_box = False
    is_proved = True
    density: Any = None
    envelopes: Any = 1.0  # for each patch
    factors: Any = 1.0  # on the density, for each patch

    def __init__(self, cover: SurfaceCover) -> None:
        self.cover, self.acceptance = cover, cover.acceptance

    @property
    def masses(self) -> Floats:
        return np.asarray(self.cover.patches.mass * self.envelopes * self.factors)

    def accepts(self, placed: Placed, chosen: Ints, u: Floats) -> Placed:
        """Those of the points, made from `u` on the chosen patches, that are kept.

        Under a density, the last row of `u` gives their heights.
        """
        return placed

    def lift(self, error: EnvelopeExceededError) -> None:
        """Raise the envelopes that were guessed. One proved too low, which casts doubt on all."""
        self.cover.lift()


def weights_of(domain: SurfaceDomain, count: int, density: Any, face_density: Any) -> Weights:
    cover = SurfaceCover(domain.boundary, count)
    if density is None:
        weights = Weights(cover)
    elif callable(density) or isinstance(density, str | numbers.Real | Raster | os.PathLike):
        weights = _UnderDensity(cover, density)
    else:
        weights = _ByVertex(cover, _faces_of(domain, "A value for each vertex"), density)
    if face_density is not None:
        surface = _faces_of(domain, "face_density")
        values = _weights(face_density, "face_density", surface.face_count, "faces")
        values = values if surface.face_ids is None else values[surface.face_ids]
        weights.factors, weights.is_weighted = values[cover.patches.element], True
    if weights.is_weighted and not 0 < weights.masses.sum() < math.inf:
        raise DensityError("The density is 0 all over the surface, or too large for float64.")
    return weights


def _faces_of(domain: SurfaceDomain, what: str) -> Surface:
    if domain.surface is None:
        raise DensityError(
            f"{what} needs a mesh or a polygon as it was given, without solid=True. For other "
            "surfaces, give the density as a formula or a function."
        )
    return domain.surface


def _weights(source: Any, name: str, count: int, owners: str) -> Floats:
    values = finite_array(source, name, None, error=DensityError)
    if len(values) != count:
        raise DensityError(f"The {name} has {len(values):,} values for {count:,} {owners}.")
    if values.min() < 0:
        raise DensityError(f"The {name} is negative at number {values.argmin()} of the {owners}.")
    return values


class _ByVertex(Weights):
    is_weighted = True

    def __init__(self, cover: SurfaceCover, surface: Surface, density: Any) -> None:
        super().__init__(cover)
        values, dim = finite_array(density, "density", None, error=DensityError), cover.boundary.dim
        wanted = surface.source_vertices or len(surface.vertices)
        if dim == 2 and len(values) == len(surface.faces):  # no value for closing corners
            values = values[_first_visits(surface.faces)]
        values = _weights(values, "density", wanted, "vertices")
        if dim == 3 and surface.face_count == wanted:
            warn(
                f"The mesh has {wanted} vertices and as many faces. The density's values were "
                "taken for the vertices; for the faces, pass them as face_density.",
                GeosampleWarning,
            )
        values = values if surface.vertex_ids is None else values[surface.vertex_ids]
        # As corners in one dimension.
        self._values = values[surface.faces[cover.patches.element]][:, :, None]
        self.envelopes, self.acceptance = self._values.max(axis=(1, 2)), 0.7

    def accepts(self, placed: Placed, chosen: Ints, u: Floats) -> Placed:
        return placed.only(u[-1] * self.envelopes[chosen] < on_facets(self._values, chosen, u)[0])


def _first_visits(edges: Ints) -> Ints:
    """For each corner of closed rings, its number if a ring's last is counted as its first."""
    starts = edges.min(axis=1)
    opens_ring = np.diff(starts, prepend=-2) > 1
    numbers = np.empty(len(edges) + np.count_nonzero(opens_ring), dtype=np.int64)
    numbers[starts + 1] = np.flatnonzero(opens_ring)[opens_ring.cumsum() - 1]
    numbers[starts] = np.arange(len(edges))
    return numbers


class _UnderDensity(Weights):
    is_weighted = True

    def __init__(self, cover: SurfaceCover, source: Any) -> None:
        super().__init__(cover)
        self._boundary, rng = cover.boundary, fixed_rng()
        width = np.ptp(box := self._boundary.box, axis=0)
        around = Box(*(box + (width == 0) * width.max() * [[-1], [1]]))
        self.density = Density(Weighting(source, False, None), around, cover.some_points(1024, rng))
        self.is_black_box = self.density.is_black_box
        self._cut_wasteful(rng)
        self.envelopes = self._proved(cover.patches)
        self._probed = self.envelopes == np.inf
        self.is_proved = not self._probed.any()
        if not self.is_proved:
            self._guess_envelopes(rng)
        means = self._means(cover.patches, rng)
        self.acceptance = float((cover.patches.mass * means).sum() / (self.masses.sum() or 1))

    def _cut_wasteful(self, rng: np.random.Generator) -> None:
        """Cut the patches that have no envelope, or one far above the density."""
        cover = self.cover
        most, fair = len(cover.patches) + MOST_PATCHES, FAIR_ACCEPTANCE * cover.acceptance
        for _ in range(MOST_ROUNDS * (self._boundary.dim <= 3)):
            patches, envelopes = cover.patches, self._proved(cover.patches)
            unproved = envelopes == np.inf
            masses = patches.mass * np.where(unproved, 0, envelopes)
            waste = masses - patches.mass * self._means(patches, rng) * ~unproved
            cut = unproved & (np.count_nonzero(unproved) < _PROBED)
            if waste.sum() > (1 - fair) * masses.sum():
                cut |= waste > waste.mean() / 2
            if not cut.any() or len(cut) + 3 * np.count_nonzero(cut) > most:
                break
            cover.patches = Patches.joined([patches[~cut], self._boundary.split(patches[cut])])

    def _proved(self, patches: Patches) -> Floats:
        return np.asarray(self.density.ranges(*self._boundary.boxes(patches))[1].clip(0))

    def _means(self, patches: Patches, rng: np.random.Generator) -> Floats:
        """Of the density at a few proposals on each patch."""
        trial = self.cover.trial(patches, rng)
        return trial.means(self.density.values(trial.placed.coords))

    def _guess_envelopes(self, rng: np.random.Generator) -> None:
        patches, highest = self.cover.patches, np.zeros(len(self.cover.patches))
        for _ in range(8):
            chosen, placed = self.cover.trial(patches, rng)
            np.maximum.at(highest, placed.of(chosen), self.density.values(placed.coords))
        places = self._boundary.boxes(patches).mean(axis=0).T
        if self._boundary.region is None:  # the patches are facets, and a pole is often at a corner
            corners, places = (
                patches.corners.reshape(-1, self._boundary.dim).T,
                patches.corners[:, 0],
            )
            at_corners = np.nan_to_num(self.density.unchecked(corners), posinf=np.inf)
            highest = np.maximum(highest, at_corners.reshape(len(highest), -1).max(axis=1))
        top, median = highest.argmax(), np.median(highest)
        towers = median > 0 and highest[top] > 1e9 * median
        if highest[top] == np.inf or (towers and self._probed[top] and not self.is_black_box):
            raise pole(places[top], f"{highest[top]:.3g}")
        least = _BACKDROP * np.average(highest, weights=patches.mass)
        if self._boundary.is_trimmed:  # a patch that no probe hit is taken to be like the highest
            highest[highest == 0] = highest.max()
        self.envelopes[self._probed] = (_MARGIN * highest + least)[self._probed]

    def accepts(self, placed: Placed, chosen: Ints, u: Floats) -> Placed:
        coords, chosen = placed.coords, placed.of(chosen)
        values, envelopes = self.density.values(coords), self.envelopes[chosen]
        # A point's rounding may take it a hair beyond its patch, and so over a proved envelope.
        if (above := (values > envelopes * (1 + ROUNDING)) & self._probed[chosen]).any():
            point = coords[:, above.argmax()]
            finding = f"The density is above the envelope found for it at {format_point(point)}."
            raise EnvelopeExceededError(finding, point, values[above][0])
        return placed.only(placed.of(u[-1]) * envelopes < values)

    def lift(self, error: EnvelopeExceededError) -> None:
        point, value = error.point, error.value
        if math.isnan(value):
            return super().lift(error)
        lower, upper = self._boundary.boxes(self.cover.patches).transpose(0, 2, 1)
        max_distance = 2 * (upper - lower).max(axis=1, keepdims=True)
        is_near = ((lower - max_distance <= point) & (point <= upper + max_distance)).all(axis=1)
        usual = np.average(self.envelopes, weights=self.cover.patches.mass)
        lifted = np.where(is_near, 2 * value, min(2 * value, _LIFT * usual))
        self.envelopes[self._probed] = np.maximum(self.envelopes, lifted)[self._probed]
        return None
