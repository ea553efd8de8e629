"""Random sequential addition of grains."""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from geosample._arrays import Bools, Floats, Ints
from geosample._checks import check_memory
from geosample._controls import check_stop
from geosample._kernel import helper, lean_kernel, scratch, wide
from geosample._vectors import Vector, dot, minus, plus, row, set_row, times
from geosample.particles.dense.container import Container
from geosample.particles.grains.assembly import Assembly, Bodies, Templates, pose
from geosample.particles.grains.contacts import list_close_balls
from geosample.particles.grains.orientations import (
    OrientationCone,
    Quaternion,
    quaternion_at,
    rotated,
)
from geosample.particles.grains.walls import are_within_walls
from geosample.spatial.cell_list import CellList, gather_neighbours, insert_ball

_LEAST_TRIALS, _MOST_TRIALS = 2**8, 2**15  # at once
_BLOCK = 8  # one grain is tried at once for each this many that were placed
_MOST_NEIGHBOURS = 2**16  # a trial that has more is refused
_TEST, _ADD, _FORCE = range(3)


class _PlacedGrains(NamedTuple):
    """A cell list of the bounding balls of the grains that are placed."""

    cell_list: CellList
    used: Ints  # (1,): the count of its entries
    owners: Ints  # the grain of each entry
    to_centroids: Floats  # from each entry to its grain's centroid
    is_placed: Bools
    near: Floats  # working space, as is `facing`
    facing: Ints


class GrainAdder:
    """Places grains at random among those that are placed, changing the assembly in place.

    `scatter` draws the centroids to try. Sizes may be lowered between calls of `add`.
    """

    def __init__(
        self,
        container: Container,
        grains: Assembly,
        is_placed: Bools,
        cone: OrientationCone,
        rng: np.random.Generator,
        scatter: Callable[[int, np.random.Generator], Floats] | None = None,
    ) -> None:
        self._container, self._grains, self._cone, self._rng = container, grains, cone, rng
        self._scatter, self.trial_count = scatter or container.scatter, 0
        self.is_placed = np.zeros(len(grains), dtype=bool)
        self._placed = self._empty_list()
        rows = np.flatnonzero(is_placed)
        self._run_trials(rows, grains.points[rows], grains.rotations[rows], _FORCE)

    def add(
        self,
        queue: Ints,
        patience: Callable[[int], float],
        advance: Callable[[int], None] = lambda _: None,
    ) -> int:
        """Place the grains in turn. Returns how many came before the first that found no place.

        A grain is tried `patience(count)` times if `count` came before it. A few are tried at
        once, and may overtake each other.
        """
        done, usual_tries = 0, 1
        while done < len(queue):
            block = queue[done : done + min(done // _BLOCK, _MOST_TRIALS // usual_tries) + 1]
            waiting, tries, trials_before = block, 0, self.trial_count
            while len(waiting):
                if tries >= patience(done):
                    return done + int(self.is_placed[block].argmin())
                least, most = _LEAST_TRIALS // len(waiting), _MOST_TRIALS // len(waiting) + 1
                self._try_each(waiting, each := min(max(usual_tries, tries, least), most))
                waiting, tries = waiting[~self.is_placed[waiting]], tries + each
            usual_tries = (self.trial_count - trials_before) // len(block)
            advance(done := done + len(block))
        return done

    def _try_each(self, waiting: Ints, tries: int) -> None:
        check_stop()
        rows, places = waiting.repeat(tries), np.arange(len(waiting) * tries)
        points = self._scatter(len(rows), self._rng)
        rotations = self._cone.draw(len(rows), self._rng)
        if self._container.walls is not None:
            # The kernel can't ask the walls, so they are asked about the trials that it lets by.
            places = places[self._run_trials(rows, points, rotations, _TEST)]
            trials = self._grains[rows[places]]
            trials = replace(trials, points=points[places], rotations=rotations[places])
            places = places[are_within_walls(self._container, trials)]
        places = places[self._run_trials(rows[places], points[places], rotations[places], _ADD)]
        self._grains.points[rows[places]] = points[places]
        self._grains.rotations[rows[places]] = rotations[places]
        self.trial_count += len(rows) - int((tries - 1 - places % tries).sum())

    def _run_trials(self, rows: Ints, points: Floats, rotations: Floats, mode: int) -> Bools:
        grains, is_accepted = self._grains, np.zeros(len(rows), dtype=bool)
        shapes = grains.templates, grains.bounding_balls, grains.bodies
        margin = self._container.rounding
        _try_grains(*shapes, self._placed, rows, points, rotations, margin, mode, is_accepted)
        return is_accepted

    def _empty_list(self) -> _PlacedGrains:
        """One with room for all the grains."""
        container, grains = self._container, self._grains
        owners, balls = grains.all_bounding_balls()
        radii = balls[:, 3] * grains.sizes[owners] + grains.gap / 2 + container.rounding
        usual = 1.001 * float(np.quantile(radii[~grains.is_fixed[owners]], 0.8))
        wraps = container.domain.periodic
        cell_list = CellList.empty(container.box, wraps, usual, 2.1 * usual, len(radii))
        # A larger ball is entered in each bin within its excess radius.
        excess = 1.001 * radii[radii > 0.9995 * usual, None] - usual
        bins = np.minimum(2 * excess // cell_list.bin + 2, 3 * np.array(cell_list.shape) + 2)
        capacity = len(radii) + int(bins.prod(axis=1).sum()) + 1
        check_memory(capacity, 9, "Make the sizes less unequal.", "entries for neighbours")
        return _PlacedGrains(
            cell_list._replace(entries=np.empty((capacity, 5))),
            np.zeros(1, np.int64),
            np.empty(capacity, np.int64),
            np.empty((capacity, 3)),
            self.is_placed,
            np.empty((_MOST_NEIGHBOURS, 5)),
            np.empty(np.diff(grains.bodies.starts).max(), np.int64),
        )


@lean_kernel
def _try_grains(
    templates: Templates,
    bounds: Bodies,
    bodies: Bodies,
    placed: _PlacedGrains,
    rows: Ints,
    points: Floats,
    rotations: Floats,
    margin: float,
    mode: int,
    is_accepted: Bools,
) -> None:
    """Try each grain of `rows` that is not placed yet at its point and rotation.

    In the mode `_TEST` none is placed, and in `_FORCE` all are.
    """
    for trial in range(len(rows)):
        grain, point, rotation = rows[trial], row(points, trial), quaternion_at(rotations, trial)
        if placed.is_placed[grain]:
            continue
        pose(templates, grain, rotation, bodies)
        kind, is_clear = templates.kinds[grain], True
        for ball in range(bounds.starts[kind], bounds.starts[kind + 1] * (mode != _FORCE)):
            lever, radius = _bounding_ball(templates, bounds, grain, ball, rotation)
            is_clear = not _meets_placed(bodies, placed, grain, point, lever, radius, margin)
            if not is_clear:
                break
        is_accepted[trial] = is_clear
        if is_clear and mode != _TEST:
            placed.is_placed[grain] = True
            for ball in range(bounds.starts[kind], bounds.starts[kind + 1]):
                lever, radius = _bounding_ball(templates, bounds, grain, ball, rotation)
                used = insert_ball(placed.cell_list, placed.used[0], plus(point, lever), radius)
                for entry in range(placed.used[0], used):
                    placed.owners[entry] = grain
                    set_row(placed.to_centroids, entry, times(lever, -1.0))
                placed.used[0] = used


@helper
def _bounding_ball(
    templates: Templates, bounds: Bodies, grain: int, ball: int, rotation: Quaternion
) -> tuple[Vector, float]:
    """The offset of one of a grain's bounding balls from its centroid, and its radius."""
    size = templates.sizes[grain]
    lever = rotated(rotation, times(row(bounds.balls, ball), size))
    return lever, bounds.balls[ball, 3] * size + templates.half_gap


@helper
def _meets_placed(
    bodies: Bodies,
    placed: _PlacedGrains,
    grain: int,
    point: Vector,
    lever: Vector,
    radius: float,
    margin: float,
) -> bool:
    """Whether a grain at `point` overlaps any that one of its bounding balls does."""
    centre, near, found = plus(point, lever), placed.near, scratch(np.int32, 1, 2)
    count = gather_neighbours(placed.cell_list, centre, centre, radius + margin, near)
    last_other, last_offset = -1, point
    for k in range(count):
        entry = wide(near[k, 4])
        other = placed.owners[entry]
        offset = minus(plus(row(near, k), row(placed.to_centroids, entry)), point)
        change = minus(offset, last_offset)
        if other != last_other or dot(change, change) > 1e-12:
            if list_close_balls(bodies, grain, other, offset, margin, placed.facing, found):
                return True
            last_other, last_offset = other, offset
    return count == len(near)
