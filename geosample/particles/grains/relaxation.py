"""Soft grains in a container, pushed apart and turned until they are clear or stuck."""

import math
import operator
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from geosample._arrays import Floats, lengths
from geosample._kernel import lean_kernel
from geosample._vectors import dot, minus, plus, row, scaled, set_row, times
from geosample.particles.dense.container import Container
from geosample.particles.dense.descent import MAX_STALE_SHARE, Descent
from geosample.particles.dense.lbfgs import Lbfgs
from geosample.particles.grains.assembly import Assembly
from geosample.particles.grains.contacts import ContactList
from geosample.particles.grains.energy import pair_energy, wall_energy
from geosample.particles.grains.orientations import (
    OrientationCone,
    quaternion_at,
    rotated,
    rotated_back,
    tilt_beyond,
    turned_further,
)
from geosample.particles.grains.shapes.shape import SKIN
from geosample.particles.grains.walls import WallBalls

# These three are shares of a grain's thickness.
_MAX_STEP = 0.5
_PLANE_SKIN = 0.04  # how far a ball may move before its wall planes are stale
_AT_REST = 1e-6  # an overlap whose energy counts as none

_STALL = 0.03  # as in `Descent`


class GrainOutcome(NamedTuple):
    """If the grains are stuck, the two estimates say what would just free them."""

    is_stuck: bool
    swell: float  # at these sizes, the most that they could be swollen by. It may be negative.
    scale: float  # with no swelling, the factor on the sizes


class _Energy(NamedTuple):
    """With its derivatives by the logarithms of the pads and of the sizes."""

    total: float
    by_pad: float
    by_size: float


class GrainRelaxation:
    """Minimises the overlap energy by L-BFGS, changing the grains in place.

    The solver sees each grain as two points. One is its centroid. The other is a small turn about
    its own axes times their lever arms, so that both are about as stiff.
    """

    def __init__(
        self,
        container: Container,
        grains: Assembly,
        cone: OrientationCone,
        tick: Callable[[], None],
    ) -> None:
        self._container, self._grains, self._cone, self._tick = container, grains, cone, tick
        self._overlaps, self._near_walls = np.zeros(len(grains)), WallBalls.none()

    @property
    def strains(self) -> Floats:
        """After `relax`, each grain's deepest overlap as a share of its thickness."""
        return np.asarray(self._overlaps.clip(0) / self._thickness * ~self._grains.is_fixed)

    def relax(self, swell: float, allowed_strain: float | None = 0.0) -> GrainOutcome:
        """Push the grains apart, each swollen by the share `swell` of its thickness.

        It ends when they are stuck, or when without the swelling no strain is above that allowed.
        If that is 0, they are then proved clear. If it is None, they go on until they are at rest.
        """
        grains, solver = self._grains, self._prepare(swell)
        moves, gradient, last_gradient = np.zeros((3, len(grains), 2, 3))
        allowed: Floats | float = -self._container.rounding
        if allowed_strain is None:
            allowed = self._thickness * _AT_REST - self._pads
        elif allowed_strain:
            allowed = np.where(grains.is_fixed, np.inf, allowed_strain * self._thickness)

        def is_done() -> bool:
            return bool((self._overlaps <= allowed).all())

        self._make_lists()
        energy = self._evaluate(gradient)
        descent = Descent(_STALL, self._tick)
        for is_due, is_stuck in descent.steps():
            if is_due or is_stuck or is_done():
                if self._refresh(is_exact=is_stuck or (is_done() and not allowed_strain)):
                    energy = self._evaluate(gradient)
                if is_done() and allowed_strain == 0:
                    # The proof rests on no list that was made before.
                    self._make_lists()
                    energy = self._evaluate(gradient)
                    self._add_true_wall_overlaps()
                if is_done():
                    return GrainOutcome(False, swell, 1.0)
                if is_stuck:
                    break
            moves.fill(0)
            solver.step(moves.reshape(-1, 3), gradient)
            _move_grains(moves, self._turns, self._cone, grains.points, grains.rotations)
            grains.pose_all()
            gradient, last_gradient, last_energy = last_gradient, gradient, energy
            energy = self._evaluate(gradient)
            solver.update(last_gradient, gradient)
            if energy.total > 2 * last_energy.total:
                solver.reset()
            descent.record(energy)
        self._add_true_wall_overlaps()
        # Past jamming the energy grows as the square of the excess, so these are Newton's steps.
        total, by_pad, by_size = min(descent.last_window_lowest, energy)
        room = by_pad - 2 * total
        return GrainOutcome(True, swell * room / (by_pad or 1), 1 + room / (abs(by_size) or 1))

    def _prepare(self, swell: float) -> Lbfgs:
        """Take in the sizes, which may have changed."""
        grains, cone, is_free = self._grains, self._cone, ~self._grains.is_fixed
        self._thickness = (grains.lengths(lambda shape: shape.thickness) + grains.gap / 2).clip(
            1e-300
        )
        self._pads = swell * self._thickness * is_free
        self._skins = SKIN * self._thickness * is_free
        self._swings = grains.lengths(lambda shape: shape.swing)
        levers = np.array([shape.levers for shape in grains.shapes])[grains.kinds]
        self._turns = 1 / (levers * grains.sizes[:, None]).clip(1e-300) * is_free[:, None]
        # In a narrow cone, steps that tilt a grain must be as short as the cone is narrow.
        tilting = np.s_[:, 2:] if cone.is_planar else np.s_[:, :2]
        most = 10 * cone.spread / self._thickness[:, None]
        self._turns[tilting] = np.minimum(self._turns[tilting], most)
        self._turns[:, :2] *= not cone.is_planar
        grains.pose_all()
        relative = grains.sizes / np.median(grains.sizes[is_free])
        mobility = is_free * (2 / (1 + relative.clip(1))) ** (self._container.domain.dim - 1)
        return Lbfgs(mobility.repeat(2), (_MAX_STEP * self._thickness).repeat(2))

    def _evaluate(self, gradient: Floats) -> _Energy:
        grains, outputs = self._grains, (self._pads, gradient, self._overlaps)
        gradient.fill(0)
        self._overlaps.fill(-np.inf)
        pairs = pair_energy(grains.bodies, self._contacts, grains.gap, *outputs)
        walls = wall_energy(
            grains.points, grains.rotations, grains.sizes, self._near_walls, *outputs
        )
        _torques_to_gradient(self._turns, self._cone, grains.rotations, gradient)
        return _Energy(*map(operator.add, pairs, walls))

    def _make_lists(self) -> None:
        container, grains, margins = self._container, self._grains, self._pads + self._skins
        self._listed_at = grains.points.copy(), grains.rotations.copy()
        self._contacts = ContactList.of(container, grains, margins)
        near = WallBalls.near(container, grains, margins)
        near.take_planes_from(self._near_walls)
        self._near_walls, self._clearances = near, np.zeros(len(near.owners))
        self._planes_found_at = np.full((len(near.owners), 3), np.inf)
        self._update_planes(is_exact=True)

    def _refresh(self, is_exact: bool) -> bool:
        """Bring the lists and the wall planes up to date. Returns whether any changed.

        Unless `is_exact`, they are allowed to be a little out of date.
        """
        grains, (points, rotations) = self._grains, self._listed_at
        moved = lengths((grains.points - points).T)
        moved += 2 * self._swings * lengths((grains.rotations - rotations).T)
        stale_count = np.count_nonzero((moved > self._skins) & ~grains.is_fixed)
        if stale_count > (0 if is_exact else MAX_STALE_SHARE * np.count_nonzero(self._skins)):
            self._make_lists()
            return True
        return self._update_planes(is_exact)

    def _update_planes(self, is_exact: bool) -> bool:
        """Ask the walls again about the balls that may have come up against them."""
        near, owners = self._near_walls, self._near_walls.owners
        if not len(owners):
            return False
        centres, radii = self._grains.placed(owners, near.balls)
        least = 0 if is_exact else _PLANE_SKIN * self._thickness[owners]
        allowed_move = (self._clearances - self._pads[owners]).clip(least)
        rows = np.flatnonzero(lengths((centres - self._planes_found_at).T) > allowed_move)
        if len(rows):
            self._planes_found_at[rows] = centres = centres.take(rows, axis=0)
            max_distance = radii[rows] + self._thickness[owners[rows]]
            depths = self._container.update_planes(centres, max_distance, rows, near.planes)
            self._clearances[rows] = depths - radii[rows]
        return bool(len(rows))

    def _add_true_wall_overlaps(self) -> None:
        """Raise the overlaps to those with the walls themselves, as last asked."""
        np.maximum.at(self._overlaps, self._near_walls.owners, -self._clearances)


@lean_kernel
def _torques_to_gradient(
    turns: Floats, cone: OrientationCone, rotations: Floats, gradient: Floats
) -> None:
    """Put each torque in the solver's terms. The side of the cone bears what leans on it."""
    for grain in range(len(rotations)):
        rotation, torque = quaternion_at(rotations, grain), row(gradient[grain], 1)
        if cone.spread < math.pi:
            angle, axis = tilt_beyond(cone, rotation)
            if angle > -1e-9:
                torque = minus(torque, times(axis, min(dot(torque, axis), 0.0)))
        set_row(gradient[grain], 1, scaled(rotated_back(rotation, torque), row(turns, grain)))


@lean_kernel
def _move_grains(
    moves: Floats, turns: Floats, cone: OrientationCone, points: Floats, rotations: Floats
) -> None:
    """Take the solver's step, and turn any grain that has left the cone back to its side."""
    for grain in range(len(points)):
        set_row(points, grain, plus(row(points, grain), row(moves[grain], 0)))
        rotation, turn = quaternion_at(rotations, grain), row(turns, grain)
        if dot(turn, turn) == 0:
            continue
        rotation = turned_further(rotation, rotated(rotation, scaled(row(moves[grain], 1), turn)))
        if cone.spread < math.pi:
            angle, axis = tilt_beyond(cone, rotation)
            if angle > 0:
                rotation = turned_further(rotation, times(axis, -2 * math.tan(angle / 2)))
        for part in range(4):
            rotations[grain, part] = rotation[part]
