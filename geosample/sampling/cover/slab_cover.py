"""A cover for a thin formula, which proposes only between two parallel planes in each cell.

The slab between them is a box, sheared along one axis, and a shear keeps points uniform. Halving a
cell only halves the waste around a thin wall, but it quarters the waste in its slab.
"""

import numpy as np

from geosample._arrays import Floats, Ints, Words
from geosample._kernel import lean_kernel, prefetch, unsigned, wide
from geosample._threads import map_slices, worker_count
from geosample.engine.streams import PILOT_KEY
from geosample.formula.inequalities import Inequalities
from geosample.sampling.cells import Cells
from geosample.sampling.cover.cell_cover import CellCover
from geosample.sampling.cover.protocol import Proposals
from geosample.sampling.cover.refine import can_cut, cell_limit
from geosample.sampling.target import Target
from geosample.spatial.verdicts import OUTSIDE, Verdicts

# A slab's row has the axis that is sheared, the ends of the cell and of the unsheared box along it,
# and then each coordinate's slope and centre.
_AXIS, _CELL_START, _CELL_END, _START, _END, _SLOPES = range(6)
_ROUNDING = 2.0**-44  # far more than the relative error of the few operations here
_PILOT = 4096
_LOOK_AHEAD = 16  # proposals
_PROPOSALS_PER_CUT = 50  # what it costs to cut a cell and to fit its slabs, for each piece
_MIN_GAIN = 2  # slabs must have this many times less volume than their cells


class SlabCover:
    """Uniform proposals in the slabs of `cells`. Those that leave their own cell are rejected."""

    def __init__(self, cells: Cells, inequalities: Inequalities, box: Floats) -> None:
        def fit(part: slice) -> Floats:
            return _slabs(inequalities, cells.lower[:, part], cells.upper[:, part]).T

        slabs = map_slices(fit, len(cells), worker_count()).T
        kept = np.flatnonzero(slabs[:, _START] < slabs[:, _END])
        self.cells, self._slabs, self._box = cells[kept], slabs.take(kept, axis=0), box
        self.unsheared = cells[kept]
        ends = self._slabs[:, _AXIS].astype(np.intp), np.arange(len(kept))
        self.unsheared.lower[ends] = self._slabs[:, _START]
        self.unsheared.upper[ends] = self._slabs[:, _END]
        self._boxes = CellCover(self.unsheared, box, weighted=False)
        self.mass, self.factors = self._boxes.mass, self._boxes.factors
        self.unsure = self._boxes.unsure

    def with_cells(self, cells: Cells) -> CellCover:
        return CellCover(cells, self._box, weighted=False)

    def open(self, key: Words, block: int) -> Words:
        return self._boxes.open(key, block)

    def propose(self, stream: Words, count: int) -> Proposals:
        proposals = self._boxes.propose(stream, count)
        _shear(self._slabs, proposals.cell, proposals.coords, proposals.verdicts)
        return proposals


def cover_by_slabs(target: Target, cells: Cells, expected: int) -> tuple[SlabCover, float] | None:
    """Refine `cells`, which are known to hold a point of a formula, for `expected` points in slabs.

    Returns the cover and its acceptance, or None if slabs gain little.
    """
    region, box = target.region, target.box
    level = region.level()
    assert level is not None
    assert level.graph is not None
    inequalities = Inequalities(level.graph, region.dim)
    while inequalities.count:
        cover = SlabCover(cells, inequalities, box)
        if _MIN_GAIN * cover.mass > cells.volume_fractions(box).sum():
            break
        pilot = cover.propose(cover.open(PILOT_KEY, 0), _PILOT)
        hits = target.contains(pilot.coords) & (pilot.verdicts != OUTSIDE)
        acceptance = max(float(hits.sum()), 0.5) / _PILOT
        cells, shares = cover.cells, cover.unsheared.volume_fractions(box) / cover.mass
        wasted = shares * expected * (1 / acceptance - 1)
        chosen = (wasted > _PROPOSALS_PER_CUT * 2**region.dim) & ~cells.inside & can_cut(cells, box)
        pieces = np.count_nonzero(chosen) * 2 ** (region.dim - 1)
        if shares[chosen].sum() < 0.5 or len(cells) + pieces > cell_limit(region) // 2:
            return cover, acceptance
        cells = cells[~chosen] + target.split(cells[chosen], region.dim)
    return None


def _slabs(inequalities: Inequalities, lower: Floats, upper: Floats) -> Floats:
    """The rows of the slabs that hold all that meets the inequalities in each cell."""
    lower, upper = np.ascontiguousarray(lower), np.ascontiguousarray(upper)
    centres = lower / 2 + upper / 2
    radii = np.maximum(upper - centres, centres - lower)
    slabs = np.zeros((lower.shape[1], _SLOPES + 2 * len(lower)))
    cells = lower, upper, centres, radii
    _fit(*cells, *inequalities.linear_bounds(*cells), slabs)
    return slabs


@lean_kernel
def _fit(
    lower: Floats,
    upper: Floats,
    centres: Floats,
    radii: Floats,
    floor: Floats,
    least: Floats,
    greatest: Floats,
    slabs: Floats,
) -> None:
    """Fill `slabs`, which starts as zeros. Where no slab is thinner, a row holds its cell."""
    dim = len(lower)
    for cell in range(len(slabs)):
        # The planes are tangent to the inequality that cuts off most. That needs no proof.
        lead, axis, deepest = -1, 0, -1.0
        for row in range(len(floor)):
            steepest, rise, total = 0, 0.0, 0.0
            for j in range(dim):
                change = abs(least[row, j, cell] + greatest[row, j, cell]) / 2 * radii[j, cell]
                total += change
                if change > rise:
                    steepest, rise = j, change
            if total > 0 and floor[row, cell] / total > deepest:
                lead, axis, deepest = row, steepest, floor[row, cell] / total
        slab = slabs[cell]
        slab[_AXIS], slab[_CELL_START], slab[_CELL_END] = axis, -np.inf, np.inf
        slab[_START], slab[_END] = lower[axis, cell], upper[axis, cell]
        if lead < 0:
            continue
        pivot, reach = least[lead, axis, cell] + greatest[lead, axis, cell], radii[axis, cell]
        for j in range(dim):
            if j != axis:
                slab[_SLOPES + 2 * j] = -(least[lead, j, cell] + greatest[lead, j, cell]) / pivot
                slab[_SLOPES + 2 * j + 1] = centres[j, cell]
                reach += abs(slab[_SLOPES + 2 * j]) * radii[j, cell]
        # Let t be a point's height above the plane through the centre, and g the slope of a
        # function along the axis. Where that function is at most 0, g * t is at most `room`.
        start, end = -reach, reach
        for row in range(len(floor)):
            low, high = least[row, axis, cell], greatest[row, axis, cell]
            room = -floor[row, cell]
            size = abs(room) + max(abs(low), abs(high)) * reach
            for j in range(dim):
                if j != axis:
                    a, b = low * slab[_SLOPES + 2 * j], high * slab[_SLOPES + 2 * j]
                    tilt = max(greatest[row, j, cell] + max(a, b), -least[row, j, cell] - min(a, b))
                    room += tilt * radii[j, cell]
                    size += tilt * radii[j, cell]
            room += _ROUNDING * size
            if room < np.inf and low > 0:
                end = min(end, max(room / low, room / high))
            elif room < np.inf and high < 0:
                start = max(start, min(room / low, room / high))
        margin = _ROUNDING * reach + 2.0**-50 * abs(centres[axis, cell])
        if end - start + 2 * margin < 2 * radii[axis, cell]:
            slab[_CELL_START], slab[_CELL_END] = lower[axis, cell], upper[axis, cell]
            slab[_START] = centres[axis, cell] + (start - margin)
            slab[_END] = centres[axis, cell] + (end + margin)
        else:
            for j in range(dim):
                slab[_SLOPES + 2 * j] = 0


@lean_kernel
def _shear(slabs: Floats, cell: Ints, coords: Floats, verdicts: Verdicts) -> None:
    """Move points from their boxes to their slabs, and reject those that leave their cells."""
    width = slabs.shape[1]
    for i in range(len(cell)):
        # The slabs are too many for the cache, and a row may straddle two of its lines.
        later = wide(cell[min(i + _LOOK_AHEAD, len(cell) - 1)]) * width
        prefetch(slabs, later)
        prefetch(slabs, later + width - 1)
        slab, shift = slabs[cell[i]], 0.0
        for j in range(len(coords)):
            column = _SLOPES + 2 * j
            shift += slab[unsigned(column)] * (coords[j, i] - slab[unsigned(column + 1)])
        axis = np.uint32(slab[_AXIS])
        height = coords[axis, i] + shift
        coords[axis, i] = height
        verdicts[i] *= (slab[_CELL_START] <= height) & (height < slab[_CELL_END])
