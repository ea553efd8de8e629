"""What draws can be checked against, as a distribution function and two moments."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from geosample._arrays import Floats
from geosample._checks import finite_array
from geosample.errors import ArgumentError, DensityError
from geosample.stats.distributions import Distribution
from geosample.stats.grids import centre_and_scale, log_masses, log_sum, never_dies, outward
from geosample.stats.targets import LogTarget, zero_target

_GRID = 2**16


@dataclass(frozen=True)
class Reference:
    cdf: Callable[[Floats], Floats]
    mean: float
    variance: float
    log_chance: Callable[[Floats], Floats] | None = None  # of each value, if it is discrete
    draws: Floats | None = None

    @property
    def is_discrete(self) -> bool:
        return self.log_chance is not None

    @property
    def is_smooth(self) -> bool:
        return self.log_chance is None and self.draws is None


def as_reference(source: Any, values: Floats, log: bool, support: Any) -> Reference:
    if hasattr(source, "cdf") and support is None:
        return _of_distribution(source)
    if isinstance(source, list | tuple) or hasattr(source, "__array__"):
        draws = np.sort(finite_array(np.ravel(source), "reference", None, error=ArgumentError))

        def share_below(x: Floats) -> Floats:
            return np.searchsorted(draws, x, side="right") / len(draws)

        return Reference(share_below, float(draws.mean()), float(draws.var()), draws=draws)
    is_whole = bool((values == np.rint(values)).all())
    return _of_target(
        LogTarget(source, values[None, :256], log, support, is_whole), values, is_whole
    )


def _of_distribution(source: Any) -> Reference:
    law = Distribution(source, "reference")
    if law.dim > 1:
        raise ArgumentError("check takes one variable at a time, and so must its reference.")
    mean, variance = _moment(source, "mean"), _moment(source, "var", "variance", "cov")
    if not law.is_discrete:
        is_rowwise = hasattr(source, "cov")  # a multivariate one takes a point in each row
        cdf = (lambda x: np.atleast_1d(source.cdf(x[:, None]))) if is_rowwise else source.cdf
        return Reference(cdf, mean, variance)
    # The newer kind interpolates between whole numbers.
    cdf = (lambda x: source.cdf(np.floor(x))) if law.is_whole else source.cdf
    return Reference(cdf, mean, variance, lambda x: law.log(x[None]))


def _moment(source: Any, *names: str) -> float:
    """A method of most distributions, and an array of a multivariate one."""
    found = next((getattr(source, name) for name in names if hasattr(source, name)), np.nan)
    return float(np.ravel(found() if callable(found) else found)[0])


def _of_target(target: LogTarget, values: Floats, is_whole: bool) -> Reference:
    """By quadrature over the whole support, so that mass which the draws missed still counts."""
    centre, scale = centre_and_scale(values)
    low, high = np.quantile(values, [0.001, 0.999])
    parts = [
        np.quantile(values, np.linspace(0, 1, 1025)),
        np.linspace(2 * low - high - 100 * is_whole, 2 * high - low + 100 * is_whole, _GRID),
        outward(np.array([centre]), scale, 128, far=2.0**60),
        outward(np.append(target.support, 0.0), scale, 64, far=1.0),
    ]
    x = np.concatenate(parts).clip(*target.support[:, 0])
    x = np.unique(np.rint(x) if is_whole else x)
    logs = target.where_defined(x[None])
    # A formula ends where it first turns negative or NaN, going outward from the median. Unlike
    # `cut_to_proposal` this looks among the draws too, so a lone 0/0 must not count as the end.
    bad = np.isnan(logs) & np.roll(np.isnan(logs), 1)
    left = x[bad & (x < centre)].max(initial=-np.inf)
    right = x[bad & (x > centre)].min(initial=np.inf)
    logs[(x <= left) | (x >= right) | np.isnan(logs)] = -np.inf
    if never_dies(x, logs, centre, scale):
        raise DensityError(
            "The reference has no finite integral. It must be a density, not a distribution "
            "function, and may need support=(lower, upper)."
        )
    masses = log_masses(x, np.where(logs < np.inf, logs, -np.inf), is_whole)
    if masses.max() == -np.inf:
        raise zero_target()
    chances = np.exp(masses - log_sum(masses))
    mean = float(chances @ x)
    variance = float(chances @ (x - mean) ** 2)
    below = chances.cumsum()
    if not is_whole:
        return Reference(lambda at: np.interp(at, x, below - chances / 2, 0, 1), mean, variance)
    return Reference(
        lambda at: np.interp(np.floor(at), x, below, 0, 1),
        mean,
        variance,
        lambda at: target.unchecked(at[None]),
    )
