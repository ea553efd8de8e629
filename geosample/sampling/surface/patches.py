"""The cover of a surface: its faces, cut into patches that each have an envelope on the density."""

import math
import numbers
import os
from typing import Any

import numpy as np

from geosample._arrays import Bools, Floats, Ints, fixed_rng, format_point
from geosample._checks import finite_array
from geosample.engine.restarts import EnvelopeExceededError
from geosample.errors import DensityError, GeosampleWarning, warn
from geosample.formula.densities import ROUNDING, pole
from geosample.regions.kinds.primitives.polyhedra import Box
from geosample.sampling.density.raster import Raster
from geosample.sampling.density.weighting import Density, Weighting
from geosample.sampling.surface.domain import SurfaceDomain
from geosample.sampling.surface.triangles import bisected, on_facets, sizes

_MOST_PATCHES = 2**17  # that cuts add
_FAIR_ACCEPTANCE = 0.5
_PROBED = 2**13  # patches, where intervals give no envelope
_MOST_ROUNDS = 60  # of cuts
# Guessed envelopes are padded more than in `cover.envelopes`, since a patch gets fewer probes,
# none from its neighbours, and no climb. With no climb misses come oftener, so each lifts less.
_MARGIN = 1.3  # on the highest value seen in a patch
_BACKDROP = 1 / 4  # of the mean of those, added so that no patch is dropped for looking empty
_LIFT = 2  # times the mean envelope: the most that a miss raises those far from it to


class Patches:
    """The faces as they are, with no density."""

    is_weighted = is_black_box = False
    is_proved = True
    acceptance = 1.0
    density: Any = None
    factors: Floats | float = 1.0  # on the density, for each patch

    def __init__(self, domain: SurfaceDomain) -> None:
        self.corners, self.sizes = domain.corners, domain.sizes
        self.faces: Ints = np.arange(len(domain.sizes))
        self.envelopes = np.ones(len(domain.sizes))

    @property
    def masses(self) -> Floats:
        return self.sizes * self.envelopes * self.factors

    def accepts(self, coords: Floats, chosen: Ints, u: Floats) -> Bools:
        """Which of the points, made from `u` on the chosen patches, are kept.

        Under a density, a third row of `u` gives their heights.
        """
        return np.ones(len(chosen), dtype=bool)

    def lift(self, error: EnvelopeExceededError) -> None:
        """Raise the probed envelopes. One proved too low, which casts doubt on them all."""


def patches_of(domain: SurfaceDomain, density: Any, face_density: Any) -> Patches:
    if density is None:
        patches = Patches(domain)
    elif callable(density) or isinstance(density, str | numbers.Real | Raster | os.PathLike):
        patches = _UnderDensity(domain, density)
    else:
        patches = _ByVertex(domain, density)
    if face_density is not None:
        surface = domain.surface
        values = _weights(face_density, "face_density", surface.face_count, "faces")
        values = values if surface.face_ids is None else values[surface.face_ids]
        patches.factors, patches.is_weighted = values[patches.faces], True
    if patches.is_weighted and not 0 < patches.masses.sum() < math.inf:
        raise DensityError("The density is 0 all over the surface, or too large for float64.")
    return patches


def _weights(source: Any, name: str, count: int, owners: str) -> Floats:
    values = finite_array(source, name, None, error=DensityError)
    if len(values) != count:
        raise DensityError(f"The {name} has {len(values):,} values for {count:,} {owners}.")
    if values.min() < 0:
        raise DensityError(f"The {name} is negative at number {values.argmin()} of the {owners}.")
    return values


class _ByVertex(Patches):
    is_weighted = True
    acceptance = 0.7

    def __init__(self, domain: SurfaceDomain, density: Any) -> None:
        super().__init__(domain)
        surface = domain.surface
        values = finite_array(density, "density", None, error=DensityError)
        wanted = surface.source_vertices or len(surface.vertices)
        if domain.dim == 2 and len(values) == len(surface.faces):  # no value for closing corners
            values = values[_first_visits(surface.faces)]
        values = _weights(values, "density", wanted, "vertices")
        if domain.dim == 3 and surface.face_count == wanted:
            warn(
                f"The mesh has {wanted} vertices and as many faces. The density's values were "
                "taken for the vertices; for the faces, pass them as face_density.",
                GeosampleWarning,
            )
        values = values if surface.vertex_ids is None else values[surface.vertex_ids]
        self._values = values[surface.faces][:, :, None]  # as corners in one dimension
        self.envelopes = self._values.max(axis=(1, 2))

    def accepts(self, coords: Floats, chosen: Ints, u: Floats) -> Bools:
        heights = u[2] * self.envelopes[chosen]
        return np.asarray(heights < on_facets(self._values, chosen, u)[0])


def _first_visits(edges: Ints) -> Ints:
    """For each corner of closed rings, its number if a ring's last is counted as its first."""
    starts = edges.min(axis=1)
    opens_ring = np.diff(starts, prepend=-2) > 1
    numbers = np.empty(len(edges) + np.count_nonzero(opens_ring), dtype=np.int64)
    numbers[starts + 1] = np.flatnonzero(opens_ring)[opens_ring.cumsum() - 1]
    numbers[starts] = np.arange(len(edges))
    return numbers


class _UnderDensity(Patches):
    is_weighted = True

    def __init__(self, domain: SurfaceDomain, source: Any) -> None:
        super().__init__(domain)
        width = np.ptp(domain.box, axis=0)
        around = Box(*(domain.box + (width == 0) * width.max() * [[-1], [1]]))
        self.density = Density(Weighting(source, False, None), around, domain.some_points(1024))
        self.is_black_box = self.density.is_black_box
        self.faces = np.flatnonzero(self.sizes)
        self.corners, self.sizes = self.corners[self.faces], self.sizes[self.faces]
        rng = fixed_rng()
        self._cut_wasteful(rng)
        self.envelopes = self._proved()
        self._probed = self.envelopes == np.inf
        self.is_proved = not self._probed.any()
        if not self.is_proved:
            self._guess_envelopes(rng)
        mass = (self.sizes * self.envelopes).sum()
        self.acceptance = float((self.sizes * self._probe(rng)).sum() / (mass or 1))

    def _cut_wasteful(self, rng: np.random.Generator) -> None:
        """Cut the patches that have no envelope, or one far above the density."""
        most = len(self.sizes) + _MOST_PATCHES
        for _ in range(_MOST_ROUNDS):
            envelopes = self._proved()
            unproved = envelopes == np.inf
            masses = self.sizes * np.where(unproved, 0, envelopes)
            waste = masses - self.sizes * self._probe(rng) * ~unproved
            cut = unproved & (np.count_nonzero(unproved) < _PROBED)
            if waste.sum() > (1 - _FAIR_ACCEPTANCE) * masses.sum():
                cut |= waste > waste.mean() / 2
            if not cut.any() or len(cut) + 3 * np.count_nonzero(cut) > most:
                break
            widths = np.ptp(self.corners[cut], axis=1).max(axis=1)
            parts, owner = bisected(self.corners[cut], 0.7 * widths)
            self.faces = np.concatenate([self.faces[~cut], self.faces[cut][owner]])
            self.corners = np.concatenate([self.corners[~cut], parts])
            self.sizes = sizes(self.corners)

    def _proved(self) -> Floats:
        lower, upper = self.corners.min(axis=1).T, self.corners.max(axis=1).T
        return np.asarray(self.density.ranges(lower, upper)[1].clip(0))

    def _probe(self, rng: np.random.Generator) -> Floats:
        """The density at one point of each patch."""
        count = len(self.sizes)
        return np.asarray(
            self.density.values(on_facets(self.corners, np.arange(count), rng.random((2, count))))
        )

    def _guess_envelopes(self, rng: np.random.Generator) -> None:
        corners = self.corners.reshape(-1, self.corners.shape[2]).T
        at_corners = np.nan_to_num(self.density.unchecked(corners), posinf=np.inf)
        highest = np.max([self._probe(rng) for _ in range(8)], axis=0)
        highest = np.maximum(highest, at_corners.reshape(len(highest), -1).max(axis=1))
        top, median = highest.argmax(), np.median(highest)
        towers = median > 0 and highest[top] > 1e9 * median
        if highest[top] == np.inf or (towers and self._probed[top] and not self.is_black_box):
            raise pole(self.corners[top, 0], f"{highest[top]:.3g}")
        least = _BACKDROP * np.average(highest, weights=self.sizes)
        self.envelopes[self._probed] = (_MARGIN * highest + least)[self._probed]

    def accepts(self, coords: Floats, chosen: Ints, u: Floats) -> Bools:
        values, envelopes = self.density.values(coords), self.envelopes[chosen]
        # A point's rounding may take it a hair beyond its patch, and so over a proved envelope.
        if (above := (values > envelopes * (1 + ROUNDING)) & self._probed[chosen]).any():
            point = coords[:, above.argmax()]
            finding = f"The density is above the envelope found for it at {format_point(point)}."
            raise EnvelopeExceededError(finding, point, values[above][0])
        return np.asarray(u[2] * envelopes < values)

    def lift(self, error: EnvelopeExceededError) -> None:
        point, value = error.point, error.value
        lower, upper = self.corners.min(axis=1), self.corners.max(axis=1)
        max_distance = 2 * (upper - lower).max(axis=1, keepdims=True)
        is_near = ((lower - max_distance <= point) & (point <= upper + max_distance)).all(axis=1)
        usual = np.average(self.envelopes, weights=self.sizes)
        lifted = np.where(is_near, 2 * value, min(2 * value, _LIFT * usual))
        self.envelopes[self._probed] = np.maximum(self.envelopes, lifted)[self._probed]
