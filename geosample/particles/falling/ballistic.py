"""Ballistic deposition: balls fall straight down, and stick where they first touch."""

from collections.abc import Callable
from typing import Any

import numpy as np

from geosample._arrays import Floats
from geosample._checks import check_memory
from geosample.engine.job import on_timeout
from geosample.errors import DensityError
from geosample.particles.falling.columns import entry_heights, wall_stop_heights
from geosample.particles.falling.outcome import (
    FLOATS_PER_BALL,
    MAX_UNFIT,
    MEMORY_ADVICE,
    Deposit,
    fits_nowhere_error,
    floor_cell_count,
    max_refusals,
)
from geosample.particles.falling.pile import FLOOR, START, Pile, drop_on_pile, landing_heights
from geosample.patterns.domains import VolumeDomain
from geosample.patterns.radii import UNIT_BALL, too_large_error
from geosample.regions.boundary import Walls, walls_of
from geosample.regions.kinds.mask import Mask
from geosample.regions.kinds.primitives.polyhedra import Box
from geosample.sampling.density.raster import is_raster_path, raster_over
from geosample.sampling.density.weighting import DensityLike
from geosample.sampling.sampler import Sampler


def drop_sticky(
    domain: VolumeDomain,
    beam: Sampler,
    radius: float,
    count: float,
    rng: np.random.Generator,
    advance: Callable[[int], None],
) -> Deposit:
    """Drop `count` equal balls, or until the container is full.

    Each starts as high as its column allows, at a horizontal position drawn from the `beam`.
    """
    box, walls = domain.box, walls_of(domain.region, radius, domain.periodic)
    capacity = int(min(count, 1.1 * domain.size / UNIT_BALL[domain.dim] / radius**domain.dim + 9))
    check_memory(capacity, FLOATS_PER_BALL, MEMORY_ADVICE, "balls")
    pile = Pile.empty(box, domain.periodic, radius, capacity)
    layer, patience = floor_cell_count(box, radius), max_refusals(box, radius)
    placed = tried = admitted = refused = 0

    def outcome() -> Deposit:
        points = pile.balls[:placed, [0, 1, 2] if domain.dim == 3 else [0, 2]]
        below = pile.resting_on[:placed]
        contacts = (below >= 0) + np.bincount(below[below >= 0], minlength=placed)
        return Deposit(points, np.full(placed, radius), contacts, tried, refused)

    with on_timeout(lambda: outcome().samples(domain)):
        while placed < capacity and refused < patience:
            batch = min(max(layer, 512, placed // 8), 2**16, 2 * (capacity - placed) + refused + 64)
            batch = min(batch * (tried + 1) // (admitted + 1), 2**16)
            falls = _plan_falls(domain, walls, pile, beam.sample(batch, rng=rng).points.T, radius)
            placed, used, refused = drop_on_pile(pile, placed, falls, refused, patience)
            tried += used
            admitted += int(np.isfinite(falls[:used, START]).sum())
            if not admitted and tried > MAX_UNFIT:
                raise fits_nowhere_error(radius)
            advance(placed)
    return outcome()


def beam_sampler(domain: VolumeDomain, radius: float, density: DensityLike | None) -> Sampler:
    """A sampler of the horizontal positions at which balls of that radius are dropped."""
    floor = domain.box[:, :-1]
    if is_raster_path(density):
        density = raster_over(Box(*floor), str(density))
    margins = np.where(domain.periodic[:-1], 0, radius)
    narrow = floor + np.array([margins, -margins])
    if (np.ptp(floor, axis=0) <= 2 * margins * (1 + 1e-9)).any():
        raise too_large_error(radius)
    options: dict[str, Any] = {"density": density, "expected": 10**5, "progress": False}
    try:
        return Sampler(Box(*narrow), **options)
    except DensityError:  # it need only be valid over the container
        if (shadow := _shadow_mask(domain, radius or np.ptp(floor, axis=0).max() / 99)) is None:
            raise
    return Sampler(shadow, **options)


def _shadow_mask(domain: VolumeDomain, radius: float) -> Mask | None:
    """The container seen from above, in pixels. None for a box, or if they would be too many."""
    shape = np.ceil(np.ptp(domain.box, axis=0) / radius * [*[3] * (domain.dim - 1), 1])
    if domain.region.is_box or shape.prod() > 1e9:
        return None
    from scipy.ndimage import binary_erosion

    *horizontal, heights = (
        low + (np.arange(count) + 0.5) / count * (high - low)
        for low, high, count in zip(*domain.box, shape, strict=True)
    )
    columns = np.array(np.meshgrid(*horizontal, indexing="ij"))
    shadow = np.zeros(columns.shape[1:], dtype=bool)
    for height in heights:
        unresolved = columns[:, ~shadow]
        shadow[~shadow] = domain.region.contains_columns(
            np.vstack([unresolved, np.full(unresolved.shape[1], height)])
        )
    return Mask(binary_erosion(shadow), *domain.box[:, :-1])


def _plan_falls(
    domain: VolumeDomain, walls: Walls, pile: Pile, columns: Floats, radius: float
) -> Floats:
    """The rows that `drop_on_pile` takes: where each ball enters, and where a wall stops it."""
    bottom = domain.box[0, -1]
    falls = np.zeros((columns.shape[1], 4))
    falls[:, : len(columns)] = columns.T
    falls[:, START] = entry_heights(walls, columns, radius)
    falls[:, FLOOR] = bottom + radius
    if domain.region.is_box:
        return falls
    # The pile only grows, so walls matter no further down than it now is.
    on_pile = np.empty(len(falls))
    landing_heights(pile, falls, on_pile)
    free = np.flatnonzero(on_pile <= falls[:, START])
    start, end = falls[free, START], on_pile[free]
    stop = wall_stop_heights(walls, columns.take(free, axis=1), start, end, radius)
    falls[free, FLOOR] = np.where(stop > end, stop, bottom + radius)
    return falls
