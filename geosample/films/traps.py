"""Noticing particles that would fly on for ever, or for longer than anyone would wait."""

import math

import numpy as np

from geosample._arrays import Floats, format_point
from geosample._controls import check_stop, current_controls
from geosample.errors import BudgetError
from geosample.films.strikes import InFlight

# Each of these is a number of flights.
_WINDOW = 2**21  # over which the rate of endings is measured
_ENDLESS = 1e7  # a history this long counts as having no end
_LONG = 2e4  # shorter histories are never refused, however many there are
_PATIENCE = 1e9  # of long histories in a whole run
_ROUND_COST = 500  # a round's overhead takes as long as this many

# A window of a few stragglers ends after this many rounds. It is far over `_LONG`, so that one who
# is only unlucky is not taken as trapped.
_MOST_ROUNDS = 2**17


def flight_allowance() -> float:
    """How many flights the running job may spend on long histories. A timeout lifts the limit."""
    return _PATIENCE if current_controls().deadline is None else math.inf


class TrapWatch:
    """Watches a batch of particles, and raises `BudgetError` if they are trapped.

    It also raises if their histories are long, and a run of that many `batches` would take over
    `allowance` more flights.
    """

    def __init__(self, frame_origin: Floats, allowance: float, batches: float) -> None:
        self._frame_origin, self._allowance, self._batches = frame_origin, allowance, batches
        self._flights = self._rounds = 0
        self._endings = 0.0

    def check(self, flying: InFlight, flights: int, endings: float) -> None:
        """Take note of a round of flights, and of how many histories they were expected to end."""
        check_stop()
        self._flights += flights
        self._rounds += 1
        self._endings += endings
        is_measured = self._flights >= _WINDOW or self._rounds >= _MOST_ROUNDS
        if not is_measured or not (count := len(flying.numbers)):
            return
        length = self._flights / self._endings if self._endings else math.inf
        # The rounds go on until the longest history ends, which is about 1 + ln(count) of the mean.
        rounds = length * (1 + math.log(count)) * count * self._rounds / self._flights
        cost = length * count * self._batches + rounds * _ROUND_COST
        if length > _ENDLESS or (length > _LONG and cost > self._allowance):
            raise self._error(flying, length)
        self._flights = self._rounds = 0
        self._endings = 0.0

    def _error(self, flying: InFlight, length: float) -> BudgetError:
        dim = len(self._frame_origin)
        point = format_point(flying.origins[0, :dim] + self._frame_origin)
        if length == math.inf:
            why = (
                "neither stick nor escape. They are shut in where sticking is 0, or fly round and "
                "round the periodic box. Raise sticking, open the vessel, or tilt the source"
            )
        else:
            why = (
                f"are shut in where little sticks: each would bounce about {length:.1g} times. "
                "Raise sticking, or open the vessel"
            )
            why += "" if length > _ENDLESS else ". Or give a timeout, and wait"
        error = BudgetError(f"{len(flying.numbers):,} particles, such as one at {point}, {why}.")
        return error.carrying(np.empty((0, dim)), None)
