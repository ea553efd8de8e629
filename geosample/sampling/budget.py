"""How much work a run may do, and what to say when it would take more."""

import math
import time

from geosample.sampling.plan import HIGH_DIMENSION
from geosample.sampling.tally import Tally

_COORDINATES = 3 * 10**9  # drawn under the default budget: some tens of seconds of work
_PER_POINT = 1000  # proposals that the default always allows, so that a large n is no error
_PATIENCE = 10**7  # proposals without a single hit


class Budget:
    """A user's `max_proposals` is spent to the end. The default gives up once it can't suffice."""

    def __init__(self, n: int, dim: int, max_proposals: int | None, timeout: float | None) -> None:
        self._n, self._dim, self._timeout = n, dim, timeout
        self._is_default = max_proposals is None
        self.limit = max_proposals or max(_COORDINATES // dim, _PER_POINT * n)
        self._deadline = math.inf if timeout is None else time.monotonic() + timeout

    def is_late(self) -> bool:
        return time.monotonic() > self._deadline

    def is_hopeless(self, tally: Tally, from_start: bool) -> bool:
        """Whether to give up after `tally`, which is of the whole run so far if `from_start`."""
        if not self._is_default:
            return False
        if from_start and tally.accepted == 0 and tally.drawn >= _PATIENCE:
            return True
        # The hits that luck could have kept from us: the true mean is above this once in 20,000.
        hoped_for = tally.accepted + 4 * math.sqrt(tally.accepted) + 10
        return self._n * tally.drawn / hoped_for > self.limit

    def explain(self, tally: Tally) -> str:
        """Why a run stopped short, and what to do."""
        found = f"{tally.accepted:,} of {self._n:,} points"
        hits = f"{tally.accepted:,}" if tally.accepted else "none"
        setting = "max_proposals"
        if self.is_late():
            what = f"The timeout of {self._timeout:g} s passed with {found} found."
            setting = "timeout"
        elif not self._is_default:
            what = f"max_proposals={self.limit:,} ran out with {found} found."
        else:
            cost = self._n * tally.drawn / (tally.accepted or 3)
            what = (
                f"{self._n:,} points would take {'about' if tally.accepted else 'over'} {cost:.1g} "
                f"proposals: {hits} of the first {tally.drawn:,} hit."
            )
        if tally.accepted > tally.drawn / 100:
            return f"{what} Raise {setting}."
        if self._dim >= HIGH_DIMENSION:
            return (
                f"{what} In {self._dim} dimensions a region fills almost none of its box. "
                f"Ask for fewer points, or raise {setting}."
            )
        return (
            f"{what} Check that the region has volume, tighten its box or the density's bound, or "
            f"raise {setting}."
        )
