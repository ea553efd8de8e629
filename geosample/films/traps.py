"""Noticing particles that would fly on for ever, or for longer than anyone would wait."""

import math

import numpy as np

from geosample._arrays import Floats, format_point
from geosample._controls import check_stop
from geosample.errors import BudgetError
from geosample.films.strikes import InFlight

# Each of these is a number of flights.
_WINDOW = 2**21  # over which the rate of endings is measured
_ENDLESS = 1e7  # a history this long counts as having no end
_LONG = 2e4  # shorter histories are never refused, however many there are


class TrapWatch:
    """Watches a batch of particles, and raises `BudgetError` if they are trapped.

    It also raises if their histories are long, and would take over `allowance` more flights.
    """

    def __init__(self, frame_origin: Floats, allowance: float = math.inf) -> None:
        self._frame_origin, self._allowance = frame_origin, allowance
        self._flights = self._cost = 0
        self._endings = 0.0

    def check(self, flying: InFlight, flights: int, endings: float, overhead: int = 0) -> None:
        """Take note of some more flights, and of how many histories they were expected to end.

        `overhead` is the time that they took beyond their own, as a number of flights.
        """
        check_stop()
        self._flights += flights
        self._cost += flights + overhead
        self._endings += endings
        if self._cost < _WINDOW or not (count := len(flying.numbers)):
            return
        length = self._flights / self._endings if self._endings else math.inf
        if length > _ENDLESS or (length > _LONG and length * (count + overhead) > self._allowance):
            raise self._error(flying, length)
        self._flights = self._cost = 0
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
            why += "" if length > _ENDLESS else ". Or lower n, or give a timeout and wait"
        error = BudgetError(f"{len(flying.numbers):,} particles, such as one at {point}, {why}.")
        return error.carrying(np.empty((0, dim)), None)
