"""The arguments of a dense packing, and its result."""

import itertools
import math
from dataclasses import replace
from typing import Any

import numpy as np

from geosample._arrays import Floats, Ints, Words
from geosample._checks import check_memory, finite_array
from geosample._progress import progress_bar
from geosample.engine.streams import block_rng
from geosample.errors import ArgumentError, GeosampleWarning, warn
from geosample.particles.addition import check_fit, existing_spheres
from geosample.particles.dense.contacts import jammed
from geosample.particles.dense.fluid import shake_into_fluid
from geosample.particles.dense.targets import RANDOM_CLOSE, PackingTarget
from geosample.particles.sizes import Sizes, volume_mean_radius, volume_of
from geosample.patterns.domains import VolumeDomain
from geosample.patterns.radii import UNIT_BALL, check_rounding, too_large_error
from geosample.results.pattern_reports import PackingReport
from geosample.results.samples import Samples, shortfall_error

_WORKING_NUMBERS = 90  # floats held for each sphere when memory use is at its peak
_ORDERED = 0.8  # the fraction past which equal disks form crystals


def pack_densely(
    domain: VolumeDomain,
    radius: Any,
    count: float,
    fraction: Any,
    key: Words,
    *,
    gap: float,
    existing: Any,
    equilibrate: bool,
) -> Samples[PackingReport]:
    """Pack to a `fraction` or to "max", given either `radius` or a finite `count`."""
    if (radius is None) == (count == math.inf):
        raise ArgumentError("With a fraction, give either radius or n: the other one follows.")
    is_max, dim, rng = isinstance(fraction, str), domain.dim, block_rng(key, 1)
    share = checked_fraction(fraction, dim)
    fixed = existing_spheres(existing, domain)
    domain = domain.around(np.c_[fixed[:, :-1], fixed[:, -1] + gap])
    if not domain.free_size:
        raise ArgumentError("The existing spheres leave no room in the region.")
    if radius is None:
        domain, sizes, is_possible = _size_for_count(domain, count, share, is_max, gap)
        radii = sizes.draw(int(count), rng)
    else:
        sizes, is_possible = Sizes.of(radius, dim), True
        domain, radii = _radii_for_share(domain, sizes, share, is_max, gap, rng)
        check_fit(domain, radii.max(initial=0) or sizes.usual, key, gap)
    check_rounding(domain.box, sizes.usual, sizes.usual / 1e3)
    if not len(radii):
        return _dense_samples(domain, np.empty((0, dim)), radii, is_max)
    contacts = None
    with progress_bar("Relaxing", None) as advance:
        ticks = itertools.count()
        target = PackingTarget(
            domain, sizes, gap, count < math.inf, rng, lambda: advance(next(ticks))
        )
        packing = target.start(radii)
        is_reached = is_possible and not is_max and target.try_to_separate(packing)
        packing = packing if is_reached else target.densest(packing)
        if is_max:
            packing, contacts = jammed(packing, may_grow=target.has_fixed_count)
        if (packing.true_radii <= 0).any():
            raise ArgumentError(f"{count:,} spheres don't fit with a gap of {gap:g}. Ask for less.")
        if is_max and not len(packing.radii):
            raise too_large_error(radii.min())
        if not (is_reached or is_max) and packing.volume > share * domain.size:
            is_reached = True  # by luck, the densest packing went past the fraction
            packing.reduce_to(share * domain.size, may_shrink=target.has_fixed_count)
        if equilibrate and is_reached and len(packing.radii):
            shake_into_fluid(packing, rng, target.tick)
    order = packing.indices.argsort()  # that in which the radii were drawn
    final_radii = packing.true_radii[order]
    samples = _dense_samples(
        domain,
        packing.container.to_box(packing.points[order]),
        final_radii,
        not is_reached,
        None if contacts is None else contacts[order],
    )
    covered = samples.report.covered_fraction
    if not (is_reached or is_max):
        is_period_least = domain.least_period <= 2 * domain.max_radius
        limit = "their own periodic images" if is_period_least else "the walls"
        reason = "" if is_possible else f": spheres that large would overlap {limit}"
        raise shortfall_error(
            f"fraction={share:g} can't be reached by a random packing of these spheres here"
            f"{reason}. The best was {covered:.4f}, with {len(samples):,} of them. Ask for less, "
            'or for "max".',
            samples,
        )
    if (
        dim == 2
        and covered > _ORDERED
        and volume_mean_radius(final_radii, 2) < 1.004 * final_radii.mean()
    ):
        warn(
            f"Disks of one size form patches of crystal at a fraction of {covered:.2f}. For a "
            "random packing, mix sizes, such as 1 and 1.4.",
            GeosampleWarning,
        )
    return samples


def _size_for_count(
    domain: VolumeDomain, count: float, share: float, is_max: bool, gap: float
) -> tuple[VolumeDomain, Sizes, bool]:
    """The domain, measured well enough; the radius to try; and whether that covers the share."""
    if not count:
        raise ArgumentError("No fraction can be covered by n=0 spheres.")
    _check_packing_memory(count)
    domain = domain.with_volume_resolved(count)
    volume = share * (domain.free_size if is_max else domain.size)
    radius = (volume / count / UNIT_BALL[domain.dim]) ** (1 / domain.dim)
    if is_max:  # it is the spheres with their gaps that jam
        radius = max(radius - gap / 2, radius / 20)
    if (limit := domain.max_radius_apart(gap)) <= 0:
        raise ArgumentError(f"gap={gap:g} is not below the period, of {domain.least_period:g}.")
    return domain, Sizes(domain.dim, min(radius, limit)), radius <= limit * (1 + 1e-14)


def _radii_for_share(
    domain: VolumeDomain,
    sizes: Sizes,
    share: float,
    is_max: bool,
    gap: float,
    rng: np.random.Generator,
) -> tuple[VolumeDomain, Floats]:
    """The domain, measured well enough, and the radii to start with."""
    count_at_full_cover = domain.size / volume_of(np.array([sizes.usual]), domain.dim)
    if is_max:
        share *= domain.free_size / domain.size / (1 + gap / 2 / sizes.usual) ** domain.dim
    _check_packing_memory(share * count_at_full_cover)
    domain = domain.with_volume_resolved(count_at_full_cover)
    radii = sizes.with_volume(share * domain.size, rng)
    return domain, sizes.draw(1, rng) if is_max and not len(radii) else radii


def _check_packing_memory(count: float) -> None:
    check_memory(count, _WORKING_NUMBERS, "Ask for fewer or larger ones.", "spheres")


def checked_fraction(fraction: Any, dim: int) -> float:
    if isinstance(fraction, str):
        if fraction != "max":
            raise ArgumentError(f'fraction is a number or "max", not {fraction!r}.')
        return RANDOM_CLOSE[dim]
    share = float(finite_array(fraction, "fraction", error=ArgumentError))
    if not 0 < share < 1:
        raise ArgumentError(f"fraction must lie between 0 and 1, not {share:g}.")
    return share


def _dense_samples(
    domain: VolumeDomain,
    points: Floats,
    radii: Floats,
    is_jammed: bool,
    contacts: Ints | None = None,
) -> Samples[PackingReport]:
    samples = domain.samples(
        PackingReport,
        points,
        len(points),
        method="pack",
        certified=not domain.region.is_black_box,
        saturated=is_jammed,
        covered_fraction=volume_of(radii, domain.dim) / domain.size,
        contacts=None if contacts is None else float(contacts.mean()),
    )
    return replace(samples, radii=radii, contacts=contacts)
