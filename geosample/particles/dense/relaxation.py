"""Soft spheres in a container, pushed apart until they are clear or stuck."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from geosample._arrays import Floats, Ints
from geosample.particles.dense.container import NO_PLANE, PLANES, Container
from geosample.particles.dense.descent import MAX_STALE_SHARE, Descent, Energy
from geosample.particles.dense.lbfgs import Lbfgs
from geosample.particles.dense.overlaps import Neighbours, energy, plane_heights, strains

_SKIN = 0.3  # of the usual radius: how far a sphere may move before the neighbour list is stale


class RelaxOutcome(NamedTuple):
    """If the spheres are not clear, `scale` is about the factor on the radii that clears them."""

    is_clear: bool
    scale: float


class Relaxation:
    """Minimises the overlap energy by L-BFGS, moving the `(n, 3)` points in place.

    For speed, spheres that are close in space should be close in the arrays too. `tick` is called
    now and then, to show progress.
    """

    plane_skin = 0.04  # of a sphere's radius: how far it may move before its wall planes are stale

    def __init__(
        self, container: Container, points: Floats, radii: Floats, tick: Callable[[], None]
    ) -> None:
        self.container, self.points, self.radii, self._tick = container, points, radii, tick
        count = 0 if container.walls is None else len(points)
        self._planes = np.tile(NO_PLANE, (count, PLANES, 1))
        self._planes_found_at, self._depths = np.full((count, 3), np.inf), np.zeros(count)
        self._near_walls = np.empty(0, np.int64)
        self._listed_at, self._listed_swell = np.full(points.shape, np.inf), 0.0
        self._neighbours: Neighbours

    def resized(self, points: Floats, radii: Floats) -> "Relaxation":
        """For the same spheres. One in a corner keeps its planes, which it finds one at a time."""
        other = Relaxation(self.container, points, radii, self._tick)
        other._planes[:] = self._planes
        return other

    def relax(self, swell: float, stall: float, must_settle: bool = False) -> RelaxOutcome:
        """Push the spheres apart at `swell` times their radii, until they are clear or stuck.

        `stall` is as in `Descent`. With `must_settle`, it does not stop when they are clear, but
        goes on until they are stuck or the energy is all but 0.
        """
        points, radii, dim = self.points, self.radii, self.container.domain.dim
        solver = Lbfgs((2 / (1 + radii.clip(1))) ** (dim - 1), 0.5 * np.sqrt(radii))
        gradient, last_gradient = np.empty((2, *points.shape))
        margin = math.inf if must_settle else self.container.rounding

        def evaluate() -> Energy:
            lists = self._neighbours, self._near_walls, self._planes
            return energy(points, radii, swell, *lists, gradient)

        self._refresh(swell, is_exact=True)
        total_energy, pressure, min_gap = evaluate()
        descent = Descent(stall, self._tick)
        for is_due, is_stuck in descent.steps():
            if is_due or min_gap > margin or is_stuck:
                if self._refresh(swell, is_exact=min_gap > margin or is_stuck):
                    total_energy, pressure, min_gap = evaluate()
                if min_gap > margin and self._are_within_walls():
                    return RelaxOutcome(True, 1.0)
                if is_stuck or total_energy <= must_settle * 1e-12 * len(points):
                    break
            solver.step(points, gradient)
            gradient, last_gradient = last_gradient, gradient
            last_energy = total_energy
            total_energy, pressure, min_gap = evaluate()
            solver.update(last_gradient, gradient)
            if total_energy > 2 * last_energy:
                solver.reset()
            descent.record((total_energy, pressure, min_gap))
        # Past jamming the energy grows as the square of the swelling, so this is Newton's step.
        return RelaxOutcome(False, swell - 2 * total_energy / (pressure or 1))

    def strains(self, swell: float) -> Floats:
        """How far each swollen sphere must shrink to be clear, as a share of its radius."""
        self._refresh(swell, is_exact=True)
        shares = strains(self.points, self.radii, swell, self._neighbours, self._planes)
        if len(self._depths):
            shares = np.maximum(shares, swell - self._depths / self.radii)
        return shares

    def wall_contacts(self, swell: float) -> Ints:
        """How many walls each swollen sphere presses on."""
        if not len(self._planes):
            return np.zeros(len(self.points), np.int64)
        heights = plane_heights(self._planes, self.points)
        return np.asarray((heights < swell * self.radii[:, None]).sum(axis=1))

    def _are_within_walls(self) -> bool:
        if not len(self._depths):
            return True
        clearance = self._depths - _distances_moved(self.points, self._planes_found_at) - self.radii
        return bool((clearance >= self.container.rounding).all())

    def _wrap_points(self) -> None:
        """Bring the spheres back into the box, each with the planes that stand for its walls."""
        shifts = self.container.shifts_into_box(self.points)
        self.points += shifts
        if len(self._planes):
            self._planes_found_at += shifts
            self._planes[..., 3] += np.einsum("nkd,nd->nk", self._planes[..., :3], shifts)

    def _refresh(self, swell: float, is_exact: bool) -> bool:
        """Bring the neighbour list and the wall planes up to date. Returns whether any changed.

        Unless `is_exact`, they are allowed to be a little out of date.
        """
        points, container, is_changed = self.points, self.container, False
        skin = _SKIN + (self._listed_swell - swell) * (self.radii if is_exact else 1)
        stale_count = np.count_nonzero(_distances_moved(points, self._listed_at) > skin)
        if stale_count > (0 if is_exact else MAX_STALE_SHARE * len(points)):
            if container.period.any():
                self._wrap_points()
            self._listed_at, self._listed_swell, is_changed = points.copy(), swell, True
            list_radii = swell * self.radii + _SKIN
            self._neighbours = Neighbours.of(
                points, list_radii, container.box, container.domain.periodic
            )
        if container.walls is not None:
            allowed_move = (self._depths - swell * self.radii).clip(
                0 if is_exact else self.plane_skin * self.radii
            )
            rows = np.flatnonzero(_distances_moved(points, self._planes_found_at) > allowed_move)
            if len(rows):
                self._planes_found_at[rows] = centres = points.take(rows, axis=0)
                max_distance = swell * self.radii[rows] + 1
                self._depths[rows] = container.update_planes(
                    centres, max_distance, rows, self._planes
                )
                self._near_walls = np.flatnonzero(self._depths < swell * self.radii + 0.5)
                is_changed = True
        return is_changed


def _distances_moved(points: Floats, earlier: Floats) -> Floats:
    offsets = points - earlier
    return np.asarray(np.sqrt(np.einsum("ij,ij->i", offsets, offsets)))
