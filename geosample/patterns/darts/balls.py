"""The balls that have landed: which darts they stop, and which cells they cover."""

import math

import numpy as np

from geosample._arrays import Bools, Floats, Ints
from geosample._kernel import ONE, ZERO, inlined, lean_kernel
from geosample._vectors import Vector, dot, magnitude, minus, plus, row
from geosample.patterns.cell_list import SMALLER, SUM, Grid, apart, copy_by_slot, enter, gather

_FITS_THE_CACHE = 30_000  # entries
_NEAR = 256  # balls listed around a group of cells; leaving some out only keeps a cell longer
_AT_ONCE = 2**17  # darts, between which Ctrl-C is heard


class Balls:
    """Balls in a `(2, d)` box, in a grid that grows with them. `usual` and `rule` are as there."""

    def __init__(
        self, box: Floats, periodic: bool, usual: float, gap: float, expected: float, *, rule: int
    ) -> None:
        """`gap` is the distance between balls, were the `expected` number spread evenly."""
        side = max((3 if rule == SUM else 1.5) * usual, gap)
        self._layout = in_space(box), periodic, math.inf if rule == SMALLER else usual, side
        self._rule = rule
        self._sort_at = _FITS_THE_CACHE
        self._added: list[tuple[Floats, Floats]] = []
        self._make_room(int(1.3 * expected) + 1024)

    def _make_room(self, capacity: int) -> None:
        self._grid = Grid.empty(*self._layout, capacity, self._rule)
        self._used = 0
        added, self._added = self._added, []
        for centers, radii in added:
            self.throw(centers, radii, forced=True)

    def throw(
        self,
        darts: Floats,
        radii: Floats,
        queue: Floats | None = None,
        most: float = math.inf,
        forced: bool = False,
    ) -> Ints:
        """Keep, in order, up to `most` darts that are clear of all balls, and say which.

        With a `queue`, a dart has the next radius in it, and `radii` is the most that it may.
        """
        queue = np.empty(0) if queue is None else queue
        kept = np.empty(int(min(len(darts), most)), dtype=np.int64)
        done = count = 0
        while done < len(darts) and count < len(kept):
            before, stop = count, min(done + _AT_ONCE, len(darts))
            done, count, self._used = _throw(
                self._grid, self._used, darts, radii, queue, forced, done, stop, kept, count
            )
            new = kept[before:count]
            self._added.append((darts[new], queue[before:count] if len(queue) else radii[new]))
            if done < stop and count < len(kept):
                self._make_room(2 * len(self._grid.entries))
            if self._used > self._sort_at:
                self._sort()
        return kept[:count]

    def _sort(self) -> None:
        """Put each bin's entries side by side in memory, and near those of the next bin."""
        entries = np.empty_like(self._grid.entries)
        copy_by_slot(self._grid, entries)
        self._grid = self._grid._replace(entries=entries)
        self._sort_at = int(1.15 * self._used)

    def uncovered(self, corners: Floats, least: Floats, offsets: Floats, half: Floats) -> Bools:
        """`(m, c)`: which parts no single ball shuts off from darts of radius `least` or more.

        Each of the `(m, k, 3)` cells has a part at each of the `(c, 3)` offsets, which is the hull
        of its corners, widened by `half` along each axis.
        """
        result = np.ones((len(corners), len(offsets)), dtype=bool)
        if self._used:
            spread, part = tuple(offsets.max(axis=0).tolist()), tuple(half.tolist())
            near, columns = np.empty((_NEAR, 5)), np.empty((5, _NEAR))
            _cull(self._grid, corners, least, offsets, spread, part, near, columns, result)
        return result


def in_space(points: Floats) -> Floats:
    """Points with zeros added to make three coordinates along their last axis."""
    padded = np.zeros((*points.shape[:-1], 3))
    padded[..., : points.shape[-1]] = points
    return padded


@lean_kernel
def _throw(
    grid: Grid,
    used: int,
    darts: Floats,
    radii: Floats,
    queue: Floats,
    forced: bool,
    done: int,
    stop: int,
    kept: Ints,
    count: int,
) -> tuple[int, int, int]:
    """Returns the darts dealt with, those kept and the entries used. Ends early if it is full."""
    spare = grid.entries[-1:]
    while done < stop and count < len(kept):
        p, radius = row(darts, done), queue[count] if len(queue) else radii[done]
        if forced or (radius <= radii[done] and not gather(grid, p, p, radius, spare)):
            after = enter(grid, used, p, radius)
            if after < 0:
                break
            kept[count], count, used = done, count + 1, after
        done += 1
    return done, count, used


@lean_kernel
def _cull(
    grid: Grid,
    corners: Floats,
    least: Floats,
    offsets: Floats,
    spread: Vector,
    half: Vector,
    near: Floats,
    columns: Floats,
    result: Bools,
) -> None:
    first = 0
    while first < len(corners):
        # ActiveCells in a row lie close together, so a group of them shares one list of balls.
        span = 1.2 * apart(grid, least[first], least[first])
        radius, stop = 0.0, first
        low = high = row(corners[first], ZERO)
        while stop < len(corners):
            start, end = low, high
            for corner in range(corners.shape[1]):
                p = row(corners[stop], corner)
                start = min(start[0], p[0]), min(start[1], p[1]), min(start[2], p[2])
                end = max(end[0], p[0]), max(end[1], p[1]), max(end[2], p[2])
            if stop > first and max(end[0] - start[0], end[1] - start[1], end[2] - start[2]) > span:
                break
            low, high = start, end
            radius = max(radius, least[stop])
            stop += 1
        count = gather(grid, minus(low, spread), plus(high, spread), radius, near)
        # In columns, and padded, so that the loops over them are vectorised to the end.
        padded = -(-count // 8) * 8
        for ball in range(padded):
            for column in range(4):
                columns[column, ball] = near[ball, column] if ball < count else math.nan
        for cell in range(first, stop):
            if cell == first or least[cell] != least[cell - 1]:
                for ball in range(padded):
                    columns[4, ball] = apart(grid, least[cell], columns[3, ball]) ** 2
            for part in range(len(offsets)):
                covers = _covers(columns, padded, corners[cell], row(offsets, part), half)
                result[cell, part] = covers == 0
        first = stop


@inlined
def _covers(balls: Floats, count: int, corners: Floats, offset: Vector, half: Vector) -> int:
    """How many of the balls, given as x, y, z, radius and squared least distance, cover a part."""
    xs, ys, zs, limit = balls[0], balls[1], balls[2], balls[4]
    covers = 0
    a = plus(row(corners, ZERO), offset)
    if len(corners) == 1:
        for n in range(count):
            x, y, z = magnitude(minus(a, (xs[n], ys[n], zs[n])))
            covers += (x + half[0]) ** 2 + (y + half[1]) ** 2 + (z + half[2]) ** 2 < limit[n]
        return covers
    b, c = row(corners, ONE), row(corners, len(corners) - 1)
    for n in range(count):
        p = xs[n], ys[n], zs[n]
        u, v, w = minus(a, p), minus(b, p), minus(c, p)
        covers += (dot(u, u) < limit[n]) & (dot(v, v) < limit[n]) & (dot(w, w) < limit[n])
    return covers
