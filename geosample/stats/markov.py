"""A random-walk Metropolis chain."""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from geosample._arrays import Floats, fixed_rng, format_point
from geosample._checks import check_memory, finite_array, whole_number
from geosample.engine.autocorrelation import effective_size
from geosample.engine.streams import Seed, block_rng, new_key
from geosample.engine.tally import Tally
from geosample.errors import ArgumentError, DensityError, GeosampleWarning, warn
from geosample.formula.densities import pole
from geosample.stats.draws import Draws, draw_report
from geosample.stats.targets import LogTarget, continuous

_AHEAD = 8  # proposals tried in one call: until one is taken, they all start from the same place
_WINDOWS = (100, 100, 100, 200, 200, 400, 800)  # of the warm-up, in steps for each dimension
_FEW = 50  # effective draws


def metropolis(
    logpdf: Any, start: ArrayLike, n: float, *, support: Any = None, rng: Seed = None
) -> Draws:
    """`n` correlated draws, by a random walk from `start`, given the density's logarithm.

    A warm-up fits the steps to the target and is then discarded. The report gives the effective
    sample size. One chain can't tell that it has missed a distant mode.

    Args:
        logpdf: The logarithm of the unnormalised density, as a formula or a function.
        start: A number or a `(d,)` point, where the density is above 0.
        n: How many draws.
        support: `(lower, upper)`, outside which the density is 0.
        rng: A seed or a NumPy generator.

    Returns:
        `Draws` with `(n,)` or `(n, d)` values.

    Raises:
        DensityError: If the density is NaN where the chain goes.

    Examples:
        >>> metropolis("-(x^2 + y^2)/2", [0, 0], 2000, rng=0).values.shape
        (2000, 2)
    """
    count, stream = whole_number(n, "n"), block_rng(new_key(rng), 0)
    point = finite_array(start, "start", None, error=ArgumentError)
    dim = len(point)
    size = np.maximum(np.abs(point), 1e-3)
    check_memory(count, dim)
    nearby = point[:, None] + 1e-6 * size[:, None] * fixed_rng().random((dim, 64))
    target = continuous(LogTarget(logpdf, nearby, True, support))
    if not np.isfinite(target(point[:, None])[0]):
        raise DensityError(
            f"The target must be positive and finite at the start, {format_point(point)}."
        )
    shape: Any = np.eye(dim)
    stride = 1.0
    for window in _WINDOWS:
        steps = window * dim
        path, moves, stride = _walk(target, point, shape, stride, steps, stream, is_tuning=True)
        point = path[-1]
        if moves > 10 * dim:  # step as the chain has spread, at the classic 2.38 / sqrt(d)
            spread = np.atleast_2d(np.cov(path[steps // 4 :].T))
            if np.isfinite(spread).all() and np.diag(spread).all():
                shape = np.linalg.cholesky(spread + 1e-9 * np.diag(np.diag(spread)))
                stride = 2.38 / math.sqrt(dim)
    stride = _walk(target, point, shape, stride, 300, stream, is_tuning=True)[2]
    path, moves, _ = _walk(target, point, shape, stride, count, stream, is_tuning=False)
    values = path[:, 0] if np.ndim(start) == 0 else path
    report = draw_report(
        "metropolis", target.support, Tally(count, count, moves), **chain_fields(values)
    )
    return Draws(values, report)


def _walk(
    target: LogTarget,
    point: Floats,
    shape: Floats,
    stride: float,
    steps: int,
    rng: np.random.Generator,
    is_tuning: bool,
) -> tuple[Floats, int, float]:
    """The `(steps, d)` path, how often it moved, and the stride that it ended with."""
    path = np.empty((steps, len(point)))
    done = moves = 0
    height = target(point[:, None])[0]
    while done < steps:
        ahead = min(_AHEAD, steps - done)
        trials = point[:, None] + stride * shape @ rng.standard_normal((len(point), ahead))
        heights = target(trials)
        taken = heights - height > -rng.standard_exponential(ahead)
        stays = int(taken.argmax()) if taken.any() else ahead
        path[done : done + stays] = point
        done += stays
        if stays < ahead:
            point, height = trials[:, stays], heights[stays]
            path[done] = point
            done += 1
            moves += 1
            if height == np.inf:
                raise pole(point, "inf")
        if is_tuning:  # toward taking three in ten
            stride *= math.exp(0.2 * (0.7 * (stays < ahead) - 0.3 * stays))
            if np.abs(point).max() > 1e100:
                raise DensityError(
                    "The chain ran off to infinity: the target has no finite integral."
                )
    return path, moves, stride


def chain_fields(values: Floats) -> dict[str, Any]:
    """What a chain's report says of its correlation. Warns if it is worth only a few draws."""
    ess = min(map(effective_size, np.atleast_2d(values.T)))
    if ess < min(_FEW, len(values) / 100):
        warn(
            f"The chain's {len(values):,} draws are worth only about {ess:.0f} independent ones, "
            "so it has not explored the target. Run it longer, or rescale the variables.",
            GeosampleWarning,
        )
    return {"ess": ess, "correlated": True}
