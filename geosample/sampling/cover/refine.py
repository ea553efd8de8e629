"""Refining cells for as long as a cut saves more tests than it costs."""

from typing import NamedTuple

import numpy as np

from geosample._arrays import Floats, fixed_rng, scatter
from geosample.regions.base import Region
from geosample.sampling.cells import Cells
from geosample.sampling.target import Target

# A cut costs about as much as twenty tests, and saves some 0.7 / d of those in its cell.
_TESTS_PER_AXIS = 30
_ROUND = 8000  # the fixed cost of a round, in tests
_PILOT = 1024  # points that estimate the acceptance; more where there are many cells
_SMALL_ROUND = 512, 4096  # while cells are few, they are cut into so many, as the job is large
_FEW_CELLS = 2**13  # the most to make where cuts are unlikely to help


class Refined(NamedTuple):
    cells: Cells
    integral: float  # a pilot's rough estimate, as a share of the box's volume
    interior_points: Floats  # (d, n) points that the pilot found, or that are sure to be inside


def refine(
    target: Target, cells: Cells, expected: int, enough: float = 1.0, blind: int = 2**18
) -> Refined:
    """Cut `cells` to suit `expected` points, or until the acceptance is `enough`.

    While there is no sign of any volume, it goes on up to `blind` cells.
    """
    dim, rng = target.region.dim, fixed_rng()
    most = most_cells(target.region)
    small_round = min(max(expected // 128, _SMALL_ROUND[0]), _SMALL_ROUND[1])
    while True:
        shares, squeeze = cells.shares(target.box), cells.squeeze
        sure, unsure = shares * squeeze, shares * np.maximum(cells.envelope - squeeze, 0)
        kept, hits = _pilot(target, cells, unsure, _PILOT if enough == 1 else _PILOT // 4, rng)
        is_blind = not (hits.size or sure.any())
        integral = sure.sum() + kept * unsure.sum()
        if not unsure.any() or (integral >= enough * (sure + unsure).sum()):
            break
        # No cut lowers an envelope that was only probed.
        waste = np.where(can_cut(cells, target.box) & ~(cells.probed & cells.inside), unsure, 0)
        tests = waste / integral * expected
        # The heaviest go first, since the integral may be far off until they are cut.
        worth = waste > (waste / unsure.sum() * waste).sum() / 8
        if not is_blind:
            worth &= tests > _TESTS_PER_AXIS * dim
        chosen = np.flatnonzero(worth)
        room = (min(most, blind) if is_blind else most) - len(cells)
        if not len(chosen) or room < len(cells) / 8:
            break
        if not is_blind and tests[chosen].sum() < _ROUND + 4 * len(cells):
            break
        if len(chosen) > room // 3:
            chosen = chosen[np.argsort(-waste[chosen], kind="stable")[: room // 3]]
        others = np.ones(len(cells), dtype=bool)
        others[chosen] = False
        times = max(2, (small_round // len(chosen)).bit_length() - 1)
        cells = cells[others] + target.split(cells[chosen], times)
    certain = cells[np.flatnonzero(sure)[:: len(cells) // 256 + 1]]
    within = scatter(certain.lower, certain.upper, rng, each=256 // max(len(certain), 1))
    return Refined(cells, float(integral), np.hstack([hits, within]))


def have_room(region: Region, hits: Floats) -> Floats:
    """The points that stay inside when nudged: not those that rounding put on a bare surface."""
    nudge = fixed_rng().uniform(4, 8, hits.shape) * np.spacing(np.abs(hits))
    roomy = region.contains_columns(hits + nudge) & region.contains_columns(hits - nudge)
    return hits.compress(roomy, axis=1)


def most_cells(region: Region) -> int:
    """The limit on a cover, which keeps its memory to some hundreds of megabytes."""
    return _FEW_CELLS if region.is_black_box or region.dim > 8 else 6_000_000 // max(region.dim, 3)


def _pilot(
    target: Target, cells: Cells, unsure: Floats, least: int, rng: np.random.Generator
) -> tuple[float, Floats]:
    """The share of tested proposals that would be kept, never 0, and the points that hit."""
    if not unsure.any():
        return 1.0, np.empty((target.region.dim, 0))
    count, ends = max(least, len(cells) // 16), unsure.cumsum()
    tried = cells[np.searchsorted(ends, (np.arange(count) + 0.5) / count * ends[-1])]
    coords = scatter(tried.lower, tried.upper, rng)
    values, squeeze = target.values(coords, tried.inside), tried.squeeze
    chances = ((values - squeeze) / (tried.envelope - squeeze)).clip(0, 1)
    return max(float(chances.sum()), 0.5) / count, coords.compress(values > 0, axis=1)


def can_cut(cells: Cells, box: Floats) -> np.ndarray:
    """Which cells are still many floats wide."""
    finest = 64 * np.spacing(np.abs(box).max(axis=0))
    return np.asarray((cells.upper - cells.lower > finest[:, None]).any(axis=0))
