"""The functions on whose zeros a formula can change between true and false."""

import itertools
import math
from dataclasses import replace

from geosample.formula.derivatives import slopes
from geosample.formula.graph import Node, Op, call, derived

_ABOVE_ZERO = {Op.SQRT, Op.LOG, Op.LOG2, Op.LOG10, Op.POWER, Op.SIGN}  # they change at 0
_ARITHMETIC = {Op.ADD, Op.SUBTRACT, Op.NEGATIVE, Op.MULTIPLY, Op.DIVIDE}
_PIECEWISE = {Op.ABSOLUTE, Op.MINIMUM, Op.MAXIMUM, Op.WHERE}
_MOST_BRANCHES = 16


def switches(level: Node, dim: int) -> list[Node]:
    """Between cells where none of these crosses from at most 0 to above, `level <= 0` is constant.

    They are its comparisons, its jumps and the edges of its domain. Each comes before those that
    it makes jump.
    """
    found = [switch for node in derived(level, lambda *_: None) for switch in _own(node)]
    return [
        factor
        for switch in [*found, level]
        for branch in _branches(switch)
        for factor in _factors(branch)
        if any(slopes(factor, axis, jumps=False)[factor] is not None for axis in range(dim))
    ]


def degree(root: Node) -> float:
    """As a polynomial, or inf if it isn't plainly one."""

    def rule(node: Node, args: list[float]) -> float:
        if node.op is Op.VARIABLE:
            return 1
        if node.op in (Op.ADD, Op.SUBTRACT, Op.NEGATIVE) or not any(args):
            return max(args, default=0)
        if node.op is Op.MULTIPLY or (node.op is Op.DIVIDE and not args[1]):
            return sum(args)
        return 2 * args[0] if node.op is Op.SQUARE else math.inf

    return derived(root, rule)[root]


def has_kinks(root: Node) -> bool:
    """Whether it is made of smooth pieces, and not of one."""
    return any(node.op in _PIECEWISE for node in derived(root, lambda *_: None))


def _own(node: Node) -> list[Node]:
    op, (x, y) = node.op, (*node.args, node, node)[:2]
    if op is Op.LESS_EQUAL:
        return [_minus(x, y)]
    if op is Op.LESS:
        return [_minus(y, x)]
    if op is Op.EQUAL:
        return [_minus(x, y), _minus(y, x)]
    if op in (Op.LOGICAL_AND, Op.LOGICAL_OR, Op.LOGICAL_NOT, Op.WHERE):
        numbers = [arg for arg in node.args[: 1 if op is Op.WHERE else 2] if not arg.is_condition]
        return [*numbers, *(-number for number in numbers)]
    if op in _ABOVE_ZERO:
        return [-x, x] if op is Op.SIGN else [-x]
    if op in (Op.FLOOR, Op.CEIL, Op.REMAINDER):
        return [call("sin", (x / y if op is Op.REMAINDER else x) * math.pi)]
    if op in (Op.RINT, Op.TAN):
        return [call("cos", x * math.pi if op is Op.RINT else x)]
    if op in (Op.ARCSIN, Op.ARCCOS, Op.ARCTANH, Op.ARCCOSH, Op.LOG1P):
        return [x - 1, x + 1]
    return [y] if op is Op.DIVIDE else [x] if op is Op.ARCTAN2 else []


def _minus(x: Node, y: Node) -> Node:
    """Or something with the same zeros that is simpler."""
    for one, other, sign in ((x, y, 1), (y, x, -1)):
        if other.op is Op.CONSTANT and other.value == 0:
            return one * sign
        if other.op is Op.CONSTANT and other.value > 0 and one.op is Op.SQRT:
            return (one.args[0] - other * other) * sign
    return x - y


def _branches(root: Node) -> list[Node]:
    """Smooth functions, of which it is always one, where it is a short sum with kinks."""

    def rule(node: Node, args: list[list[Node]]) -> list[Node]:
        if node.op in (Op.MINIMUM, Op.MAXIMUM) and not node.is_condition:
            found = args[0] + args[1]
        elif node.op is Op.ABSOLUTE:
            found = args[0] + [-branch for branch in args[0]]
        elif node.op in _ARITHMETIC and any(len(own) > 1 for own in args):
            found = [replace(node, args=choice) for choice in itertools.product(*args)]
        else:
            found = [node]
        return found if len(found) <= _MOST_BRANCHES else [node]

    return derived(root, rule)[root]


def _factors(node: Node) -> list[Node]:
    """Where factors cross, a product has no gradient, so they are taken one by one."""
    waiting, factors = [(node, 1)], []
    while waiting:
        node, sign = waiting.pop()
        if node.op is Op.MULTIPLY and node.args[1].op is Op.CONSTANT:
            waiting.append((node.args[0], -sign if node.args[1].value < 0 else sign))
        elif node.op is Op.MULTIPLY and max(map(degree, node.args)) < math.inf:
            waiting += [(arg, 1) for arg in node.args]
        elif node.op in (Op.CUBE, Op.CBRT, Op.NEGATIVE):
            waiting.append((node.args[0], -sign if node.op is Op.NEGATIVE else sign))
        else:
            factors.append(node if sign > 0 else -node)
    return factors
