"""The rounds: throw darts, cut the cells, drop those that are shut off."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import TypeVar

import numpy as np

from geosample._arrays import Floats, Ints, Words
from geosample._checks import check_memory
from geosample._threads import all_cores, ordered_map
from geosample.engine.streams import block_rng, new_key
from geosample.patterns.darts.active_cells import ActiveCells, joined
from geosample.patterns.darts.balls import Balls
from geosample.patterns.darts.rules import Rules
from geosample.regions.verdicts import BOUNDARY

Result = TypeVar("Result")

WORKING_NUMBERS = 250  # floats held for each ball at the height of the work
_CHUNK = 2**15  # cells
_DARTS = 2.0  # for each cell in a round
_OPENING = (0.05, 0.1, 0.3)  # the same at first, when more would all seem clear and then collide
_FINEST = 1e-9  # of the radius
_MOST_CELLS = 60  # for each ball, past which they are taken not to be closing in


class Thrower:
    """Balls of one `radius`, or with those of `queue` in turn, or with those that the rules give.

    `is_proved` stays true while no cell has been dropped on a guess.
    """

    def __init__(
        self,
        rules: Rules,
        balls: Balls,
        radius: float,
        key: Words,
        queue: Floats | None,
        advance: Callable[[int], None],
    ) -> None:
        self._rules, self._balls = rules, balls
        self._radius, self._queue = radius, queue
        self._rng = block_rng(key, 0)
        self._advance = advance
        self._allowance = 0  # cells, on top of `_MOST_CELLS` for each ball
        self._workers = 1 if rules.is_black_box else all_cores()
        self._landed: list[ActiveCells] = []
        self.count = self.thrown = 0
        self.is_proved = not rules.is_black_box

    def landed(self) -> tuple[Floats, Ints]:
        """The `(n, d)` centres in the order of landing, and the tags of their cells."""
        if not self._landed:
            return np.empty((0, self._rules.dim)), np.empty(0, dtype=np.int64)
        darts = joined(self._landed)
        return darts.corners[:, 0, : self._rules.dim].copy(), darts.tags.astype(np.int64)

    def fill(self, cells: ActiveCells, size: float, stop: float) -> None:
        """Land `stop` balls or all that fit, starting once the cells are cut down to `size`."""
        cells = self._cut(cells, cells.size, stop)
        factor = 2 if cells.are_boxes else 8
        size *= 1 if cells.are_boxes else 1.3  # a triangle is smaller than a box as long
        for level in reversed(range(math.ceil(math.log(max(cells.size / size, 1), factor)))):
            cells = self._cut(cells, size * factor**level, stop)
            check_memory(len(cells), 20)
        self._allowance = 2**19 + 16 * len(cells)
        for rate in _OPENING:
            if len(cells) and self.count < stop:
                self._throw(cells, stop, rate)
        if self.count < stop:
            self._rounds(self._cut(cells, cells.size, stop), stop)

    def _rounds(self, cells: ActiveCells, stop: float) -> bool:
        """Whether the count reached `stop`."""
        finest = 16 * np.spacing(np.abs(cells.corners).max(initial=0))
        finest = max(finest, self._rules.spacing.finest if self._rules.spacing else 0)
        while len(cells) and self.count < stop:
            clear, gained = self._throw(cells, stop)
            smallest = self._range(stop)[0]
            size = cells.size / 2
            if self.count == stop or size < max(finest, _FINEST * smallest):
                break
            is_crowded = clear > 0 and gained <= clear / 20
            if is_crowded and self._queue is not None and smallest < self._queue[self.count]:
                # There is room for the smallest radii to come, but little for those that are next.
                if not self._rounds(cells, self.count + max((stop - self.count) // 4, 1)):
                    break
                size = cells.size
            elif len(cells) > self._allowance + _MOST_CELLS * self.count:
                cells = self._without_the_barren(cells, stop)
            cells = self._cut(cells, size, stop)
        return self.count == stop

    def _without_the_barren(self, cells: ActiveCells, stop: float) -> ActiveCells:
        """Gives up on cells that never close in, such as those along a face with no inside."""
        self.is_proved = False
        for _ in range(32):
            if not len(cells) or self.count == stop or not self._throw(cells, stop)[1]:
                break
            cells = self._cut(cells, cells.size, stop)
        if self._rules.region is not None:
            cells = cells[(cells.tags != BOUNDARY) | self._rules.seem_to_meet(cells)]
        are_few = len(cells) < self._allowance / 2 + _MOST_CELLS * self.count
        return cells if are_few else cells[:0]

    def _range(self, stop: float) -> tuple[float, float]:
        """The smallest radius to come before `stop`, and the largest to come at all."""
        if self._queue is None or self.count >= stop:
            return self._radius, self._radius
        return self._queue[self.count : int(stop)].min(), self._queue[self.count :].max()

    def _throw(self, cells: ActiveCells, stop: float, rate: float = _DARTS) -> tuple[int, int]:
        """Returns how many darts were clear at the start of the round, and how many landed."""
        key = new_key(self._rng)
        smallest, largest = self._range(stop)
        usual = cells[:: len(cells) // 1024 + 1].weights().mean() or cells.weights().mean()
        rate = max(rate, 64 / len(cells)) / (usual or math.inf)

        def clear_darts(part: slice) -> tuple[ActiveCells, Floats, int]:
            rng = block_rng(key, part.start)
            thrown = self._for_radius(cells[part], smallest).darts(rate, rng)
            darts = thrown.uncovered(self._balls)
            radii = self._rules.radii(darts, smallest, largest)
            return darts[radii > 0], radii[radii > 0], len(thrown)

        parts, their_radii, counts = zip(*self._in_chunks(clear_darts, cells), strict=True)
        darts, radii = joined(parts), np.concatenate(their_radii)
        order = self._rng.permutation(len(darts))
        points = darts.corners[:, 0].take(order, axis=0)
        queue = None if self._queue is None else self._queue[self.count :]
        kept = self._balls.throw(points, radii[order], queue, stop - self.count)
        self._landed.append(
            replace(darts[:0], corners=points[kept, None], tags=darts.tags[order[kept]])
        )
        self.count += len(kept)
        share = (kept[-1] + 1) / len(points) if self.count == stop else 1
        self.thrown += math.ceil(sum(counts) * share)
        self._advance(self.count)
        check_memory(self.count, WORKING_NUMBERS)
        return len(darts), len(kept)

    def _cut(self, cells: ActiveCells, size: float, stop: float) -> ActiveCells:
        smallest, largest = self._range(stop)

        def cut(part: slice) -> ActiveCells:
            smaller = self._for_radius(cells[part], smallest).cut_to(size, self._balls)
            judged = self._rules.judged(smaller, smallest, largest, self.count > 0)
            if self._rules.spacing is None or not len(judged):
                return judged
            radii, is_proved = self._rules.spacing.least(judged)
            if not is_proved:
                self.is_proved = False
            return replace(judged, least=radii)[radii < np.inf].uncovered(self._balls)

        return joined(self._in_chunks(cut, cells))

    def _for_radius(self, cells: ActiveCells, smallest: float) -> ActiveCells:
        if self._rules.spacing is not None:
            return cells
        return replace(cells, least=np.full(len(cells), smallest))

    def _in_chunks(self, work: Callable[[slice], Result], cells: ActiveCells) -> list[Result]:
        size = min(max(len(cells) // 4 + 1, _CHUNK // 16), _CHUNK)
        chunks = [slice(start, start + size) for start in range(0, len(cells) or 1, size)]
        return list(ordered_map(work, chunks, self._workers))
