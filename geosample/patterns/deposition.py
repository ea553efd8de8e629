"""Ballistic deposition: balls fall straight down, and stick where they first touch."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from geosample._arrays import Floats, check_memory, whole_number
from geosample._progress import progress_bar
from geosample.errors import ArgumentError, DensityError
from geosample.patterns.columns import entries, stops
from geosample.patterns.pile import Pile, drop, try_falls
from geosample.patterns.radii import UNIT_BALL, as_number, too_large
from geosample.patterns.report import too_many
from geosample.patterns.spaces import Volume
from geosample.regions import Box, Mask
from geosample.regions.walls import Walls
from geosample.sampling import Sampler, Samples
from geosample.sampling.density import DensityLike
from geosample.sampling.raster import is_raster_path, raster_over
from geosample.sampling.streams import Seed, block_rng, new_key

_PATIENCE = 2000  # balls refused in a row, and more in a wide container, before it counts as full
_SEARCH = 50_000  # columns to try for one that admits a ball
_LAYERS = 100


def deposit(
    region: Any,
    radius: float,
    n: float,
    *,
    density: DensityLike | None = None,
    periodic: bool = False,
    rng: Seed = None,
) -> Samples:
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
    count, generator, size = whole_number(n, "n"), block_rng(new_key(rng), 0), as_number(radius)
    if size is None:
        raise ArgumentError(f"deposit takes one number as its radius, not {type(radius).__name__}.")
    check_memory(count, 16)
    space = Volume.of(region, periodic, "deposit", least_dim=2)
    box, walls = space.box, Walls(space.region)
    if 2 * size > np.ptp(box, axis=0).min():
        raise too_large(size)
    if size < 1e4 * np.spacing(np.abs(box).max()):
        raise ArgumentError(f"A radius of {size:g} is lost in the rounding of the coordinates.")
    beam, pile = _beam(space, size, density), Pile.empty(box, space.periodic, size, count)
    layer = int(min(np.prod(np.ptp(box, axis=0)[:-1] / size), 2**16))
    placed = tried = admitted = refused = 0
    with progress_bar("Depositing", count, None) as advance:
        while placed < count and refused < _PATIENCE + 4 * layer:
            batch = min(max(layer, 512, placed // 8), 2**16, 2 * (count - placed) + refused + 64)
            batch = min(batch * (tried + 1) // (admitted + 1), 2**16)
            columns = beam.sample(batch, rng=generator).points.T
            falls = _falls(space, walls, pile, columns, size)
            placed, used, refused = drop(pile, placed, falls, refused, _PATIENCE + 4 * layer)
            tried, admitted = tried + used, admitted + int(np.isfinite(falls[:used, 2]).sum())
            if not admitted and tried > _SEARCH:
                raise too_large(size, "there is nowhere under the beam that it fits")
            advance(placed)
    samples = _samples(space, pile, placed, tried, size)
    if placed < count:
        raise too_many(
            f"The container is full after {placed:,} of {count:,} balls: the last {refused:,} "
            "found no room to enter. A deposit is loose: ask for fewer, or make it taller.",
            samples,
        )
    return samples


def _beam(space: Volume, radius: float, density: DensityLike | None) -> Sampler:
    """Where balls come from, seen from above."""
    floor = space.box[:, :-1]
    if is_raster_path(density):
        density = raster_over(floor, str(density))
    narrow = floor if space.periodic else floor + np.array([[radius], [-radius]])
    if (np.ptp(floor, axis=0) <= 2 * radius * (1 + 1e-9)).any() and not space.periodic:
        raise too_large(radius)
    options: dict[str, Any] = {"density": density, "expected": 10**5, "progress": False}
    try:
        return Sampler(Box(*narrow), **options)
    except DensityError:
        # It need only be valid over the container, whose outline is found pixel by pixel.
        shape = np.ceil(np.ptp(space.box, axis=0) / radius * [*[3] * (space.dim - 1), 1])
        if isinstance(space.region, Box) or shape.prod() > 1e9:
            raise
    from scipy.ndimage import binary_erosion

    *across, heights = (
        low + (np.arange(count) + 0.5) / count * (high - low)
        for low, high, count in zip(*space.box, shape, strict=True)
    )
    columns = np.array(np.meshgrid(*across, indexing="ij"))
    shadow = np.zeros(columns.shape[1:], dtype=bool)
    for height in heights:
        open_ = columns[:, ~shadow]
        shadow[~shadow] = space.region._contains(
            np.vstack([open_, np.full(open_.shape[1], height)])
        )
    return Sampler(Mask(binary_erosion(shadow), *floor), **options)


def _falls(space: Volume, walls: Walls, pile: Pile, columns: Floats, radius: float) -> Floats:
    """Rows of x, y, the height of entry, and that at which a wall stops the ball, if one can."""
    falls, (bottom, top) = np.zeros((columns.shape[1], 4)), space.box[:, -1]
    falls[:, : len(columns)], falls[:, 3] = columns.T, bottom + radius
    falls[:, 2] = top - radius if space.periodic else entries(walls, columns, radius)
    if isinstance(space.region, Box):
        return falls
    # The pile only grows, so walls matter no further down than it now is.
    on_pile = falls.copy()
    try_falls(pile, on_pile)
    free = np.flatnonzero(on_pile[:, 3] <= on_pile[:, 2])
    start, end = on_pile[free, 2], on_pile[free, 3]
    stop = stops(walls, columns.take(free, axis=1), start, end, radius)
    falls[free, 3] = np.where(stop > end, stop, bottom + radius)
    return falls


def _samples(space: Volume, pile: Pile, count: int, tried: int, radius: float) -> Samples:
    points = pile.balls[:count, [0, 1, 2] if space.dim == 3 else [0, 2]]
    below = pile.resting_on[:count]
    contacts = (below >= 0) + np.bincount(below[below >= 0], minlength=count)
    samples = space.samples(
        np.ascontiguousarray(points),
        tried,
        method="deposit",
        certified=not space.region._is_opaque,
        covered_fraction=count * UNIT_BALL[space.dim] * radius**space.dim / space.size,
        contacts=float(contacts.mean()) if count else None,
        filling=_filling(space, points[:, -1], radius) if count else None,
    )
    wraps = (*[space.periodic] * (space.dim - 1), False)
    return replace(samples, radii=np.full(count, radius), contacts=contacts, periodic=wraps)


def _filling(space: Volume, heights: Floats, radius: float) -> Floats:
    """The middle of each layer, and the share of the container there that the balls cover."""
    (bottom, top), end = space.box[:, -1], heights.max() + radius
    levels = np.linspace(bottom, end, min(max(int((end - bottom) / (4 * radius)), 1), _LAYERS) + 1)
    heights, under = np.sort(heights), []
    for level in levels:
        first, last = np.searchsorted(heights, [level - radius, level + radius])
        t = ((level - heights[first:last]) / radius).clip(-1, 1)
        if space.dim == 3:
            shares = (2 + 3 * t - t**3) / 4
        else:
            shares = 0.5 + (np.arcsin(t) + t * np.sqrt(1 - t**2)) / math.pi
        under.append(first + shares.sum())
    room = np.diff(levels) / (top - bottom)
    if not isinstance(space.region, Box):
        room = np.histogram(space.some_points(2**19)[-1], levels)[0] / 2**19
    covered = np.diff(under) * UNIT_BALL[space.dim] * radius**space.dim / space.size
    middles = (levels[1:] + levels[:-1]) / 2
    return np.column_stack([middles[room > 0], covered[room > 0] / room[room > 0]])
