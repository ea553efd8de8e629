"""A grid in which each boundary cell bounds its surface by a slab: two parallel planes.

The part of a cell beyond either plane is convex and meets no surface, so it is all inside or all
outside. That decides most points with one dot product, and nearly all of them at a flat wall.

A slab is packed in one 64-bit word, so that a point costs one memory read and the rest is
vectorised. Its fields are integers. Positions are measured in cells, from the cell's centre.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from geosample._arrays import Floats, Ints
from geosample._kernel import inlined, lean_kernel, scratch, unsigned
from geosample._vectors import Vector
from geosample.spatial.facets.windings import ExactTest
from geosample.spatial.occupancy import OccupancyGrid
from geosample.spatial.verdicts import BOUNDARY, INSIDE, OUTSIDE, Verdicts

_CHUNK = 256  # points in a pass
MAX_FIELD = 2047  # the greatest magnitude that a field can hold
_BITS = 12
_FIELD_MASK = 2**_BITS - 1
_X, _Y, _Z, _LOW, _HIGH, _BELOW = range(0, 6 * _BITS, _BITS)  # the bit at which each field starts
_ABOVE = _BELOW + 2
# The slab of a cell that has one verdict throughout has no normal, and every point is above it.
_NO_NORMAL = MAX_FIELD << _X | MAX_FIELD << _Y | MAX_FIELD << _Z
OUTSIDE_SLAB, BOUNDARY_SLAB, INSIDE_SLAB = (
    np.uint64(_NO_NORMAL | verdict << _ABOVE).view(np.int64)
    for verdict in (OUTSIDE, BOUNDARY, INSIDE)
)


@inlined
def pack_slab(normal: Vector, low: int, high: int, below: int, above: int) -> int:
    """Pack the slab `low <= normal . position <= high`, and the verdict on each side of it."""
    word = (
        below << _BELOW | above << _ABOVE | (low + MAX_FIELD) << _LOW | (high + MAX_FIELD) << _HIGH
    )
    for axis in range(3):
        word |= (int(normal[axis]) + MAX_FIELD) << (_X + axis * _BITS)
    return word


@inlined
def _unpack_field(word: int, start: int) -> float:
    """The signed value of the field that starts at that bit of `word`."""
    # The field becomes the mantissa of a float from 2^52 up, which is quicker than a conversion.
    bits: Any = np.int64(word >> start & _FIELD_MASK | 0x4330000000000000)
    return float(bits.view(np.float64) - (2.0**52 + MAX_FIELD))


@inlined
def slab_normal(word: int, axis: int) -> float:
    return _unpack_field(word, _X + axis * _BITS)


@inlined
def slab_verdict(word: int, height: float) -> int:
    """The verdict on a point, whose `height` is `normal . position`."""
    verdict = word >> _BELOW & 3 if height < _unpack_field(word, _LOW) else BOUNDARY
    return word >> _ABOVE & 3 if height > _unpack_field(word, _HIGH) else verdict


@dataclass
class SlabGrid(OccupancyGrid):
    slabs: Ints  # int64: the packed slab of each boundary cell
    exact: ExactTest  # for the points that a slab leaves undecided

    @cached_property
    def _slab_of_cell(self) -> Ints:
        """The slabs of all cells. Only queries need these, and drawing points does not."""
        words = np.full(self.shape.prod(), OUTSIDE_SLAB)
        words[self.occupied[: self.boundary_count]] = self.slabs
        words[self.occupied[self.boundary_count :]] = INSIDE_SLAB
        return words

    def classify_points(self, coords: Floats) -> Verdicts:
        """Classify `(d, n)` points. A point that lies within its cell's slab gets `BOUNDARY`."""
        verdicts = np.empty(coords.shape[1], np.int8)
        _judge(self.origin, self.step, self.shape, self._slab_of_cell, coords, verdicts)
        return verdicts

    def decide(self, coords: Floats, verdicts: Verdicts) -> None:
        """Replace each `BOUNDARY` among the points' `verdicts` by the result of the exact test."""
        undecided = (verdicts == BOUNDARY).nonzero()[0]
        is_inside = self.exact.contains(coords.take(undecided, axis=1))
        verdicts[undecided] = is_inside * np.int8(INSIDE)


@inlined
def slab_thickness(word: int) -> float:
    """Roughly the fraction of its cell that a slab leaves undecided."""
    return min((_unpack_field(word, _HIGH) - _unpack_field(word, _LOW)) / MAX_FIELD, 1.0)


@lean_kernel
def _judge(
    origins: Floats, steps: Floats, shape: Ints, slabs: Ints, coords: Floats, verdicts: Verdicts
) -> None:
    offsets = scratch(np.float64, 3, _CHUNK)
    unused_axes = 3 - len(coords)
    cell, words = scratch(np.float64, _CHUNK, None), scratch(np.int64, _CHUNK, None)
    for first in range(0, len(verdicts), _CHUNK):
        count = min(_CHUNK, len(verdicts) - first)
        # Find each point's cell and its offset in it. A point beyond the grid gets a negative cell.
        for n in range(count):
            cell[n] = offsets[0, n] = 0
        for axis in range(len(coords)):
            values, offset = coords[axis][first:], offsets[unused_axes + axis]
            origin = origins[axis]
            inverse_step = 1 / steps[axis]
            size = float(shape[axis])
            for n in range(count):
                position = (values[n] - origin) * inverse_step
                index = np.floor(position)
                offset[n] = position - index - 0.5
                cell[n] = cell[n] * size + index if (position >= 0) & (position < size) else -np.inf
        for n in range(count):
            words[n] = slabs[unsigned(int(max(cell[n], 0.0)))]
        out = verdicts[first:]
        for n in range(count):
            height = 0.0
            for axis in range(3):
                height += slab_normal(words[n], axis) * offsets[axis, n]
            out[n] = slab_verdict(words[n], height) if cell[n] >= 0 else OUTSIDE
