"""Hit-and-run in a polytope: each step lands uniformly on a chord (Smith, 1984).

All the chains of a group take the same direction at once, so that the loops run along chains.
"""

import math

import numpy as np

from geosample._arrays import Floats, Ints, Words
from geosample._kernel import helper, inlined, kernel
from geosample.engine.streams import LANES, fill_uniform


@kernel
def run_chords(
    slack: Floats, rates: Floats, y: Floats, ways: Floats, order: Ints, stream: Words
) -> Floats:
    """Take the directions in `order`, and return the `(k, LANES)` distance gone along each.

    `slack` is `(m, LANES)`, the room left to each face, and falls by `rates[k]` for a unit step
    along direction k. If `y` has rows, it moves by `ways[k]` and is kept in the unit ball.
    """
    gone = np.zeros((len(rates), LANES))
    ahead, behind, step = np.empty(LANES), np.empty(LANES), np.empty(LANES)
    for way in order:
        for lane in range(LANES):
            ahead[lane], behind[lane] = math.inf, math.inf
        if len(y):
            _chord_of_ball(y, ways[way], ahead, behind)
        for face in range(len(slack)):
            if rates[way, face]:
                limit = ahead if rates[way, face] > 0 else behind
                room, scale = slack[face], 1 / abs(rates[way, face])
                for lane in range(LANES):
                    distance = room[lane] * scale
                    limit[lane] = distance if distance < limit[lane] else limit[lane]
        fill_uniform(stream, step)
        for lane in range(LANES):
            step[lane] = step[lane] * (ahead[lane] + behind[lane]) - behind[lane]
        for face in range(len(slack)):
            _add(slack[face], -rates[way, face], step)
        for axis in range(len(y)):
            _add(y[axis], ways[way, axis], step)
        _add(gone[way], 1.0, step)
    return gone


@inlined
def _add(total: Floats, rate: float, step: Floats) -> None:
    if rate:
        for lane in range(LANES):
            total[lane] += rate * step[lane]


@helper
def _chord_of_ball(y: Floats, way: Floats, ahead: Floats, behind: Floats) -> None:
    """Solve |y + t way| = 1."""
    along, room, length = ahead, behind, 0.0
    for lane in range(LANES):
        along[lane], room[lane] = 0.0, 1.0
    for axis in range(len(y)):
        length += way[axis] ** 2
        row = y[axis]
        _add(along, way[axis], row)
        for lane in range(LANES):
            room[lane] -= row[lane] * row[lane]
    for lane in range(LANES):
        middle = along[lane] / length
        half = math.sqrt(middle * middle + max(room[lane], 0.0) / length)
        ahead[lane], behind[lane] = half - middle, half + middle
