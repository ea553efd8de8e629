"""Interval arithmetic: what each operation means on a cell.

The invariant: a range holds every floating-point result that `points` can give for arguments in
the arguments' ranges. Rounding is monotone, so for + - * / and sqrt the rounded ends already do
that, and `x^2 <= 1` gets the box [-1, 1] exactly. Library functions are rounded outward.
"""

import math
from typing import NamedTuple

import numpy as np

from geosample._kernel import helper, inlined
from geosample.formula.graph import Op
from geosample.formula.points import cube, divide, function, square, whole_power

INF = math.inf
_LIBRARY_ERROR = 2.0**-48  # 16 units in the last place; C libraries stay within about 4
_VAGUE_ANGLE = 2.0**40  # beyond it, too few bits are left to place a multiple of pi


class Range(NamedTuple):
    """The numbers from `lo` to `hi`, none if `lo > hi`, and perhaps NaN as well."""

    lo: float
    hi: float
    nan: bool


@inlined
def _has_zero(x: Range) -> bool:
    return x.lo <= 0 <= x.hi


@inlined
def _has_infinity(x: Range) -> bool:
    return x.lo == -INF or x.hi == INF


@inlined
def _hull(a: float, b: float, c: float, d: float, nan: bool) -> Range:
    """The range of the four corner values, NaN left out."""
    lo, hi = INF, -INF
    for corner in (a, b, c, d):
        lo = corner if corner < lo else lo
        hi = corner if corner > hi else hi
    return Range(lo, hi, nan)


@inlined
def _outward(x: Range) -> Range:
    shrink, grow = 1 - _LIBRARY_ERROR, 1 + _LIBRARY_ERROR
    return Range(
        x.lo * (shrink if x.lo > 0 else grow), x.hi * (grow if x.hi > 0 else shrink), x.nan
    )


@inlined
def _truth(always: bool, ever: bool) -> Range:
    return Range(1.0 if always else 0.0, 1.0 if ever else 0.0, False)


@inlined
def _always(x: Range) -> bool:
    return not _has_zero(x)  # NaN counts as true, as it does in NumPy


@inlined
def _ever(x: Range) -> bool:
    return x.nan or x.lo != 0 or x.hi != 0


@inlined
def _add(x: Range, y: Range) -> Range:
    cancels = (x.hi == INF and y.lo == -INF) or (x.lo == -INF and y.hi == INF)
    if cancels:
        return _hull(x.lo + y.lo, x.lo + y.hi, x.hi + y.lo, x.hi + y.hi, True)
    return Range(x.lo + y.lo, x.hi + y.hi, x.nan or y.nan)


@inlined
def _multiply(x: Range, y: Range) -> Range:
    product = _hull(x.lo * y.lo, x.lo * y.hi, x.hi * y.lo, x.hi * y.hi, x.nan or y.nan)
    if (_has_infinity(y) and _has_zero(x)) or (_has_infinity(x) and _has_zero(y)):
        return Range(min(product.lo, 0.0), max(product.hi, 0.0), True)
    return product


@helper
def _divide(x: Range, y: Range) -> Range:
    undefined = (_has_zero(x) and _has_zero(y)) or (_has_infinity(x) and _has_infinity(y))
    nan = x.nan or y.nan or undefined
    if y.lo < 0 <= y.hi:
        return Range(-INF, INF, nan)
    a, b, c, d = divide(x.lo, y.lo), divide(x.lo, y.hi), divide(x.hi, y.lo), divide(x.hi, y.hi)
    ratio = _hull(a, b, c, d, nan)
    return Range(min(ratio.lo, 0.0), max(ratio.hi, 0.0), nan) if undefined else ratio


@inlined
def _absolute(x: Range) -> Range:
    return Range(max(max(x.lo, -x.hi), 0.0), max(-x.lo, x.hi), x.nan)


@helper
def _corners(op: int, x: Range, y: Range) -> Range:
    """For a function that is monotone in each argument."""
    a, b = function(op, x.lo, y.lo), function(op, x.hi, y.lo)
    c, d = (a, b) if y.lo == y.hi else (function(op, x.lo, y.hi), function(op, x.hi, y.hi))
    return _outward(_hull(a, b, c, d, x.nan or y.nan))


@helper
def _power(op: int, x: Range, y: Range) -> Range:
    if x.lo >= 0:
        return _corners(op, x, y)
    if np.floor(y.hi) >= y.lo:  # a negative base has a value at whole exponents
        return Range(-INF, INF, True)
    return _corners(op, Range(0.0, x.hi, True), y) if x.hi >= 0 else Range(INF, -INF, True)


@helper
def _remainder(op: int, x: Range, y: Range) -> Range:
    nan = x.nan or y.nan or _has_zero(y) or _has_infinity(x)
    if y.lo == y.hi and x.hi - x.lo < abs(y.lo) / 2:
        first, last = function(op, x.lo, y.lo), function(op, x.hi, y.lo)
        if first <= last:  # no wrap between them
            return Range(first, last, nan)
    return Range(min(y.lo, 0.0), max(y.hi, 0.0), nan)


@inlined
def _reaches(x: Range, angle: float, period: float) -> bool:
    """Whether `x` may hold `angle` plus a multiple of `period`."""
    size = max(-x.lo, x.hi)
    slack = (size + 1) * _LIBRARY_ERROR
    first, last = (x.lo - angle) * (1 / period) - slack, (x.hi - angle) * (1 / period) + slack
    return (size > _VAGUE_ANGLE) | bool(np.floor(last) >= first)


@inlined
def wave(op: int, x: Range, first: float, last: float) -> Range:
    """The sine or cosine, given its values at the ends of `x`."""
    crest = math.pi / 2 if op == Op.SIN else 0.0
    ends = _outward(Range(min(first, last), max(first, last), False))
    lo = -1.0 if _reaches(x, crest + math.pi, math.tau) else max(ends.lo, -1.0)
    hi = 1.0 if _reaches(x, crest, math.tau) else min(ends.hi, 1.0)
    return Range(INF, -INF, True) if x.lo > x.hi else Range(lo, hi, x.nan | _has_infinity(x))


@helper
def _monotone(op: int, x: Range) -> Range:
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
        return Range(function(op, x.lo, 0.0), function(op, x.hi, 0.0), x.nan)
    return _corners(op, x, Range(0.0, 0.0, False))


@inlined
def polynomial(op: int, x: Range, y: Range) -> Range:
    """The commonest operations. As in `arithmetic`, NaN spreads."""
    if op == Op.ADD:
        result = _add(x, y)
    elif op == Op.SUBTRACT:
        result = _add(x, Range(-y.hi, -y.lo, y.nan))
    elif op == Op.MULTIPLY:
        result = _multiply(x, y)
    elif op == Op.SQUARE:
        size = _absolute(x)
        result = Range(square(size.lo), square(size.hi), x.nan)
    else:
        result = Range(cube(x.lo), cube(x.hi), x.nan)
    return Range(INF, -INF, True) if (x.lo > x.hi) | (y.lo > y.hi) else result


@inlined
def arithmetic(op: int, x: Range, y: Range) -> Range:
    """An operation that gives NaN whenever an argument is NaN. With one argument, `y` is `x`."""
    if x.lo > x.hi or y.lo > y.hi:
        return Range(INF, -INF, True)
    if op == Op.ABSOLUTE:
        return _absolute(x)
    if op == Op.NEGATIVE:
        return Range(-x.hi, -x.lo, x.nan)
    if op == Op.DIVIDE:
        return _divide(x, y)
    if op == Op.WHOLE_POWER:
        base = x if int(y.lo) & 1 else _absolute(x)
        return Range(whole_power(base.lo, y.lo), whole_power(base.hi, y.lo), x.nan)
    if op == Op.MINIMUM:
        return Range(min(x.lo, y.lo), min(x.hi, y.hi), x.nan or y.nan)
    if op == Op.MAXIMUM:
        return Range(max(x.lo, y.lo), max(x.hi, y.hi), x.nan or y.nan)
    if op == Op.POWER:
        return _power(op, x, y)
    if op == Op.REMAINDER:
        return _remainder(op, x, y)
    if op == Op.COSH:
        return _corners(op, _absolute(x), Range(0.0, 0.0, False))
    if op == Op.TAN:
        if _reaches(x, math.pi / 2, math.pi):
            return Range(-INF, INF, x.nan or _has_infinity(x))
        return _corners(op, x, Range(0.0, 0.0, False))
    if op == Op.ARCTAN2:
        if _has_zero(x) and y.lo <= 0:  # the branch cut
            return Range(-math.pi, math.pi, x.nan or y.nan)
        return _corners(op, x, y)
    return _monotone(op, x)


@inlined
def logic(op: int, x: Range, y: Range) -> Range:
    numbers = not (x.nan or y.nan)  # a comparison with NaN is false
    possible = x.lo <= x.hi and y.lo <= y.hi
    if op == Op.LESS:
        return _truth(numbers and x.hi < y.lo, x.lo < y.hi)
    if op == Op.LESS_EQUAL:
        return _truth(numbers and x.hi <= y.lo, possible and x.lo <= y.hi)
    if op == Op.EQUAL:
        meet = possible and x.lo <= y.hi and y.lo <= x.hi
        return _truth(numbers and x.lo == x.hi == y.lo == y.hi, meet)
    if op == Op.LOGICAL_AND:
        return _truth(_always(x) and _always(y), _ever(x) and _ever(y))
    if op == Op.LOGICAL_OR:
        return _truth(_always(x) or _always(y), _ever(x) or _ever(y))
    return _truth(not _ever(x), not _always(x))


@inlined
def meet(x: Range, y: Range) -> Range:
    """`y` holds the same values as `x`, unless NaN has come into either."""
    return x if x.nan or y.nan else Range(max(x.lo, y.lo), min(x.hi, y.hi), False)


@inlined
def where(condition: Range, x: Range, y: Range) -> Range:
    if _always(condition):
        return x
    if not _ever(condition):
        return y
    return Range(min(x.lo, y.lo), max(x.hi, y.hi), x.nan or y.nan)
