"""Points from a cover, for the draw loop: propose, squeeze, test, keep."""

from contextlib import suppress
from typing import Any

import numpy as np

from geosample._arrays import Bools, Floats, Words, format_point
from geosample._kernel import THREE, TWO, ZERO, inlined, lean_kernel, unsigned
from geosample._threads import all_cores
from geosample.errors import EnvelopeError, EnvelopeWarning, warn
from geosample.regions.verdicts import EDGE, INSIDE
from geosample.sampling.cover import Proposals
from geosample.sampling.density import ROUNDING
from geosample.sampling.loop import Batch
from geosample.sampling.plan import Plan
from geosample.sampling.streams import LANES, PILOT_KEY
from geosample.sampling.tally import OPENING, Tally

MAX_RESTARTS = 8
_TRIAL_RUN = 2**21  # coordinates
_BATCH = 2**18  # coordinates proposed at once: many for Python's overhead, few for the cache


class CeilingExceededError(EnvelopeError):
    """The density rose above the ceiling of `cell` at `point`."""

    cell: int
    point: Floats

    def mended(self, plan: Plan, restarts: int) -> Plan:
        """The plan to start again with. Raises if there is no use in that."""
        if restarts > MAX_RESTARTS or not plan.cover.cells.probed[self.cell]:
            raise EnvelopeError(f"{self} No safe ceiling was found: give one as bound=.") from None
        return plan.with_higher_ceiling(self.cell, self.point)


def warn_of_restart(error: EnvelopeError) -> None:
    warn(f"{error} It was raised, and the run started again.", EnvelopeWarning)


class PointSource:
    """Its pieces are `(k, d)` arrays, which are rows of `out` if that is given."""

    def __init__(self, plan: Plan, workers: int | None, out: Floats | None = None) -> None:
        self._plan, self._out, self._dim = plan, out, plan.target.region.dim
        self.acceptance = plan.acceptance
        self.largest_batch = max(OPENING, _BATCH // max(self._dim, 2) // LANES * LANES)
        self.workers = workers or all_cores()
        if plan.calls_user_code:  # which may be slow, and unsafe on threads unless the user says
            self.largest_batch, self.workers = min(self.largest_batch, 8 * OPENING), workers or 1

    def open(self, key: Words, block: int) -> Any:
        return self._plan.cover.open(key, block)

    def _propose(self, stream: Any, count: int) -> Proposals:
        return self._plan.cover.propose(stream, count)

    def try_batch(self, stream: Any, count: int) -> Batch:
        target, cover, proposal = self._plan.target, self._plan.cover, self._plan.proposal
        coords, verdicts, cell, height = self._propose(stream, count)
        accepted = verdicts == INSIDE
        offered = None if proposal is None else proposal._contains(coords)
        asked = np.flatnonzero(verdicts == EDGE if offered is None else offered)
        points = coords if len(asked) == count else coords.take(asked, axis=1)
        if target.density is None:
            accepted[asked] = target.region._contains(points)
            return Batch(coords, accepted, offered)
        cell = cell[asked]
        values = target.values(points, cover.cells.verdict[cell] == INSIDE)
        ceiling = cover.cells.ceiling[cell]
        if (above := values > ceiling * (1 + ROUNDING)).any():
            first, show = above.argmax(), target.density.show
            error = CeilingExceededError(
                f"The density is {show(values[first])} at {format_point(points[:, first])}, above "
                f"the ceiling of {show(ceiling[first])} that was found for it there."
            )
            error.cell, error.point = int(cell[first]), points[:, first]
            raise error
        accepted[asked] = height[asked] < values
        return Batch(coords, accepted, offered)

    def keep(self, batch: Batch, allowed: int, room: int, position: int) -> tuple[int, Floats]:
        return keep_points(batch, allowed, room, self._out, position)


def trial_run(plan: Plan) -> Tally:
    """A short run, always the same, whose acceptance forecasts that of a real one."""
    source, seen = PointSource(plan, 1), Tally()
    stream = source.open(PILOT_KEY, 0)
    with suppress(CeilingExceededError):  # the real run deals with that
        while seen.accepted < 400 and seen.drawn * plan.target.region.dim < _TRIAL_RUN:
            count = min(max(OPENING, seen.drawn), source.largest_batch)
            seen += source.try_batch(stream, count).tally(count)
    return seen


def keep_points(
    batch: Batch, allowed: int, room: int, out: Floats | None, position: int
) -> tuple[int, Floats]:
    """`Source.keep` for a batch of `(d, n)` coordinates. The rows go in `out`, if it is given."""
    accepted = batch.accepted[:allowed]
    room = min(room, int(np.count_nonzero(accepted)) + 1)  # one spare: unfilled, it reads on
    rows = np.empty((room, len(batch.items))) if out is None else out[position:][:room]
    used, kept = _keep(np.ascontiguousarray(batch.items), accepted, rows)
    return used, rows[:kept]


@lean_kernel
def _keep(coords: Floats, accepted: Bools, out: Floats) -> tuple[int, int]:
    """Copy accepted points to `out` until it is full. Returns the proposals and rows used."""
    dim, kept, used = len(coords), ZERO, ZERO
    while used < len(accepted) and kept < len(out):
        stop = min(used + len(out) - kept, len(accepted))
        # The usual dimensions are spelled out, so that the compiler unrolls them.
        if dim == 3:
            kept = _copy_hits(coords, accepted, used, stop, out, kept, THREE)
        elif dim == 2:
            kept = _copy_hits(coords, accepted, used, stop, out, kept, TWO)
        else:
            kept = _copy_hits(coords, accepted, used, stop, out, kept, dim)
        used = stop
    return used, kept


@inlined
def _copy_hits(
    coords: Floats, accepted: Bools, start: int, stop: int, out: Floats, kept: int, dim: int
) -> int:
    # No branch on a coin toss: each point is written, and stays only if it was accepted.
    for i in range(unsigned(start), unsigned(stop)):
        for axis in range(dim):
            out[unsigned(kept), axis] = coords[axis, i]
        kept += accepted[i]
    return kept
