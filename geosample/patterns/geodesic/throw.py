"""Dart throwing against geodesic discs. The tag of a cell is its facet of the joined mesh."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, TypeVar

import numpy as np

from geosample._arrays import Floats, Ints, Words, as_xyz
from geosample._progress import progress_bar
from geosample._threads import worker_count
from geosample.engine.job import on_timeout
from geosample.patterns.darts.active_cells import ActiveCells, SweptCells
from geosample.patterns.darts.balls import PlacedBalls
from geosample.patterns.darts.keyed import KeyedThrower
from geosample.patterns.darts.rules import DartRules, Spacing
from geosample.patterns.darts.throw import Thrower
from geosample.patterns.geodesic.discs import PlacedDiscs
from geosample.patterns.geodesic.domain import GeodesicDomain, GeodesicMesh
from geosample.patterns.radii import check_radius
from geosample.spatial.cell_list import LARGER, SMALLER
from geosample.spatial.subdivision import edge_lengths

Result = TypeVar("Result")


def throw_along_surface(
    domain: GeodesicDomain,
    spacing: Spacing | None,
    radius: float,
    max_count: float,
    key: Words,
    results: Callable[[Thrower], Result],
    fixed: Floats,
    is_stable: bool,
) -> Result:
    """As `throw_darts`, with distances along the surface.

    No such distance leads to a `fixed` point that is off the surface, so darts keep clear of those
    in a straight line.
    """
    expected = check_radius(domain, radius, radius, max_count)
    mean_spacing = (domain.size / expected) ** (1 / domain.intrinsic_dim)
    least = (spacing and spacing.least_radius) or math.inf
    mesh = domain.mesh_for(radius if least == math.inf else least)
    radii = np.full(len(fixed), radius) if spacing is None else spacing.fixed_radii(fixed.T)
    places, facets = mesh.locate(fixed := as_xyz(fixed), domain.seam_width)
    is_on = facets >= 0
    rule = LARGER if least == math.inf else SMALLER
    balls = PlacedBalls(
        domain.box, (), radius, mean_spacing, int((~is_on).sum()), rule=rule, on_surface=True
    )
    balls.throw(fixed[~is_on], radii[~is_on].clip(0, 1e300), forced=True)
    discs = PlacedDiscs(
        mesh.half_edges,
        as_xyz(domain.box),
        max(radius + mesh.margin, mean_spacing / 2),
        int(expected) + len(fixed),
        least + mesh.margin,
    )
    discs.throw(places[is_on], facets[is_on], radii[is_on] + mesh.margin, forced=True)
    tags = np.flatnonzero(mesh.elements >= 0)
    longest = float(edge_lengths(mesh.corners).max())
    cells = ActiveCells(mesh.corners[tags], tags, np.zeros(len(tags)), longest, np.zeros(3))
    rules = DartRules(domain.dim, None, spacing=spacing and _SpacingByFacet(spacing, mesh.elements))
    with progress_bar("Throwing darts", int(expected)) as advance:
        kind = _KeyedGeodesicThrower if is_stable else _GeodesicThrower
        thrower = kind(mesh, discs, rules, balls, radius, key, None, advance)
        with on_timeout(partial(results, thrower)):
            thrower.fill(cells, max(radius, 0.8 * mean_spacing), max_count)
            return results(thrower)


@dataclass(frozen=True)
class _SpacingByFacet:
    """A spacing, which knows the boundary's elements, for cells that are tagged with facets."""

    spacing: Spacing
    elements: Ints

    @property
    def is_black_box(self) -> bool:
        return self.spacing.is_black_box

    @property
    def uses_smaller_radius(self) -> bool:
        return self.spacing.uses_smaller_radius

    @property
    def least_radius(self) -> float | None:
        return self.spacing.least_radius

    @property
    def min_cell_size(self) -> float:
        return self.spacing.min_cell_size

    def radii_at(self, coords: Floats, tags: Ints) -> Floats:
        return self.spacing.radii_at(coords, self.elements[tags])

    def fixed_radii(self, coords: Floats) -> Floats:
        return self.spacing.fixed_radii(coords)

    def min_radii(self, cells: ActiveCells) -> tuple[Floats, bool]:
        return self.spacing.min_radii(replace(cells, tags=self.elements[cells.tags]))


class _GeodesicThrower(Thrower):
    """Darts land among the `discs`. The balls are only the fixed points off the surface."""

    def __init__(self, mesh: GeodesicMesh, discs: PlacedDiscs, *arguments: Any) -> None:
        super().__init__(*arguments)
        self._mesh, self._discs = mesh, discs
        if mesh.curved and mesh.curved.is_black_box:
            self._workers, self.is_proved = worker_count(True), False

    def landed(self) -> tuple[Floats, Ints]:
        points, facets = super().landed()
        return self._mesh.onto_surface(points, facets)[0], self._mesh.elements[facets]

    def _sweep(
        self, chunk: ActiveCells, size: float, rate: float, key: Words, block: int
    ) -> SweptCells:
        mesh, discs = self._mesh, self._discs
        parts = chunk.sweep(size, self._balls, 0.0, key, block, True).cells
        parts = parts[~discs.are_covered(parts.corners, parts.tags, parts.min_radii + mesh.margin)]
        if size < mesh.error / 4:  # past a curved edge, no dart would ever cover a cell
            parts = parts[mesh.onto_surface(parts.corners.mean(axis=1), parts.tags)[1]]
        cells, darts, cell_of, thrown = super()._sweep(parts, size, rate, key, block)
        facets, radii = cells.tags[cell_of], cells.min_radii[cell_of] + mesh.margin
        rows = np.flatnonzero(~discs.are_covered(darts[:, None], facets, radii))
        rows = rows[mesh.onto_surface(darts[rows], facets[rows])[1]]
        return SweptCells(cells, darts[rows], cell_of[rows], thrown)

    def _insert(self, points: Floats, tags: Ints, radii: Floats, order: Ints, room: float) -> Ints:
        return self._discs.throw(points[order], tags[order], radii[order] + self._mesh.margin, room)


class _KeyedGeodesicThrower(_GeodesicThrower, KeyedThrower):
    """The same, with the darts of `stable=True`."""
