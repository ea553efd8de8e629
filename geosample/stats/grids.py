"""Places to look at a function of one variable, and its integral from what was seen."""

import numpy as np

from geosample._arrays import Floats

NEAR = 2.0**-100  # in units of the scale: as close as 0 is approached


def outward(anchors: Floats, scale: float, per_octave: int, far: float) -> Floats:
    """Points on both sides of each anchor, at every order of magnitude up to `far` scales."""
    steps = scale * 2.0 ** np.arange(np.log2(NEAR), np.log2(far), 1 / per_octave)
    finite = anchors[np.isfinite(anchors), None]
    return np.unique([finite - steps, finite + steps]).astype(np.float64)


def centre_and_scale(values: Floats) -> tuple[float, float]:
    """The median and the spread between the quartiles, which is never 0."""
    low, middle, high = np.quantile(values, [0.25, 0.5, 0.75]).tolist()
    return middle, high - low or float(np.ptp(values)) or 1.0


def log_masses(x: Floats, logs: Floats, discrete: bool) -> Floats:
    """The logarithm of each sorted point's share of the integral, by the trapezoid rule."""
    widths = np.diff(x, prepend=x[0] - discrete, append=x[-1] + discrete)
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.fmax(logs + np.log((widths[:-1] + widths[1:]) / 2), -np.inf)


def log_sum(logs: Floats) -> float:
    top = float(logs.max(initial=-np.inf))
    return top + float(np.log(np.exp(logs - top).sum())) if np.isfinite(top) else top


def never_dies(x: Floats, logs: Floats, centre: float, scale: float) -> bool:
    """Whether a tail has more mass far out than near, as no density does but `x` or `cos(x)` do."""
    masses = log_masses(x, logs, discrete=False)
    is_far = np.abs(x - centre) > 2**25 * scale
    near = masses[~is_far]  # where infinite, that is a pole or a 0 made by rounding, and no tail
    return log_sum(masses[is_far]) > log_sum(near[near < np.inf])
