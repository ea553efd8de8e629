"""Poisson processes, by thinning (Lewis and Shedler, 1979) under the cover's ceilings."""

import math
import numbers
from contextlib import closing
from dataclasses import replace
from typing import Any

import numpy as np

from geosample._arrays import Floats, Words
from geosample._checks import check_memory, positive
from geosample._progress import progress_bar
from geosample._threads import ordered_map
from geosample.errors import ArgumentError, BudgetError
from geosample.regions import as_region
from geosample.sampling.budget import Budget, warn_of_dimension
from geosample.sampling.density import DensityLike, Weighting
from geosample.sampling.methods import make_plan
from geosample.sampling.plan import Plan
from geosample.sampling.points import CeilingExceededError, PointSource, warn_of_restart
from geosample.sampling.report import make_report
from geosample.sampling.samples import Samples
from geosample.sampling.streams import LANES, Seed, new_key
from geosample.sampling.tally import OPENING, Tally


def poisson_process(
    region: Any, intensity: DensityLike, *, bound: float | None = None, rng: Seed = None
) -> Samples:
    """The events of a Poisson process. Their number is Poisson, with the integral as its mean.

    `intensity` is the events for each unit of volume: a number, a formula, a function or a
    `Raster`. `bound` is a ceiling on it, checked and never needed. Time is one more coordinate,
    and in one dimension the events come sorted.

    >>> times = poisson_process("0 <= x <= 24", "5 + 4*sin(pi*x/12)", rng=0).points[:, 0]
    >>> bool((np.diff(times) > 0).all())
    True
    """
    region, key = as_region(region), new_key(rng)
    if bound is not None:
        bound = positive(bound, "bound", ArgumentError)
    if isinstance(intensity, numbers.Real) and intensity == 0:
        plan = replace(make_plan(region, Weighting(1.0, False, None), 0), log_unit=-math.inf)
        return Samples._of(
            plan, np.empty((0, region.dim)), make_report(plan, Tally(), Tally(1, 1, 1))
        )
    plan = make_plan(region, Weighting(intensity, False, bound), expected=None)
    restarts = 0
    while True:
        try:
            return _thin(plan, key)
        except CeilingExceededError as error:
            plan = error.mended(plan, restarts := restarts + 1)
            warn_of_restart(error)


def _thin(plan: Plan, key: Words) -> Samples:
    source = PointSource(plan, None)
    dim = plan.target.region.dim
    mean = plan.envelope
    check_memory(mean * source.acceptance, dim)
    limit = Budget(int(mean * source.acceptance), dim).limit
    if mean > limit:
        raise BudgetError(
            f"Thinning would take {mean:.1g} proposals, nearly all of them misses, and the budget "
            f"is {limit:.1g}. Lower the intensity or the bound, or tighten the region's box."
        )._with(np.empty((0, dim)), make_report(plan, Tally(), Tally()))
    total = int(np.random.default_rng(key).poisson(mean))
    size = source.largest_batch

    def thin_block(block: int) -> tuple[Floats, Tally, Tally]:
        wanted = min(size, total - block * size)
        tried = max(OPENING, math.ceil(wanted / LANES) * LANES)
        batch = source.try_batch(source.open(key, block), tried)
        points = source.keep(batch, allowed=wanted, room=wanted, position=0)[1]
        return points, batch.tally(wanted), batch.tally(tried)

    pieces = []
    tally, seen = Tally(), Tally()
    blocks = ordered_map(thin_block, range(total // size + 1), source.workers)
    with progress_bar("Thinning", total, None) as advance, closing(blocks):
        for points, kept, tried in blocks:
            pieces.append(points)
            tally, seen = tally + kept, seen + tried
            advance(tally.drawn)
    points = np.concatenate(pieces)
    if dim == 1:
        points.sort(axis=0)
    warn_of_dimension(dim, seen, len(points), "a primitive such as Ball as the region")
    return Samples._of(plan, points, make_report(plan, tally, seen))
