"""Solving for where segments cross from one side of a function to the other."""

from collections.abc import Callable

import numpy as np

from geosample._arrays import Bools, Floats, Ints
from geosample._kernel import lean_kernel

_INSIDE, _OUTSIDE, _BEFORE, _VALUE_BEFORE, _TRIAL = range(5)  # the rows of the state
_CLOSE = 2.0**-46  # of a segment
_SECANTS = 12  # steps, after which every other one halves the bracket
_MOST_STEPS = 110
_WORTH_KEEPING = 0.5  # of the segments: when fewer still move, the others are set aside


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
    state, lines = np.zeros((5, len(crossed))), np.arange(len(crossed))
    state[_VALUE_BEFORE], state[_TRIAL] = first.take(crossed), 1
    found, coords = last.take(crossed), np.empty_like(starts)
    times, answer = np.empty(len(crossed)), _TRIAL if is_smooth else _OUTSIDE
    for step in range(_MOST_STEPS):
        if not (count := _advance(state, found, starts, ways, step, close, coords)):
            break
        if count < _WORTH_KEEPING * len(lines):
            times[lines] = state[answer]
            own = np.flatnonzero(np.abs(state[_TRIAL] - state[_BEFORE]) > close)
            lines, state, coords = lines[own], state.take(own, axis=1), coords.take(own, axis=1)
            starts, ways = starts.take(own, axis=1), ways.take(own, axis=1)
        found = values(coords)
    times[lines] = state[answer]
    return crossed, times


@lean_kernel
def _advance(
    state: Floats,
    values: Floats,
    starts: Floats,
    ways: Floats,
    step: int,
    close: float,
    coords: Floats,
) -> int:
    """Take in the values at the trials, and put the next trials in `coords`.

    Returns how many still move. The others stay as they are, with no branch on which is which.
    """
    count, may_guess = 0, step <= _SECANTS or step % 2 == 0
    inside, outside, trials = state[_INSIDE], state[_OUTSIDE], state[_TRIAL]
    for n in range(len(values)):
        moves = (step == 0) | (abs(trials[n] - state[_BEFORE, n]) > close)
        a, b, t, is_inside = inside[n], outside[n], trials[n], values[n] <= 0
        inside[n], outside[n] = t if moves & is_inside else a, t if moves > is_inside else b
    for n in range(len(values)):
        a, b, before, t, value = inside[n], outside[n], state[_BEFORE, n], trials[n], values[n]
        trial = t - value * (t - before) / (value - state[_VALUE_BEFORE, n])
        is_between = ((a <= trial) & (trial <= b)) | ((b <= trial) & (trial <= a))
        trial = trial if is_between & may_guess else (a + b) / 2
        trial = trial if (step == 0) | (abs(t - before) > close) else t
        state[_BEFORE, n], state[_VALUE_BEFORE, n], trials[n] = t, value, trial
        count += abs(trial - t) > close
    for axis in range(len(starts)):
        for n in range(len(values)):
            coords[axis, n] = starts[axis, n] + trials[n] * ways[axis, n]
    return count


def side_of(contains: Callable[[Floats], Bools], coords: Floats) -> Floats:
    """A membership test as a function that is below 0 inside."""
    return np.where(contains(coords), -1.0, 1.0)
