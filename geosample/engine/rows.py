"""Keeping the hits of a batch of `(d, n)` numbers, as `(n, d)` rows."""

import numpy as np

from geosample._arrays import Bools, Floats, Ints
from geosample._kernel import THREE, TWO, ZERO, inlined, lean_kernel, unsigned
from geosample.engine.loop import Batch


def keep_rows(
    batch: Batch, allowed: int, room: int, out: Floats | None, position: int
) -> tuple[int, Floats]:
    """`Source.keep` for a batch of `(d, n)` coordinates. The rows go in `out`, if it is given."""
    accepted = batch.accepted[:allowed]
    room = min(room, int(np.count_nonzero(accepted)) + 1)  # one spare: unfilled, it reads on
    rows = np.empty((room, len(batch.items))) if out is None else out[position:][:room]
    used, kept = _keep(np.ascontiguousarray(batch.items), accepted, rows)
    return used, rows[:kept]


@lean_kernel
def _keep(coords: Floats, accepted: Bools, out: Floats) -> tuple[int, int]:
    """Copy accepted points to `out` until it is full. Returns the proposals and rows used."""
    dim, kept, used = len(coords), ZERO, ZERO
    while used < len(accepted) and kept < len(out):
        stop = min(used + len(out) - kept, len(accepted))
        # The usual dimensions are spelled out, so that the compiler unrolls them.
        if dim == 3:
            kept = _copy_hits(coords, accepted, used, stop, out, kept, THREE)
        elif dim == 2:
            kept = _copy_hits(coords, accepted, used, stop, out, kept, TWO)
        else:
            kept = _copy_hits(coords, accepted, used, stop, out, kept, dim)
        used = stop
    return used, kept


@inlined
def _copy_hits(
    coords: Floats, accepted: Bools, start: int, stop: int, out: Floats, kept: int, dim: int
) -> int:
    # No branch on a coin toss: each point is written, and stays only if it was accepted.
    for i in range(unsigned(start), unsigned(stop)):
        for axis in range(dim):
            out[unsigned(kept), axis] = coords[axis, i]
        kept += accepted[i]
    return kept


@lean_kernel
def copy_columns(coords: Floats, columns: Ints, out: Floats) -> None:
    """Those of the `(d, n)` points become the first rows of `out`."""
    if len(coords) == 3:
        _copy_columns(coords, columns, out, THREE)
    else:
        _copy_columns(coords, columns, out, len(coords))


@inlined
def _copy_columns(coords: Floats, columns: Ints, out: Floats, dim: int) -> None:
    for row in range(len(columns)):
        for axis in range(dim):
            out[row, axis] = coords[axis, unsigned(columns[row])]
