"""Ceilings for the cells where interval arithmetic gives none. They are guesses, and checked."""

from dataclasses import replace

import numpy as np

from geosample._arrays import Bools, Floats, fixed_rng, scatter
from geosample.errors import DensityError
from geosample.sampling.cells import Cells
from geosample.sampling.density import pole
from geosample.sampling.target import Target

_MOST_CELLS = 2048
_MOST_HALVINGS = 12  # along each axis, around a place where intervals fail
_PROBES = 24  # for each cell
_MARGIN = 1.25
_CLIMBERS, _TRIALS, _STEPS, _SHRINK = 16, 24, 60, 0.7


def with_ceilings(target: Target, witnesses: Floats) -> Cells:
    """Cells that cover the region, each under a finite ceiling."""
    cells = target.whole_box()
    for _ in range(_MOST_HALVINGS * target.region.dim // 2):
        unproved = cells.ceiling == np.inf
        if not 0 < np.count_nonzero(unproved) <= _MOST_CELLS // 4:
            break
        cells = cells[~unproved] + target.split(cells[unproved], 2)
    unproved = cells.ceiling == np.inf
    if not unproved.any():
        return cells
    rest = cells[unproved]
    ceiling = _probe(target, rest, witnesses, is_all=bool(unproved.all()))
    return cells[~unproved] + replace(rest, ceiling=ceiling, probed=np.ones(len(rest), dtype=bool))


def raised(target: Target, cells: Cells, cell: int, point: Floats) -> Cells:
    """`cells` with higher probed ceilings, after that of `cell` proved too low at `point`."""
    radius = (cells.upper - cells.lower)[:, [cell]]
    peak, height = _climb(target, point[:, None], radius)
    needed = 2 * max(float(height[0]), float(cells.ceiling[cell]))
    # One miss casts doubt on every probed ceiling, but a lone spike shouldn't lift them all.
    usual = np.average(cells.ceiling[cells.probed], weights=cells.shares(target.box)[cells.probed])
    near = _are_near(cells, peak[:, 0], radius) | _are_near(cells, point, radius)
    lifted = np.maximum(cells.ceiling, np.where(near, needed, min(needed, 4 * usual)))
    return replace(cells, ceiling=np.where(cells.probed, lifted, cells.ceiling))


def _probe(target: Target, cells: Cells, witnesses: Floats, is_all: bool) -> Floats:
    density, m = target.density, len(cells)
    assert density is not None
    width, each = cells.upper - cells.lower, max(_PROBES, 4096 // m)
    coords = scatter(cells.lower, cells.upper, fixed_rng(), each)
    inside = target.region._contains(coords)
    values = np.zeros(m * each)
    values[inside] = density.values(coords.compress(inside, axis=1))
    if density.bound is not None:
        return np.full(m, density.bound)
    best = values.reshape(m, each).argmax(axis=1) + each * np.arange(m)
    highest = values[best]
    leaders = np.resize(np.argsort(-highest, kind="stable"), _CLIMBERS)
    peaks, heights = _climb(target, coords[:, best[leaders]], width[:, leaders])
    highest = _with_neighbours(cells, highest, np.maximum)
    for peak, height in zip(peaks.T, heights, strict=True):
        highest = np.where(_are_near(cells, peak, width), np.maximum(highest, height), highest)
    top = max(highest.max(), target.values(witnesses).max(initial=0))
    if top == 0 and is_all:
        raise DensityError(
            f"The density was 0 at all {np.count_nonzero(inside):,} points of the region where it "
            "was probed. If it is not 0 everywhere, shrink the region to it, or give bound=."
        )
    # Cells that were hardly seen get the highest ceiling, and none is dropped for looking empty.
    highest[_with_neighbours(cells, inside.reshape(m, each).sum(axis=1), np.add) < _PROBES] = top
    return np.asarray(_MARGIN * highest + max(highest.mean(), top / m, 1e-300) / 8)


def _with_neighbours(cells: Cells, values: Floats, join: np.ufunc) -> Floats:
    """Each cell's value joined with those around it, which see a slope or step that grazes it."""
    step = (cells.upper - cells.lower).max(axis=1, keepdims=True)
    middles = (cells.lower + cells.upper) / 2 - cells.lower.min(axis=1, keepdims=True)
    places = (middles // step).astype(np.int64)
    for axis, along in enumerate(places):
        order = np.lexsort([along, *np.delete(places, axis, axis=0)])
        moves = np.abs(np.diff(places[:, order], axis=1))
        pairs = np.flatnonzero((moves.sum(axis=0) == moves[axis]) & (moves[axis] <= 1))
        before, after, values, known = order[pairs], order[pairs + 1], values.copy(), values
        values[before] = join(values[before], known[after])
        values[after] = join(values[after], known[before])
    return values


def _are_near(cells: Cells, point: Floats, distance: Floats) -> Bools:
    place = point[:, None]
    return np.asarray(
        ((cells.lower - distance <= place) & (place <= cells.upper + distance)).all(axis=0)
    )


def _climb(target: Target, points: Floats, radius: Floats) -> tuple[Floats, Floats]:
    """Local peaks and their heights, by random search in shrinking boxes. Raises at a pole."""
    density, rng, climbers = target.density, fixed_rng(), np.arange(points.shape[1])
    assert density is not None
    points, heights, history = points.copy(), target.values(points), []
    for step in range(_STEPS):
        reach = radius * _SHRINK**step
        trials = scatter(points - reach, points + reach, rng, _TRIALS)
        inside = target.region._contains(trials)
        values = np.zeros(len(inside))
        # A climber may land on the very point of a 0/0, which is no fault of the density.
        values[inside] = np.fmax(density.unchecked(trials.compress(inside, axis=1)), 0)
        best = values.reshape(-1, _TRIALS).argmax(axis=1) + _TRIALS * climbers
        better = values[best] > heights
        points[:, better] = trials[:, best[better]]
        heights = np.maximum(heights, values[best])
        history.append(heights)
    # A peak levels off as the boxes shrink, and a pole never does.
    early, late = history[_STEPS // 2], history[3 * _STEPS // 4]
    poles = (heights == np.inf) | ((heights / 1.1 > late) & (late / 1.1 > early))
    if poles.any():
        raise pole(points[:, poles.argmax()], heights[poles.argmax()])
    return points, heights
