"""Moving a front through the run, by the two-step Adams-Bashforth rule.

Time is the thickness on open ground. The rule is of second order, with one tracing for each step.
"""

import itertools
import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from geosample._arrays import Floats
from geosample.films.growth.front import FilmFront
from geosample.films.growth.velocity import front_motion

_STRIDE = 1.5  # cells: how far the fastest part of the front moves in a step
_MOST_EXTRA = 0.25  # of a step, to make up for flat facets
_FIRST_SHARE = 0.2  # of that, for the first step, which is only of first order


class GrowthStep(NamedTuple):
    number: int
    front: FilmFront
    time: float
    landed: float  # the volume so far


def grown_fronts(
    front: FilmFront,
    thickness: float,
    longest_step: float,
    landings: Callable[[FilmFront, tuple[float, float]], tuple[Floats, Floats]],
) -> Iterator[GrowthStep]:
    """Yield the front after each step.

    `landings(front, run)` gives the rates and moments that `front_motion` takes, for a stretch of
    the run in shares of it.
    """
    spacing = front.grid.cell.max()
    time = landed = former_rate = 0.0
    duration = _FIRST_SHARE * min(_STRIDE * spacing, longest_step)
    former = np.zeros(front.vertices.shape[1])
    for number in itertools.count(1):
        run = (time - duration / 2) / thickness, (time + duration / 2) / thickness
        rates, moments = landings(front, run)
        velocities, speeds, is_still, sags = front_motion(front, rates, moments)
        longest = min(_STRIDE * spacing / max(np.quantile(speeds, 0.98), 1), longest_step)
        longest = min(longest, 3 * duration) if time else _FIRST_SHARE * longest
        steps_left = math.ceil((thickness - time) / longest)
        former_duration, duration = duration, (thickness - time) / steps_left
        lead = duration / former_duration / 2 if time else 0.0
        landed += duration * (rates.sum() + lead * (rates.sum() - former_rate))
        # New vertices lie on the facets, which cut across curves. Moving further makes up for it.
        extra = (sags / (duration * speeds + 1e-9 * spacing)).clip(-_MOST_EXTRA, _MOST_EXTRA)
        shifts = duration * ((1 + lead + extra) * velocities - lead * former)
        moved = front.moved(shifts * ~is_still)
        former = velocities[front.sites[front.faces[moved.parents]]].mean(axis=1)
        front, former_rate = moved, rates.sum()
        time = thickness if steps_left == 1 else time + duration
        yield GrowthStep(number, front, time, landed)
        if steps_left == 1:
            return
