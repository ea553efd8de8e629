"""`volume`: by a closed form, by stratified sampling, or by a walk."""

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import count
from typing import Any, Literal, TypeAlias, get_args

import numpy as np

from geosample._arrays import Words, log_product, product
from geosample._checks import positive
from geosample._controls import OutOfTimeError, changed_controls, current_controls
from geosample._progress import progress_bar
from geosample.engine.budget import HIGH_DIMENSION, Budget
from geosample.engine.job import job
from geosample.engine.streams import Seed, block_rng, new_key
from geosample.engine.tally import Tally
from geosample.errors import ArgumentError, BudgetError, DimensionWarning, GeosampleWarning, warn
from geosample.regions.base import Region, RegionLike
from geosample.regions.convert import as_region
from geosample.results.estimate import Estimate
from geosample.results.report import Report
from geosample.sampling.cells import Cells
from geosample.sampling.cover.build import cover_region, points_to_try
from geosample.sampling.density.terms import Setting
from geosample.sampling.options import region_budget
from geosample.sampling.plan import report_of
from geosample.sampling.target import Target, target_of
from geosample.sampling.volume.integrands import Integrands
from geosample.sampling.volume.spaces import CellSpace
from geosample.sampling.volume.strata import FIRST_ROUND, Strata
from geosample.sampling.walk.multiphase import volume_by_walk
from geosample.sampling.walk.source import prepare_walk, within_timeout
from geosample.sampling.walk.starts import NoStartError

Method: TypeAlias = Literal["auto", "cover", "walk"]

_DEFAULT_RTOL = 1e-3
_LOOSE_RTOL = 1e-2  # the default for a walk, and where `_DEFAULT_RTOL` is out of reach
_PATIENCE = 2**22  # points that may pass with hardly a hit before a walk takes over
_FORECAST_ERROR = 0.3  # below this relative error, the remaining work can be forecast
_MIN_HIT_RATE = 1e-4  # below this, a walk does better
_WALK_DRAWS = 10**7  # the most draws of a walk under the default budget


@job
def volume(
    region: RegionLike,
    *,
    rtol: float | None = None,
    method: Method = "auto",
    max_proposals: float | None = None,
    timeout: float | None = None,
    workers: int | None = None,
    progress: bool | None = None,
    rng: Seed = None,
) -> Estimate:
    """The volume of a region (or its area or length), with its standard error.

    Args:
        region: Anything that `as_region` takes.
        rtol: The relative standard error to reach, or else `BudgetError`. By default it is 1e-3,
            or 1e-2 with a warning where dimension puts that out of reach. A walk aims for 1e-2.
        method: "cover" for stratified hit-and-miss, or "walk" for a product of ratios measured by
            Markov chains. "auto" takes a closed form, else the first, else with a warning the
            second.
        max_proposals: Raise `BudgetError` after this many points are tested.
        timeout: Raise `BudgetError` after this many seconds.
        workers: The most threads to use, as in `sample`.
        progress: Whether to show a bar, as in `sample`.
        rng: A seed or a NumPy generator.

    Returns:
        The volume, with its standard error. For a map in degrees it is in square metres.

    Raises:
        RegionError: If the region is malformed, empty, flat or unbounded.
        BudgetError: If `rtol` is out of reach. Its `report.volume` is the best so far.

    Examples:
        >>> low, high = volume("x^2 + y^2 < 1", rtol=1e-5, rng=0).interval(0.999999)
        >>> low < math.pi < high
        True
    """
    estimate = volume_report(region, rtol, method, max_proposals, timeout, rng).volume
    assert estimate is not None
    if estimate.log is not None and not estimate.fits_a_float:
        warn(f"The volume is {estimate}, which no float can hold. Use .log.", GeosampleWarning)
    return estimate


def volume_report(
    shape: RegionLike,
    rtol: float | None,
    method: str,
    max_proposals: float | None,
    timeout: float | None,
    rng: Seed,
) -> Report:
    """As `volume`, but with the whole report."""
    if method not in get_args(Method):
        raise ArgumentError(f"method must be one of {', '.join(get_args(Method))}, not {method!r}.")
    if rtol is not None and positive(rtol, "rtol", ArgumentError) >= 1:
        raise ArgumentError(f"rtol is a share of the volume, so must be below 1, not {rtol!r}.")
    region, key = as_region(shape), new_key(rng)
    budget = region_budget(0, region.dim, max_proposals, timeout)
    with progress_bar("Measuring", None) as advance:
        measurement = _Measurement(region, rtol, budget, key, advance)
        if method == "walk":
            return measurement.by_walk()
        target = target_of(region)
        if method == "auto" and (closed_form := region.closed_form()):
            factors = closed_form.volume_factors
            exact = Estimate.of_log(log_product(factors), 0.0, product(factors))
            return report_of("direct", target, Tally(), exact, certified=True)
        may_walk = method == "auto" and region.dim >= HIGH_DIMENSION
        return measurement.by_cells(target, may_walk)


@dataclass(frozen=True)
class _Measurement:
    """The settings of one call of `volume`, with a method for each way to measure."""

    region: Region
    rtol: float | None
    budget: Budget
    key: Words
    advance: Callable[[int], None]

    def by_cells(self, target: Target, may_walk: bool) -> Report:
        """Run larger and larger stratified rounds, until one meets the tolerance.

        With `may_walk`, a walk takes over if hardly any points hit the region.
        """
        goal = self.rtol or _DEFAULT_RTOL
        budget = self.budget
        rounds = _StratifiedRounds(target, self.key)
        limit = patience = budget.limit
        if budget.is_default:  # a point of a lattice costs half as much as a proposal
            limit, patience = 2 * limit, _PATIENCE if may_walk else limit // 10
        points = min(FIRST_ROUND, limit // 2)
        report = rounds.run(points)
        while True:
            error, spent = _relative_error(report), report.n_proposed
            self.advance(spent)
            if self.rtol is None and error < _FORECAST_ERROR:
                is_affordable = spent + rounds.points_needed(error, _DEFAULT_RTOL) < limit
                goal = _DEFAULT_RTOL if is_affordable else _LOOSE_RTOL
            if error <= goal:
                break
            needed = rounds.points_needed(error, goal)
            may_reach = needed < 2 * limit  # the forecast is rough
            growth = 64 if error < _LOOSE_RTOL else 8  # a rough estimate is not trusted far
            points = int(min(needed, growth * points, (limit if may_reach else patience) - spent))
            is_spent = points < spent / 8  # too few are left to improve on the last round
            is_hopeless = error < _FORECAST_ERROR and needed > 10 * limit and self.rtol is not None
            if is_spent or is_hopeless or budget.is_late():
                if may_walk and report.n_accepted < _MIN_HIT_RATE * spent and not budget.is_late():
                    with suppress(NoStartError):
                        return self._fall_back_to_walk(report)
                if self.rtol is not None or not budget.is_default or budget.is_late():
                    raise self._budget_error(report, goal, needed)
                break
            try:
                with changed_controls(deadline=budget.deadline):
                    report = rounds.run(points)
            except OutOfTimeError:
                raise self._budget_error(report, goal, needed) from None
        if self.rtol is None and error > _DEFAULT_RTOL:
            finding = f"is known to {error:.3g}" if error < math.inf else "may be 0"
            warn(
                f"{report.n_accepted:,} of {spent:,} points hit the region, so its volume "
                f"{finding}, short of the usual {_DEFAULT_RTOL:g}. Tighten its box, or set rtol "
                "and max_proposals.",
                DimensionWarning if self.region.dim >= HIGH_DIMENSION else GeosampleWarning,
            )
        return report

    def _fall_back_to_walk(self, misses: Report) -> Report:
        """Measure by a walk, and warn that the stratified rounds reported in `misses` failed."""
        report = self.by_walk()
        warn(
            f"In {self.region.dim} dimensions, {misses.n_accepted:,} of {misses.n_proposed:,} "
            "points hit the region. Its volume was measured by Markov chains instead, which must "
            'be able to reach all of it. Give method="walk" to choose that yourself.',
            DimensionWarning,
        )
        return report

    def by_walk(self) -> Report:
        if self.region.is_geographic:
            raise ArgumentError('A walk can\'t measure true areas. Use method="auto".')
        goal, budget = self.rtol or _LOOSE_RTOL, self.budget
        limit = _WALK_DRAWS if budget.is_default else budget.limit
        with within_timeout(self.region, budget):
            walk = prepare_walk(self.region, None)
            estimates = volume_by_walk(walk, self.key)
            estimate, tally = next(estimates)
        while True:
            report = report_of("walk", walk.target, tally, estimate, certified=False)
            self.advance(tally.drawn)
            needed = tally.drawn * max(_relative_error(report) / goal, 1) ** 2
            if needed > limit or (needed > tally.drawn and budget.is_late()):
                raise self._budget_error(report, goal, needed)
            if needed == tally.drawn:
                return report
            with suppress(BudgetError), within_timeout(self.region, budget):
                estimate, tally = next(estimates)

    def _budget_error(self, report: Report, goal: float, needed: float) -> BudgetError:
        why, setting = "is out of reach", "max_proposals"
        if self.budget.is_late():
            why, setting = "ran out of time", "timeout"
        elif report.n_accepted:
            why = f"would take about {needed:.1g} points"
        advice = f"Loosen rtol, or raise {setting}"
        if not current_controls().takes_max_proposals:  # another job needed the volume
            advice = "Check that the region has volume, and tighten its box"
        return BudgetError(
            f"A volume to rtol={goal:g} {why}. After {report.n_proposed:,} points it is "
            f"{report.volume}. {advice}."
        ).carrying(np.empty((0, self.region.dim)), report)


class _StratifiedRounds:
    """Stratified estimates on finer and finer cells. None reuses points, so none is biased."""

    def __init__(self, target: Target, key: Words) -> None:
        self._target, self._strata = target, strata_of_cells(target, [1.0])
        self._tally = Tally()
        self._points = 0
        self._keys = (new_key(block_rng(key, number)) for number in count())

    def run(self, points: int) -> Report:
        self._strata.refine_for(points)
        sums = self._strata.measure(max(points, 2), next(self._keys))
        self._tally += sums.tally
        self._points = points
        space, proved = self._strata.space, self._target.region.enclosure.proved
        on_globe = replace(self._target, density=space.integrands.area_element)
        return report_of("cover", on_globe, self._tally, sums.estimate(0, space.units), proved)

    def points_needed(self, error: float, goal: float) -> float:
        """How many points a round needs to reach `goal`, if the last had `error`."""
        return self._strata.points_needed(self._points, error, goal)


def strata_of_cells(target: Target, sources: list[Any]) -> Strata[Cells]:
    """The strata for the integrals of `sources` over a region, on a first, coarse cover."""
    region, refined = target.region, cover_region(target, 0)
    probes = points_to_try(target, refined)
    integrands = Integrands.of(sources, Setting(region, region.fields()), probes)
    return Strata(CellSpace(target, integrands), refined.cells)


def _relative_error(report: Report) -> float:
    return math.inf if report.log_volume is None else report.log_volume.stderr
