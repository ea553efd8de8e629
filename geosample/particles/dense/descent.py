"""The steps of a descent of the overlap energy: when to check the lists, and when to give up."""

import math
from collections.abc import Callable, Iterator
from itertools import count
from typing import TypeAlias

from geosample._controls import check_stop

MAX_STALE_SHARE = 0.1  # of the particles, whose lists may be stale except at the final check
_CHECK_INTERVAL = 4  # steps between checks for stale lists
_WINDOW = 40  # steps, over which the energy must fall

Energy: TypeAlias = tuple[float, float, float]  # the total, and two figures that go with it
_NOT_YET = math.inf, 0.0, 0.0


class Descent:
    """Counts the steps of a minimisation, and watches its energy.

    It is stuck once a window of steps takes less than the share `stall` off the energy. `tick` is
    called after each window, to show progress.
    """

    def __init__(self, stall: float, tick: Callable[[], None]) -> None:
        self._stall, self._tick = stall, tick
        self._lowest: Energy = _NOT_YET
        self.last_window_lowest: Energy = _NOT_YET

    def steps(self) -> Iterator[tuple[bool, bool]]:
        """Before each step: whether the lists are due for a check, and whether it is stuck."""
        for step in count(1):
            check_stop()
            is_stuck = False
            if step % _WINDOW == 0:
                is_stuck = not self._lowest[0] < (1 - self._stall) * self.last_window_lowest[0]
                self.last_window_lowest, self._lowest = self._lowest, _NOT_YET
                self._tick()
            yield step % _CHECK_INTERVAL == 0, is_stuck

    def record(self, energy: Energy) -> None:
        """Take note of the energy after a step."""
        self._lowest = min(self._lowest, energy)
