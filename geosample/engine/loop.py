"""The draw loop: try a batch of proposals, keep the hits, stop at the n-th.

The output is a run of blocks. Each has its own random stream, so the result is the same on any
number of threads, and hits are kept in the order proposed, so any prefix is a fair sample.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Generator
from contextlib import closing
from dataclasses import dataclass
from typing import Any, Generic, NamedTuple, Protocol, TypeVar

import numpy as np

from geosample._arrays import Bools, Words
from geosample._controls import check_stop
from geosample._threads import ordered_map
from geosample.engine.budget import Budget
from geosample.engine.streams import LANES
from geosample.engine.tally import OPENING, Tally, unbiased_counts
from geosample.errors import BudgetError

Piece = TypeVar("Piece", covariant=True)

_MIN_BLOCK_SIZE = 16


@dataclass(frozen=True)
class Batch:
    """Proposals that were made together, and which of them are hits."""

    items: Any  # the proposals, in whatever form their source keeps them
    accepted: Bools
    offered: Bools | None = None  # those that count as proposals, if not all do

    def tally(self, count: int) -> Tally:
        """Count the first `count` proposals, and the hits among them."""
        proposed = count if self.offered is None else int(np.count_nonzero(self.offered[:count]))
        return Tally(count, proposed, int(np.count_nonzero(self.accepted[:count])))


class ProposalSource(Protocol[Piece]):
    """What the loop draws from: points of a cover, values of a distribution, whole objects."""

    @property
    def acceptance(self) -> float:
        """A rough guess at the share of hits. It only sets the sizes of blocks and batches."""

    @property
    def largest_batch(self) -> int:
        """The most proposals to make at once."""

    @property
    def workers(self) -> int:
        """How many threads may draw from it at once."""

    def open(self, key: Words, block: int) -> Any:
        """Open the random stream of the block with that number."""

    def try_batch(self, stream: Any, count: int) -> Batch:
        """Make `count` proposals, and accept or reject each."""

    def keep(self, batch: Batch, allowed: int, capacity: int, position: int) -> tuple[int, Piece]:
        """Take up to `capacity` hits from the first `allowed` proposals of the batch.

        They belong in the output from row `position` on. Returns how many proposals that used up,
        and the piece of output.
        """


class FusedSource(ABC):
    """A source that can keep its hits as it finds them, while they are still in the cache."""

    @abstractmethod
    def try_and_keep(
        self, stream: Any, count: int, allowed: int, capacity: int, position: int
    ) -> tuple[Any, Tally, Tally]:
        """As `try_batch` and then `keep`.

        Returns the piece of output, the tally of the proposals that it used up, and that of the
        first `OPENING` proposals.
        """


class _Block(NamedTuple):
    pieces: list[Any]
    tally: Tally
    opening: Tally  # of its first `OPENING` proposals, whether or not they were all needed


class Run(Generic[Piece]):
    """One run of the draw loop, which takes `n` hits from a source within a budget."""

    def __init__(self, source: ProposalSource[Piece], n: int, key: Words, budget: Budget) -> None:
        self._source, self._n, self._key, self._budget = source, n, key, budget
        self._acceptance = min(max(source.acceptance, 1e-12), 1.0)
        self._min_batch = min(OPENING, source.largest_batch)
        # Most blocks then take one batch, whatever the acceptance.
        self._block_size = max(_MIN_BLOCK_SIZE, int(0.9 * source.largest_batch * self._acceptance))
        self._first_block = 0
        self.tally = self._opening = Tally()

    def skip_to(self, row: int) -> int:
        """Start at the block that holds `row`. Returns the first row of that block."""
        self._first_block = row // self._block_size
        return self._first_block * self._block_size

    def pieces(self) -> Generator[list[Piece], None, None]:
        """Yield the output, block by block.

        If the budget runs out, this yields the hits that were found and then raises `BudgetError`.
        """
        budget, skipped = self._budget, self._first_block * self._block_size
        numbers = range(self._first_block, max(1, -(-self._n // self._block_size)))
        with closing(ordered_map(self._fill_block, numbers, self._source.workers)) as filled:
            for number, block in zip(numbers, filled, strict=True):
                if self.tally.drawn + block.tally.drawn > budget.limit:
                    # The block was drawn ahead, when more of the budget was left, so redraw it.
                    block = self._fill_block(number)
                if number == 0:
                    self._opening = block.opening
                self.tally += block.tally
                yield block.pieces
                rows_done = skipped + self.tally.accepted
                is_short = rows_done < min((number + 1) * self._block_size, self._n)
                should_stop = budget.is_late() or budget.is_hopeless(self.tally, from_start=True)
                if is_short or (should_stop and rows_done < self._n):
                    raise BudgetError(budget.explain(self.tally))

    def finish(self, advance: Callable[[int], None], output: list[Any] | None = None) -> None:
        """Run to the end, calling `advance` with the number of hits so far after each block.

        If `output` is given, the pieces are appended to it as they come.
        """
        with closing(self.pieces()) as blocks:
            for pieces in blocks:
                if output is not None:
                    output += pieces
                advance(self.tally.accepted)

    def unbiased_counts(self) -> Tally:
        """The counts so far, corrected so that their ratios are unbiased."""
        return unbiased_counts(self.tally, self._opening, self.tally.accepted == self._n)

    def _fill_block(self, number: int) -> _Block:
        """Draw batches until the block with that number is full, or the budget stops it."""
        source, budget = self._source, self._budget
        start = number * self._block_size
        size = min(self._block_size, self._n - start)
        limit = budget.limit - self.tally.drawn
        stream = source.open(self._key, number)
        pieces = []
        tally = opening = Tally()
        while True:
            needed = size - tally.accepted
            count = self._batch_size(needed, tally)
            room = limit - tally.drawn, needed, start + tally.accepted
            piece, used, first = self._try_and_keep(stream, count, *room)
            pieces.append(piece)
            tally, opening = tally + used, opening if opening.drawn else first
            if tally.accepted == size or tally.drawn == limit:
                break
            check_stop()
            if budget.is_late() or budget.is_hopeless(tally, number == 0):
                break
        return _Block(pieces, tally, opening)

    def _try_and_keep(
        self, stream: Any, count: int, allowed: int, capacity: int, position: int
    ) -> tuple[Any, Tally, Tally]:
        """As that of a `FusedSource`, for any source."""
        source = self._source
        if isinstance(source, FusedSource):
            return source.try_and_keep(stream, count, allowed, capacity, position)
        batch = source.try_batch(stream, count)
        used, piece = source.keep(batch, allowed, capacity, position)
        return piece, batch.tally(used), batch.tally(self._min_batch)

    def _batch_size(self, needed: int, tally: Tally) -> int:
        """A number of proposals that will most likely give the `needed` hits, in whole lanes."""
        acceptance = (tally.accepted + 1) / (tally.drawn + 1 / self._acceptance)
        count = (1.03 * needed + 2 * math.sqrt(needed)) / acceptance
        rounded = math.ceil(count / LANES) * LANES
        return max(self._min_batch, min(rounded, self._source.largest_batch))
