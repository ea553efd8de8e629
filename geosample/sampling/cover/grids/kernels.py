"""The kernels that draw points in a grid's occupied cells, and decide those in boundary cells.

A mesh or a polygon decides most of them by the cell's slab, and the rest by the exact test. A
formula decides them by running its tape.
"""

from typing import TypeAlias

import numpy as np

from geosample._arrays import Floats, Ints, Words
from geosample._kernel import (
    MASK_BITS,
    ZERO,
    inlined,
    lean_kernel,
    lowest_bit,
    mask_of_lesser,
    prefetch,
    scratch,
    unsigned,
)
from geosample.engine.alias import choose_lanes
from geosample.engine.rows import keep_hits
from geosample.engine.streams import (
    LANES,
    advanced,
    fill_uniform,
    from_one_to_two,
    lane_state,
    set_lane_state,
)
from geosample.engine.tally import OPENING
from geosample.formula.machine.points import CHUNK, Tape, run_on_chunk
from geosample.spatial.facets.slabs import slab_normal, slab_verdict
from geosample.spatial.facets.windings import ExactTest, write_windings
from geosample.spatial.verdicts import BOUNDARY, INSIDE, Verdicts

_PASS = OPENING  # proposals that stay in the cache until they are kept
# Rows that are a power of two apart would evict each other.
_COLUMNS, _LANE_COLUMNS = _PASS + 8, LANES + 8
_STRETCH = 64  # lanes
_WORDS_IN_A_LINE = 8  # of the cache
_SQUEEZE, _ENVELOPE = 2, 3  # columns, after those of the alias table

# For each axis: the origin, the step, the number of cells, and 1 over the stride in cell numbers.
# A tuple's length is part of its type, so the kernels are compiled for one dimension, with their
# loops over axes unrolled.
Axes: TypeAlias = tuple[tuple[float, float, float, float], ...]


@lean_kernel
def draw_on_grid(
    axes: Axes,
    occupied: Ints,
    boundary_count: int,
    slabs: Ints | None,
    exact: ExactTest | None,
    tape: Tape | None,
    registers: Floats | None,
    stream: Words,
    count: int,
    least: int,
    out: Ints,
    first_verdicts: Verdicts,
) -> tuple[int, int]:
    """See `GridCover.draw`. Numba compiles only the tests whose arguments are not None."""
    offsets, chosen = scratch(np.float64, 3, _LANE_COLUMNS), scratch(np.uint32, LANES, None)
    coords, verdicts = scratch(np.float64, 3, _COLUMNS), scratch(np.int8, _PASS, None)
    points, undecided = scratch(np.float64, 3, _COLUMNS), scratch(np.uint32, _PASS, None)
    used, kept, total = 0, 0, max(count, len(first_verdicts))
    for first in range(0, total, _PASS):
        size, waiting = min(_PASS, total - first), ZERO
        for i in range(_PASS):
            verdicts[i] = INSIDE
        for start in range(0, size, LANES):
            for lane in range(0, LANES, _STRETCH):
                # The output is fetched a little at a time, while there is arithmetic to hide that.
                for word in range(0, _STRETCH * len(axes), _WORDS_IN_A_LINE):
                    prefetch(out, (kept + start + lane) * len(axes) + word)
                _draw_lanes(stream, len(axes), lane, len(occupied), chosen, offsets)
            near = undecided[waiting:]
            found = _place_on_grid(
                axes, occupied, boundary_count, chosen, offsets, coords, start, near
            )
            if slabs is not None:
                found = _judge_by_slabs(slabs, len(axes), chosen, offsets, near[:found], verdicts)
            waiting += found
        for n in range(waiting):
            for axis in range(len(axes)):
                points[axis, n] = coords[axis, undecided[n]]
        if exact is not None:
            _judge_exactly(exact, points[: len(axes)], undecided[:waiting], verdicts)
        if tape is not None and registers is not None:
            _judge_by_formula(tape, registers, points, undecided[:waiting], verdicts)
        for i in range(min(size, len(first_verdicts) - first)):
            first_verdicts[unsigned(first + i)] = verdicts[i]
        for i in range(_PASS):
            verdicts[i] = verdicts[i] >= np.int8(least)
        room = out[kept * len(axes) :]
        more = keep_hits(coords, verdicts[: min(size, count - first)], room, len(axes))
        used, kept = used + more[0], kept + more[1]
        if kept * len(axes) == len(out):
            break
    return used, kept


@lean_kernel
def propose_on_weighted_grid(
    axes: Axes,
    occupied: Ints,
    slabs: Ints,
    rows: Floats,
    stream: Words,
    coords: Floats,
    verdicts: Verdicts,
    cell: Ints,
    height: Floats,
) -> None:
    """Fill the last four arguments, which are those of `Proposals`."""
    offsets, near = scratch(np.float64, 3, _LANE_COLUMNS), scratch(np.uint32, LANES, None)
    for start in range(0, len(verdicts), LANES):
        chosen, verdict, out = cell[start:], verdicts[start:], height[start:]
        for lane in range(0, LANES, _STRETCH):
            _draw_lanes(stream, len(axes), lane, len(occupied), chosen, offsets)
        choose_lanes(rows, stream, chosen)  # by weight, in place of the uniform choice
        for i in range(LANES):
            verdict[i] = INSIDE
        found = _place_on_grid(axes, occupied, len(slabs), chosen, offsets, coords, start, near)
        _judge_by_slabs(slabs, len(axes), chosen, offsets, near[:found], verdicts)
        fill_uniform(stream, out)
        for i in range(LANES):
            out[i] *= rows[chosen[i], _ENVELOPE]
            verdict[i] = min(verdict[i], BOUNDARY + (out[i] < rows[chosen[i], _SQUEEZE]))


@inlined
def _draw_lanes(
    stream: Words, dim: int, first: int, cell_count: int, chosen: Ints, offsets: Floats
) -> None:
    """For a stretch of lanes, choose a cell and draw an offset from its lowest corner."""
    for lane in range(_STRETCH):
        i = unsigned(first + lane)
        bits, state = advanced(lane_state(stream, i))
        chosen[i] = np.int32((from_one_to_two(bits) - 1) * cell_count)
        for axis in range(dim):
            bits, state = advanced(state)
            offsets[axis, i] = from_one_to_two(bits) - 1
        set_lane_state(stream, i, state)


@inlined
def _place_on_grid(
    axes: Axes,
    occupied: Ints,
    boundary_count: int,
    chosen: Ints,
    offsets: Floats,
    coords: Floats,
    start: int,
    near: Ints,
) -> int:
    """Write a point in each of the `chosen` occupied cells to `coords`, from column `start` on.

    The columns of those in boundary cells are listed in `near`. Returns how many there are.
    """
    cell, count = scratch(np.int32, LANES, None), ZERO
    for i in range(LANES):
        cell[i] = occupied[chosen[i]]
    for first in range(0, LANES, MASK_BITS):
        bits = mask_of_lesser(chosen, first, np.int32(boundary_count))
        while bits:
            near[unsigned(count)] = unsigned(start + first) + lowest_bit(bits)
            bits, count = bits & bits - 1, count + 1
    for i in range(LANES):
        number, before = float(cell[i]), 0.0
        for axis in range(len(axes)):
            origin, step, size, per_stride = axes[axis]
            # Unravel the cell's number. The half keeps the quotients clear of whole numbers.
            whole = np.floor((number + 0.5) * per_stride) if axis < len(axes) - 1 else number
            index, before = whole - before * size if axis else whole, whole
            coords[axis, unsigned(start + i)] = origin + (index + offsets[axis, i]) * step
    return count


@inlined
def _judge_by_slabs(
    slabs: Ints, dim: int, chosen: Ints, offsets: Floats, near: Ints, verdicts: Verdicts
) -> int:
    """Write the verdicts of the columns in `near`, which are all from one round of lanes.

    Those that stay undecided are moved to its front. Returns how many they are.
    """
    words, gathered = scratch(np.int64, LANES, None), scratch(np.float64, 3, _LANE_COLUMNS)
    for n in range(len(near)):
        lane = unsigned(near[n] % LANES)
        words[n] = slabs[chosen[lane]]
        for axis in range(dim):
            gathered[axis, n] = offsets[axis, lane]
    for n in range(len(near)):
        height = 0.0
        for axis in range(dim):
            height += slab_normal(words[n], 3 - dim + axis) * (gathered[axis, n] - 0.5)
        words[n] = slab_verdict(words[n], height)
    count = ZERO
    for n in range(len(near)):
        column, verdict = near[n], words[n]
        verdicts[column], near[unsigned(count)] = verdict, column
        count += verdict == BOUNDARY
    return count


@inlined
def _judge_exactly(exact: ExactTest, points: Floats, columns: Ints, verdicts: Verdicts) -> None:
    """Write the verdict of each point to its column of `verdicts`."""
    windings = scratch(np.int32, _PASS, None)
    write_windings(exact, points, windings[: len(columns)])
    for n in range(len(columns)):
        verdicts[columns[n]] = INSIDE * (windings[n] & exact.fill_mask != 0)


@inlined
def _judge_by_formula(
    tape: Tape, registers: Floats, points: Floats, columns: Ints, verdicts: Verdicts
) -> None:
    """As `_judge_exactly`, for the tape of a level function."""
    levels = registers[tape.results[0]]
    for start in range(0, len(columns), CHUNK):
        chunk = columns[start : start + CHUNK]
        run_on_chunk(tape, points, start, len(chunk), registers)
        for n in range(len(chunk)):
            verdicts[chunk[n]] = INSIDE * (levels[n] <= 0)
