"""Interval arithmetic: what each operation means on a cell.

The invariant: a range holds every floating-point result that `points` can give for arguments in
the arguments' ranges. Rounding is monotone, so for + - * / and sqrt the rounded ends already do
that, and `x^2 <= 1` gets the box [-1, 1] exactly. Library functions are rounded outward.

Conditions are joined by `&` and `|`, since code without branches compiles sooner and is vectorised.
"""

import math
from typing import NamedTuple

import numpy as np

from geosample._kernel import helper, inlined, wide
from geosample.formula.graph import Op
from geosample.formula.machine.points import cube, divide, library_function, square, whole_power

INF = math.inf
_LARGEST = float(np.finfo(np.float64).max)
_LIBRARY_ERROR = 2.0**-48  # 16 units in the last place; C libraries stay within about 4
_MAX_PRECISE_ANGLE = 2.0**40  # beyond it, too few bits are left to place multiples of pi


class Range(NamedTuple):
    """The interval from `lo` to `hi`, empty if `lo > hi`. With `nan`, NaN may occur too."""

    lo: float
    hi: float
    nan: bool


@inlined
def _has_zero(x: Range) -> bool:
    return (x.lo <= 0) & (x.hi >= 0)


@inlined
def _has_infinity(x: Range) -> bool:
    return (x.lo == -INF) | (x.hi == INF)


@inlined
def _least(a: float, b: float) -> float:
    """The lesser of two values, or `b` if either is NaN. That is one machine instruction."""
    return a if a < b else b


@inlined
def _greatest(a: float, b: float) -> float:
    return a if a > b else b


@inlined
def _range_of_four(a: float, b: float, c: float, d: float, nan: bool) -> Range:
    """The smallest range that holds four values, ignoring any that are NaN."""
    lo = _least(a, _least(b, _least(c, _least(d, INF))))
    return Range(lo, _greatest(a, _greatest(b, _greatest(c, _greatest(d, -INF)))), nan)


@inlined
def _round_outward(x: Range) -> Range:
    shrink, grow = 1 - _LIBRARY_ERROR, 1 + _LIBRARY_ERROR
    return Range(
        x.lo * (shrink if x.lo > 0 else grow), x.hi * (grow if x.hi > 0 else shrink), x.nan
    )


@inlined
def _truth_range(always: bool, sometimes: bool) -> Range:
    """The range of a condition, given whether it is always true and whether it can be true."""
    return Range(1.0 * always, 1.0 * sometimes, False)


@inlined
def _always_true(x: Range) -> bool:
    return not _has_zero(x)  # NaN counts as true, as it does in NumPy


@inlined
def _may_be_true(x: Range) -> bool:
    return x.nan | (x.lo != 0) | (x.hi != 0)


@inlined
def _add_ranges(x: Range, y: Range) -> Range:
    cancels = (x.hi == INF) & (y.lo == -INF) | (x.lo == -INF) & (y.hi == INF)
    if cancels:
        return _range_of_four(x.lo + y.lo, x.lo + y.hi, x.hi + y.lo, x.hi + y.hi, cancels)
    return Range(x.lo + y.lo, x.hi + y.hi, x.nan | y.nan)


@inlined
def _multiply_ranges(x: Range, y: Range) -> Range:
    product = _range_of_four(x.lo * y.lo, x.lo * y.hi, x.hi * y.lo, x.hi * y.hi, x.nan | y.nan)
    if _has_infinity(y) & _has_zero(x) | _has_infinity(x) & _has_zero(y):
        return Range(min(product.lo, 0.0), max(product.hi, 0.0), True)
    return product


@helper
def _divide_ranges(x: Range, y: Range) -> Range:
    undefined = _has_zero(x) & _has_zero(y) | _has_infinity(x) & _has_infinity(y)
    nan = x.nan | y.nan | undefined
    if y.lo < 0 <= y.hi:
        return Range(-INF, INF, nan)
    a, b, c, d = divide(x.lo, y.lo), divide(x.lo, y.hi), divide(x.hi, y.lo), divide(x.hi, y.hi)
    ratio = _range_of_four(a, b, c, d, nan)
    return Range(min(ratio.lo, 0.0), max(ratio.hi, 0.0), nan) if undefined else ratio


@inlined
def _absolute_range(x: Range) -> Range:
    return Range(_greatest(_greatest(x.lo, -x.hi), 0.0), _greatest(-x.lo, x.hi), x.nan)


@helper
def _range_from_corners(op: int, x: Range, y: Range) -> Range:
    """The range of a function that is monotone in each argument, from its values at the corners."""
    a, b = library_function(op, x.lo, y.lo), library_function(op, x.hi, y.lo)
    c, d = (
        (a, b)
        if y.lo == y.hi
        else (library_function(op, x.lo, y.hi), library_function(op, x.hi, y.hi))
    )
    return _round_outward(_range_of_four(a, b, c, d, x.nan | y.nan))


@helper
def _power_range(op: int, x: Range, y: Range) -> Range:
    if x.lo >= 0:
        return _range_from_corners(op, x, y)
    if np.floor(y.hi) >= y.lo:  # a negative base has a value at whole exponents
        return Range(-INF, INF, True)
    return (
        _range_from_corners(op, Range(0.0, x.hi, True), y) if x.hi >= 0 else Range(INF, -INF, True)
    )


@helper
def _remainder_range(op: int, x: Range, y: Range) -> Range:
    nan = x.nan | y.nan | _has_zero(y) | _has_infinity(x)
    if y.lo == y.hi and x.hi - x.lo < abs(y.lo) / 2:
        at_lo, at_hi = library_function(op, x.lo, y.lo), library_function(op, x.hi, y.lo)
        if at_lo <= at_hi:  # the remainder doesn't wrap round within x
            return Range(at_lo, at_hi, nan)
    return Range(min(y.lo, 0.0), max(y.hi, 0.0), nan)


@inlined
def _may_hold_angle(x: Range, angle: float, period: float) -> bool:
    """Whether `x` may hold `angle` plus a multiple of `period`."""
    size = max(-x.lo, x.hi)
    slack = (size + 1) * _LIBRARY_ERROR
    first, last = (x.lo - angle) * (1 / period) - slack, (x.hi - angle) * (1 / period) + slack
    return (size > _MAX_PRECISE_ANGLE) | bool(np.floor(last) >= first)


@inlined
def sin_cos_range(op: int, x: Range, at_lo: float, at_hi: float) -> Range:
    """The range of the sine or cosine on `x`, given its values at the two ends of `x`."""
    crest = math.pi / 2 if op == Op.SIN else 0.0
    ends = _round_outward(Range(min(at_lo, at_hi), max(at_lo, at_hi), False))
    lo = -1.0 if _may_hold_angle(x, crest + math.pi, math.tau) else max(ends.lo, -1.0)
    hi = 1.0 if _may_hold_angle(x, crest, math.tau) else min(ends.hi, 1.0)
    return Range(INF, -INF, True) if x.lo > x.hi else Range(lo, hi, x.nan | _has_infinity(x))


@helper
def _monotone_range(op: int, x: Range) -> Range:
    start, end = -INF, INF  # the domain
    if op == Op.SQRT or op == Op.LOG or op == Op.LOG2 or op == Op.LOG10:
        start = 0.0
    elif op == Op.LOG1P:
        start = -1.0
    elif op == Op.ARCCOSH:
        start = 1.0
    elif op == Op.ARCSIN or op == Op.ARCCOS or op == Op.ARCTANH:
        start, end = -1.0, 1.0
    x = Range(max(x.lo, start), min(x.hi, end), x.nan or x.lo < start or x.hi > end)
    if x.lo > x.hi:
        return Range(INF, -INF, True)
    if op == Op.SQRT:
        return Range(math.sqrt(x.lo), math.sqrt(x.hi), x.nan)
    if op < Op.EXP:
        return Range(library_function(op, x.lo, 0.0), library_function(op, x.hi, 0.0), x.nan)
    return _range_from_corners(op, x, Range(0.0, 0.0, False))


@inlined
def finite_range(op: int, x: Range, y: Range) -> Range:
    """The range of one of the commonest operations, if its arguments and the result are finite.

    Squares and cubes are right for infinite ends too.
    """
    if op == Op.ADD:
        return Range(x.lo + y.lo, x.hi + y.hi, False)
    if op == Op.SUBTRACT:
        return Range(x.lo - y.hi, x.hi - y.lo, False)
    if op == Op.MULTIPLY:
        return _range_of_four(x.lo * y.lo, x.lo * y.hi, x.hi * y.lo, x.hi * y.hi, x.nan)
    if op == Op.MEET:
        return Range(_greatest(x.lo, y.lo), _least(x.hi, y.hi), False)
    if op == Op.SQRT:
        return Range(math.sqrt(x.lo), math.sqrt(x.hi), False)
    if Op.LESS <= op <= Op.LOGICAL_NOT:
        return logic_range(wide(op), x, y)
    if op == Op.CUBE:
        return Range(cube(x.lo), cube(x.hi), False)
    lo, hi, _ = _absolute_range(x)
    return Range(square(lo), square(hi), False) if op == Op.SQUARE else Range(lo, hi, False)


@inlined
def arithmetic_range(op: int, x: Range, y: Range) -> Range:
    """The range of an operation that gives NaN whenever an argument is NaN.

    For an operation of one argument, `y` is `x`.
    """
    if x.lo > x.hi or y.lo > y.hi:
        return Range(INF, -INF, True)
    if op == Op.ADD or op == Op.SUBTRACT:
        return _add_ranges(x, y if op == Op.ADD else Range(-y.hi, -y.lo, y.nan))
    if op == Op.MULTIPLY:
        return _multiply_ranges(x, y)
    if op == Op.ABSOLUTE:
        return _absolute_range(x)
    if op == Op.SQUARE or op == Op.CUBE:
        lo, hi, _ = finite_range(Op.SQUARE if op == Op.SQUARE else Op.CUBE, x, x)
        return Range(lo, hi, x.nan)
    if op == Op.DIVIDE:
        return _divide_ranges(x, y)
    if op == Op.WHOLE_POWER:
        base = x if int(y.lo) & 1 else _absolute_range(x)
        return Range(whole_power(base.lo, y.lo), whole_power(base.hi, y.lo), x.nan)
    if op == Op.MINIMUM:
        return Range(min(x.lo, y.lo), min(x.hi, y.hi), x.nan | y.nan)
    if op == Op.MAXIMUM:
        return Range(max(x.lo, y.lo), max(x.hi, y.hi), x.nan | y.nan)
    if op == Op.POWER:
        return _power_range(op, x, y)
    if op == Op.REMAINDER:
        return _remainder_range(op, x, y)
    if op == Op.COSH:
        return _range_from_corners(op, _absolute_range(x), Range(0.0, 0.0, False))
    if op == Op.TAN:
        if _may_hold_angle(x, math.pi / 2, math.pi):
            return Range(-INF, INF, x.nan or _has_infinity(x))
        return _range_from_corners(op, x, Range(0.0, 0.0, False))
    if op == Op.ARCTAN2:
        if _has_zero(x) and y.lo <= 0:  # the branch cut
            return Range(-math.pi, math.pi, x.nan | y.nan)
        return _range_from_corners(op, x, y)
    return _monotone_range(op, x)


@inlined
def logic_range(op: int, x: Range, y: Range) -> Range:
    """The range of a comparison or a logical operation."""
    no_nan = not x.nan | y.nan  # a comparison with NaN is false
    nonempty = (x.lo <= x.hi) & (y.lo <= y.hi)
    if op == Op.LESS:
        return _truth_range(no_nan & (x.hi < y.lo), x.lo < y.hi)
    if op == Op.LESS_EQUAL:
        return _truth_range(no_nan & (x.hi <= y.lo), nonempty & (x.lo <= y.hi))
    if op == Op.EQUAL:
        overlap = nonempty & (x.lo <= y.hi) & (y.lo <= x.hi)
        return _truth_range(no_nan & overlap & (x.lo == x.hi) & (y.lo == y.hi), overlap)
    if op == Op.LOGICAL_AND:
        return _truth_range(_always_true(x) & _always_true(y), _may_be_true(x) & _may_be_true(y))
    if op == Op.LOGICAL_OR:
        return _truth_range(_always_true(x) | _always_true(y), _may_be_true(x) | _may_be_true(y))
    return _truth_range(not _may_be_true(x), not _always_true(x))


@inlined
def intersect_ranges(x: Range, y: Range) -> Range:
    """Intersect two ranges of the same value. If either may be NaN, return `x` alone."""
    return x if x.nan | y.nan else Range(max(x.lo, y.lo), min(x.hi, y.hi), False)


@inlined
def centre_of(x: Range) -> Range:
    """One finite value of `x`: the middle one, if it has a middle."""
    middle = _least(_greatest((x.lo + x.hi) * 0.5, x.lo), x.hi)
    middle = _least(_greatest(middle, -_LARGEST), _LARGEST)
    return Range(middle, middle, False)


@inlined
def where_range(condition: Range, x: Range, y: Range) -> Range:
    if _always_true(condition):
        return x
    if not _may_be_true(condition):
        return y
    return Range(min(x.lo, y.lo), max(x.hi, y.hi), x.nan | y.nan)
