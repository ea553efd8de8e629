"""A region as a grid of voxels."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from geosample._arrays import Bools, Floats, Ints, spans
from geosample._checks import check_memory, finite_array
from geosample._threads import for_slices, worker_count
from geosample.errors import ArgumentError
from geosample.regions.algebra import Combination
from geosample.regions.base import Region
from geosample.regions.kinds.balls import Balls
from geosample.regions.kinds.mask import Mask
from geosample.spatial.verdicts import BOUNDARY, INSIDE

_BLOCK = 8  # voxels along the side of a block, which is classified as a whole
_AT_ONCE = 2**16  # voxels that are tested, or rows of them that are filled, in one call
_SLACK = 1e-4  # of a voxel: a box that is no more than this too wide gets no further layer
_BYTES_EACH = 5  # at the peak, while the balls of a bed are cut out of its container


class _VoxelGrid(NamedTuple):
    origin: Floats
    steps: Floats
    counts: Ints


def voxelize(region: Region, spacing: ArrayLike) -> Mask:
    dim, (lower, upper) = region.dim, region.bounds
    given = spacing if np.ndim(spacing) else [spacing] * dim
    steps = finite_array(given, "spacing", dim, error=ArgumentError)
    if steps.min() <= 0:
        raise ArgumentError(f"spacing must be above 0, not {steps.min():g}.")
    if dim > 3:
        raise ArgumentError(f"voxelize works in 1 to 3 dimensions, not {dim}.")
    counts = np.ceil((upper - lower) / steps - _SLACK).clip(1)
    check_memory(np.prod(counts + _BLOCK), _BYTES_EACH / 8, "Raise the spacing.", "voxels")
    origin = lower - (counts * steps - (upper - lower)) / 2
    inside = _voxels_inside(region, _VoxelGrid(origin, steps, counts.astype(np.int64)))
    mask = Mask(inside, origin, origin + counts * steps)
    mask.crs = region.crs
    return mask


def _voxels_inside(region: Region, grid: _VoxelGrid) -> Bools:
    """A bed is drawn by itself, and then combined. Its faces are flush with no others."""
    if isinstance(region, Balls):
        return _voxels_in_balls(region, grid)
    if isinstance(region, Combination) and len(region._written) == 2:
        (_, first), (operator, second) = region._written
        if _is_bed(first) or _is_bed(second):
            inside, other = _voxels_inside(first, grid), _voxels_inside(second, grid)
            join = {"|": np.logical_or, "&": np.logical_and, "-": np.greater}[operator]
            return np.asarray(join(inside, other, out=inside))
    return _voxels_by_blocks(region, grid)


def _is_bed(region: Region) -> bool:
    """Whether it is balls, perhaps cut at a period."""
    if isinstance(region, Combination) and [op for op, _ in region._written] == ["|", "&"]:
        return isinstance(region._written[0][1], Balls)
    return isinstance(region, Balls)


def _voxels_in_balls(balls: Balls, grid: _VoxelGrid) -> Bools:
    """Mark where each ball begins and ends in each row along the last axis, and add those up."""
    marks = np.zeros((*grid.counts[:-1], grid.counts[-1] + 1), np.int16)
    centres, radii = balls.centers - grid.origin - grid.steps / 2, balls.radii
    row_counts = np.minimum(2 * radii[:, None] / grid.steps + 1, grid.counts)[:, :-1].prod(axis=1)
    batches = np.flatnonzero(np.diff(row_counts.cumsum() // _AT_ONCE)) + 1
    for owners in np.split(np.arange(len(radii)), batches):
        squares, rows = radii[owners] ** 2, np.zeros(len(owners), np.int64)
        for axis, (step, count) in enumerate(zip(grid.steps, grid.counts, strict=True)):
            middles, halves = centres[owners, axis] / step, np.sqrt(squares.clip(0)) / step
            first = np.ceil(middles - halves).clip(0, count).astype(np.int64)
            stop = (np.floor(middles + halves) + 1).clip(0, count).astype(np.int64)
            if axis == balls.dim - 1:
                np.add.at(marks.ravel(), rows * (count + 1) + first, np.int16(1))
                np.subtract.at(marks.ravel(), rows * (count + 1) + stop, np.int16(1))
            else:  # each is replaced by its slices across this axis
                places, sizes = spans(first, stop - first), stop - first
                squares = squares.repeat(sizes) - ((places - middles.repeat(sizes)) * step) ** 2
                owners, rows = owners.repeat(sizes), rows.repeat(sizes) * count + places
    return np.asarray(marks.cumsum(axis=-1, dtype=np.int16, out=marks)[..., :-1] != 0)


def _voxels_by_blocks(region: Region, grid: _VoxelGrid) -> Bools:
    """Only the voxels of blocks that the boundary may cross are tested."""
    dim, start, size = region.dim, grid.origin[:, None], grid.steps[:, None]
    blocks, offsets = -(-grid.counts // _BLOCK), np.indices([_BLOCK] * dim).reshape(dim, 1, -1)
    inside = np.empty((blocks.prod(), _BLOCK**dim), dtype=bool)

    def fill(part: slice) -> None:
        numbers = np.arange(*part.indices(len(inside)))
        firsts = _BLOCK * np.array(np.unravel_index(numbers, blocks)) + 0.5
        lasts = np.minimum(firsts + _BLOCK - 1, grid.counts[:, None] - 0.5)
        # The blocks are a little wider than their centres, so that none lies on a block's face.
        verdicts = region.classify(start + (firsts - 0.1) * size, start + (lasts + 0.1) * size)
        inside[part] = (verdicts == INSIDE)[:, None]
        if (is_mixed := verdicts == BOUNDARY).any():
            places = (firsts[:, is_mixed, None] + offsets).reshape(dim, -1)
            answers = region.solid_contains(start + places * size)
            inside[numbers[is_mixed]] = answers.reshape(-1, _BLOCK**dim)

    workers = worker_count(region.is_black_box)
    region._prepare_for(inside.size // 8, workers)
    for_slices(fill, len(inside), workers, most=_AT_ONCE // _BLOCK**dim)
    # The axes become a block and then a place in it, for each coordinate in turn.
    order = np.arange(2 * dim).reshape(2, dim).T.ravel()
    whole = inside.reshape(*blocks, *[_BLOCK] * dim).transpose(order).reshape(blocks * _BLOCK)
    return whole[tuple(map(slice, grid.counts))]
