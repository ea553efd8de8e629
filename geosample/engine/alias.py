"""Choosing among rows by weight, in constant time."""

import numpy as np

from geosample._arrays import Floats, Ints, Words
from geosample._kernel import inlined, kernel, lean_kernel, scratch
from geosample.engine.streams import LANES, fill_uniform

STAY, OTHER = 0, 1  # the columns of a table


def alias_table(chances: Floats) -> Floats:
    """Walker's table by Vose's method: the chance to keep each row, and the row to take if not."""
    table = np.empty((len(chances), 2))
    _pair_rows(chances, table, np.empty(len(chances), dtype=np.int64))
    return table


@lean_kernel
def _pair_rows(chances: Floats, table: Floats, queue: Ints) -> None:
    m = len(chances)
    light, heavy = 0, m  # the light rows are queue[:light], and the heavy queue[heavy:]
    heaviest = 0
    for i in range(m):
        table[i, STAY] = chances[i] * m
        heaviest = i if chances[i] > chances[heaviest] else heaviest
        if table[i, STAY] < 1:
            queue[light] = i
            light += 1
        else:
            heavy -= 1
            queue[heavy] = i
    for i in range(m):
        table[i, OTHER] = heaviest  # takes what rounding leaves over, so a chance of 0 stays 0
    while light > 0 and heavy < m:
        taker, giver = queue[light - 1], queue[heavy]
        table[taker, OTHER] = giver
        table[giver, STAY] -= 1 - table[taker, STAY]
        if table[giver, STAY] < 1:
            queue[light - 1] = giver
            heavy += 1
        else:
            light -= 1


@kernel
def choose(table: Floats, u: Floats) -> Ints:
    """A row for each uniform number: the whole part of u m is a row, and the rest decides."""
    chosen = np.empty(len(u), dtype=np.int64)
    for i in range(len(u)):
        place = u[i] * len(table)
        slot = np.uint32(place)
        other, stays = np.uint32(table[slot, OTHER]), place - slot < table[slot, STAY]
        chosen[i] = other ^ ((other ^ slot) * stays)  # a branch here would be a coin toss
    return chosen


@inlined
def choose_lanes(table: Floats, stream: Words, chosen: Ints) -> None:
    """As `choose`, for the next number of every lane. Short loops let the reads overlap."""
    u, stay = scratch(np.float64, LANES, None), scratch(np.float64, LANES, None)
    other = scratch(np.float64, LANES, None)
    fill_uniform(stream, u)
    for i in range(LANES):
        place = u[i] * len(table)
        chosen[i], u[i] = np.int32(place), place - np.int32(place)
    for i in range(LANES):
        stay[i], other[i] = table[chosen[i], STAY], table[chosen[i], OTHER]
    for i in range(LANES):
        chosen[i] = np.int32(chosen[i]) if u[i] < stay[i] else np.int32(other[i])
