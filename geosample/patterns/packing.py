"""Random sequential addition of whole spheres."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from geosample._arrays import Floats, check_memory, finite_array, whole_number
from geosample._progress import progress_bar
from geosample.errors import ArgumentError
from geosample.patterns.darts.balls import Balls
from geosample.patterns.darts.rules import Rules
from geosample.patterns.darts.throw import Thrower
from geosample.patterns.radii import UNIT_BALL, as_number, check_radius, too_large
from geosample.patterns.report import too_many
from geosample.patterns.spaces import Volume
from geosample.regions.walls import Walls
from geosample.sampling import Samples
from geosample.sampling.streams import Seed, block_rng, new_key


def pack(
    region: Any, radius: Any, *, n: float | None = None, periodic: bool = False, rng: Seed = None
) -> Samples:
    """Spheres (or disks, or rods) that overlap neither each other nor a wall.

    Each is put uniformly among the places where it fits, and never moves.

    Args:
        region: Anything that `as_region` takes, in 1 to 3 dimensions.
        radius: One number, an array or a scipy distribution. The radii of an array, or `n` drawn
            from a distribution, are placed largest first and returned in their own order. With no
            `n`, a distribution's are placed as drawn, until one finds no room.
        n: Exactly this many, or `BudgetError`. By default, all that fit.
        periodic: Wrap around the sides of a box, which then has no walls.
        rng: A seed or a NumPy generator.

    >>> disks = pack("x^2 + y^2 < 1", 0.1, n=20, rng=0)
    >>> round(disks.report.covered_fraction, 2), bool(np.hypot(*disks.points.T).max() <= 0.9)
    (0.2, True)
    """
    count, key = math.inf if n is None else whole_number(n, "n"), new_key(rng)
    usual, space = as_number(radius), Volume.of(region, periodic, "pack")
    queue = order = None
    if usual is None:
        radii, is_fixed = _radii(radius, count, space, block_rng(key, 1))
        order = np.argsort(-radii, kind="stable") if is_fixed else np.arange(len(radii))
        queue, count = radii[order], len(radii) if is_fixed else math.inf
        usual = _usual(radii, space.dim)
    most, first = (
        count if queue is None else len(queue),
        usual if queue is None else queue.max(initial=0),
    )
    if 2 * first > np.ptp(space.box, axis=0).min() and (
        count < math.inf or queue is None or periodic
    ):
        raise too_large(first)
    expected = check_radius(space, usual, 2 * usual, most)
    gap = (space.size / expected) ** (1 / space.dim)
    balls = Balls(space.box, space.periodic, usual, gap, expected, adds=True)
    rules = Rules(space.dim, space.region, None if periodic else Walls(space.region))
    with progress_bar("Packing", int(expected), None) as advance:
        thrower = Thrower(rules, balls, usual, key, queue, advance)
        thrower.fill(space.pieces(has_walls=not periodic), max(2 * usual, 0.8 * gap), most)
    if most and not thrower.count:
        raise too_large(usual if queue is None else queue[0])
    (points, tags), radii = thrower.landed(), np.full(thrower.count, usual)
    if queue is not None and order is not None:
        own_order = order[: thrower.count].argsort()
        points, radii = points[own_order], queue[own_order]
    samples = space.samples(
        points,
        tags,
        thrower.thrown,
        method="pack",
        certified=thrower.is_proved,
        saturated=thrower.count < most,
        covered_fraction=UNIT_BALL[space.dim] * float((radii**space.dim).sum()) / space.size,
    )
    samples = replace(samples, radii=radii)
    if len(samples) < count < math.inf:
        raise too_many(
            f"Only {len(samples):,} of the {count:,} spheres fit, covering "
            f"{samples.report.covered_fraction:.1%} of the region. Ask for fewer or smaller ones.",  # type: ignore[attr-defined]
            samples,
        )
    return samples


def _radii(
    radius: Any, count: float, space: Volume, rng: np.random.Generator
) -> tuple[Floats, bool]:
    """The radii, and whether all must be placed. If not, they are more than can be."""
    if radius is None or isinstance(radius, str):
        raise ArgumentError(f"radius must be real numbers or a distribution, not {radius!r}.")
    if not (hasattr(radius, "rvs") or (hasattr(radius, "sample") and hasattr(radius, "cdf"))):
        radii = _positive(radius)
        if count not in (math.inf, len(radii)):
            raise ArgumentError(f"There are {len(radii):,} radii, but n is {count:,}.")
        return radii, True

    def draw(size: int) -> Floats:
        check_memory(size, 4)
        if hasattr(radius, "rvs"):
            return _positive(radius.rvs(size=size, random_state=rng))
        return _positive(radius.sample(size, rng=rng))

    if count < math.inf:
        return draw(max(int(count), 1))[: int(count)], True
    radii = draw(1024)
    check_radius(space, usual := _usual(radii, space.dim), 2 * usual, count)
    while (volumes := UNIT_BALL[space.dim] * radii**space.dim).sum() <= space.size * 1.05:
        radii = np.concatenate([radii, draw(len(radii))])
    return radii[: np.searchsorted(volumes.cumsum(), space.size * 1.05) + 1], False


def _positive(values: Any) -> Floats:
    radii = finite_array(values, "radius", None, error=ArgumentError)
    if radii.min() <= 0:
        raise ArgumentError(
            f"Every radius must be above 0, not {radii.min():g}. Truncate a distribution that "
            "reaches 0, or use one such as lognorm."
        )
    return radii


def _usual(radii: Floats, dim: int) -> float:
    """The radius of a ball of their mean volume."""
    return (
        float(radii.max() * np.mean((radii / radii.max()) ** dim) ** (1 / dim))
        if len(radii)
        else 1e-300
    )
