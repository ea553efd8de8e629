"""Keeping the hits of a batch of `(d, n)` numbers, as `(n, d)` rows."""

import numpy as np

from geosample._arrays import Bools, Floats, Ints
from geosample._kernel import THREE, TWO, ZERO, inlined, lean_kernel, unsigned
from geosample.engine.loop import Batch


def keep_rows(
    batch: Batch, allowed: int, capacity: int, out: Floats | None, position: int
) -> tuple[int, Floats]:
    """`ProposalSource.keep` for a batch of `(d, n)` coordinates.

    The rows are written to `out` from `position` on or, if that is None, to a new array.
    """
    accepted = batch.accepted[:allowed]
    # With one row to spare the output never fills, so the misses after the last hit count as used.
    capacity = min(capacity, int(np.count_nonzero(accepted)) + 1)
    rows = np.empty((capacity, len(batch.items))) if out is None else out[position:][:capacity]
    used, kept = _keep(np.ascontiguousarray(batch.items), accepted, as_words(rows))
    return used, rows[:kept]


def as_words(rows: Floats) -> Ints:
    """The memory of C-contiguous rows, for `keep_hits`. Integers are stored faster than floats."""
    return rows.reshape(-1).view(np.int64)


@lean_kernel
def _keep(coords: Floats, accepted: Bools, out: Ints) -> tuple[int, int]:
    # The usual dimensions are spelled out, so that the compiler unrolls them.
    if len(coords) == 3:
        return keep_hits(coords, accepted, out, THREE)
    if len(coords) == 2:
        return keep_hits(coords, accepted, out, TWO)
    return keep_hits(coords, accepted, out, len(coords))


@inlined
def keep_hits(coords: Floats, accepted: Bools, out: Ints, dim: int) -> tuple[int, int]:
    """Copy accepted points to `out` until it is full. Returns the proposals and rows used."""
    filled = used = ZERO
    while used < len(accepted) and filled < len(out):
        stop = min(used + (len(out) - filled) // dim, len(accepted))
        # To avoid an unpredictable branch, every point is written, and a miss is then overwritten.
        for i in range(unsigned(used), unsigned(stop)):
            for axis in range(dim):
                out[unsigned(filled + axis)] = np.float64(coords[axis, i]).view(np.int64)
            filled += dim * accepted[i]
        used = stop
    return used, filled // dim


@lean_kernel
def copy_columns(coords: Floats, columns: Ints, out: Floats) -> None:
    """Copy the given `columns` of the `(d, n)` coordinates to the first rows of `out`."""
    if len(coords) == 3:
        _copy_as_rows(coords, columns, out, THREE)
    else:
        _copy_as_rows(coords, columns, out, len(coords))


@inlined
def _copy_as_rows(coords: Floats, columns: Ints, out: Floats, dim: int) -> None:
    for row in range(len(columns)):
        for axis in range(dim):
            out[row, axis] = coords[axis, unsigned(columns[row])]
