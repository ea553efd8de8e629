"""What each operation means at a point, and the compiled loop that runs a tape on points."""

import math
from typing import NamedTuple

import numpy as np

from geosample._arrays import Floats, Ints
from geosample._kernel import compact_kernel, helper, inlined
from geosample.formula.graph import Op
from geosample.formula.machine.waves import LARGEST_ANGLE, sine

CHUNK = 256  # points evaluated at a time, so that the registers stay in the first-level cache
_TINY = float(np.finfo(np.float64).tiny)


class Tape(NamedTuple):
    """The instructions of a program, for a register machine."""

    code: Ints  # (steps, 5): the operation, the register written, three registers read
    constants: Floats  # (steps,): the value of a constant, or the axis of a variable
    results: Ints  # the registers that hold the outputs
    registers: int  # how many registers it needs


@inlined
def _avoid_underflow(product: float, x: float) -> float:
    """Keep a power of a nonzero `x` from underflowing to 0.

    Otherwise `x^2 + y^2 <= 0` would be a small disk.
    """
    return math.copysign(_TINY, product) if (abs(product) < _TINY) & (x != 0) else product


@inlined
def square(x: float) -> float:
    return _avoid_underflow(x * x, x)


@inlined
def cube(x: float) -> float:
    return _avoid_underflow(x * x * x, x)


@inlined
def whole_power(x: float, exponent: float) -> float:
    product, factor, bits = 1.0, x, int(exponent)
    while bits:
        if bits & 1:
            product *= factor
        factor *= factor
        bits >>= 1
    return _avoid_underflow(product, x)


@inlined
def divide(x: float, y: float) -> float:
    return x / (y + 0.0)  # adding 0 turns -0 into 0, which intervals can't tell apart


@helper
def power(x: float, y: float) -> float:
    if math.isnan(x) or math.isnan(y) or (x < 0 and y != np.floor(y)):
        return math.nan
    return math.pow(x + 0.0, y)


@helper
def library_function(op: int, x: float, y: float) -> float:
    """Apply an operation that is slow enough for the cost of dispatching on `op` not to matter."""
    if op == Op.SIN:
        return math.sin(x)
    if op == Op.COS:
        return math.cos(x)
    if op == Op.EXP:
        return math.exp(x)
    if op == Op.LOG:
        return math.log(x)
    if op == Op.POWER:
        return power(x, y)
    if op == Op.TAN:
        return math.tan(x)
    if op == Op.ARCTAN2:
        return math.atan2(x, y)
    if op == Op.REMAINDER:
        return float(np.remainder(x, y))
    if op == Op.FLOOR:
        return float(np.floor(x))
    if op == Op.CEIL:
        return float(np.ceil(x))
    if op == Op.RINT:
        return float(np.rint(x))
    if op == Op.SIGN:
        return float(np.sign(x))
    if op == Op.EXPM1:
        return math.expm1(x)
    if op == Op.LOG1P:
        return math.log1p(x)
    if op == Op.LOG2:
        return float(np.log2(x))
    if op == Op.LOG10:
        return math.log10(x)
    if op == Op.CBRT:
        return math.copysign(math.pow(abs(x), 1 / 3), x)
    if op == Op.ARCSIN:
        return math.asin(x)
    if op == Op.ARCCOS:
        return math.acos(x)
    if op == Op.ARCTAN:
        return math.atan(x)
    if op == Op.SINH:
        return math.sinh(x)
    if op == Op.COSH:
        return math.cosh(x)
    if op == Op.TANH:
        return math.tanh(x)
    if op == Op.ARCSINH:
        return math.asinh(x)
    if op == Op.ARCCOSH:
        return math.acosh(x)
    if op == Op.ARCTANH:
        return math.atanh(x)
    if op == Op.ERF:
        return math.erf(x)
    return math.erfc(x)


@helper
def sin_cos_of_values(op: int, out: Floats, x: Floats, count: int) -> None:
    """Fill `out` with the sines or cosines of `x`. Huge angles go to the C library."""
    quarters, too_large = int(op == Op.COS), 0
    for i in range(count):
        out[i] = sine(x[i], quarters)
        too_large += abs(x[i]) > LARGEST_ANGLE
    for i in range(count if too_large else 0):
        if abs(x[i]) > LARGEST_ANGLE:
            out[i] = library_function(op, x[i], 0.0)


@helper
def _apply_to_values(op: int, out: Floats, x: Floats, y: Floats, z: Floats, count: int) -> None:
    """Apply one operation to the first `count` values of the registers `x`, `y` and `z`.

    Each cheap operation has its own loop, which LLVM vectorises.
    """
    if op == Op.ADD:
        for i in range(count):
            out[i] = x[i] + y[i]
    elif op == Op.SUBTRACT:
        for i in range(count):
            out[i] = x[i] - y[i]
    elif op == Op.MULTIPLY:
        for i in range(count):
            out[i] = x[i] * y[i]
    elif op == Op.DIVIDE:
        for i in range(count):
            out[i] = divide(x[i], y[i])
    elif op == Op.SQUARE:
        for i in range(count):
            out[i] = square(x[i])
    elif op == Op.CUBE:
        for i in range(count):
            out[i] = cube(x[i])
    elif op == Op.WHOLE_POWER:
        for i in range(count):
            out[i] = whole_power(x[i], y[i])
    elif op == Op.SIN or op == Op.COS:
        sin_cos_of_values(op, out, x, count)
    elif op == Op.SQRT:
        for i in range(count):
            out[i] = math.sqrt(x[i])
    elif op == Op.ABSOLUTE:
        for i in range(count):
            out[i] = abs(x[i])
    elif op == Op.MINIMUM:
        for i in range(count):
            out[i] = x[i] if x[i] < y[i] or math.isnan(x[i]) else y[i]
    elif op == Op.MAXIMUM:
        for i in range(count):
            out[i] = x[i] if x[i] > y[i] or math.isnan(x[i]) else y[i]
    elif op == Op.LESS:
        for i in range(count):
            out[i] = x[i] < y[i]
    elif op == Op.LESS_EQUAL:
        for i in range(count):
            out[i] = x[i] <= y[i]
    elif op == Op.EQUAL:
        for i in range(count):
            out[i] = x[i] == y[i]
    elif op == Op.LOGICAL_AND:
        for i in range(count):
            out[i] = (x[i] != 0) & (y[i] != 0)
    elif op == Op.LOGICAL_OR:
        for i in range(count):
            out[i] = (x[i] != 0) | (y[i] != 0)
    elif op == Op.LOGICAL_NOT:
        for i in range(count):
            out[i] = x[i] == 0
    elif op == Op.WHERE:
        for i in range(count):
            out[i] = y[i] if x[i] != 0 else z[i]
    else:
        for i in range(count):
            out[i] = library_function(op, x[i], y[i])


@inlined
def _copy_values(source: Floats, target: Floats, count: int) -> None:
    # Slice assignment would do, but takes seconds to compile.
    for i in range(count):
        target[i] = source[i]


@helper
def run_on_chunk(tape: Tape, coords: Floats, start: int, count: int, registers: Floats) -> None:
    """Run the tape on `count` points from column `start` on. The values are left in `registers`."""
    code = tape.code
    for step in range(len(code)):
        op, out, constant = code[step, 0], registers[code[step, 1]], tape.constants[step]
        if op == Op.CONSTANT:
            for i in range(count):
                out[i] = constant
        elif op == Op.VARIABLE:
            _copy_values(coords[int(constant)][start:], out, count)
        else:
            x, y = registers[code[step, 2]], registers[code[step, 3]]
            _apply_to_values(op, out, x, y, registers[code[step, 4]], count)


@compact_kernel
def run_on_points(tape: Tape, coords: Floats, registers: Floats, values: Floats) -> None:
    """Fill `values` for `Program.values`."""
    for start in range(0, coords.shape[1], CHUNK):
        count = min(CHUNK, coords.shape[1] - start)
        run_on_chunk(tape, coords, start, count, registers)
        for row in range(len(tape.results)):
            _copy_values(registers[tape.results[row]], values[row][start:], count)
