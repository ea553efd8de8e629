"""Adaptive rejection sampling, and its Metropolis variant.

The hull is adapted before the draws, by adding knots where it stands furthest above the chords.
The draws can then be made in batches under one fixed envelope, whose area is known.
"""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from geosample._arrays import Floats, fixed_rng
from geosample._checks import whole_number
from geosample.engine.budget import Budget
from geosample.engine.streams import Seed, block_rng, new_key
from geosample.engine.tally import Tally
from geosample.errors import DensityError
from geosample.formula.densities import pole
from geosample.stats.draws import Decided, Draws, DrawSource, draw_report
from geosample.stats.grids import log_sum
from geosample.stats.hull import Hull
from geosample.stats.markov import chain_fields
from geosample.stats.targets import (
    UNDERFLOW,
    LogTarget,
    checked_support,
    continuous,
    is_denormal,
    zero_target,
)

_SLACK = 1e-3  # of the mass, left between the hull and the chords
_MOST_KNOTS = 5000
_MOST_ROUNDS = 300  # of adding knots
_DEPTH = 1e5  # below the top, in the logarithm
_AUDIT = 1024  # points at which a hull is checked before it is used
_BURN_IN = 200
_ADVICE = "Check that the target has mass on its support"


def ars(
    logpdf: Any, n: float, *, support: tuple[float, float] = (-math.inf, math.inf), rng: Seed = None
) -> Draws:
    """Exactly `n` independent draws from a log-concave density, given its logarithm alone.

    This is adaptive rejection sampling (Gilks and Wild, 1992) with a hull of secants, so it needs
    no derivative.

    Args:
        logpdf: The logarithm of the unnormalised density, as a formula or a function.
        n: How many draws.
        support: `(lower, upper)`, outside which the density is 0.
        rng: A seed or a NumPy generator.

    Returns:
        `Draws` with `(n,)` values.

    Raises:
        DensityError: If the density is seen not to be log-concave.

    Examples:
        >>> draws = ars("999*log(x) - x", 100_000, support=(0, np.inf), rng=0)
        >>> round(float(draws.values.mean()), -1)
        1000.0
    """
    count, key = whole_number(n, "n"), new_key(rng)
    target, hull = _adapt(logpdf, support, is_concave=True)

    def test(stream: np.random.Generator, size: int, use_squeeze: bool = True) -> Decided:
        values, envelope = hull.draw(stream, size)
        height = envelope - stream.standard_exponential(size)
        squeeze = hull.squeeze(values)
        squeezed = (height < squeeze) & use_squeeze
        asked = np.flatnonzero(~squeezed)
        h = target(values[None, asked])
        leeway = 1e-7 + 1e-11 * abs(envelope[asked])
        if (bent := (h > envelope[asked] + leeway) | (h < squeeze[asked] - leeway)).any():
            raise _not_concave(values[asked][bent.argmax()])
        accepted = squeezed.copy()
        accepted[asked] = height[asked] < h
        return Decided(values, accepted, squeezed)

    test(fixed_rng(), _AUDIT, use_squeeze=False)
    predicted = (1 + math.exp(log_sum(hull.under) - hull.log_mass)) / 2
    source = DrawSource("ars", test, target.support, predicted, hull.log_mass)
    return source.draw(count, key, Budget(count, 1, advice=_ADVICE))


def arms(logpdf: Any, n: float, *, support: tuple[float, float], rng: Seed = None) -> Draws:
    """`n` correlated draws from any density of one variable, given its logarithm.

    This is adaptive rejection Metropolis sampling (Gilks, Best and Tan, 1995): a Metropolis step
    makes up for wherever the hull is too low. The report gives the effective sample size.

    Args:
        logpdf: The logarithm of the unnormalised density, as a formula or a function.
        n: How many draws.
        support: The finite `(lower, upper)` outside which the density is 0.
        rng: A seed or a NumPy generator.

    Returns:
        `Draws` with `(n,)` values.

    Raises:
        DensityError: If the density is NaN, or 0 wherever it is tried.

    Examples:
        >>> two_humps = "log(exp(-(x - 4)^2/2) + exp(-(x + 4)^2/2))"
        >>> arms(two_humps, 100, support=(-20, 20), rng=0).report.correlated
        True
    """
    count, key = whole_number(n, "n"), new_key(rng)
    target, hull = _adapt(logpdf, support, is_concave=False)

    def test(stream: np.random.Generator, size: int) -> Decided:
        values, envelope = hull.draw(stream, size)
        excess = target(values[None]) - envelope
        accepted = -stream.standard_exponential(size) < excess
        return Decided(np.c_[values, np.maximum(excess, 0)], accepted)

    steps = count + _BURN_IN
    source = DrawSource("arms", test, target.support)
    offers = source.draw(steps, key, Budget(steps, 1, advice=_ADVICE))
    # They follow min(target, hull), so each is weighted by how far the target is above the hull.
    values, excess = offers.values.T
    luck = excess + block_rng(key, 2**62).standard_exponential(steps)
    states = np.arange(steps)
    for step in np.flatnonzero(luck < excess.max()).tolist():  # any other offer is surely taken
        now = int(states[max(step - 1, 0)])
        if luck[step] < excess[now]:
            states[step] = now
    chain = values[states[_BURN_IN:]]
    tally = Tally(offers.report.n_proposed, offers.report.n_proposed, len(np.unique(states)))
    report = draw_report("arms", target.support, tally, **chain_fields(chain))
    return Draws(chain, replace(report, batch_acceptance=offers.report.batch_acceptance))


def _adapt(logpdf: Any, support: Any, is_concave: bool) -> tuple[LogTarget, Hull]:
    ((lower,), (upper,)) = checked_support(support, 1)
    x = _first_knots(lower, upper, 4 if is_concave else 16)
    target = continuous(
        LogTarget(logpdf, x[None, np.argsort(abs(x - np.median(x)))], True, support)
    )
    lower, upper = target.support[:, 0]
    if target.law is not None and target.law.can_draw:
        x = np.union1d(_first_knots(lower, upper, 4), target.law.draw(fixed_rng(), 64))
    x, h = _trusted(target, x)
    hull = None
    for _ in range(_MOST_ROUNDS):
        knots, heights, start, end = _high_stretch(x, h, lower, upper)
        if is_concave:
            _check_concave(x[h > -np.inf], h[h > -np.inf])
            _check_concave(knots, heights)
        if len(knots) < 3:  # so narrow that the knots around it must be drawn in first
            reach = 1 + 2 * np.abs(x).max()
            new = np.linspace(max(start, -reach), min(end, reach), 11)
        else:
            hull = Hull(knots, heights, start, end)
            if hull.log_mass == np.inf:
                raise _no_integral(leftward=hull.over[0] == np.inf)
            new = _next_knots(hull, start, end)
        new = np.setdiff1d(new[(new > lower) & (new < upper)], x)
        if not len(new) or len(x) > _MOST_KNOTS:
            break
        new, found = _trusted(target, new, h.max())
        at = np.searchsorted(x, new)
        x, h = np.insert(x, at, new), np.insert(h, at, found)
    if hull is None:
        raise _no_integral(start == -np.inf) if end - start == np.inf else zero_target()
    return target, hull


def _high_stretch(
    x: Floats, h: Floats, lower: float, upper: float
) -> tuple[Floats, Floats, float, float]:
    """The knots near the top, their heights, and where the stretch that they span starts and ends.

    Knots far below only mark the ends: their chords would swamp all else in rounding.
    """
    high = np.flatnonzero(h >= h.max() - _DEPTH)
    first, stop = high[0], high[-1] + 1
    start = x[first - 1] if first else lower
    end = x[stop] if stop < len(x) else upper
    return x[first:stop], np.maximum(h[first:stop], h.max() - _DEPTH), start, end


def _first_knots(lower: float, upper: float, per_octave: int) -> Floats:
    """At every order of magnitude from 0 and from each end, and evenly between finite ends."""
    steps = 2.0 ** np.arange(-30, 60, 1 / per_octave)
    knots = [-steps, steps]
    for end, way in ((lower, 1), (upper, -1)):
        if math.isfinite(end):
            knots.append(end + way * steps * max(1, abs(end) * 2**-10))
    if np.isfinite(upper - lower):
        knots.append(np.linspace(lower, upper, 64 * per_octave + 2))
    x = np.unique(np.concatenate(knots))
    x = x[(x > lower) & (x < upper)]
    # Knots that all but coincide give slopes that are all rounding.
    return np.asarray(x[np.diff(x, prepend=-np.inf) > 1e-7 * np.minimum(abs(x), upper - lower)])


def _trusted(target: LogTarget, x: Floats, top: float = -math.inf) -> tuple[Floats, Floats]:
    """The knots and their heights, less those where floats fail far from the target's mass."""
    h = target.where_defined(x[None])
    top = max(top, h[np.isfinite(h)].max(initial=-np.inf))
    bad = np.isnan(h) | (h == np.inf)
    # A failing stretch is let go only if the target has faded on both sides of it.
    beside = np.pad(np.where(bad, -np.inf, h), 1, constant_values=top if bad.all() else -np.inf)
    if (matters := bad & (np.maximum(beside[:-2], beside[2:]) >= top - 100)).any():
        place = x[[matters.argmax()]]
        raise pole(place, "inf") if h[matters.argmax()] == np.inf else target.fault(place)
    if top == -np.inf:
        raise zero_target()
    kept = ~bad & ~((top > UNDERFLOW) & is_denormal(h))
    return x[kept], h[kept]


def _next_knots(hull: Hull, start: float, end: float) -> Floats:
    """The middles of the stretches where most mass lies between the hull and the chords."""
    with np.errstate(divide="ignore", invalid="ignore"):
        gaps = np.fmax(
            hull.over + np.log(-np.expm1(np.minimum(hull.under - hull.over, 0))), -np.inf
        )
    if log_sum(gaps) < hull.log_mass + math.log(_SLACK):
        return np.empty(0)
    x, span = hull.x, hull.x[-1] - hull.x[0]
    edges = np.concatenate([[max(start, x[0] - 2 * span)], x, [min(end, x[-1] + 2 * span)]])
    return np.asarray(((edges[:-1] + edges[1:]) / 2)[gaps > gaps.max() - 3])


def _check_concave(x: Floats, h: Floats) -> None:
    share = (x[1:-1] - x[:-2]) / (x[2:] - x[:-2])
    chord = (1 - share) * h[:-2] + share * h[2:]
    size = (1 - share) * abs(h[:-2]) + share * abs(h[2:])
    if (bent := h[1:-1] < chord - 1e-7 - 1e-11 * size).any():
        raise _not_concave(x[1:-1][np.where(bent, chord, -np.inf).argmax()])


def _no_integral(leftward: bool) -> DensityError:
    return DensityError(
        "The target has no finite integral: its logarithm doesn't fall toward "
        f"{'-' if leftward else '+'}infinity. Check its sign and its support."
    )


def _not_concave(place: float) -> DensityError:
    return DensityError(
        f"The target is not log-concave: its logarithm bends upward near {place:.9g}. Use arms for "
        "correlated draws, or rejection or geosample.sample for independent ones."
    )
