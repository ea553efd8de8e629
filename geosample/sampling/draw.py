"""The draw loop: propose, squeeze, test, keep.

The output is a run of blocks. Each has its own random stream, so the points are the same on any
number of threads, and each point is kept in the order proposed, so any prefix is a fair sample.
"""

import math
from collections.abc import Generator
from contextlib import closing
from threading import Event
from typing import NamedTuple

import numpy as np

from geosample._arrays import Bools, Floats, Words, format_point
from geosample._kernel import kernel
from geosample._threads import ordered_map
from geosample.errors import BudgetError, EnvelopeError
from geosample.sampling.budget import Budget
from geosample.sampling.density import ROUNDING
from geosample.sampling.plan import Plan
from geosample.sampling.report import Report, make_report
from geosample.sampling.streams import LANES, open_stream
from geosample.sampling.tally import OPENING, Tally

_BATCH = 2**17  # coordinates proposed at once: many for Python's overhead, few for the cache
_LEAST_BLOCK = 16


class CeilingExceededError(EnvelopeError):
    """The density rose above the ceiling of `cell` at `point`."""

    cell: int
    point: Floats


class Batch(NamedTuple):
    coords: Floats
    accepted: Bools
    offered: Bools | None  # in the user's proposal

    def tally(self, count: int) -> Tally:
        """Of the first `count` proposals."""
        proposed = count if self.offered is None else int(np.count_nonzero(self.offered[:count]))
        return Tally(count, proposed, int(np.count_nonzero(self.accepted[:count])))


class Block(NamedTuple):
    points: Floats
    tally: Tally
    opening: Tally


def try_batch(plan: Plan, stream: Words, count: int) -> Batch:
    """Make `count` proposals, and decide each."""
    target, cover = plan.target, plan.cover
    coords, cell, height, accepted = cover.propose(stream, count)
    offered = None if plan.proposal is None else plan.proposal._contains(coords)
    asked = np.flatnonzero(~accepted if offered is None else offered)
    points = coords if len(asked) == count else coords.take(asked, axis=1)
    if target.density is None:
        accepted[asked] = target.region._contains(points)
        return Batch(coords, accepted, offered)
    cell = cell[asked]
    values, ceiling = target.values(points, cover.inside[cell]), cover.cells.ceiling[cell]
    if (above := values > ceiling * (1 + ROUNDING)).any():
        first = above.argmax()
        error = CeilingExceededError(
            f"The density is {values[first]:.9g} at {format_point(points[:, first])}, above the "
            f"ceiling of {ceiling[first]:.9g} that was found for it there."
        )
        error.cell, error.point = int(cell[first]), points[:, first]
        raise error
    accepted[asked] = height[asked] < values
    return Batch(coords, accepted, offered)


@kernel
def _keep(coords: Floats, accepted: Bools, out: Floats) -> int:
    """Copy accepted points to the rows of `out`. Returns how many proposals it took to fill it."""
    chosen, kept, used = np.empty(LANES, dtype=np.uint32), 0, 0
    while used < len(accepted) and kept < len(out):
        # No branch on a coin toss: each index is written, and stays only if it was accepted.
        count, stop = 0, min(used + min(LANES, len(out) - kept), len(accepted))
        for i in range(used, stop):
            chosen[np.uint32(count)] = i
            count += accepted[np.uint32(i)]
        rows = out[kept:]
        for axis in range(len(coords)):
            for i in range(count):
                rows[i, axis] = coords[axis, chosen[i]]
        kept, used = kept + count, stop
    return used


class Run:
    """One run of `n` points, which are written into `out` if it is given."""

    def __init__(
        self, plan: Plan, n: int, key: Words, budget: Budget, workers: int, out: Floats | None
    ) -> None:
        self._plan, self._n, self._key, self._budget, self._out = plan, n, key, budget, out
        self._dim, self._workers, self._stop = plan.target.region.dim, workers, Event()
        self._batch = max(OPENING, _BATCH // max(self._dim, 3) // LANES * LANES)
        if plan.calls_user_code:  # which may be slow, and the clock is only read between batches
            self._batch = min(self._batch, 8 * OPENING)
        self._acceptance = min(plan.integral / plan.cover.mass, 1.0)
        # Most blocks then take one batch, whatever the acceptance.
        self._block = max(_LEAST_BLOCK, int(0.9 * self._batch * self._acceptance))
        self.tally = self._opening = Tally()

    def blocks(self) -> Generator[Floats, None, None]:
        """The points, block by block. Raises `BudgetError` after the last that it could find."""
        budget = self._budget
        numbers = range(max(1, -(-self._n // self._block)))
        with closing(ordered_map(self._fill, numbers, self._workers, self._stop)) as filled:
            for number, block in enumerate(filled):
                if self.tally.drawn + block.tally.drawn > budget.limit:
                    block = self._fill(number)  # it ran ahead, when more of the budget was left
                if number == 0:
                    self._opening = block.opening
                self.tally += block.tally
                yield block.points
                is_short = self.tally.accepted < min((number + 1) * self._block, self._n)
                should_stop = budget.is_late() or budget.is_hopeless(self.tally, from_start=True)
                if is_short or (should_stop and self.tally.accepted < self._n):
                    error = BudgetError(budget.explain(self.tally))
                    error.report, error.points = self.report(), np.empty((0, self._dim))
                    raise error

    def report(self) -> Report:
        return make_report(self._plan, self.tally, self._opening, self.tally.accepted == self._n)

    def _fill(self, number: int) -> Block:
        budget, start = self._budget, number * self._block
        size = min(self._block, self._n - start)
        out = np.empty((size, self._dim)) if self._out is None else self._out[start : start + size]
        stream, limit = open_stream(self._key, number), budget.limit - self.tally.drawn
        tally = opening = Tally()
        while True:
            batch = try_batch(self._plan, stream, self._batch_size(size, tally))
            opening = opening if opening.drawn else batch.tally(OPENING)
            used = _keep(batch.coords, batch.accepted[: limit - tally.drawn], out[tally.accepted :])
            tally += batch.tally(used)
            if tally.accepted == size or tally.drawn == limit:
                break
            if self._stop.is_set() or budget.is_late() or budget.is_hopeless(tally, number == 0):
                break
        return Block(out[: tally.accepted], tally, opening)

    def _batch_size(self, size: int, tally: Tally) -> int:
        """Enough to finish the block, most likely. It has no effect on the points."""
        needed = size - tally.accepted
        acceptance = (tally.accepted + 1) / (tally.drawn + 1 / max(self._acceptance, 1e-12))
        count = (1.03 * needed + 2 * math.sqrt(needed)) / acceptance
        return max(OPENING, min(math.ceil(count / LANES) * LANES, self._batch))
