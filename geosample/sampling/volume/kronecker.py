"""Kronecker lattices, shifted (Cranley and Patterson, 1976) and mirrored through their centres.

With a random shift, each gives an unbiased mean, and is far more even than random points.
"""

import numpy as np

from geosample._arrays import Floats, Ints
from geosample._kernel import kernel


def lattice_step(dim: int) -> Floats:
    """The `(d,)` step of a Kronecker lattice: negative powers of the root of x^(d + 1) = x + 1.

    In one dimension that root is the golden ratio.
    """
    root = 2.0
    for _ in range(60):
        root = (1 + root) ** (1 / (dim + 1))
    return np.asarray(root ** -np.arange(1.0, dim + 1))


@kernel
def lattice_points(
    lower: Floats, upper: Floats, counts: Ints, shifts: Floats, step: Floats
) -> Floats:
    """The `(d, n)` points of all the lattices, one lattice after another.

    Lattice i has `counts[i]` points in box i, and is shifted by `shifts[:, i]`. Its second half
    mirrors its first.
    """
    total = 0
    for count in counts:
        total += count
    coords = np.empty((len(step), total))
    for axis in range(len(step)):
        done, stride = 0, step[axis]
        for lattice in range(len(counts)):
            start, out = lower[axis, lattice], coords[axis][done:]
            width, shift = upper[axis, lattice] - start, shifts[axis, lattice]
            half, end = counts[lattice] // 2, upper[axis, lattice]
            mirrored = out[half:]
            for i in range(half):
                position = shift + i * stride
                offset = width * (position - np.floor(position))
                out[i], mirrored[i] = start + offset, end - offset
            done += counts[lattice]
    return coords
