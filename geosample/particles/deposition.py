"""Ballistic deposition: balls fall straight down, and stick where they first touch."""

from dataclasses import replace
from typing import Any

import numpy as np

from geosample._arrays import Floats
from geosample._checks import check_memory, whole_number
from geosample._progress import progress_bar
from geosample.engine.streams import Seed, block_rng, new_key
from geosample.errors import ArgumentError, DensityError
from geosample.particles.columns import entries, stops
from geosample.particles.filling import filling
from geosample.particles.pile import FLOOR, START, Pile, drop, try_falls
from geosample.patterns.domains import VolumeDomain
from geosample.patterns.radii import UNIT_BALL, as_number, check_rounding, too_large
from geosample.regions.base import RegionLike
from geosample.regions.boundary.walls import Walls
from geosample.regions.kinds.mask import Mask
from geosample.regions.kinds.primitives.polyhedra import Box
from geosample.results.pattern_reports import DepositReport
from geosample.results.samples import Samples, too_many
from geosample.sampling.density.raster import is_raster_path, raster_over
from geosample.sampling.density.weighting import DensityLike
from geosample.sampling.sampler import Sampler

_PATIENCE = 2000  # balls refused in a row, and more in a wide container, before it counts as full
_SEARCH = 50_000  # columns to try for one that admits a ball


def deposit(
    region: RegionLike,
    radius: float,
    n: float,
    *,
    density: DensityLike | None = None,
    periodic: bool = False,
    rng: Seed = None,
) -> Samples[DepositReport]:
    """`n` disks or spheres that fall along the last axis and stick at their first contact.

    Each enters at a random place where it fits, as high as its column allows. The points are in
    the order of arrival. A container that fills up first raises `BudgetError`.

    Args:
        region: The free space of the container, in 2 or 3 dimensions.
        radius: Of every ball.
        n: How many.
        density: The beam's profile, over the horizontal coordinates.
        periodic: Wrap around the sides of a box.
        rng: A seed or a NumPy generator.

    >>> from geosample import Box
    >>> float(deposit(Box([0, 0], [10, 10]), 0.25, 30, rng=0).points[0, 1])
    0.25
    """
    count = whole_number(n, "n")
    generator = block_rng(new_key(rng), 0)
    size = as_number(radius)
    if size is None:
        raise ArgumentError(f"deposit takes one number as its radius, not {type(radius).__name__}.")
    check_memory(count, 16)
    domain = VolumeDomain.of(region, periodic, "deposit", least_dim=2)
    box, walls = domain.box, Walls(domain.region, size)
    if 2 * size > np.ptp(box, axis=0).min():
        raise too_large(size)
    check_rounding(box, size, size)
    beam = _beam(domain, size, density)
    pile = Pile.empty(box, domain.periodic, size, count)
    layer = int(min(np.prod(np.ptp(box, axis=0)[:-1] / size), 2**16))
    patience = _PATIENCE + 4 * layer
    placed = tried = admitted = refused = 0
    with progress_bar("Depositing", count, None) as advance:
        while placed < count and refused < patience:
            batch = min(max(layer, 512, placed // 8), 2**16, 2 * (count - placed) + refused + 64)
            batch = min(batch * (tried + 1) // (admitted + 1), 2**16)
            columns = beam.sample(batch, rng=generator).points.T
            falls = _falls(domain, walls, pile, columns, size)
            placed, used, refused = drop(pile, placed, falls, refused, patience)
            tried += used
            admitted += int(np.isfinite(falls[:used, START]).sum())
            if not admitted and tried > _SEARCH:
                raise too_large(size, "there is nowhere under the beam that it fits")
            advance(placed)
    samples = _samples(domain, pile, placed, tried, size)
    if placed < count:
        raise too_many(
            f"The container is full after {placed:,} of {count:,} balls: the last {refused:,} "
            "found no room to enter. A deposit is loose: ask for fewer, or make it taller.",
            samples,
        )
    return samples


def _beam(domain: VolumeDomain, radius: float, density: DensityLike | None) -> Sampler:
    """Where balls come from, seen from above."""
    floor = domain.box[:, :-1]
    if is_raster_path(density):
        density = raster_over(Box(*floor), str(density))
    narrow = floor if domain.periodic else floor + np.array([[radius], [-radius]])
    if (np.ptp(floor, axis=0) <= 2 * radius * (1 + 1e-9)).any() and not domain.periodic:
        raise too_large(radius)
    options: dict[str, Any] = {"density": density, "expected": 10**5, "progress": False}
    try:
        return Sampler(Box(*narrow), **options)
    except DensityError:  # it need only be valid over the container
        if (shadow := _shadow(domain, radius)) is None:
            raise
    return Sampler(shadow, **options)


def _shadow(domain: VolumeDomain, radius: float) -> Mask | None:
    """The container seen from above, in pixels. None for a box, or if they would be too many."""
    shape = np.ceil(np.ptp(domain.box, axis=0) / radius * [*[3] * (domain.dim - 1), 1])
    if domain.region.is_box or shape.prod() > 1e9:
        return None
    from scipy.ndimage import binary_erosion

    *across, heights = (
        low + (np.arange(count) + 0.5) / count * (high - low)
        for low, high, count in zip(*domain.box, shape, strict=True)
    )
    columns = np.array(np.meshgrid(*across, indexing="ij"))
    shadow = np.zeros(columns.shape[1:], dtype=bool)
    for height in heights:
        open_ = columns[:, ~shadow]
        shadow[~shadow] = domain.region.contains_columns(
            np.vstack([open_, np.full(open_.shape[1], height)])
        )
    return Mask(binary_erosion(shadow), *domain.box[:, :-1])


def _falls(
    domain: VolumeDomain, walls: Walls, pile: Pile, columns: Floats, radius: float
) -> Floats:
    """The rows that `drop` takes: where each ball enters, and where a wall would stop it."""
    bottom, top = domain.box[:, -1]
    falls = np.zeros((columns.shape[1], 4))
    falls[:, : len(columns)] = columns.T
    falls[:, START] = top - radius if domain.periodic else entries(walls, columns, radius)
    falls[:, FLOOR] = bottom + radius
    if domain.region.is_box:
        return falls
    # The pile only grows, so walls matter no further down than it now is.
    on_pile = np.empty(len(falls))
    try_falls(pile, falls, on_pile)
    free = np.flatnonzero(on_pile <= falls[:, START])
    start, end = falls[free, START], on_pile[free]
    stop = stops(walls, columns.take(free, axis=1), start, end, radius)
    falls[free, FLOOR] = np.where(stop > end, stop, bottom + radius)
    return falls


def _samples(
    domain: VolumeDomain, pile: Pile, count: int, tried: int, radius: float
) -> Samples[DepositReport]:
    points = pile.balls[:count, [0, 1, 2] if domain.dim == 3 else [0, 2]]
    below = pile.resting_on[:count]
    contacts = (below >= 0) + np.bincount(below[below >= 0], minlength=count)
    samples = domain.samples(
        DepositReport,
        np.ascontiguousarray(points),
        tried,
        method="deposit",
        certified=not domain.region.is_black_box,
        covered_fraction=count * UNIT_BALL[domain.dim] * radius**domain.dim / domain.size,
        contacts=float(contacts.mean()) if count else None,
        filling=filling(domain, points[:, -1], radius) if count else None,
    )
    wraps = (*[domain.periodic] * (domain.dim - 1), False)
    return replace(samples, radii=np.full(count, radius), contacts=contacts, periodic=wraps)
