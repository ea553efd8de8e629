"""The rounds of dart throwing: cut the cells, drop the covered ones, and throw on the rest."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from geosample._arrays import Floats, Ints, Words
from geosample._checks import check_memory
from geosample._threads import ordered_map, worker_count
from geosample.engine.streams import block_rng, new_key
from geosample.patterns.darts.active_cells import ActiveCells, CellChunks, SweptCells
from geosample.patterns.darts.balls import PlacedBalls
from geosample.patterns.darts.collisions import landing_darts
from geosample.patterns.darts.rules import DartRules
from geosample.spatial.verdicts import BOUNDARY

WORKING_NUMBERS = {1: 40, 2: 70, 3: 185}  # by dimension: floats held for each ball at the peak
_STILL_TO_COME = 20  # of those, when most are allocated already
MEMORY_ADVICE = "Raise the radius, or ask for fewer with n."
# A thread sweeps at least this many cells at a time, and at most this many corners, for its cache.
_MIN_CHUNK, _CHUNK = 2**11, 2**15
# Darts per cell in one round. Those on a cell's covered subparts cost nothing, and in a solid that
# is most of them.
DARTS_PER_CELL, _DARTS_PER_SOLID_CELL = 2.5, 5.0
# The same in the first rounds. With few balls yet, more would all test clear and then collide.
_FIRST_RATES, _FIRST_SOLID_RATES = (2.0,), (3.0, 12.0)
# How far across the cells are for the first darts, in spacings. Facets are the dearer to store.
_FIRST_SIZE, _FIRST_SIZE_ON_FACETS = 4.0, 5.0
_FINEST = 1e-9  # of the radius: cells are cut no smaller
_MAX_CELLS_PER_BALL = 60  # with more, the cells are taken not to be converging on the gaps


class _Darts(NamedTuple):
    points: Floats  # (n, 3): the darts that were clear of all balls when the round began
    tags: Ints
    radii: Floats
    thrown: int  # the number of darts, clear or not


class Thrower:
    """Adds balls at random, in rounds, until there are enough or no more fit.

    The balls all have `radius`, unless a `queue` lists their radii in turn or the rules' spacing
    gives them. `advance` is told the count after each round. `is_proved` stays true as long as no
    cell has been dropped on a guess.
    """

    def __init__(
        self,
        rules: DartRules,
        balls: PlacedBalls,
        radius: float,
        key: Words,
        queue: Floats | None,
        advance: Callable[[int], None],
    ) -> None:
        self._rules, self._balls = rules, balls
        self._radius, self._queue = radius, queue
        self._key, self._rng = key, block_rng(key, 0)
        self._advance = advance
        self._cell_allowance = 0  # cells, on top of `_MAX_CELLS_PER_BALL` for each ball
        self._rate = DARTS_PER_CELL
        self._workers = worker_count(rules.is_black_box)
        self._landed: list[tuple[Floats, Ints]] = [(np.empty((0, 3)), np.empty(0, np.int8))]
        self.count = self.thrown = 0
        self.is_saturated = False  # until `fill` finds that no more fit
        self.is_proved = not rules.is_black_box

    def landed(self) -> tuple[Floats, Ints]:
        """The `(n, d)` centres in the order of landing, and the tags of their cells."""
        points, tags = map(np.concatenate, zip(*self._landed, strict=True))
        return points[:, : self._rules.dim].copy(), tags.astype(np.int64)

    def fill(self, first: ActiveCells, size: float, max_count: float) -> None:
        """Land `max_count` balls, or all that fit, on the `first` cells.

        They are cut to a few times `size` across, with no darts thrown.
        """
        cells = self._run_round(CellChunks([first]), first.size, max_count, 0)[0]
        factor = 2 if first.are_boxes else 8
        size *= _FIRST_SIZE if first.are_boxes else _FIRST_SIZE_ON_FACETS
        for level in reversed(range(math.ceil(math.log(max(cells.size / size, 1), factor)))):
            cells = self._run_round(cells, size * factor**level, max_count, 0)[0]
            check_memory(len(cells), 160, MEMORY_ADVICE, "cells")
        self._allow_for(len(cells) * (2**self._rules.dim if first.are_boxes else 1))
        is_solid = first.are_boxes and self._rules.dim == 3
        self._rate = _DARTS_PER_SOLID_CELL if is_solid else DARTS_PER_CELL
        for rate in _FIRST_SOLID_RATES if is_solid else _FIRST_RATES:
            if len(cells) and self.count < max_count:
                cells = self._run_round(cells, cells.size, max_count, rate)[0]
        self.is_saturated = not self._refine(cells, cells.size / 2, max_count)

    def _allow_for(self, cell_count: int) -> None:
        """Set how many cells there may be, from their count at about two spacings across."""
        self._cell_allowance = 2**19 + 128 * cell_count

    def _refine(self, cells: CellChunks, size: float, max_count: float) -> bool:
        """Run rounds on ever finer cells, from `size` down. Returns whether `max_count` landed."""
        spacing = self._rules.spacing
        min_size = max(16 * cells.resolution(), spacing.min_cell_size if spacing else 0)
        while len(cells) and self.count < max_count:
            cells, clear_count, landed = self._run_round(cells, size, max_count, self._rate)
            smallest = self._radius_range(max_count)[0]
            size = cells.size / 2
            if self.count == max_count or size < max(min_size, _FINEST * smallest):
                break
            is_crowded = clear_count > 0 and landed <= clear_count / 20
            if is_crowded and self._queue is not None and smallest < self._queue[self.count]:
                # There is room for the smallest radii to come, but little for those that are next.
                # So place the next quarter first, for which more of the cells can be dropped.
                interim_count = self.count + max((max_count - self.count) // 4, 1)
                if not self._refine(cells, cells.size, interim_count):
                    break
                size = cells.size
            elif len(cells) > self._cell_allowance + _MAX_CELLS_PER_BALL * self.count:
                cells = self._drop_stalled_cells(cells, max_count)
        return self.count == max_count

    def _drop_stalled_cells(self, cells: CellChunks, max_count: float) -> CellChunks:
        """Give up on cells that keep multiplying, such as those along a face with no inside.

        Darts are thrown until a round lands none, and then cells whose probes all miss the region
        are dropped. If too many are still left, all are dropped. Saturation is then no longer
        proved.
        """
        self.is_proved = False
        for _ in range(32):
            cells, _, landed = self._run_round(cells, cells.size, max_count, DARTS_PER_CELL)
            if not len(cells) or self.count == max_count or not landed:
                break
        left = cells.between(0, len(cells))
        if self._rules.region is not None:
            left = left[(left.tags != BOUNDARY) | self._rules.probes_hit_region(left)]
        are_few = len(left) < self._cell_allowance / 2 + _MAX_CELLS_PER_BALL * self.count
        return CellChunks([left if are_few else left[:0]])

    def _radius_range(self, max_count: float) -> tuple[float, float]:
        """The smallest radius to come before `max_count`, and the largest to come at all."""
        if self._queue is None or self.count >= max_count:
            return self._radius, self._radius
        return self._queue[self.count : int(max_count)].min(), self._queue[self.count :].max()

    def _run_round(
        self, cells: CellChunks, size: float, max_count: float, rate: float
    ) -> tuple[CellChunks, int, int]:
        """Cut the cells to `size`, and throw about `rate` darts on each part that is left.

        Returns those parts, how many darts were clear at the start, and how many landed.
        """
        key, rate = self._plan_round(cells, size, rate)
        smallest, largest = self._radius_range(max_count)

        def sweep_chunk(start: int) -> tuple[ActiveCells, _Darts]:
            chunk = cells.between(start, start + chunk_size)
            if self._rules.spacing is None:
                chunk = replace(chunk, min_radii=np.full(len(chunk), smallest))
            swept = self._rules.onto_surface(
                self._sweep(chunk, size, rate, key, start), self._balls
            )
            return self._apply_rules(swept, smallest, largest)

        # A multiple of four equal chunks keeps two or four threads busy to the end.
        corner_count = len(cells) * cells.between(0, 0).corners.shape[1]
        chunk_size = max(len(cells) // (4 * (corner_count // (4 * _CHUNK) + 1)) + 1, _MIN_CHUNK)
        starts = range(0, len(cells) or 1, chunk_size)
        parts, darts = zip(*ordered_map(sweep_chunk, starts, self._workers), strict=True)
        *columns, counts = zip(*darts, strict=True)
        points, tags, radii = map(np.concatenate, columns)
        return (
            CellChunks(parts),
            len(points),
            self._land(_Darts(points, tags, radii, sum(counts)), max_count),
        )

    def _plan_round(self, cells: CellChunks, size: float, rate: float) -> tuple[Words, float]:
        """A round's key, and its darts for each box, or for each unit of a facet's size."""
        if rate:
            rate = max(rate, 64 / max(len(cells), 1)) / (cells.mean_weight_at(size) or math.inf)
        return new_key(self._rng), float(rate)

    def _sweep(
        self, chunk: ActiveCells, size: float, rate: float, key: Words, block: int
    ) -> SweptCells:
        return chunk.sweep(size, self._balls, rate, key, block, self._rules.has_exact_cells)

    def _order(self, darts: Floats) -> Ints:
        return self._rng.permutation(len(darts))

    def _apply_rules(
        self, swept: SweptCells, smallest: float, largest: float
    ) -> tuple[ActiveCells, _Darts]:
        """Keep the cells and the darts that the rules allow, and give the darts their radii."""
        rules, cells = self._rules, swept.cells
        is_kept = rules.update_verdicts(cells, smallest, largest, self.count > 0)
        if rules.spacing is not None and is_kept.any():
            cells.min_radii[is_kept], is_proved = rules.spacing.min_radii(cells[is_kept])
            if not is_proved:
                self.is_proved = False
            is_kept &= cells.min_radii < np.inf
        allowed = np.flatnonzero(is_kept[swept.cell_of])
        points, tags = swept.darts.take(allowed, axis=0), cells.tags[swept.cell_of[allowed]]
        radii = rules.radii(points, tags, smallest, largest)
        clear = np.flatnonzero(radii > 0)
        if rules.spacing is not None:
            clear = clear[self._balls.clear_darts(points[clear], radii[clear])]
        darts = _Darts(
            points.take(clear, axis=0), tags.take(clear), radii.take(clear), swept.thrown
        )
        return cells if is_kept.all() else cells[is_kept], darts

    def _land(self, darts: _Darts, max_count: float) -> int:
        """Try the clear darts in random order. Returns how many landed."""
        order = self._order(darts.points)
        points = darts.points
        kept = self._insert(points, darts.tags, darts.radii, order, max_count - self.count)
        landed = order.take(kept)
        self._landed.append((points.take(landed, axis=0), darts.tags.take(landed)))
        self.count += len(kept)
        share_used = (kept[-1] + 1) / len(points) if len(kept) and self.count == max_count else 1
        self.thrown += math.ceil(darts.thrown * share_used)
        self._advance(self.count)
        check_memory(self.count, _STILL_TO_COME, MEMORY_ADVICE)
        return len(kept)

    def _insert(self, points: Floats, tags: Ints, radii: Floats, order: Ints, room: float) -> Ints:
        """Add up to `room` of the darts to the balls. Returns their places in `order`."""
        if self._queue is not None:
            queue = self._queue[self.count :]
            return self._balls.throw(points.take(order, axis=0), radii.take(order), queue, room)
        kept = landing_darts(self._balls, points, radii, order, room, self._workers)
        # They are inserted in the order of their cells, which is kinder to the cache.
        has_landed = np.zeros(len(points), dtype=bool)
        has_landed[order.take(kept)] = True
        rows = np.flatnonzero(has_landed)
        self._balls.throw(points.take(rows, axis=0), radii.take(rows), forced=True)
        return kept
