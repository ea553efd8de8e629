"""A bed of balls that grows one ball at a time."""

import math
from typing import NamedTuple

import numpy as np

from geosample._arrays import Bools, Floats, Ints, Words
from geosample._checks import check_memory
from geosample._kernel import ZERO, helper, inlined, lean_kernel, unsigned
from geosample._vectors import Vector, dot, minus, plus, row, set_row, times
from geosample.engine.streams import next_uniform
from geosample.particles.falling.outcome import MEMORY_ADVICE
from geosample.particles.rolling.descent import (
    DOWN,
    GAP,
    NONE,
    OBSTACLE,
    descend,
    list_close_obstacles,
    steepest_descent,
)
from geosample.particles.rolling.flight import distance_to_contact
from geosample.particles.rolling.obstacles import (
    TOUCH,
    NearbyObstacles,
    WallBvh,
    gather_obstacles,
    is_wall,
)
from geosample.spatial.cell_list import CellList, insert_ball

# The fate of a throw. At its origin a ball may overlap a wall (NO_FIT) or another ball (BLOCKED).
# It may fly out (LOST), run out of steps (STILL_ROLLING), or miss a monolayer (OFF_THE_WALL).
UNTRIED, LANDED, NO_FIT, BLOCKED, LOST, STILL_ROLLING, OFF_THE_WALL = range(7)
_FROZEN, _BUFFER_FULL = 7, 8  # internal: it stuck at a contact, or the obstacles overflowed `near`
_MAX_STEPS = 10**6
_SEARCH_MARGIN = 1.1  # of its radius: how far beyond a rolling ball obstacles are gathered


class BedRules(NamedTuple):
    sticking: float  # the chance that a ball freezes at each new contact
    is_monolayer: bool
    ceiling: float  # a ball that rises to this is lost
    max_drift: float  # the furthest sideways in one step of flight, which the walls' images reach


class Throws(NamedTuple):
    """Tries at landing balls, with `(n, 3)` origins and directions.

    Consecutive throws with the same `ball_of` are tries of one ball: once it lands, the rest are
    skipped. `fates` starts as `UNTRIED`, and is filled in.
    """

    origins: Floats
    directions: Floats
    radii: Floats
    ball_of: Ints
    fates: Ints


class _BedProgress(NamedTuple):
    throws_done: int
    balls_placed: int  # including those that were there before
    slots_used: int  # entries of the cell list, or -1 if it is full
    top: float  # no ball reaches higher


class _BedArrays(NamedTuple):
    rows: Floats  # x, y, z, radius
    contacts: Ints
    last_counted_by: Ints  # the last ball that counted each as a contact
    ball_of: Ints  # the ball that each entry of the cell list belongs to


class Bed:
    """The `count` balls at rest, starting with the `existing` rows of x, y, z and radius."""

    def __init__(
        self,
        box: Floats,
        wraps: Bools,
        walls: WallBvh,
        rules: BedRules,
        existing: Floats,
        stream: Words,
    ) -> None:
        self._box, self._wraps, self._walls, self._rules = box, wraps, walls, rules
        self._stream, self.count, self._used = stream, len(existing), 0
        self._balls = _BedArrays(existing, *np.zeros((3, len(existing)), np.int64))
        self._buffers = np.empty((2, 1024, 5))
        self._rebuild(4 * self.count + 4096)

    @property
    def rows(self) -> Floats:
        return self._balls.rows[: self.count]

    @property
    def contacts(self) -> Ints:
        return self._balls.contacts[: self.count]

    def _rebuild(self, capacity: int) -> None:
        """Make new arrays and a new cell list of at least that capacity, with the same balls."""
        check_memory(capacity, 6, MEMORY_ADVICE, "balls")
        self._cell_list = CellList.empty(self._box, self._wraps, 1.0, 2.5, capacity)
        balls = _BedArrays(np.empty((capacity, 4)), *np.zeros((3, capacity), np.int64))
        balls.rows[: self.count], balls.contacts[: self.count] = self.rows, self.contacts
        balls.last_counted_by[:] = -1
        self._balls = balls
        self._used = _insert_bed_balls(self._cell_list, balls, 0, 0, self.count)
        self._top = float((self.rows[:, 2] + self.rows[:, 3]).max(initial=-np.inf))
        if self._used < 0:
            self._rebuild(3 * capacity)

    def throw(self, throws: Throws, max_count: int) -> None:
        """Make the throws and fill in their fates, until the bed has `max_count` balls."""
        done = 0
        while done < len(throws.fates) and self.count < max_count:
            near, close = self._buffers
            world = self._cell_list, self._walls, self._rules, self._balls
            before = _BedProgress(done, self.count, self._used, self._top)
            after = _throw_into_bed(*world, near, close, self._stream, throws, max_count, before)
            done, self.count, self._used, self._top = after
            if self._used < 0:
                self._rebuild(3 * len(self._cell_list.entries))
            elif done < len(throws.fates) and self.count < max_count:
                self._buffers = np.empty((2, 4 * self._buffers.shape[1], 5))


@lean_kernel
def _insert_bed_balls(
    cell_list: CellList, balls: _BedArrays, used: int, first: int, stop: int
) -> int:
    """Insert the balls from `first` to `stop`. Returns the entries used, or -1 if too many."""
    for n in range(first, stop):
        now_used = insert_ball(cell_list, used, row(balls.rows, n), balls.rows[n, 3])
        if now_used < 0:
            return -1
        for entry in range(used, now_used):
            balls.ball_of[entry] = n
        used = now_used
    return used


@inlined
def _wrap_horizontally(cell_list: CellList, p: Vector) -> Vector:
    """The periodic image of `p` that lies in the box. Only x and y can wrap."""
    x, y = p[0] - cell_list.origin[0], p[1] - cell_list.origin[1]
    x = cell_list.origin[0] + x % cell_list.period[0] if cell_list.period[0] else p[0]
    y = cell_list.origin[1] + y % cell_list.period[1] if cell_list.period[1] else p[1]
    return x, y, p[2]


@helper
def _trace_ball(
    cell_list: CellList,
    walls: WallBvh,
    rules: BedRules,
    obstacles: NearbyObstacles,
    close: Floats,
    stream: Words,
    top: float,
    p: Vector,
    direction: Vector,
    radius: float,
) -> tuple[int, Vector, int]:
    """Follow one ball from `p` as it flies and rolls.

    Returns its fate, where it ends, and how many rows of `close` list the obstacles near it there.
    """
    is_flying, is_new_contact = True, False
    count, gathered_at = ZERO, (math.inf, 0.0, 0.0)
    for step in range(_MAX_STEPS):
        moved = minus(p, gathered_at)
        if is_flying or dot(moved, moved) > ((_SEARCH_MARGIN - 0.4) * radius) ** 2:
            p = _wrap_horizontally(cell_list, p)
            length, max_distance = 0.0, (1 + _SEARCH_MARGIN) * radius
            if is_flying:  # in long strides while it is above every ball
                to_top = (p[2] - 1.001 * radius - top) / max(-direction[2], 1e-9)
                stride = 8 * (1 + step) * radius / max(abs(direction[0]) + abs(direction[1]), 0.01)
                length = min(to_top, stride) if to_top > radius else 3 * radius
                length = min(
                    length, rules.max_drift / (abs(direction[0]) + abs(direction[1]) + 1e-9)
                )
                max_distance = radius + TOUCH
            end = plus(p, times(direction, length))
            count = gather_obstacles(cell_list, walls, p, end, max_distance, top, obstacles.rows)
            if count == len(obstacles.rows):
                return _BUFFER_FULL, p, ZERO
            gathered_at = p
        if not (is_flying and step):
            close_count = list_close_obstacles(obstacles, count, p, radius, close)
        if not step:
            fate = LANDED
            for k in range(close_count):
                if close[k, GAP] < 0 and fate != NO_FIT:
                    fate = NO_FIT if is_wall(obstacles, int(close[k, OBSTACLE])) else BLOCKED
            if fate != LANDED:
                return fate, p, ZERO
        if is_flying:
            flown = distance_to_contact(obstacles, count, p, direction, radius, length)
            p, gathered_at = plus(p, times(direction, flown)), (math.inf, 0.0, 0.0)
            is_flying, is_new_contact = flown == length, flown > 0
            if direction[2] >= 0 and (p[2] + radius >= rules.ceiling or step > _MAX_STEPS // 1000):
                return LOST, p, ZERO
            continue
        if is_new_contact and next_uniform(stream, ZERO) < rules.sticking:
            return _FROZEN, p, close_count
        direction, a, b = steepest_descent(close, close_count)
        if direction == DOWN and a == NONE:
            is_flying = True
            continue
        next_p, is_new_contact = (
            descend(obstacles, close, close_count, p, radius, direction, a, b)
            if direction[2]
            else (p, False)
        )
        if next_p == p:
            return LANDED, p, close_count
        p = next_p
    return STILL_ROLLING, p, ZERO


@lean_kernel
def _throw_into_bed(
    cell_list: CellList,
    walls: WallBvh,
    rules: BedRules,
    balls: _BedArrays,
    near: Floats,
    close: Floats,
    stream: Words,
    throws: Throws,
    max_count: int,
    progress: _BedProgress,
) -> tuple[int, int, int, float]:
    """Go on with the throws from `progress`, adding the balls that land. Returns how far it got.

    That is the fields of a `_BedProgress` in a plain tuple. Numba runs Python code to return a
    named one, and crashes if Ctrl-C is pending.

    It ends early if the cell list is full, or if `near` is too short for a ball's obstacles.
    """
    done, count, used, top = progress
    obstacles = NearbyObstacles(near, walls.volumes)
    while done < len(throws.fates) and count < max_count and used >= 0:
        origin = row(throws.origins, done)
        direction = row(throws.directions, done)
        radius = throws.radii[done]
        fate, p, close_count = _trace_ball(
            cell_list, walls, rules, obstacles, close, stream, top, origin, direction, radius
        )
        if fate == _BUFFER_FULL:
            break
        is_allowed = not rules.is_monolayer
        # A ball that rolled is on a wall only if the wall bears its weight.
        for k in range(close_count):
            is_on_wall = close[k, GAP] < TOUCH and is_wall(obstacles, int(close[k, OBSTACLE]))
            is_allowed |= is_on_wall and (fate == _FROZEN or close[k, 2] > 0.01)
        if fate in (LANDED, _FROZEN):
            fate = LANDED if is_allowed else OFF_THE_WALL
        throws.fates[done] = fate
        done += 1
        if fate != LANDED:
            continue
        for k in range(close_count):
            obstacle = int(close[k, OBSTACLE])
            if close[k, GAP] < TOUCH and not is_wall(obstacles, obstacle):
                other = balls.ball_of[unsigned(near[obstacle, 4])]
                balls.contacts[count] += balls.last_counted_by[other] != count
                balls.contacts[other] += balls.last_counted_by[other] != count
                balls.last_counted_by[other] = count
        set_row(balls.rows, count, _wrap_horizontally(cell_list, p))
        balls.rows[count, 3] = radius
        top = max(top, p[2] + radius)
        used = _insert_bed_balls(cell_list, balls, used, count, count + 1)
        count += 1
        while done < len(throws.fates) and throws.ball_of[done] == throws.ball_of[done - 1]:
            done += 1
    return done, count, used, top
