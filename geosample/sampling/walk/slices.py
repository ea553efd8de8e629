"""Hit-and-run in any region and under any density, by shrinking a window on the line.

This is Neal's shrinkage ("Slice sampling", 2003), which needs no convexity. Each chain goes at
its own pace, and one call of the region serves the next trial of all of them.
"""

import math
from collections.abc import Callable

import numpy as np

from geosample._arrays import Floats, Ints, Words
from geosample._kernel import lean_kernel
from geosample._threads import check_stop
from geosample.engine.streams import LANES, next_uniform

_WINDOW = 8.0  # standard deviations
_LOW, _HIGH, _TRIED, _LEVEL, _HEIGHT, _STEP = range(6)  # what is kept of each chain


def run_slices(
    heights: Callable[[Floats], Floats],
    points: Floats,
    directions: Floats,
    order: Ints,
    streams: Words,
) -> Floats:
    """The `(d, n)` points after steps along `directions[order]`. `heights` is the log density."""
    rows, active = points.T.copy(), np.arange(points.shape[1])
    state = np.zeros((len(rows), 6))
    state[:, [_LEVEL, _HEIGHT]], state[:, _STEP] = -np.inf, -1  # the first trial is the point
    trials, buffer = points, np.empty(points.size)
    while trials.size:
        check_stop()
        count = _advance(rows, state, active, heights(trials), directions, order, streams, buffer)
        trials = buffer[: len(points) * count].reshape(len(points), count)
    return np.ascontiguousarray(rows.T)


@lean_kernel
def _advance(
    rows: Floats,
    state: Floats,
    active: Ints,
    found: Floats,
    directions: Floats,
    order: Ints,
    streams: Words,
    trials: Floats,
) -> int:
    """Take or refuse the trials whose heights were `found`. Write the next, and count them."""
    dim, count = rows.shape[1], 0
    for place in range(len(found)):
        chain = active[place]
        own, stream, lane = state[chain], streams[chain // LANES], chain % LANES
        is_taken = found[place] >= own[_LEVEL] and found[place] > -math.inf
        if is_taken:
            row, direction = rows[chain], directions[order[max(int(own[_STEP]), 0)]]
            tried = own[_TRIED]
            for axis in range(dim):
                row[axis] += tried * direction[axis]
            own[_HEIGHT] = found[place]
        else:
            own[_LOW if own[_TRIED] < 0 else _HIGH] = own[_TRIED]
        if is_taken or own[_HIGH] - own[_LOW] < 1e-17:  # the next step, even if this one failed
            own[_STEP] += 1
            own[_LEVEL] = own[_HEIGHT] + math.log(1 - next_uniform(stream, lane))
            own[_HIGH] = _WINDOW * next_uniform(stream, lane)
            own[_LOW] = own[_HIGH] - _WINDOW
        own[_TRIED] = own[_LOW] + (own[_HIGH] - own[_LOW]) * next_uniform(stream, lane)
        if own[_STEP] < len(order):
            active[count] = chain
            count += 1
    for place in range(count):
        chain = active[place]
        way, tried = order[int(state[chain, _STEP])], state[chain, _TRIED]
        row, direction = rows[chain], directions[way]
        for axis in range(dim):
            trials[np.uint64(axis * count + place)] = row[axis] + tried * direction[axis]
    return count
