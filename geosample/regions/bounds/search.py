"""Proving a bounding box by branch and bound, from a region's verdicts on cells.

First the box is contracted, which is often enough. Branch and bound does the rest: cells are
bisected, those outside are dropped, and so is all that lies within or near the box of the points
found so far.
"""

import math
from typing import NamedTuple

import numpy as np

from geosample._arrays import Floats, everywhere, extremes, fixed_rng, scatter
from geosample._kernel import inlined, lean_kernel
from geosample.regions.base import Region
from geosample.regions.bounds.contract import (
    FEW_DIMENSIONS,
    OVERFLOW,
    contract_box,
    empty_region_error,
    without_shells,
)
from geosample.regions.bounds.probe import HORIZON, probe_bounds, unbounded_error
from geosample.regions.protocol import EmptyRegionError, Enclosure
from geosample.regions.regularisation import regularised
from geosample.spatial.verdicts import INSIDE, OUTSIDE

_TOLERANCE = 0.004  # the slack allowed on each side, as a fraction of the extent
_BATCH = 1536  # the fewest cells in a round, to spread its overhead
_TRIALS = 64  # points next to each side
_VAGUE_RATIO = 1e5  # undecided cells of this many times the volume of the hits' box are of no use


class _TightenedBox(NamedTuple):
    outer: Floats  # a box that is proved to contain the region
    hits: Floats  # (d, n) points of the region, including the outermost ones known
    cells: tuple[Floats, Floats]  # the `(d, m)` corners of those left undecided, beyond the hits
    is_vague: bool  # whether the undecided cells are far larger than the box of the hits


def search_bounds(region: Region, start: Floats | None = None) -> Enclosure:
    """Find a bounding box for `region`, within the `(2, d)` box `start` if one is known.

    If none can be proved, the result comes from `probe`.
    """
    if start is None and (level := region.level()) is not None and level.has_exact_ranges:
        # Then contracting leaves no slack, if it starts from a box in which nothing overflows.
        box = contract_box(region, everywhere(region.dim).clip(-HORIZON, HORIZON))
        if np.abs(box).max() < HORIZON:
            return Enclosure(box)
    box = contract_box(region, everywhere(region.dim) if start is None else start)
    if np.abs(box).max() < OVERFLOW:
        if (start is not None and (box[0] == box[1]).any()) or _is_tight(region, box):
            return Enclosure(box)
        outer, hits, cells, is_vague = _tighten(region, box, np.zeros(box.shape, dtype=bool))
        if start is not None or not (is_vague or (np.abs(outer).max() > HORIZON and not hits.size)):
            return Enclosure(_without_skins(region, outer, hits, cells))
    if region.is_black_box:
        return probe_bounds(region, "Part of the region is a function that can't be traced")
    beyond = np.abs(box) > HORIZON
    outer, hits, _, is_vague = _tighten(
        region, without_shells(region, box.clip(-HORIZON, HORIZON)), beyond
    )
    if is_vague or (beyond & (np.abs(outer) >= HORIZON)).any():
        return probe_bounds(region, "Interval arithmetic can't bound the region", hits)
    return Enclosure(outer)


def _without_skins(
    region: Region, outer: Floats, hits: Floats, cells: tuple[Floats, Floats]
) -> Floats:
    """Where faces coincide, no cell is proved outside. So the boundary tightens a loose box."""
    if hits.size:
        inner = _box_of_columns(hits)
        if (np.abs(outer - inner) <= 2 * _TOLERANCE * np.ptp(inner, axis=0)).all():
            return outer
    if region.dim not in (2, 3) or region.is_black_box or region.is_regular:
        return outer
    if not (outer[0] < outer[1]).all():
        return outer
    boundary = region._boundary_within(outer)
    if not boundary.is_proved:
        return outer
    try:
        box = boundary.resolved().box.clip(*outer)
    except EmptyRegionError:
        is_hit = region.solid_contains_in(outer, hits).any()
        if is_hit or boundary.is_contoured_alone(*cells).any():
            return outer
        raise
    if not boundary.is_contoured:
        return box
    # A contour may miss a fine part. Far from the box, only a skin may be left undecided.
    around = (box + np.ptp(box, axis=0) * [[-1], [1]]).clip(*outer)
    lower, upper = cells
    is_far = ((lower < around[0, :, None]) | (upper > around[1, :, None])).any(axis=0)
    if boundary.is_contoured_alone(lower[:, is_far], upper[:, is_far]).any():
        return outer
    # Near it, a search that starts this close soon finds any part that it cuts off.
    nearby = _tighten(region, around, np.zeros(box.shape, dtype=bool)).hits
    hits = np.hstack([hits, nearby])
    found = hits.T[region.solid_contains_in(outer, hits)]
    margin = region.precision_in(outer)
    return box if ((found >= box[0] - margin) & (found <= box[1] + margin)).all() else outer


def _is_tight(region: Region, box: Floats) -> bool:
    """Whether points hit the region next to every side, as they do for a box with holes."""
    dim, axes = region.dim, np.arange(region.dim)
    lower, upper = box[:, :, None].repeat(2 * dim, axis=2)
    layer = _TOLERANCE / 2 * (box[1] - box[0])
    upper[axes, axes], lower[axes, dim + axes] = box[0] + layer, box[1] - layer
    trials = scatter(lower, upper, fixed_rng(), each=_TRIALS).reshape(dim, 2 * dim, _TRIALS)
    # A round or pointed region tends to touch a side in its middle, so one point goes there. It
    # stays a little random, or it could hit a wire or a skin that has no volume.
    middle = lower / 2 + upper / 2
    trials[:, :, 0] = middle + (trials[:, :, 0] - middle) / 4096
    hits = region.contains_columns(trials.reshape(dim, -1))
    return bool(hits.reshape(2 * dim, _TRIALS).any(axis=1).all())


def _tighten(region: Region, box: Floats, beyond: np.ndarray) -> _TightenedBox:
    """Shrink `box` by branch and bound.

    `beyond` marks the `(2, d)` sides that were only clipped to `HORIZON`, and are not yet bounds.
    """
    dim = region.dim
    rng = fixed_rng()
    lower, upper = box[:, :, None].copy()
    hits = np.empty((dim, 0))
    near = np.empty((dim, 0))  # the corners of a box just around the hits, where no cell is needed
    extent = np.zeros(dim)
    cells_used, turn, is_unbounded = 0, 0, bool(beyond.any())
    coarseness = region.coarseness_in(box)
    while lower.size:
        if is_unbounded:
            outer = _box_of_columns(np.hstack([lower, upper]))
            is_unbounded = bool((beyond & (np.abs(outer) >= HORIZON)).any())
        if cells_used > _cell_budget(region, is_unbounded):
            break
        while True:
            lower, upper = _bisect_cells(lower, upper, extent, turn)
            turn += 1
            if lower.shape[1] >= _BATCH:
                break
        cells_used += lower.shape[1]
        verdicts = region.classify(lower, upper)
        kept, inside = np.flatnonzero(verdicts != OUTSIDE), np.flatnonzero(verdicts == INSIDE)
        corners = [lower.take(inside, axis=1), upper.take(inside, axis=1)]
        lower, upper = lower.take(kept, axis=1), upper.take(kept, axis=1)
        trials = scatter(lower, upper, rng)
        if is_unbounded:  # a horn that narrows along an axis is hit only by points on the axis
            trials = np.hstack([trials, np.zeros_like(lower).clip(lower, upper)])
        new_hits = trials.compress(region.contains_columns(trials), axis=1)
        if coarseness and new_hits.size:  # a skin between float32 faces is thick enough to be hit
            new_hits = extremes(new_hits)
            new_hits = new_hits[:, regularised(region.contains_columns, new_hits, coarseness, box)]
        hits = extremes(np.hstack([hits, new_hits, *corners]))
        if not hits.size:
            continue
        inner = _box_of_columns(hits)
        if (escaped := beyond & (inner * [[-1], [1]] > HORIZON / 100)).any():
            raise unbounded_error(escaped)
        extent = inner[1] - inner[0]
        near = (inner + _TOLERANCE * extent * [[-1], [1]]).clip(*box).T
        lower, upper = _parts_beyond(near, lower, upper)
    corners_left = np.hstack([near, lower, upper])
    if not corners_left.size:
        raise empty_region_error()
    is_vague = False
    if extent.all() and dim <= FEW_DIMENSIONS:
        with np.errstate(over="ignore", invalid="ignore"):
            is_vague = bool(((upper - lower) / extent[:, None]).prod(axis=0).sum() > _VAGUE_RATIO)
    return _TightenedBox(_box_of_columns(corners_left), hits, (lower, upper), is_vague)


def _parts_beyond(corners: Floats, lower: Floats, upper: Floats) -> tuple[Floats, Floats]:
    """The cells that stick out of the box with those `(d, 2)` corners.

    One that sticks out on just one side is trimmed to the part that does. Beyond a smooth extreme,
    that part is proved outside long before the whole cell would be.
    """
    start, end = corners[:, :1], corners[:, 1:]
    is_below, is_above = lower < start, upper > end
    sides = np.add(is_below, is_above, dtype=np.int8).sum(axis=0, dtype=np.int16)
    is_once, kept = sides == 1, np.flatnonzero(sides)
    return (
        np.where(is_above & is_once, np.maximum(lower, end), lower).take(kept, axis=1),
        np.where(is_below & is_once, np.minimum(upper, start), upper).take(kept, axis=1),
    )


def _cell_budget(region: Region, is_unbounded: bool) -> int:
    """The most cells to classify: many while a side has no bound, and fewer to tighten a box."""
    if is_unbounded:
        return 6_000_000 // region.dim
    return 10_000 if region.is_black_box or region.dim > FEW_DIMENSIONS else 300_000


def _bisect_cells(lower: Floats, upper: Floats, extent: Floats, turn: int) -> tuple[Floats, Floats]:
    """Bisect each cell across its widest axis, relative to the region's known `extent`."""
    start, end = np.empty((2, len(lower), 2 * lower.shape[1]))
    _cut(lower, upper, extent, turn, start, end)
    return start, end


@lean_kernel
def _cut(
    lower: Floats, upper: Floats, extent: Floats, turn: int, start: Floats, end: Floats
) -> None:
    """Write the corners of the m lower halves, then of the m upper halves, to `start` and `end`."""
    dim, count = lower.shape
    has_scale = True
    for length in extent:
        has_scale &= length > 0
    for cell in range(count):
        split_axis, widest = (0, -1.0) if has_scale else (turn % dim, 16.0)
        for axis in range(dim):
            a, b = lower[axis, cell], upper[axis, cell]
            start[axis, cell], end[axis, cell] = a, b
            start[axis, count + cell], end[axis, count + cell] = a, b
            # Without a known extent, a side that spans many magnitudes is cut first, and otherwise
            # the axes take turns.
            span = max(abs(a), abs(b)) / (min(abs(a), abs(b)) if a > 0 or b < 0 else 1.0)
            width = (b - a) / extent[axis] if has_scale else span
            if width > widest:
                split_axis, widest = axis, width
        cut = _split_position(lower[split_axis, cell], upper[split_axis, cell], extent[split_axis])
        end[split_axis, cell] = start[split_axis, count + cell] = cut


@inlined
def _split_position(start: float, end: float, extent: float) -> float:
    """Where to split an interval: at its midpoint, or by magnitude if it far exceeds `extent`."""
    near, far = min(abs(start), abs(end)), max(abs(start), abs(end))
    cut = start / 2 + end / 2
    if end - start > 4 * extent:
        if start < 0 < end:
            return 0.0
        if far > 4 * near:
            size = math.sqrt(near) * math.sqrt(far) if near > 0 else min(far / 16, 1.0)
            cut = math.copysign(size, cut)
    return min(max(cut, start), end)


def _box_of_columns(coords: Floats) -> Floats:
    return np.array([coords.min(axis=1), coords.max(axis=1)])
