"""The compiled loop that runs a tape on cells. A register holds a chunk of ranges."""

import math

from geosample._arrays import Floats
from geosample._kernel import helper, inlined, lean_kernel, unsigned
from geosample.formula.graph import Op
from geosample.formula.intervals import INF, Range, arithmetic, logic, meet, polynomial, wave, where
from geosample.formula.points import CHUNK, Tape, copy, sweep_wave


@inlined
def _read(register: Floats, i: int) -> Range:
    lo, hi, nan = unsigned(i), unsigned(CHUNK + i), unsigned(2 * CHUNK + i)
    return Range(register[lo], register[hi], register[nan] != 0)


@inlined
def _write(register: Floats, i: int, x: Range) -> None:
    register[unsigned(i)], register[unsigned(CHUNK + i)], register[unsigned(2 * CHUNK + i)] = x


@inlined
def _sweep_polynomial(op: int, out: Floats, x: Floats, y: Floats, count: int) -> None:
    for i in range(count):
        _write(out, i, polynomial(op, _read(x, i), _read(y, i)))


@inlined
def _sweep_wave(op: int, out: Floats, x: Floats, count: int) -> None:
    sweep_wave(op, out, x, count)  # at the lower ends
    sweep_wave(op, out[CHUNK:], x[CHUNK:], count)
    for i in range(count):
        first, last, _ = _read(out, i)
        _write(out, i, wave(op, _read(x, i), first, last))


@helper
def _sweep(op: int, out: Floats, x: Floats, y: Floats, z: Floats, count: int) -> None:
    """One operation along a chunk. Naming the commonest gives each its own vectorised loop."""
    if op == Op.ADD:
        _sweep_polynomial(Op.ADD, out, x, y, count)
    elif op == Op.SUBTRACT:
        _sweep_polynomial(Op.SUBTRACT, out, x, y, count)
    elif op == Op.MULTIPLY:
        _sweep_polynomial(Op.MULTIPLY, out, x, y, count)
    elif op == Op.SQUARE:
        _sweep_polynomial(Op.SQUARE, out, x, x, count)
    elif op == Op.CUBE:
        _sweep_polynomial(Op.CUBE, out, x, x, count)
    elif op == Op.SIN or op == Op.COS:
        _sweep_wave(op, out, x, count)
    elif op == Op.WHERE:
        for i in range(count):
            _write(out, i, where(_read(x, i), _read(y, i), _read(z, i)))
    elif op == Op.MEET:
        for i in range(count):
            _write(out, i, meet(_read(x, i), _read(y, i)))
    elif Op.LESS <= op <= Op.LOGICAL_NOT:
        for i in range(count):
            _write(out, i, logic(op, _read(x, i), _read(y, i)))
    else:
        for i in range(count):
            _write(out, i, arithmetic(op, _read(x, i), _read(y, i)))


@lean_kernel
def run_on_cells(
    tape: Tape, lower: Floats, upper: Floats, registers: Floats, ranges: Floats
) -> None:
    """See `Program.ranges`. `registers` is room for three chunks in each."""
    code, m = tape.code, lower.shape[1]
    for start in range(0, m, CHUNK):
        count = min(CHUNK, m - start)
        for step in range(len(code)):
            op, out, constant = code[step, 0], registers[code[step, 1]], tape.constants[step]
            if op == Op.CONSTANT:
                is_nan = math.isnan(constant)
                whole = Range(INF, -INF, True) if is_nan else Range(constant, constant, False)
                for i in range(count):
                    _write(out, i, whole)
            elif op == Op.VARIABLE:
                least, most = lower[int(constant)][start:], upper[int(constant)][start:]
                for i in range(count):
                    _write(out, i, Range(least[i], most[i], False))
            else:
                x, y = registers[code[step, 2]], registers[code[step, 3]]
                _sweep(op, out, x, y, registers[code[step, 4]], count)
        for part in range(3):
            for row in range(len(tape.results)):
                result = registers[tape.results[row]][part * CHUNK :]
                copy(result, ranges[part, row][start:], count)
