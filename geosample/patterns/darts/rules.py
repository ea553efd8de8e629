"""Where a dart may land and what radius it has there, leaving the other balls aside."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from geosample._arrays import Bools, Floats, Ints, cube_corners, fixed_rng
from geosample.patterns.darts.active_cells import ActiveCells, SweptCells
from geosample.patterns.darts.balls import PlacedBalls
from geosample.regions.base import Region
from geosample.regions.boundary import Tessellation, Walls
from geosample.spatial.verdicts import BOUNDARY, INSIDE, OUTSIDE

_FINEST_AT_A_WALL = 1 / 512  # of the radius: smaller cells at a wall may be dropped
_LARGEST_HIDDEN = 1.3  # of the radius: a smaller cell is dropped if no probe of it is seen
_INSET = 1 / 256  # of the way from a cell's corner to its middle, which keeps a probe off the edges


class Spacing(Protocol):
    """A radius that varies from place to place."""

    @property
    def is_black_box(self) -> bool: ...

    @property
    def uses_smaller_radius(self) -> bool:
        """Whether two darts keep the smaller of their radii apart, and not the larger."""

    @property
    def least_radius(self) -> float | None:
        """The least that the radius can be, if the user has set that."""

    @property
    def min_cell_size(self) -> float:
        """The size of the smallest cells that are worth throwing darts on."""

    def radii_at(self, coords: Floats, tags: Ints) -> Floats:
        """The radius at each of the `(d, n)` points, or 0 where no dart may land.

        `tags` are those of the cells that the points are in.
        """

    def fixed_radii(self, coords: Floats) -> Floats:
        """The radii of `(d, n)` points that were there before, which may be outside the domain."""

    def min_radii(self, cells: ActiveCells) -> tuple[Floats, bool]:
        """A lower bound on the radius in each cell, and whether all of the bounds are proved.

        The bound is inf for a cell in which no dart may land.
        """


@dataclass(frozen=True)
class DartRules:
    """Darts land in `region`, or anywhere on the cells if there is none.

    With `walls` the whole ball must fit. With a `surface`, the cells are parts of its facets, and
    darts are moved from them onto its true faces. With `are_seen`, which takes tags and `(d, n)`
    coordinates, they land only where that is true.
    """

    dim: int
    region: Region | None
    walls: Walls | None = None
    spacing: Spacing | None = None
    surface: Tessellation | None = None
    are_seen: Callable[[Ints, Floats], Bools] | None = None

    @property
    def is_black_box(self) -> bool:
        if self.spacing is not None and self.spacing.is_black_box:
            return True
        source = self.surface or self.region
        return source is not None and source.is_black_box

    @property
    def has_exact_cells(self) -> bool:
        """False where the cells are flat stand-ins for curved faces."""
        return self.surface is None or not self.surface.error

    def onto_surface(self, swept: SweptCells, balls: PlacedBalls) -> SweptCells:
        """Put the darts and the cells where the surface really is, and drop those that are not."""
        return self._drop_hidden(self._onto_faces(swept, balls))

    def _drop_hidden(self, swept: SweptCells) -> SweptCells:
        """Drop hidden darts, and small cells that seem hidden, which no ball would ever cover."""
        if self.are_seen is None:
            return swept
        cells, darts, cell_of, thrown = swept
        rows = np.flatnonzero(self.are_seen(cells.tags[cell_of], darts.T[: self.dim]))
        is_kept = cells.size > _LARGEST_HIDDEN * cells.min_radii
        is_kept[cell_of[rows]] = True
        # If the straight edge of a shadow crosses a cell, one of its corners is seen.
        for corner in range(self.dim):
            left = np.flatnonzero(~is_kept)
            corners, tags = cells.corners[left], cells.tags[left]
            probes = corners[:, corner] + _INSET * (corners.mean(axis=1) - corners[:, corner])
            probes = probes.T[: self.dim]
            if self.surface is not None:
                probes = self.surface.onto_faces(tags, probes)
            is_kept[left] = self.are_seen(tags, probes)
        return SweptCells(
            cells[is_kept], darts[rows], (is_kept.cumsum() - 1)[cell_of[rows]], thrown
        )

    def _onto_faces(self, swept: SweptCells, balls: PlacedBalls) -> SweptCells:
        """Move the darts and the cells' corners onto the true faces. Drop what misses them."""
        surface, (cells, darts, cell_of, thrown), dim = self.surface, swept, self.dim
        if surface is None or not surface.error:
            return swept
        corners = cells.corners.reshape(-1, 3)[:, :dim]
        corners[:] = surface.onto_faces(cells.tags.repeat(dim), corners.T).T
        is_kept = np.ones(len(cells), dtype=bool)
        if cells.size < surface.error / 4:  # past a curved edge, no dart would ever cover a cell
            middles = surface.onto_faces(cells.tags, cells.corners.mean(axis=1).T[:dim])
            is_kept = surface.are_exposed(cells.tags, middles)
        darts[:, :dim] = surface.onto_faces(cells.tags[cell_of], darts.T[:dim]).T
        rows = balls.clear_darts(darts, cells.min_radii[cell_of])
        rows = rows[is_kept[cell_of[rows]]]
        rows = rows[surface.are_exposed(cells.tags[cell_of[rows]], darts[rows].T[:dim])]
        return SweptCells(
            cells[is_kept], darts[rows], (is_kept.cumsum() - 1)[cell_of[rows]], thrown
        )

    def radii(self, darts: Floats, tags: Ints, smallest: float, largest: float) -> Floats:
        """The radius of each of the `(n, 3)` darts, or 0 if it may not land.

        With a `spacing`, that gives the radius. Otherwise it is the largest that the walls allow,
        up to `largest`, and 0 if that is under `smallest`.
        """
        coords = darts.T[: self.dim]
        radii = np.full(len(darts), largest)
        if self.region is not None:
            undecided = np.flatnonzero(tags == BOUNDARY)
            undecided_coords = coords.take(undecided, axis=1)
            if self.walls is None:
                radii[undecided] *= self.region.contains_columns(undecided_coords)
            else:
                radii[undecided] = self.walls.largest_radius(undecided_coords, largest)
            radii[radii < smallest] = 0
        if self.spacing is not None:
            radii[radii > 0] = self.spacing.radii_at(
                coords.compress(radii > 0, axis=1), tags[radii > 0]
            )
        return radii

    def update_verdicts(
        self, cells: ActiveCells, smallest: float, largest: float, any_landed: bool
    ) -> Bools:
        """Classify the undecided cells again, in place. Returns which cells may hold a dart.

        `smallest` and `largest` bound the radii that are still to be placed.
        """
        if self.region is None or not (is_undecided := cells.tags == BOUNDARY).any():
            return np.ones(len(cells), dtype=bool)
        cells.tags[is_undecided] = self._verdicts(
            cells[is_undecided], smallest, largest, any_landed
        )
        return np.asarray(cells.tags != OUTSIDE)

    def _verdicts(
        self, cells: ActiveCells, smallest: float, largest: float, any_landed: bool
    ) -> np.ndarray:
        """INSIDE where any ball fits, OUTSIDE for cells to drop, and BOUNDARY for the rest."""
        assert self.region is not None
        lower, upper = cells.bounds(self.dim)
        verdicts = self.region.classify(lower, upper)
        if self.walls is None:
            if self.region.is_black_box and cells.size <= smallest / 2:
                verdicts[~self.probes_hit_region(cells)] = OUTSIDE
            return verdicts
        is_clear = self.region.classify(lower - largest, upper + largest) == INSIDE
        verdicts[(verdicts == INSIDE) & ~is_clear] = BOUNDARY
        # No ball fits anywhere in a cell if a smaller one doesn't fit at its centre.
        undecided = np.flatnonzero(verdicts == BOUNDARY)
        half_diagonal = float(np.linalg.norm(cells.half_sides))
        if half_diagonal < _FINEST_AT_A_WALL * smallest and (any_landed or self.walls.tolerance):
            verdicts[undecided] = OUTSIDE
        elif half_diagonal < smallest:
            centers = cells.corners[:, 0].T[: self.dim].take(undecided, axis=1)
            verdicts[undecided] = np.where(
                self.walls.fit(centers, smallest - half_diagonal), BOUNDARY, OUTSIDE
            )
        return verdicts

    def probes_hit_region(self, cells: ActiveCells) -> np.ndarray:
        """Which boxes have a corner, or one of a few other points, in the region."""
        assert self.region is not None
        corners = cube_corners(self.dim)
        centers = cells.corners[:, 0].T[: self.dim]
        meets = np.zeros(len(cells), dtype=bool)
        for probe in np.hstack([fixed_rng().uniform(-1, 1, (self.dim, 4)), corners]).T:
            undecided = np.flatnonzero(~meets)
            offset = probe * cells.half_sides[: self.dim]
            meets[undecided] = self.region.contains_columns(
                centers.take(undecided, axis=1) + offset[:, None]
            )
        return meets
