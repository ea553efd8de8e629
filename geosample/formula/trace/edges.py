"""NumPy's results at -0, NaN and the ends of the floats, where a formula's are simpler.

A correction costs time and widens intervals, so most are made only if an operand can sit on the
edge throughout some volume, as `x * (x > 0)` is -0 for every negative x.
"""

import math
from typing import NamedTuple

from geosample.formula.graph import Node, Op, Operand, as_node, call, unseen
from geosample.formula.trace.recording import CURRENT, Untraceable

_STEPS = {Op.FLOOR, Op.CEIL, Op.RINT, Op.SIGN, Op.MINIMUM, Op.MAXIMUM, Op.WHERE, Op.REMAINDER}
_STEEP = {Op.EXP, Op.EXPM1, Op.SINH, Op.COSH, Op.ERFC}
_POLES = {Op.LOG, Op.LOG2, Op.LOG10, Op.LOG1P, Op.ARCTANH, Op.POWER}
_UNSIGNED = {Op.ABSOLUTE, Op.SQUARE, Op.EXP, Op.COSH, Op.ERFC, Op.ARCCOS, Op.ARCCOSH}
_SIGNED = {Op.VARIABLE, Op.SUBTRACT, Op.NEGATIVE, Op.SIN, Op.COS, Op.TAN, Op.REMAINDER}
_LOGS = {Op.LOG, Op.LOG2, Op.LOG10}
_SCALE = 2.0**600  # brings any float's square into range
_MODERATE = 1e30


class _Traits(NamedTuple):
    """What a node may be throughout some volume."""

    flat: bool  # the same number, be it by a step, by underflow or by rounding
    signed: bool  # negative, or -0
    minus_zero: bool
    extreme: bool  # infinite, or too large or small to square


def _traits(root: Node) -> _Traits:
    known: dict[Node, _Traits] = CURRENT.get().traits
    for node in unseen(root, known):
        known[node] = _derive(node, [known[arg] for arg in node.args])
    return known[root]


def _derive(node: Node, args: list[_Traits]) -> _Traits:
    op, value = node.op, node.value
    if node.is_condition:
        return _Traits(True, False, False, False)
    if op is Op.CONSTANT:
        extreme = value != 0 and not 1 / _MODERATE < abs(value) < _MODERATE
        return _Traits(value == 0 or extreme, value < 0, False, extreme)
    flat = op in _STEPS or op in _STEEP or _cancels(node) or any(arg.flat for arg in args)
    extreme = (
        op in _STEEP
        or any(arg.extreme for arg in args)
        or (op in _POLES and args[0].flat)
        or (op is Op.DIVIDE and args[1].flat)
        or (op in (Op.POWER, Op.WHOLE_POWER) and not 0 < abs(node.args[1].value) < 8)
    )
    signs = [arg.signed for arg in args[op is Op.WHERE :]]
    zeros = [arg.minus_zero for arg in args[op is Op.WHERE :]]
    signed = op in _SIGNED or op in _LOGS or (op not in _UNSIGNED and any(signs))
    if op in (Op.MULTIPLY, Op.DIVIDE, Op.NEGATIVE, Op.CEIL, Op.RINT, Op.REMAINDER, Op.ARCTAN2):
        minus_zero = flat and signed
    elif op in (Op.ADD, Op.SUBTRACT):
        minus_zero = all(zeros) if op is Op.ADD else zeros[0]
    else:
        minus_zero = op not in _UNSIGNED and any(zeros)
    if op is Op.MAXIMUM:
        signed = all(signs) or minus_zero
    return _Traits(flat, signed, minus_zero, extreme)


def _cancels(node: Node) -> bool:
    """As `x - x` and `x + abs(x)` do."""
    if node.op not in (Op.ADD, Op.SUBTRACT):
        return False
    x, y = (arg.args[0] if arg.op is Op.ABSOLUTE else arg for arg in node.args)
    return x is y


def number(operand: Operand) -> Node:
    """As `as_node`, but -0 is spelled out, since a program takes it for the constant 0."""
    node = as_node(operand)
    if node.op is Op.CONSTANT and node.value == 0 and math.copysign(1, node.value) < 0:
        return Node(Op.NEGATIVE, (as_node(0.0),))
    return node


def plus_zero(x: Node) -> Node:
    """With 0 for -0, as in an integer or a sum."""
    return x + 0.0 if _traits(x).minus_zero else x


def _is(x: Operand, y: Operand) -> Node:
    return call("equal", x, y)


def _sign_if_zero(x: Node) -> Node:
    """-1 at -0, and otherwise 1."""
    return call("where", _is(x, 0.0), call("sign", call("arctan2", x, -1.0)), 1.0)


def divide(x: Node, y: Node) -> Node:
    return x / y * _sign_if_zero(y) if _traits(y).minus_zero else x / y


def remainder(x: Node, y: Node) -> Node:
    """A remainder of 0 has the divisor's sign."""
    rest = call("remainder", x, y)
    return call("where", _is(rest, 0.0), call("sign", y) * 0.0, rest) if _traits(y).signed else rest


def floor_divide(x: Node, y: Node) -> Node:
    """1 // 0.1 is 9: a quotient that was rounded up to a whole number doesn't count."""
    ratio = divide(x, y)
    whole, rest = call("floor", ratio), call("absolute", call("remainder", x, y))
    is_short = _is(ratio, whole) & (rest * 2 >= call("absolute", y))
    # The maximum changes no value, and keeps intervals tight.
    whole = call("maximum", whole - is_short, call("ceil", ratio) - 1)
    is_nan = _is(call("absolute", x), math.inf) & call("not_equal", y, 0.0)
    return call("where", is_nan, math.nan, whole)


def power(x: Node, y: Node) -> Node:
    if y.op is Op.CONSTANT and y.value.is_integer():
        return divide(as_node(1.0), x**-y.value) if y.value < 0 else x**y
    base = _traits(x)
    if base.signed and base.extreme and base.flat and y.value != 0.5:
        raise Untraceable  # at -inf, NumPy's result depends on how the exponent is passed
    if y.op is Op.CONSTANT and y.value == 0.5:
        return call("sqrt", x)
    if (y.op is Op.CONSTANT and not math.isnan(y.value)) or (x.op is Op.CONSTANT and x.value > 1):
        return x**y
    result = x**y
    if base.minus_zero:
        result *= call("where", _is(call("remainder", y, 2.0), 1.0), _sign_if_zero(x), 1.0)
    return call("where", call("logical_or", _is(x, 1.0), _is(y, 0.0)), 1.0, result)  # even of NaN


def hypot(x: Node, y: Node) -> Node:
    plain = call("hypot", x, y)
    if not (_traits(x).extreme or _traits(y).extreme):
        return plain
    large = call("hypot", x / _SCALE, y / _SCALE) * _SCALE
    small = call("hypot", x * _SCALE, y * _SCALE) / _SCALE
    # The minimum and maximum change no value, and keep intervals tight.
    result = call("where", plain <= 1e-150, call("minimum", small, 1e-150), plain)
    result = call("where", plain >= 1e150, call("maximum", large, 1e150), result)
    is_infinite = call("logical_or", *(_is(call("absolute", leg), math.inf) for leg in (x, y)))
    return call("where", is_infinite, math.inf, result)  # even beside NaN
