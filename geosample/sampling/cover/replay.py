"""The proposals of a run, misses too, in the order that it makes them."""

from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

from geosample._arrays import Bools, Floats, Words
from geosample.engine.budget import Budget
from geosample.engine.loop import Batch, Run
from geosample.engine.tally import Tally
from geosample.sampling.cover.source import PointSource
from geosample.sampling.target import Target

_ENDLESS = 2**53


class Tried(NamedTuple):
    points: Floats  # (n, d)
    is_inside: Bools
    is_accepted: Bools


def first_proposals(
    source: PointSource, target: Target, count: int, key: Words
) -> tuple[Tried, Tally]:
    """Listen to a run until it has made `count` proposals.

    It is the real draw loop, so the hits are those of any run with that key.
    """
    recorder = _Recorder(source, target, count)
    with suppress(_EnoughError):
        endless = Budget(_ENDLESS, target.region.dim, max_proposals=_ENDLESS, advice="")
        Run(recorder, _ENDLESS, key, endless).finish(lambda done: None)
    return Tried(*map(np.concatenate, zip(*recorder.parts, strict=True))), recorder.tally


class _EnoughError(Exception):
    """Ends the run."""


class _Recorder:
    """A `ProposalSource` that notes every proposal that the run uses up."""

    workers = 1

    def __init__(self, source: PointSource, target: Target, count: int) -> None:
        self._source, self._target, self._count = source, target, count
        self.acceptance, self.largest_batch = source.acceptance, source.largest_batch
        self.parts: list[Tried] = []
        self.tally = Tally()

    def open(self, key: Words, block: int) -> Any:
        return self._source.open(key, block)

    def try_batch(self, stream: Any, count: int) -> Batch:
        return self._source.try_batch(stream, count)

    def keep(self, batch: Batch, allowed: int, capacity: int, position: int) -> tuple[int, None]:
        used = self._source.keep(batch, allowed, capacity, position)[0]
        coords, is_accepted = np.ascontiguousarray(batch.items[:, :used]), batch.accepted[:used]
        is_inside = is_accepted | self._target.contains(coords)
        counts = np.ones(used, dtype=bool) if batch.offered is None else batch.offered[:used]
        if self._target.density is None:
            # A slab drops a point that strays into another's cell. That is no miss of the region.
            counts = counts & (is_accepted == is_inside)
        rows = np.flatnonzero(counts)[: self._count - self.tally.proposed]
        self.parts.append(Tried(coords.T[rows], is_inside[rows], is_accepted[rows]))
        is_last = self.tally.proposed + len(rows) == self._count
        drawn = int(rows.max(initial=-1)) + 1 if is_last else used
        self.tally += Tally(drawn, len(rows), int(np.count_nonzero(is_accepted[rows])))
        if is_last:
            raise _EnoughError
        return used, None
