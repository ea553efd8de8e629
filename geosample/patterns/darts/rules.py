"""Where a dart may land and how large it is, apart from the other balls."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from geosample._arrays import Floats, cube_corners, fixed_rng, format_point
from geosample.errors import ArgumentError
from geosample.formula.field import Field
from geosample.patterns.darts.pieces import Pieces
from geosample.regions import Region
from geosample.regions.verdicts import EDGE, INSIDE, OUTSIDE
from geosample.regions.walls import Walls

_FINEST_AT_A_WALL = 1 / 512  # of the radius


@dataclass(frozen=True)
class Rules:
    """Darts land in `region`, or anywhere on the pieces if there is none.

    With `walls` the whole ball must fit. With a `field`, that gives each dart's radius.
    """

    dim: int
    region: Region | None
    walls: Walls | None = None
    field: Field | None = None

    @property
    def is_opaque(self) -> bool:
        if self.field is not None and self.field.program is None:
            return True
        return self.region is not None and self.region._is_opaque

    def radii(self, darts: Pieces, smallest: float, largest: float) -> Floats:
        """The radius that each dart has or may have, from `smallest` to `largest`, or else 0."""
        coords = darts.corners[:, 0].T[: self.dim]
        radii = np.full(len(darts), largest)
        if self.region is not None:
            edge = np.flatnonzero(darts.tags == EDGE)
            asked = coords.take(edge, axis=1)
            if self.walls is None:
                radii[edge] *= self.region._contains(asked)
            else:
                radii[edge] = self.walls.room(asked, smallest, largest)
            radii[radii < smallest] = 0
        if self.field is not None:
            radii[radii > 0] = checked_radii(self.field, coords.compress(radii > 0, axis=1))
        return radii

    def judged(self, pieces: Pieces, smallest: float, largest: float, any_landed: bool) -> Pieces:
        """The pieces that may hold a dart, with their verdicts."""
        if self.region is None or not (is_edge := pieces.tags == EDGE).any():
            return pieces
        pieces.tags[is_edge] = self._verdicts(pieces[is_edge], smallest, largest, any_landed)
        return pieces[pieces.tags != OUTSIDE]

    def least_radii(self, pieces: Pieces) -> tuple[Floats, bool]:
        """The least that the field can be in each piece, and whether that is proved for all."""
        assert self.field is not None
        least = self.field.ranges(*pieces.bounds(self.dim))[0]
        guessed = np.flatnonzero(least == -np.inf)
        if len(guessed):  # from the middle, on a slope of up to 1 in 2
            middles = pieces.corners[guessed].mean(axis=1).T[: self.dim].copy()
            if self.region is not None:
                inside = self.region._contains(middles)
                guessed, middles = guessed[inside], middles.compress(inside, axis=1)
            least[guessed] = self.field.values(middles) - pieces.size / 4
        least = np.nan_to_num(least, posinf=0.0).clip(0)
        return least, not least[guessed].any()  # a guess of 0 claims nothing

    def _verdicts(
        self, pieces: Pieces, smallest: float, largest: float, any_landed: bool
    ) -> np.ndarray:
        assert self.region is not None
        lower, upper = pieces.bounds(self.dim)
        verdicts = self.region._classify(lower, upper)
        if self.walls is None:
            if self.region._is_opaque and pieces.size <= smallest / 2:
                verdicts[~self.seem_to_meet(pieces)] = OUTSIDE
            return verdicts
        is_clear = self.region._classify(lower - largest, upper + largest) == INSIDE
        verdicts[(verdicts == INSIDE) & ~is_clear] = EDGE
        # No ball fits anywhere in a piece if a smaller one doesn't fit at its centre.
        edge = np.flatnonzero(verdicts == EDGE)
        reach = float(np.linalg.norm(pieces.half))
        slack = reach if self.walls.tolerance else 0.0
        if reach < _FINEST_AT_A_WALL * smallest and (any_landed or self.walls.tolerance):
            verdicts[edge] = OUTSIDE
        elif reach + slack < smallest:
            centers = pieces.corners[:, 0].T[: self.dim].take(edge, axis=1)
            fits = self.walls.fit(centers, smallest - reach - slack, slack)
            verdicts[edge] = np.where(fits, EDGE, OUTSIDE)
        return verdicts

    def seem_to_meet(self, pieces: Pieces) -> np.ndarray:
        """Which boxes have a corner, or one of a few other points, in the region."""
        assert self.region is not None
        corners = cube_corners(self.dim)
        centers = pieces.corners[:, 0].T[: self.dim]
        meets = np.zeros(len(pieces), dtype=bool)
        for place in np.hstack([fixed_rng().uniform(-1, 1, (self.dim, 4)), corners]).T:
            open_, offset = np.flatnonzero(~meets), place * pieces.half[: self.dim]
            meets[open_] = self.region._contains(centers.take(open_, axis=1) + offset[:, None])
        return meets


def checked_radii(field: Field, coords: Floats) -> Floats:
    radii = field.values(coords)
    if (wrong := ~((radii > 0) & (radii < np.inf))).any():
        raise ArgumentError(
            f"radius must be finite and above 0, but is {radii[wrong][0]:.6g} at "
            f"{format_point(coords[:, wrong.argmax()])}."
        )
    return radii
