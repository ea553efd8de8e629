"""The compiled loop that runs a tape on cells, in interval arithmetic.

A register holds `CHUNK` lower bounds, then as many upper bounds, then as many NaN flags. Its last
number says whether all of its ranges are finite: not empty, and with no infinity and no NaN. Then
the flags are stale, since not writing them saves a third of the traffic to memory.
"""

import math

from geosample._arrays import Floats
from geosample._kernel import compact_kernel, helper, inlined, unsigned
from geosample.formula.graph import Op
from geosample.formula.machine.intervals import (
    INF,
    Range,
    arithmetic_range,
    centre_of,
    finite_range,
    intersect_ranges,
    logic_range,
    sin_cos_range,
    where_range,
)
from geosample.formula.machine.points import CHUNK, Tape, sin_cos_of_values

_IS_FINITE = 3 * CHUNK
REGISTER_SIZE = _IS_FINITE + 8  # a whole number of cache lines


@inlined
def _load_range(register: Floats, i: int) -> Range:
    lo, hi, nan = unsigned(i), unsigned(CHUNK + i), unsigned(2 * CHUNK + i)
    may_be_nan = (register[nan] != 0) & (register[_IS_FINITE] == 0)
    return Range(register[lo], register[hi], may_be_nan)


@inlined
def _store_range(register: Floats, i: int, x: Range) -> None:
    register[unsigned(i)], register[unsigned(CHUNK + i)], register[unsigned(2 * CHUNK + i)] = x


@inlined
def _is_finite(x: Range) -> bool:
    return (x.hi - x.lo < INF) & (x.lo <= x.hi) & (not x.nan)


@inlined
def _finite_ranges(op: int, out: Floats, x: Floats, y: Floats, count: int) -> bool:
    others = 0
    for i in range(count):
        lo, hi = unsigned(i), unsigned(CHUNK + i)
        result = finite_range(op, Range(x[lo], x[hi], False), Range(y[lo], y[hi], False))
        out[lo], out[hi] = result.lo, result.hi
        others |= not _is_finite(result)
    return not others


@helper
def _apply_to_finite_ranges(op: int, out: Floats, x: Floats, y: Floats, count: int) -> bool:
    """As `_apply_to_ranges`, but several times as fast. Returns whether that succeeded.

    It fails if it lacks the operation, or if a result is not finite. Each operation is passed on
    as a constant, so that it gets a vectorised loop.
    """
    if op == Op.ADD:
        return _finite_ranges(Op.ADD, out, x, y, count)
    if op == Op.SUBTRACT:
        return _finite_ranges(Op.SUBTRACT, out, x, y, count)
    if op == Op.MULTIPLY:
        return _finite_ranges(Op.MULTIPLY, out, x, y, count)
    if op == Op.MEET:
        return _finite_ranges(Op.MEET, out, x, y, count)
    if op == Op.SQUARE:
        return _finite_ranges(Op.SQUARE, out, x, x, count)
    if op == Op.CUBE:
        return _finite_ranges(Op.CUBE, out, x, x, count)
    if op == Op.ABSOLUTE:
        return _finite_ranges(Op.ABSOLUTE, out, x, x, count)
    if op == Op.SQRT:
        return _finite_ranges(Op.SQRT, out, x, x, count)
    if op == Op.LESS:
        return _finite_ranges(Op.LESS, out, x, y, count)
    if op == Op.LESS_EQUAL:
        return _finite_ranges(Op.LESS_EQUAL, out, x, y, count)
    if op == Op.LOGICAL_AND:
        return _finite_ranges(Op.LOGICAL_AND, out, x, y, count)
    return False


@inlined
def _sin_cos_of_ranges(op: int, out: Floats, x: Floats, count: int) -> None:
    sin_cos_of_values(op, out, x, count)  # the values at the lower ends, then at the upper ends
    sin_cos_of_values(op, out[CHUNK:], x[CHUNK:], count)
    for i in range(count):
        at_lo, at_hi, _ = _load_range(out, i)
        _store_range(out, i, sin_cos_range(op, _load_range(x, i), at_lo, at_hi))


@helper
def _apply_to_ranges(op: int, out: Floats, x: Floats, y: Floats, z: Floats, count: int) -> None:
    """Apply one operation to the first `count` ranges of the registers `x`, `y` and `z`."""
    if op == Op.SIN or op == Op.COS:
        _sin_cos_of_ranges(op, out, x, count)
    elif op == Op.WHERE:
        for i in range(count):
            _store_range(
                out, i, where_range(_load_range(x, i), _load_range(y, i), _load_range(z, i))
            )
    elif op == Op.MEET:
        for i in range(count):
            _store_range(out, i, intersect_ranges(_load_range(x, i), _load_range(y, i)))
    elif Op.LESS <= op <= Op.LOGICAL_NOT:
        for i in range(count):
            _store_range(out, i, logic_range(op, _load_range(x, i), _load_range(y, i)))
    else:
        for i in range(count):
            _store_range(out, i, arithmetic_range(op, _load_range(x, i), _load_range(y, i)))


@compact_kernel
def run_on_cells(
    tape: Tape, lower: Floats, upper: Floats, registers: Floats, ranges: Floats
) -> None:
    """Fill `ranges` for `Program.ranges`. `registers` is `(tape.registers, REGISTER_SIZE)`."""
    code, m = tape.code, lower.shape[1]
    for start in range(0, m, CHUNK):
        count = min(CHUNK, m - start)
        for step in range(len(code)):
            op, out, constant = code[step, 0], registers[code[step, 1]], tape.constants[step]
            x, y = registers[code[step, 2]], registers[code[step, 3]]
            are_finite = op > Op.VARIABLE and x[_IS_FINITE] * y[_IS_FINITE] > 0
            if are_finite and _apply_to_finite_ranges(op, out, x, y, count):
                out[_IS_FINITE] = True
                continue
            if op == Op.CONSTANT or op == Op.PLUS_OR_MINUS:
                least = -constant if op == Op.PLUS_OR_MINUS else constant
                if math.isfinite(constant):
                    for i in range(count):
                        out[unsigned(i)], out[unsigned(CHUNK + i)] = least, constant
                    out[_IS_FINITE] = True
                    continue
                is_nan = math.isnan(constant)
                interval = Range(INF, -INF, True) if is_nan else Range(least, constant, False)
                for i in range(count):
                    _store_range(out, i, interval)
            elif op == Op.VARIABLE or op == Op.CENTRE:
                cell_lower, cell_upper = lower[int(constant)][start:], upper[int(constant)][start:]
                for i in range(count):
                    side = Range(cell_lower[i], cell_upper[i], False)
                    _store_range(out, i, centre_of(side) if op == Op.CENTRE else side)
            else:
                _apply_to_ranges(op, out, x, y, registers[code[step, 4]], count)
            others = out[_IS_FINITE] = 0
            for i in range(count):
                others |= not _is_finite(_load_range(out, i))
            out[_IS_FINITE] = not others
        for row in range(len(tape.results)):
            result = registers[tape.results[row]]
            for i in range(count):
                cell = unsigned(start + i)
                ranges[0, row, cell], ranges[1, row, cell], ranges[2, row, cell] = _load_range(
                    result, i
                )
