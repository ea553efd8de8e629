"""Automatic differentiation and rounding error bounds.

Both are built as new graphs, so that they too can run on points and on cells.
"""

import math
from collections.abc import Callable, Mapping
from typing import TypeAlias

from geosample.formula.graph import Node, Op, Operand, as_node, call, fold, map_graph

Slope: TypeAlias = Node | None  # None stands for a derivative that is exactly 0
Partials: TypeAlias = Mapping[Node, tuple[Operand, ...]]  # by each of a node's arguments

EPSILON = 2.0**-52  # the unit of `rounding_errors`
_EXPONENTS = {Op.SQUARE: 2, Op.CUBE: 3}
_STEEP = 1e300  # stands for the slope of a jump
_STEPS = {Op.FLOOR, Op.CEIL, Op.RINT, Op.SIGN}
_CHOICES = {Op.MINIMUM, Op.MAXIMUM, Op.WHERE}
_EXACT = {Op.CONSTANT, Op.VARIABLE, Op.ABSOLUTE, Op.NEGATIVE, *_STEPS, *_CHOICES}
_ARITHMETIC = {Op.ADD, Op.SUBTRACT, Op.MULTIPLY, Op.DIVIDE, Op.SQUARE, Op.CUBE, Op.SQRT}


def _reciprocal(x: Node) -> Node:
    return call("divide", 1.0, x)


def _erf_slope(x: Node) -> Node:
    return call("exp", -(x**2)) * (2 / math.sqrt(math.pi))


# Each entry takes an operation's result f and its arguments, and gives its partial derivatives.
_PARTIALS: dict[Op, Callable[..., tuple[Operand, ...]]] = {
    Op.ADD: lambda f, x, y: (1, 1),
    Op.SUBTRACT: lambda f, x, y: (1, -1),
    Op.MULTIPLY: lambda f, x, y: (y, x),
    Op.DIVIDE: lambda f, x, y: (_reciprocal(y), -f / y),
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
    Op.SQRT: lambda f, x: (_reciprocal(f) * 0.5,),
    Op.CBRT: lambda f, x: (_reciprocal(f**2 * 3),),
    Op.EXP: lambda f, x: (f,),
    Op.EXPM1: lambda f, x: (call("exp", x),),
    Op.LOG: lambda f, x: (_reciprocal(x),),
    Op.LOG1P: lambda f, x: (_reciprocal(1 + x),),
    Op.LOG2: lambda f, x: (_reciprocal(x * math.log(2)),),
    Op.LOG10: lambda f, x: (_reciprocal(x * math.log(10)),),
    Op.ARCSIN: lambda f, x: (_reciprocal(call("sqrt", 1 - x**2)),),
    Op.ARCCOS: lambda f, x: (-_reciprocal(call("sqrt", 1 - x**2)),),
    Op.ARCTAN: lambda f, x: (_reciprocal(1 + x**2),),
    Op.SINH: lambda f, x: (call("cosh", x),),
    Op.COSH: lambda f, x: (call("sinh", x),),
    Op.TANH: lambda f, x: (_reciprocal(call("cosh", x) ** 2),),
    Op.ARCSINH: lambda f, x: (_reciprocal(call("sqrt", x**2 + 1)),),
    Op.ARCCOSH: lambda f, x: (_reciprocal(call("sqrt", x**2 - 1)),),
    Op.ARCTANH: lambda f, x: (_reciprocal(1 - x**2),),
    Op.ERF: lambda f, x: (_erf_slope(x),),
    Op.ERFC: lambda f, x: (-_erf_slope(x),),
}


def gradient(root: Node, dim: int, *, jumps: bool = True) -> list[Node]:
    """The derivative of `root` along each axis.

    On a cell with a kink, a derivative's range holds the slopes of both sides. With `jumps`, the
    range is huge on any cell where the function may be discontinuous.
    """
    return [
        as_node(0.0) if s is None else s
        for s in (slopes(root, axis, jumps)[root] for axis in range(dim))
    ]


def slopes(
    root: Node, axis: int, jumps: bool = True, partials: Partials | None = None
) -> dict[Node, Slope]:
    """The derivative of every node along one axis, in forward mode.

    Given the `partials` of `secant_partials`, they are the slopes of secants instead.
    """

    def rule(node: Node, arg_slopes: list[Slope]) -> Slope:
        if node.op is Op.VARIABLE:
            return as_node(1.0) if node.value == axis else None
        if all(slope is None for slope in arg_slopes):
            return None
        # `step - step` is 0 at a point, and on a cell where the step has a single value.
        # On any other cell its range has some width, which `_STEEP` makes huge.
        step = _jump_indicator(node) if jumps else None
        jump = None if step is None else (step - step) * _STEEP
        if node.op in _CHOICES:
            return _add_slopes(
                [_selected_slope(node, arg_slopes), jump if arg_slopes[0] is not None else None]
            )
        factors = _partials(node) if partials is None else partials[node]
        return _add_slopes([*map(_scale_slope, factors, arg_slopes), jump])

    return map_graph(root, rule)


def secant_partials(at_centre: Mapping[Node, Node]) -> Partials:
    """For each node f of arguments u, factors s such that f - f(c) = s . (u - u(c)).

    `at_centre` has each node's value at a point c of the cell. The ranges of the derivatives always
    hold such factors. Those of products and powers are known exactly, and are half as wide: the
    secant of u^2 has the slope u + u(c), where its tangents have 2u (Krawczyk and Neumaier, 1985).
    """

    def factors(node: Node) -> tuple[Operand, ...]:
        if node.op is Op.MULTIPLY:
            return node.args[1], at_centre[node.args[0]]
        if node.op is Op.WHOLE_POWER or node.op in _EXPONENTS:
            exponent = _EXPONENTS.get(node.op) or int(node.args[1].value)
            return _power_secant(node.args[0], at_centre[node.args[0]], exponent), 0
        return _partials(node)

    return {node: factors(node) for node in at_centre}


def _power_secant(u: Node, c: Node, exponent: int) -> Operand:
    """(u^n - c^n) / (u - c), with no division."""
    if exponent <= 2:
        return u + c if exponent == 2 else 1
    if exponent % 2:
        return _power_secant(u, c, exponent - 1) * u + c ** (exponent - 1)
    return (u ** (exponent // 2) + c ** (exponent // 2)) * _power_secant(u, c, exponent // 2)


def rounding_errors(root: Node) -> dict[Node, Slope]:
    """A first-order bound on the rounding error of every node's value, in units of `EPSILON`."""

    def rule(node: Node, arg_errors: list[Slope]) -> Slope:
        if node.op in _CHOICES:
            return _add_slopes(arg_errors[-2:])
        propagated = [
            _scale_slope(_absolute_node(as_node(partial)), error)
            for partial, error in zip(_partials(node), arg_errors, strict=False)
            if error is not None
        ]
        if node.op in _EXACT or node.is_condition:
            return _add_slopes(propagated)
        return _add_slopes(
            [*propagated, _absolute_node(node) if node.op in _ARITHMETIC else abs(node) * 16]
        )

    return map_graph(root, rule)


def _absolute_node(node: Node) -> Node:
    if node.op is Op.CONSTANT:
        return as_node(abs(node.value))
    return node if node.op is Op.SQUARE else abs(node)


def _partials(node: Node) -> tuple[Operand, ...]:
    is_smooth = node.op in _PARTIALS and not node.is_condition
    return _PARTIALS[node.op](node, *node.args) if is_smooth else ()


def _jump_indicator(node: Node) -> Node | None:
    """A piecewise constant expression that changes wherever this operation jumps.

    Returns None if the operation has no jumps.
    """
    if node.op is Op.WHERE:
        return call("logical_not", node.args[0])
    if node.is_condition or node.op in _STEPS:
        return node
    if node.op is Op.REMAINDER:
        return call("floor", node.args[0] / node.args[1])
    if node.op is Op.ARCTAN2:
        return call("less", node.args[0], 0.0) & (node.args[1] <= 0.0)
    return None


def _selected_slope(node: Node, arg_slopes: list[Slope]) -> Slope:
    """The derivative of a minimum, maximum or `where`: that of the argument which it selects."""
    if arg_slopes[-2] is None and arg_slopes[-1] is None:
        return None
    first, second = (0.0 if slope is None else slope for slope in arg_slopes[-2:])
    if node.op is Op.WHERE:
        return call("where", node.args[0], first, second)
    return call(
        "where", call("less" if node.op is Op.MINIMUM else "greater", *node.args), first, second
    )


def _scale_slope(factor: Operand, slope: Slope) -> Slope:
    """Multiply a slope by `factor`, simplifying products with 0 and 1."""
    if slope is None:
        return None
    factor = as_node(factor)
    if factor.op is Op.CONSTANT and factor.value == 0:
        return None
    for one, other in ((factor, slope), (slope, factor)):
        if one.op is Op.CONSTANT and one.value == 1:
            return other
    return factor * slope


def _add_slopes(terms: list[Slope]) -> Slope:
    return fold("add", kept) if (kept := [term for term in terms if term is not None]) else None
