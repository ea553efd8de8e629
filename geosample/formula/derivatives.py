"""Gradients and rounding errors as further graphs, so that they run on points and on cells."""

import math
from collections.abc import Callable
from typing import TypeAlias

from geosample.formula.graph import Node, Op, Operand, as_node, call, derived, fold

Slope: TypeAlias = Node | None  # None is 0

_STEEP = 1e300  # stands for the slope of a jump
_STEPS = {Op.FLOOR, Op.CEIL, Op.RINT, Op.SIGN}
_CHOICES = {Op.MINIMUM, Op.MAXIMUM, Op.WHERE}
_EXACT = {Op.CONSTANT, Op.VARIABLE, Op.ABSOLUTE, Op.NEGATIVE, *_STEPS, *_CHOICES}
_ARITHMETIC = {Op.ADD, Op.SUBTRACT, Op.MULTIPLY, Op.DIVIDE, Op.SQUARE, Op.CUBE, Op.SQRT}


def _over(x: Node) -> Node:
    return call("divide", 1.0, x)


def _bell(x: Node) -> Node:
    return call("exp", -(x**2)) * (2 / math.sqrt(math.pi))


# From an operation's result and its arguments to its derivative by each argument.
_PARTIALS: dict[Op, Callable[..., tuple[Operand, ...]]] = {
    Op.ADD: lambda f, x, y: (1, 1),
    Op.SUBTRACT: lambda f, x, y: (1, -1),
    Op.MULTIPLY: lambda f, x, y: (y, x),
    Op.DIVIDE: lambda f, x, y: (_over(y), -f / y),
    Op.SQUARE: lambda f, x: (x * 2,),
    Op.CUBE: lambda f, x: (x**2 * 3,),
    Op.WHOLE_POWER: lambda f, x, y: (x ** (y - 1) * y, 0),
    Op.POWER: lambda f, x, y: (x ** (y - 1) * y, f * call("log", x)),
    Op.ABSOLUTE: lambda f, x: (call("sign", x),),
    Op.NEGATIVE: lambda f, x: (-1,),
    Op.REMAINDER: lambda f, x, y: (1, -call("floor", x / y)),
    Op.SIN: lambda f, x: (call("cos", x),),
    Op.COS: lambda f, x: (-call("sin", x),),
    Op.TAN: lambda f, x: (1 + f**2,),
    Op.ARCTAN2: lambda f, y, x: (x / (x**2 + y**2), -y / (x**2 + y**2)),
    Op.SQRT: lambda f, x: (_over(f) * 0.5,),
    Op.CBRT: lambda f, x: (_over(f**2 * 3),),
    Op.EXP: lambda f, x: (f,),
    Op.EXPM1: lambda f, x: (call("exp", x),),
    Op.LOG: lambda f, x: (_over(x),),
    Op.LOG1P: lambda f, x: (_over(1 + x),),
    Op.LOG2: lambda f, x: (_over(x * math.log(2)),),
    Op.LOG10: lambda f, x: (_over(x * math.log(10)),),
    Op.ARCSIN: lambda f, x: (_over(call("sqrt", 1 - x**2)),),
    Op.ARCCOS: lambda f, x: (-_over(call("sqrt", 1 - x**2)),),
    Op.ARCTAN: lambda f, x: (_over(1 + x**2),),
    Op.SINH: lambda f, x: (call("cosh", x),),
    Op.COSH: lambda f, x: (call("sinh", x),),
    Op.TANH: lambda f, x: (_over(call("cosh", x) ** 2),),
    Op.ARCSINH: lambda f, x: (_over(call("sqrt", x**2 + 1)),),
    Op.ARCCOSH: lambda f, x: (_over(call("sqrt", x**2 - 1)),),
    Op.ARCTANH: lambda f, x: (_over(1 - x**2),),
    Op.ERF: lambda f, x: (_bell(x),),
    Op.ERFC: lambda f, x: (-_bell(x),),
}


def gradient(root: Node, dim: int, *, jumps: bool = True) -> list[Node]:
    """Its derivative along each axis. At a kink, its range holds the slopes of both sides.

    With `jumps`, its range is vast on a cell where the function may jump.
    """
    return [
        as_node(0.0) if s is None else s
        for s in (slopes(root, axis, jumps)[root] for axis in range(dim))
    ]


def slopes(root: Node, axis: int, jumps: bool = True) -> dict[Node, Slope]:
    """The derivative of every node along one axis, in forward mode."""

    def rule(node: Node, inner: list[Slope]) -> Slope:
        if node.op is Op.VARIABLE:
            return as_node(1.0) if node.value == axis else None
        if all(slope is None for slope in inner):
            return None
        # A step has no width at a point, or on a cell where it has one value.
        step = _step(node) if jumps else None
        jump = None if step is None else (step - step) * _STEEP
        if node.op in _CHOICES:
            return _sum([_chosen(node, inner), jump if inner[0] is not None else None])
        return _sum([*map(_product, _partials(node), inner), jump])

    return derived(root, rule)


def roundings(root: Node) -> dict[Node, Slope]:
    """How far each node's floating-point value may be from its true one, to first order."""

    def rule(node: Node, inner: list[Slope]) -> Slope:
        if node.op in _CHOICES:
            return _sum(inner[-2:])
        carried = [
            _product(abs(as_node(by)), error)
            for by, error in zip(_partials(node), inner, strict=False)
        ]
        if node.op in _EXACT or node.is_condition:
            return _sum(carried)
        return _sum([*carried, abs(node) * (2.0**-52 if node.op in _ARITHMETIC else 2.0**-48)])

    return derived(root, rule)


def _partials(node: Node) -> tuple[Operand, ...]:
    is_smooth = node.op in _PARTIALS and not node.is_condition
    return _PARTIALS[node.op](node, *node.args) if is_smooth else ()


def _step(node: Node) -> Node | None:
    """What changes wherever this operation jumps."""
    if node.op is Op.WHERE:
        return call("logical_not", node.args[0])
    if node.is_condition or node.op in _STEPS:
        return node
    if node.op is Op.REMAINDER:
        return call("floor", node.args[0] / node.args[1])
    if node.op is Op.ARCTAN2:
        return call("less", node.args[0], 0.0) & (node.args[1] <= 0.0)
    return None


def _chosen(node: Node, inner: list[Slope]) -> Slope:
    if inner[-2] is None and inner[-1] is None:
        return None
    first, second = (0.0 if slope is None else slope for slope in inner[-2:])
    if node.op is Op.WHERE:
        return call("where", node.args[0], first, second)
    return call(
        "where", call("less" if node.op is Op.MINIMUM else "greater", *node.args), first, second
    )


def _product(factor: Operand, slope: Slope) -> Slope:
    factor = as_node(factor)
    if factor.op is Op.ABSOLUTE and factor.args[0].op is Op.CONSTANT:
        factor = as_node(abs(factor.args[0].value))
    if slope is None or (factor.op is Op.CONSTANT and factor.value == 0):
        return None
    for one, other in ((factor, slope), (slope, factor)):
        if one.op is Op.CONSTANT and one.value == 1:
            return other
    return factor * slope


def _sum(terms: list[Slope]) -> Slope:
    return fold("add", kept) if (kept := [term for term in terms if term is not None]) else None
