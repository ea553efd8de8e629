"""A region as a grid of voxels."""

import numpy as np
from numpy.typing import ArrayLike

from geosample._arrays import Bools, Floats
from geosample._checks import check_memory, finite_array
from geosample._threads import for_slices, worker_count
from geosample.errors import ArgumentError
from geosample.regions.base import Region
from geosample.regions.kinds.mask import Mask
from geosample.spatial.verdicts import BOUNDARY, INSIDE

_BLOCK = 8  # voxels along the side of a block, which is classified as a whole
_AT_ONCE = 2**16  # voxels that one thread tests in a call
_SLACK = 1e-4  # of a voxel: a box that is no more than this too wide gets no further layer


def voxelize(region: Region, spacing: ArrayLike) -> Mask:
    dim, (lower, upper) = region.dim, region.bounds
    given = spacing if np.ndim(spacing) else [spacing] * dim
    steps = finite_array(given, "spacing", dim, error=ArgumentError)
    if dim > 3 or steps.min() <= 0:
        raise ArgumentError(
            f"Voxels need 1 to 3 dimensions and a spacing above 0, not {dim} and {steps.min():g}."
        )
    counts = np.ceil((upper - lower) / steps - _SLACK).clip(1)
    # The blocks, the array and the mask's copy of it each take a byte for a voxel.
    check_memory(np.prod(counts + _BLOCK), 3 / 8, "Raise the spacing.", "voxels")
    origin = lower - (counts * steps - (upper - lower)) / 2
    blocks = np.ceil(counts / _BLOCK).astype(np.int64)
    inside = _inside_by_blocks(region, origin, steps, tuple(blocks.tolist()))
    # From (block along x, y, z, voxel along x, y, z) to (block, voxel) along each axis in turn.
    inside = inside.transpose(np.arange(2 * dim).reshape(2, dim).T.ravel()).reshape(blocks * _BLOCK)
    mask = Mask(
        inside[tuple(slice(int(count)) for count in counts)], origin, origin + counts * steps
    )
    mask.crs = region.crs
    return mask


def _inside_by_blocks(
    region: Region, origin: Floats, steps: Floats, blocks: tuple[int, ...]
) -> Bools:
    """Whether each voxel's centre is inside, indexed by its block and then its place in that."""
    dim, start, size = region.dim, origin[:, None], steps[:, None]
    offsets = np.indices([_BLOCK] * dim).reshape(dim, 1, -1) + 0.5
    inside = np.empty((int(np.prod(blocks)), _BLOCK**dim), dtype=bool)

    def fill(part: slice) -> None:
        numbers = np.arange(*part.indices(len(inside)))
        firsts = _BLOCK * np.array(np.unravel_index(numbers, blocks))
        verdicts = region.classify(start + firsts * size, start + (firsts + _BLOCK) * size)
        inside[part] = (verdicts == INSIDE)[:, None]
        if (is_mixed := verdicts == BOUNDARY).any():
            places = (firsts[:, is_mixed, None] + offsets).reshape(dim, -1)
            answers = region.solid_contains(start + places * size)
            inside[numbers[is_mixed]] = answers.reshape(-1, _BLOCK**dim)

    workers = worker_count(region.is_black_box)
    region._prepare_for(inside.size // 8, workers)
    for_slices(fill, len(inside), workers, most=_AT_ONCE // _BLOCK**dim)
    return inside.reshape(*blocks, *[_BLOCK] * dim)
