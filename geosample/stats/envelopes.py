"""Finding the least M with target <= M * proposal. It is a search, and no proof."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from geosample._arrays import LARGEST_LOG, Floats, exp, fixed_rng
from geosample._checks import finite_array
from geosample.errors import ArgumentError, DensityError, EnvelopeError
from geosample.stats import failures
from geosample.stats.distributions import Distribution
from geosample.stats.grids import centre_and_scale, log_sum
from geosample.stats.line import Line, Peak, log_ratio
from geosample.stats.targets import LogTarget, zero_target

_DRAWS = 4096
_GRID = 2**15  # even steps across the bulk of the proposal
_STARTS = 6  # of the optimiser, in several dimensions


class Survey(NamedTuple):
    peak: Peak
    log_integral: float  # of the target, by quadrature or from the proposal's draws
    support: Floats  # (2, d): the target's, as it was understood
    seen: Floats  # (d, n) points that were looked at, where the proposal draws


def envelope(target: Any, proposal: Any, *, log: bool = False, support: Any = None) -> float:
    """The least M with `target <= M * proposal` everywhere, with no margin.

    With `log=True` the target is given as its logarithm; the result is still M. `support` is
    `(lower, upper)`, outside which the target is 0. Raises `EnvelopeError` if the proposal misses
    part of the support, if its tails are too light, or if the ratio has a pole.

    >>> from scipy import stats
    >>> round(envelope(stats.beta(2, 2), stats.uniform()), 6)
    1.5
    """
    log_bound = survey(*checked_pair(target, proposal, log, support)).peak.log_ratio
    if abs(log_bound) > LARGEST_LOG:
        raise EnvelopeError(
            f"M is exp({log_bound:.9g}), which no float can hold. Take that constant off the "
            "logarithm of the target, or let rejection find M by itself."
        )
    return exp(log_bound)


@dataclass(frozen=True)
class Tuned:
    """The best member of a family: its `parameter`, the `proposal` itself, and its least M."""

    parameter: float
    proposal: Any
    bound: float


def tune(
    target: Any,
    family: Callable[[float], Any],
    interval: tuple[float, float],
    *,
    log: bool = False,
    support: Any = None,
) -> Tuned:
    """The proposal `family(p)` with the least M, for `p` in `interval`.

    >>> from scipy import stats
    >>> best = tune(stats.gamma(2.5), lambda scale: stats.expon(scale=scale), (0.5, 10))
    >>> round(best.parameter, 3), round(best.bound, 4)
    (2.5, 1.6587)
    """
    from scipy.optimize import minimize_scalar

    low, high = finite_array(interval, "interval", 2, error=ArgumentError)
    if not (low < high and callable(family)):
        raise ArgumentError("tune needs a function from parameter to proposal, and (low, high).")
    tried: dict[float, float] = {}
    errors: list[EnvelopeError | ArgumentError] = []

    def log_bound(parameter: float) -> float:
        try:
            found = survey(*checked_pair(target, family(parameter), log, support)).peak.log_ratio
        except (EnvelopeError, ArgumentError) as error:  # an end of the interval may be no proposal
            errors.append(error)
            return 1e30
        return tried.setdefault(float(parameter), found)

    grid = np.geomspace(low, high, 13) if low > 0 else np.linspace(low, high, 13)
    best = int(np.argmin([log_bound(parameter) for parameter in grid]))
    if not tried:
        error = errors[len(errors) // 2]
        raise type(error)(f"No parameter from {low:g} to {high:g} will do. {error}")
    around = grid[max(best - 1, 0)], grid[min(best + 1, len(grid) - 1)]
    options = {"xatol": 1e-6 * (around[1] - around[0])}
    minimize_scalar(log_bound, bounds=around, method="bounded", options=options)
    parameter = min(tried, key=tried.__getitem__)
    return Tuned(parameter, family(parameter), exp(tried[parameter]))


def checked_pair(
    target: Any, proposal: Any, log: bool, support: Any
) -> tuple[LogTarget, Distribution]:
    """The user's target and proposal, checked to be of one kind."""
    proposal = Distribution(proposal, "proposal")
    target = LogTarget(target, proposal.draw(fixed_rng(), 256), log, support, proposal.is_discrete)
    if target.law is not None and target.law.is_discrete != proposal.is_discrete:
        raise DensityError("The target and the proposal must both be discrete, or both continuous.")
    return target, proposal


def survey(target: LogTarget, proposal: Distribution, hints: Floats | None = None) -> Survey:
    """Search the ratio, starting also from the `(d, n)` hints. Raises if it has no finite peak."""
    rng = fixed_rng()
    drawn = proposal.draw(rng, _DRAWS)
    starts = [drawn] if hints is None else [drawn, hints]
    if target.law is not None and target.law.can_draw:
        starts.append(target.law.draw(rng, _DRAWS))
    search = _survey_line if proposal.dim == 1 else _survey_space
    found = search(target, proposal, drawn, np.hstack(starts))
    if found.peak.log_ratio == -math.inf:
        raise zero_target()
    return found


def _survey_line(
    target: LogTarget, proposal: Distribution, drawn: Floats, starts: Floats
) -> Survey:
    centre, scale = centre_and_scale(drawn[0])
    line = Line(target, proposal, np.zeros(1), np.ones(1), centre, scale)
    reach, support = proposal.support(1), target.support.copy()
    line.look_at(starts[0])
    line.look_everywhere(np.append(np.append(reach, support), 0.0), per_octave=16)
    low, high = np.quantile(drawn, [0.001, 0.999])
    bulk = np.linspace(max(reach[0, 0], 2 * low - high), min(reach[1, 0], 2 * high - low), _GRID)
    line.look_at(np.rint(bulk) if proposal.is_discrete else bulk)
    if np.isfinite(support).all() and not proposal.is_discrete:
        line.look_at(np.linspace(support[0, 0], support[1, 0], _DRAWS))
    peak, cuts = _examine(line)
    support[list(cuts)] = reach[list(cuts)]
    seen = line.points(line.t[np.isfinite(line.log_g)])
    return Survey(peak, line.log_integral(), support, seen)


def _examine(line: Line) -> tuple[Peak, tuple[bool, bool]]:
    line.look_under_ceilings()
    line.climb()
    cuts = failures.cut_to_proposal(line)
    failures.forgive_rounding(line)
    failures.check_values(line)
    failures.check_support(line)
    limit = failures.tail_limit(line)
    failures.check_poles(line)
    peak = line.peak()
    return Peak(max(peak.log_ratio, limit), peak.point), cuts


def _survey_space(
    target: LogTarget, proposal: Distribution, drawn: Floats, starts: Floats
) -> Survey:
    """Climb from the best draws, then examine lines through the peaks, the axes and some more."""

    def ratio(coords: Floats) -> Floats:
        return log_ratio(target, target.where_defined(coords), proposal.log(coords))

    log_integral = log_sum(target(drawn) - proposal.log(drawn)) - math.log(drawn.shape[1])
    dim = len(drawn)
    centre, scale = np.array([centre_and_scale(axis) for axis in drawn]).T
    spread = centre[:, None] + (drawn - centre[:, None]) * 2 ** fixed_rng().uniform(-2, 3, _DRAWS)
    trials = np.hstack([starts, np.rint(spread) if proposal.is_discrete else spread])
    heights = ratio(trials)
    order = np.argsort(-heights)[:_STARTS]
    peaks = [Peak(heights[top], trials[:, top]) for top in order if heights[top] > -math.inf]
    if proposal.is_discrete:
        directions = []
    else:
        peaks += [_optimise(ratio, peak.point, scale) for peak in peaks]
        directions = [*np.diag(scale)[:8], *(scale * fixed_rng().normal(size=(4, dim)))]
        directions += [peak.point - centre for peak in peaks[len(peaks) // 2 :]]
    for direction in directions:
        if length := np.abs(direction / scale).max():
            line = Line(target, proposal, centre, direction / length, 0.0, 1.0)
            line.look_at(np.append(np.linspace(-4, 4, 513), length))
            line.look_everywhere(np.array([length]), per_octave=4)
            if np.isfinite(line.log_g).any():
                peaks.append(_examine(line)[0])
    best = max(peaks, key=lambda peak: peak.log_ratio, default=Peak(-math.inf, centre))
    return Survey(best, log_integral, target.support, drawn)


def _optimise(ratio: Callable[[Floats], Floats], start: Floats, scale: Floats) -> Peak:
    """BFGS for a smooth peak, then shrinking random steps for one at an edge or a pole."""
    from scipy.optimize import minimize

    dim = len(start)
    stencil = np.hstack([np.zeros((dim, 1)), 1e-5 * np.eye(dim), -1e-5 * np.eye(dim)])

    def descent(u: Floats) -> tuple[float, Floats]:
        heights = ratio(start[:, None] + scale[:, None] * (u[:, None] + stencil))
        if not np.isfinite(heights).all():
            return 1e30, np.zeros(dim)
        return -heights[0], (heights[dim + 1 :] - heights[1 : dim + 1]) / 2e-5

    with np.errstate(all="ignore"):
        limits = [(-1e6, 1e6)] * dim
        point = start + scale * minimize(descent, np.zeros(dim), jac=True, bounds=limits).x
    height = float(ratio(point[:, None])[0])
    rng = fixed_rng()
    reach = 0.5
    for _ in range(150):
        trials = point[:, None] + reach * scale[:, None] * rng.normal(size=(dim, 64))
        heights = ratio(trials)
        if heights.max() > height:
            point, height = trials[:, heights.argmax()], float(heights.max())
            reach *= 0.9
        else:
            reach *= 0.4
        if reach < 1e-16:
            break
    return Peak(height, point)
