"""Where to look for the peak of the ratio, in one dimension and in several."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from geosample._arrays import Floats, fixed_rng
from geosample.stats.distributions import Distribution
from geosample.stats.grids import centre_and_scale, log_sum
from geosample.stats.survey import failures
from geosample.stats.survey.line import Line, Peak, log_ratio
from geosample.stats.targets import LogTarget, zero_target

_DRAWS = 4096
_GRID = 2**15  # even steps across the bulk of the proposal
_STARTS = 6  # of the optimiser, in several dimensions


class Survey(NamedTuple):
    peak: Peak
    log_integral: float  # of the target, by quadrature or from the proposal's draws
    support: Floats  # (2, d): the target's, as it was understood
    seen: Floats  # (d, n) points that were looked at, where the proposal draws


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
    line.look_under_envelopes()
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
