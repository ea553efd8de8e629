"""Solving for where segments cross from one side of a function to the other."""

from collections.abc import Callable

import numpy as np

from geosample._arrays import Bools, Floats, Ints
from geosample._kernel import lean_kernel, unsigned

_INSIDE, _OUTSIDE, _BEFORE, _VALUE_BEFORE, _TRIAL = range(5)  # the columns of the state
_CLOSE = 2.0**-46  # of a segment
_SECANTS = 12  # steps, after which every other one halves the bracket
_MOST_STEPS = 110


def roots(
    function: Callable[[Floats], Floats],
    starts: Floats,
    ways: Floats,
    is_smooth: bool,
    close: float = _CLOSE,
) -> tuple[Ints, Floats]:
    """The segments `start + t * way` whose ends differ on whether it is at most 0, and each t.

    A function that is smooth and monotone takes secant steps, and any other only bisection.
    """

    def values(coords: Floats) -> Floats:
        found = function(coords)
        return found if is_smooth else np.where(found <= 0, -1.0, 1.0)

    first, last = values(starts), values(starts + ways)
    crossed = np.flatnonzero((first <= 0) != (last <= 0))
    starts, ways = starts.take(crossed, axis=1), ways.take(crossed, axis=1)
    state, active = np.empty((len(crossed), 5)), np.arange(len(crossed))
    state[:, _INSIDE] = state[:, _OUTSIDE] = state[:, _BEFORE] = 0
    state[:, _VALUE_BEFORE], state[:, _TRIAL] = first[crossed], 1
    found, room = last[crossed], np.empty(starts.size)
    for step in range(_MOST_STEPS):
        if not (count := _advance(state, active, found, starts, ways, step, close, room)):
            break
        found = values(room[: len(starts) * count].reshape(-1, count))
    return crossed, state[:, _TRIAL] if is_smooth else state[:, _OUTSIDE]


@lean_kernel
def _advance(
    state: Floats,
    active: Ints,
    values: Floats,
    starts: Floats,
    ways: Floats,
    step: int,
    close: float,
    room: Floats,
) -> int:
    """Take in the values at the trials. The next trials of those still active go in `room`."""
    count = 0
    for n in range(len(values)):
        line, value = active[n], values[n]
        own = state[unsigned(line)]
        t = own[_TRIAL]
        a, b = (t, own[_OUTSIDE]) if value <= 0 else (own[_INSIDE], t)
        trial = t - value * (t - own[_BEFORE]) / (value - own[_VALUE_BEFORE])
        if not min(a, b) <= trial <= max(a, b) or (step > _SECANTS and step % 2):
            trial = (a + b) / 2
        own[_INSIDE], own[_OUTSIDE], own[_BEFORE], own[_VALUE_BEFORE] = a, b, t, value
        own[_TRIAL] = trial
        active[unsigned(count)] = line
        count += abs(trial - t) > close
    for axis in range(len(starts)):
        for n in range(count):
            line = unsigned(active[n])
            room[unsigned(axis * count + n)] = (
                starts[axis, line] + state[line, _TRIAL] * ways[axis, line]
            )
    return count


def side_of(contains: Callable[[Floats], Bools], coords: Floats) -> Floats:
    """A membership test as a function that is below 0 inside."""
    return np.where(contains(coords), -1.0, 1.0)
