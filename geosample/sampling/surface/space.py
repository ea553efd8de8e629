"""The patches of a surface, as the strata of an integral."""

from dataclasses import dataclass, replace

import numpy as np

from geosample._arrays import Bools, Floats, Ints
from geosample.regions.boundary import Patches
from geosample.sampling.surface.cover import MAX_ADDED_PATCHES, too_many_crossings
from geosample.sampling.surface.domain import SurfaceDomain
from geosample.sampling.volume.integrands import Integrands
from geosample.sampling.volume.spaces import unit_boxes


@dataclass
class PatchSpace:
    """A `Space` whose parameters are the uniform numbers that place a point on a patch."""

    domain: SurfaceDomain
    integrands: Integrands
    mass_factor: int = 1  # on unresolved patches, whose masses are guesses

    @property
    def dim(self) -> int:
        return self.domain.intrinsic_dim

    @property
    def units(self) -> list[float]:
        return [1.0]

    @property
    def max_pieces(self) -> int:
        return len(self.domain.cover.patches) + 2 * MAX_ADDED_PATCHES

    @property
    def is_black_box(self) -> bool:
        return self.domain.boundary.is_black_box

    def take(self, pieces: Patches, rows: Ints) -> Patches:
        return pieces[rows]

    def join(self, first: Patches, second: Patches) -> Patches:
        return Patches.joined([first, second])

    def split(self, pieces: Patches, halvings: int) -> Patches:
        for _ in range(max(halvings // self.dim, 1)):
            pieces = self.domain.boundary.split(pieces) if len(pieces) else pieces
        return pieces

    def can_split(self, pieces: Patches) -> Bools:
        lower, upper = self.domain.boundary.boxes(pieces)
        finest = 2.0**-36 * np.abs(self.domain.box).max()  # smaller ones lose their areas' digits
        return np.asarray((upper - lower > finest).any(axis=0) & (self.domain.dim <= 3))

    def sizes(self, pieces: Patches) -> Floats:
        return np.asarray(pieces.mass * np.where(pieces.is_unresolved, self.mass_factor, 1))

    def are_whole(self, pieces: Patches) -> Bools:
        boundary = self.domain.boundary
        return np.full(len(pieces), boundary.is_exact and not boundary.is_trimmed)

    def ranges(self, pieces: Patches) -> Floats:
        boundary = self.domain.boundary
        lower, upper = boundary.boxes(pieces)
        inputs = self.domain.density_input_ranges(lower, upper, boundary.elements(pieces))
        return self.integrands.ranges(*inputs)

    def parameter_boxes(self, pieces: Patches) -> tuple[Floats, Floats]:
        return unit_boxes(self.domain.boundary.uniforms, len(pieces))

    def values(
        self, pieces: Patches, counts: Ints, u: Floats, is_excused: Bools
    ) -> tuple[Floats, int]:
        boundary, patches = self.domain.boundary, replace(pieces, mass=self.sizes(pieces))
        chosen = np.arange(len(patches)).repeat(counts)
        placed = boundary.place(patches, chosen, u)
        if placed.is_beyond_mass:
            raise too_many_crossings(boundary.box.mean(axis=0))
        hits = placed.of(np.arange(len(chosen)))
        elements = boundary.elements(patches, placed.of(chosen))
        rows = self.domain.rows(placed.coords, elements, placed.normals)
        return self.integrands.values_at(hits, rows, is_excused), len(hits)
