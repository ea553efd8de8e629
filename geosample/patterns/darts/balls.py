"""The balls that have landed, and the test of new darts against them."""

import copy
import math

import numpy as np

from geosample._arrays import Bools, Floats, Ints, Words, as_xyz
from geosample._kernel import lean_kernel
from geosample._vectors import row
from geosample.patterns.darts.parts import Cut
from geosample.patterns.darts.sweep import Swept, sweep
from geosample.spatial.cell_list import (
    SMALLER,
    SUM,
    CellList,
    copy_by_slot,
    has_neighbour,
    insert_ball,
)

_FIRST_SORT = 30_000  # entries: fewer fit the processor's cache, and need no sorting
_SORT_GROWTH = 1.4  # they are sorted again when there are this many times as many
# The side of a bin, in exclusion distances. Most near a surface are empty, so fewer are better.
_BIN, _BIN_ON_A_SURFACE = 2, 3
_AT_ONCE = 2**17  # darts for each call of the kernel, so that Ctrl-C is noticed between calls


class PlacedBalls:
    """Balls in a `(2, d)` box, held in a `CellList` that grows with them.

    `typical_radius` and `rule` are the cell list's `usual` and `rule`. `mean_spacing` is the
    distance between balls if the `expected` number were spread evenly.
    """

    def __init__(
        self,
        box: Floats,
        periodic: tuple[bool, ...],
        typical_radius: float,
        mean_spacing: float,
        expected: float,
        *,
        rule: int,
        on_surface: bool = False,
    ) -> None:
        self._rule, self.is_periodic = rule, any(periodic)
        exclusion = self.exclusion(typical_radius)
        side = max((_BIN_ON_A_SURFACE if on_surface else _BIN) * exclusion, mean_spacing)
        self._layout = as_xyz(box), periodic, math.inf if rule == SMALLER else typical_radius, side
        self._sort_at: float = _FIRST_SORT
        self._added: list[tuple[Floats, Floats]] = []
        self._rebuild(int(1.3 * expected) + 1024)

    def exclusion(self, radius: float) -> float:
        """The least distance between the centres of two balls of this radius."""
        return 2 * radius if self._rule == SUM else radius

    def _rebuild(self, capacity: int) -> None:
        """Make a new cell list with that many entries, and insert all the balls again."""
        self._cell_list = CellList.empty(*self._layout, capacity, self._rule)
        self._used = 0
        added, self._added = self._added, []
        for centers, radii in added:
            self.throw(centers, radii, forced=True)

    def throw(
        self,
        darts: Floats,
        radii: Floats,
        queue: Floats | None = None,
        max_count: float = math.inf,
        forced: bool = False,
    ) -> Ints:
        """Insert, in order, up to `max_count` of the `(n, 3)` darts. Returns their indices.

        A dart is inserted only if it is clear of all balls, unless `forced`. With a `queue`, it
        takes the next radius in the queue, and `radii` is the largest that each dart may have.
        """
        queue = np.empty(0) if queue is None else queue
        kept = np.empty(int(min(len(darts), max_count)), dtype=np.int64)
        done = count = 0
        while done < len(darts) and count < len(kept):
            before, stop = count, min(done + _AT_ONCE, len(darts))
            done, count, self._used = _insert_darts(
                self._cell_list, self._used, darts, radii, queue, forced, done, stop, kept, count
            )
            new = kept[before:count]
            new_radii = queue[before:count] if len(queue) else radii.take(new)
            self._added.append((darts.take(new, axis=0), new_radii))
            if done < stop and count < len(kept):
                self._rebuild(2 * len(self._cell_list.entries))
            if self._used > self._sort_at:
                self._sort()
        return kept[:count]

    def _sort(self) -> None:
        """Put each bin's entries side by side in memory, and near those of the next bin."""
        entries = np.empty_like(self._cell_list.entries)
        copy_by_slot(self._cell_list, entries)
        self._cell_list = self._cell_list._replace(entries=entries)
        self._sort_at = int(_SORT_GROWTH * self._used)

    def sweep(
        self, corners: Floats, min_radii: Floats, cut: Cut, rate: float, stream: Words
    ) -> tuple[Swept, int]:
        """Run `sweep` over the `(m, k, 3)` cells, against these balls."""
        return sweep(self._cell_list, np.ascontiguousarray(corners), min_radii, cut, rate, stream)

    def clear_darts(self, darts: Floats, radii: Floats) -> Ints:
        """The indices of the `(n, 3)` darts that are clear of all balls."""
        is_clear = np.empty(len(darts), dtype=bool)
        _mark_clear_darts(self._cell_list, darts, radii, is_clear)
        return np.flatnonzero(is_clear)

    def empty_copy(self, expected: int) -> "PlacedBalls":
        """A copy with the same box and rule and no balls, sized for the `expected` number."""
        empty = copy.copy(self)
        empty._sort_at, empty._added = math.inf, []
        empty._rebuild(expected + 1024)
        return empty


@lean_kernel
def _insert_darts(
    cell_list: CellList,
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
    """Try the darts from `done` to `stop`, and list those that land in `kept`, from `count` on.

    Returns the new values of `done`, `count` and `used`, which is the number of entries in the cell
    list. It ends early if the cell list or `kept` is full.
    """
    while done < stop and count < len(kept):
        p = row(darts, done)
        radius = queue[count] if len(queue) else radii[done]
        if forced or (radius <= radii[done] and not has_neighbour(cell_list, p, radius)):
            now_used = insert_ball(cell_list, used, p, radius)
            if now_used < 0:
                break
            kept[count] = done
            count += 1
            used = now_used
        done += 1
    return done, count, used


@lean_kernel
def _mark_clear_darts(cell_list: CellList, darts: Floats, radii: Floats, is_clear: Bools) -> None:
    for dart in range(len(darts)):
        is_clear[dart] = not has_neighbour(cell_list, row(darts, dart), radii[dart])
