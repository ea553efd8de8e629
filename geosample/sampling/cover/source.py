"""Points from a cover, for the draw loop: propose, squeeze, test, keep."""

from typing import Any

import numpy as np

from geosample._arrays import Floats, Words, format_point
from geosample._threads import worker_count
from geosample.engine.loop import Batch
from geosample.engine.restarts import EnvelopeExceededError
from geosample.engine.rows import keep_rows
from geosample.engine.streams import LANES
from geosample.engine.tally import OPENING
from geosample.formula.densities import ROUNDING
from geosample.regions.base import Region
from geosample.sampling.cover.protocol import Cover, Proposals
from geosample.sampling.target import Target
from geosample.spatial.verdicts import BOUNDARY, INSIDE, OUTSIDE

# Coordinates proposed at once: enough to hide Python's overhead, and few enough to fit the cache.
_BATCH = 2**18
_NEARLY_ALL = 0.9  # if this share needs a test, it is faster to test all than to pick them out
# The costs of picking, in the units of `Program.cost`: for each proposal, and for each one picked.
_SEARCH_COST, _COPY_COST = 7, 25


class PointSource:
    """The draw loop's source for a cover. It gives `(k, d)` arrays: rows of `out`, if given.

    If the user gave a `proposal` region, only the cover's points inside it count as proposals.
    """

    def __init__(
        self,
        target: Target,
        cover: Cover,
        proposal: Region | None,
        acceptance: float,
        out: Floats | None,
    ) -> None:
        self._target, self._cover, self._proposal, self._out = target, cover, proposal, out
        self.acceptance = acceptance
        self._most_to_pick = _share_worth_picking(target.region)
        self.largest_batch = max(OPENING, _BATCH // max(target.region.dim, 2) // LANES * LANES)
        is_black_box = target.is_black_box or bool(proposal and proposal.is_black_box)
        self.workers = worker_count(is_black_box)
        if is_black_box:  # a user's function may be slow
            self.largest_batch = min(self.largest_batch, 8 * OPENING)

    def open(self, key: Words, block: int) -> Any:
        return self._cover.open(key, block)

    def _propose(self, stream: Any, count: int) -> Proposals:
        return self._cover.propose(stream, count)

    def try_batch(self, stream: Any, count: int) -> Batch:
        target, cover, proposal = self._target, self._cover, self._proposal
        coords, verdicts, cell, height = self._propose(stream, count)
        is_undecided = verdicts == BOUNDARY
        is_plain = target.density is None and proposal is None
        if is_plain and np.count_nonzero(is_undecided) > self._most_to_pick * count:
            return Batch(coords, target.contains(coords) & (verdicts != OUTSIDE))
        accepted = verdicts == INSIDE
        offered = None if proposal is None else proposal.contains_columns(coords)
        to_test = np.flatnonzero(is_undecided if offered is None else offered)
        points = coords if len(to_test) == count else coords.take(to_test, axis=1)
        if target.density is None:
            if len(to_test):
                accepted[to_test] = target.contains(points)
            return Batch(coords, accepted, offered)
        cell = cell.take(to_test).astype(np.intp)
        values = target.values(points, cover.cells.verdict.take(cell) == INSIDE)
        envelope = cover.cells.envelope.take(cell)
        if (above := values > envelope * (1 + ROUNDING)).any():
            first, show = above.argmax(), target.density.show
            raise EnvelopeExceededError(
                f"The density is {show(values[first])} at {format_point(points[:, first])}, above "
                f"the envelope of {show(envelope[first])} that was found for it there.",
                points[:, first],
                cell=int(cell[first]),
            )
        accepted[to_test] = height.take(to_test) < values
        return Batch(coords, accepted, offered)

    def keep(self, batch: Batch, allowed: int, capacity: int, position: int) -> tuple[int, Floats]:
        return keep_rows(batch, allowed, capacity, self._out, position)


def _share_worth_picking(region: Region) -> float:
    """If more than this share of the proposals need a test, it is faster to test them all."""
    level = region.level()
    if level is None or level.program is None:
        return _NEARLY_ALL
    cost = level.program.cost
    return min((cost - _SEARCH_COST) / (cost + _COPY_COST), _NEARLY_ALL)
