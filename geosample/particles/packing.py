"""Random sequential addition of whole spheres."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any, NamedTuple, Protocol, TypeAlias

import numpy as np
from numpy.typing import NDArray

from geosample._arrays import Floats, Ints
from geosample._checks import check_memory, finite_array, whole_number
from geosample.engine.streams import Seed, block_rng, new_key
from geosample.errors import ArgumentError
from geosample.patterns.darts.rules import Rules
from geosample.patterns.domains import VolumeDomain
from geosample.patterns.radii import UNIT_BALL, as_number, check_radius, too_large
from geosample.patterns.sequential_addition import throw_darts
from geosample.regions.base import RegionLike
from geosample.regions.boundary.walls import Walls
from geosample.results.pattern_reports import PackingReport
from geosample.results.samples import Samples, too_many


class FrozenDistribution(Protocol):
    @property
    def rvs(self) -> Callable[..., Any]: ...


class RandomVariable(Protocol):
    """scipy's newer kind of distribution."""

    @property
    def sample(self) -> Callable[..., Any]: ...

    @property
    def cdf(self) -> Callable[..., Any]: ...


RadiusLike: TypeAlias = float | Sequence[float] | NDArray[Any] | FrozenDistribution | RandomVariable


def pack(
    region: RegionLike,
    radius: RadiusLike,
    *,
    n: float | None = None,
    periodic: bool = False,
    rng: Seed = None,
) -> Samples[PackingReport]:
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
    count = math.inf if n is None else whole_number(n, "n")
    key = new_key(rng)
    domain = VolumeDomain.of(region, periodic, "pack")
    job = _job(radius, count, domain, block_rng(key, 1))
    if 2 * job.must_fit > np.ptp(domain.box, axis=0).min():
        raise too_large(job.must_fit)
    smallest = (
        job.usual if job.queue is None else max(job.queue.min(initial=job.usual), job.usual / 4)
    )
    rules = Rules(domain.dim, domain.region, None if periodic else Walls(domain.region, smallest))
    thrower = throw_darts(domain, rules, job.usual, job.most, key, adds=True, queue=job.queue)
    if job.most and not thrower.count:
        raise too_large(job.must_fit)
    points, radii = job.in_own_order(thrower.landed()[0])
    covered = UNIT_BALL[domain.dim] * float((radii**domain.dim).sum()) / domain.size
    samples = domain.samples(
        PackingReport,
        points,
        thrower.thrown,
        method="pack",
        certified=thrower.is_proved,
        saturated=thrower.count < job.most,
        covered_fraction=covered,
    )
    samples = replace(samples, radii=radii)
    if len(samples) < job.required:
        raise too_many(
            f"Only {len(samples):,} of the {job.required:,} spheres fit, covering {covered:.1%} of "
            "the region. Ask for fewer or smaller ones.",
            samples,
        )
    return samples


class _Job(NamedTuple):
    """What to place: balls of the `usual` radius, or those of a `queue` in turn."""

    usual: float
    must_fit: float  # the radius that the region has to admit
    most: float
    required: float
    queue: Floats | None = None
    order: Ints | None = None  # where each of the queue stood among the radii given

    def in_own_order(self, points: Floats) -> tuple[Floats, Floats]:
        """The centres that landed, and their radii."""
        if self.queue is None or self.order is None:
            return points, np.full(len(points), self.usual)
        back = self.order[: len(points)].argsort()
        return points[back], self.queue[back]


def _job(radius: Any, count: float, domain: VolumeDomain, rng: np.random.Generator) -> _Job:
    if (number := as_number(radius)) is not None:
        return _Job(number, must_fit=number, most=count, required=count if count < math.inf else 0)
    radii, is_fixed = _radii(radius, count, domain, rng)
    order = np.argsort(-radii, kind="stable") if is_fixed else np.arange(len(radii))
    queue = radii[order]
    # Walls stop a later ball that is too large, but nothing keeps one from its periodic image.
    must_fit = (queue if domain.periodic else queue[:1]).max(initial=0)
    required = len(queue) if is_fixed else 0
    return _Job(_usual(radii, domain.dim), must_fit, len(queue), required, queue, order)


def _radii(
    radius: Any, count: float, domain: VolumeDomain, rng: np.random.Generator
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
    check_radius(domain, usual := _usual(radii, domain.dim), 2 * usual, count)
    while (volumes := UNIT_BALL[domain.dim] * radii**domain.dim).sum() <= domain.size * 1.05:
        radii = np.concatenate([radii, draw(len(radii))])
    return radii[: np.searchsorted(volumes.cumsum(), domain.size * 1.05) + 1], False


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
    if not len(radii):
        return 1e-300
    return float(radii.max() * np.mean((radii / radii.max()) ** dim) ** (1 / dim))
