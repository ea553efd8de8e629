"""Points that keep their distance."""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from geosample._arrays import Floats, Words
from geosample._checks import Periodic, truth_value, whole_number
from geosample._controls import OutOfTimeError
from geosample.engine.hashing import as_uniform, hashed
from geosample.engine.job import job, start_clock
from geosample.engine.streams import Seed, block_rng, new_key
from geosample.errors import ArgumentError
from geosample.io.columns import ID
from geosample.patterns.darts.keyed import KeyedThrower
from geosample.patterns.darts.rules import DartRules
from geosample.patterns.darts.throw import Thrower
from geosample.patterns.domains import Domain, VolumeDomain
from geosample.patterns.existing import existing_rows
from geosample.patterns.geodesic.domain import GeodesicDomain, check_geodesic
from geosample.patterns.geodesic.throw import throw_along_surface
from geosample.patterns.radii import as_number, saturation_count
from geosample.patterns.relaxation.lloyd import relaxed
from geosample.patterns.sequential_addition import throw_darts
from geosample.patterns.spacings import DensitySpacing, FormulaSpacing
from geosample.regions.base import RegionLike
from geosample.results.pattern_reports import BlueNoiseReport
from geosample.results.samples import Samples, shortfall_error
from geosample.sampling.density.weighting import DensityLike
from geosample.sampling.stable.pilots import check_stable
from geosample.sampling.stable.process import with_ids
from geosample.sampling.surface.domain import SurfaceDomain

_SPARE = 1.04  # a spacing is good enough if at most this many times n points fit
_TRIALS = 10


@job
def poisson_disk(
    region: RegionLike,
    radius: float | str | Callable[..., Any] | None = None,
    *,
    n: float | None = None,
    density: DensityLike | ArrayLike | None = None,
    surface: bool = False,
    solid: bool = False,
    visible: bool = False,
    geodesic: bool = False,
    periodic: Periodic = False,
    existing: Any = None,
    relax: bool = False,
    stable: bool = False,
    timeout: float | None = None,
    workers: int | None = None,
    progress: bool | None = None,
    rng: Seed = None,
) -> Samples[BlueNoiseReport]:
    """Blue noise: points at least `radius` apart, by unbiased dart throwing until none fits.

    Args:
        region: Anything that `as_region` takes, in 1 to 3 dimensions.
        radius: The least distance between points. If it is a formula or a function of position,
            two points keep the larger of their two values apart.
        n: Stop at exactly this many, or raise `BudgetError`. With no radius, about the largest at
            which they fit is found, and given as `report.spacing`.
        density: The number of points in a place follows it, and 0 means none. `radius` is then
            the spacing where it is greatest.
        surface: Put the points on the boundary, as in `sample_surface`.
        solid: On a mesh's surface, leave out the faces that are buried in it.
        visible: On a surface, fill only what is seen from outside, as in `sample_surface`.
        geodesic: On a surface, measure distances along it, and not in a straight line. The two
            sides of a thin wall then don't compete.
        periodic: Wrap distances around the sides of the region's box, as in `pack`.
        existing: Points to keep clear of, which are not in the result: anything that `as_samples`
            takes, or a list of such.
        relax: Then move the points until their cells are even, up to the wall. They stay in or on
            the region, and follow the density. They may end closer than `radius`:
            `report.spacing` is the least distance reached.
        stable: With the same seed, a greater `n` only adds points, and a change of the density, of
            the radius's formula or of `existing` in one place moves few points elsewhere. The
            column `id` names each point. It needs a `radius`.
        timeout: Raise `BudgetError` after this many seconds. Its `samples` are those found so far.
        workers: The most threads to use, as in `sample`.
        progress: Whether to show a bar, as in `sample`.
        rng: A seed or a NumPy generator.

    Returns:
        The `(n, d)` points in the order that they were placed, with `normals` on a surface.

    Raises:
        ArgumentError: If the radius is not above 0, or would need more memory than there is.
        BudgetError: If `n` points don't fit. Its `samples` are those that did.

    Examples:
        >>> from scipy.spatial.distance import pdist
        >>> bool(pdist(poisson_disk("x^2 + y^2 < 1", 0.1, rng=0).points).min() >= 0.1)
        True
    """
    if radius is None and n is None:
        raise ArgumentError("Give a radius, or n, or both.")
    truth_value(relax, "relax")
    if relax and stable:
        raise ArgumentError(
            "relax=True moves every point after any edit, so the points can't be stable. Leave one "
            "of the two out."
        )
    check_stable(stable, rng)
    if stable and radius is None:
        raise ArgumentError(
            "stable=True needs a radius, since one that is found for n would change with n."
        )
    if surface and np.any(periodic):
        raise ArgumentError("periodic wraps a box, and can't be used on a surface.")
    if solid and not surface:
        raise ArgumentError(
            "solid chooses which surface of a mesh is meant, so it needs surface=True."
        )
    check_geodesic(geodesic, surface, relax)
    if visible and not surface:
        raise ArgumentError("visible chooses a part of the surface, so it needs surface=True.")
    count = math.inf if n is None else whole_number(n, "n")
    key = new_key(rng)
    domain = (
        (GeodesicDomain if geodesic else SurfaceDomain).of(region, solid, visible)
        if surface
        else VolumeDomain.of(region, periodic, "poisson_disk")
    )
    start_clock(timeout, domain.dim)
    fixed = existing_rows(existing, domain.dim)[:, :-1]
    spread = None if density is None else DensitySpacing.of(domain, density, stable)
    if radius is None:
        with _cut_on_timeout(partial(_first_points, count=count)):
            samples = _search_spacing(domain, spread, int(count), fixed, key)
        return relaxed(samples, domain, spread, fixed, key) if relax else samples
    if (number := as_number(radius)) is None and spread is not None:
        raise ArgumentError(
            "With a density, radius is one number: the spacing where it is greatest."
        )
    spacing = FormulaSpacing.of(domain, radius) if number is None else number
    if spread is None:
        samples = _dart_throwing(domain, spacing, count, fixed, key, stable)
    else:
        # The first to land are spread evenly, so all are thrown, and some are chosen at random.
        def chosen(landed: Samples[BlueNoiseReport]) -> Samples[BlueNoiseReport]:
            ranks = landed.point_data[ID] if stable else block_rng(key, 2).random(len(landed))
            return _first_points(landed[ranks.argsort()], count)

        assert number is not None
        with _cut_on_timeout(chosen):
            saturated = _dart_throwing(
                domain, replace(spread, least_radius=number), math.inf, fixed, key, stable
            )
        samples = chosen(saturated)
    if len(samples) < count < math.inf:
        raise shortfall_error(
            f"Only {len(samples):,} of the {count:,} points fit at that spacing. Ask for fewer, "
            "lower the radius, or leave it out to have one found.",
            samples,
        )
    varying = spread if isinstance(spacing, float) else spacing
    return relaxed(samples, domain, varying, fixed, key) if relax else samples


def _dart_throwing(
    domain: Domain,
    spacing: float | FormulaSpacing | DensitySpacing,
    most: float,
    fixed: Floats,
    key: Words,
    is_stable: bool = False,
) -> Samples[BlueNoiseReport]:
    """Land `most` points, or all that fit, clear of the `fixed` ones."""
    varying = None if isinstance(spacing, float) else spacing
    usual = spacing if isinstance(spacing, float) else spacing.usual
    rules = DartRules(domain.dim, domain.region, spacing=varying)
    results = partial(_blue_noise_samples, domain, spacing, key)
    if isinstance(domain, GeodesicDomain):
        return throw_along_surface(domain, varying, usual, most, key, results, fixed, is_stable)
    return throw_darts(
        domain, rules, usual, most, key, results, adds=False, fixed=fixed, is_stable=is_stable
    )


@contextmanager
def _cut_on_timeout(cut: Callable[[Any], Samples[BlueNoiseReport]]) -> Iterator[None]:
    """More darts land than were asked for, so those that a timeout carries are `cut` down too."""
    try:
        yield
    except OutOfTimeError as late:
        if (landed := late.results) is not None:
            late.results = lambda: cut(landed())
        raise


def _blue_noise_samples(
    domain: Domain, spacing: float | FormulaSpacing | DensitySpacing, key: Words, thrower: Thrower
) -> Samples[BlueNoiseReport]:
    points, tags = thrower.landed()
    least = spacing if isinstance(spacing, float) else None
    if isinstance(spacing, DensitySpacing):
        kept = as_uniform(hashed(key[1], points)) < spacing.chances(points.T.copy(), tags)
        points, tags, least = points[kept], tags[kept], spacing.least_radius
    samples = domain.samples(
        BlueNoiseReport,
        points,
        thrower.thrown,
        elements=tags,
        method="poisson_disk",
        certified=thrower.is_proved,
        spacing=least,
        saturated=thrower.is_saturated,
    )
    if isinstance(thrower, KeyedThrower):
        samples = with_ids(samples, (hashed(key[2], points) >> np.uint64(11)).view(np.int64))
    is_stipple = isinstance(spacing, DensitySpacing) and domain.dim == domain.intrinsic_dim == 2
    return replace(samples, _provenance=replace(samples._provenance, is_stipple=is_stipple))


def _search_spacing(
    domain: Domain, spread: DensitySpacing | None, count: int, fixed: Floats, key: Words
) -> Samples[BlueNoiseReport]:
    """Search for a spacing at which a few more than `count` fit, and stop at `count`."""
    aim = 1.012 * max(count, 1)
    widest = float(np.linalg.norm(np.ptp(domain.box, axis=0)))
    if isinstance(domain, GeodesicDomain):  # a path along a coil is far longer than its box
        widest = math.inf
    spacing = (saturation_count(domain, 1.0) / (aim + len(fixed))) ** (1 / domain.intrinsic_dim)
    fits, fails = 0.0, math.inf  # the widest spacing that has fitted, and the least that has not
    trials = 0
    while not fits or trials < _TRIALS:
        latest = _dart_throwing(
            domain, spread.with_usual(spacing) if spread else float(spacing), math.inf, fixed, key
        )
        landed = len(latest)
        if landed >= count:
            fits, best = spacing, latest
            if landed <= _SPARE * count or spacing > widest or not count:
                break
        else:
            fails = spacing
        spacing *= min(max(landed / aim, 1 / 8), 8) ** (1 / domain.intrinsic_dim)
        if not fits < spacing < fails:
            spacing = math.sqrt(fits * fails)
        trials += 1
    return _first_points(best, count)


def _first_points(samples: Samples[BlueNoiseReport], count: float) -> Samples[BlueNoiseReport]:
    """The first `count` points, with a report that counts only those."""
    return samples if count >= len(samples) else samples[: int(count)]
