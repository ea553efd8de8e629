"""The functions on whose zeros a formula can change between true and false."""

import itertools
import math
from dataclasses import replace

import numpy as np

from geosample.formula.derivatives import slopes
from geosample.formula.graph import Node, Op, as_node, call, map_graph
from geosample.formula.machine.program import Program

_CHANGE_AT_ZERO = {
    Op.SQRT,
    Op.LOG,
    Op.LOG2,
    Op.LOG10,
    Op.POWER,
    Op.SIGN,
}  # a jump or domain edge at 0
_ARITHMETIC = {Op.ADD, Op.SUBTRACT, Op.NEGATIVE, Op.MULTIPLY, Op.DIVIDE}
_PIECEWISE = {Op.ABSOLUTE, Op.MINIMUM, Op.MAXIMUM, Op.WHERE}
_MOST_BRANCHES = 16


def switching_functions(level: Node, dim: int) -> list[Node]:
    """The functions on whose zeros the condition `level <= 0` can change.

    The condition is constant wherever none of them crosses from at most 0 to above 0. They come
    from its comparisons, its jumps and the edges of its domain. Each is listed before the functions
    that it makes jump.
    """
    candidates = [
        switch for node in map_graph(level, lambda *_: None) for switch in _switches_of_node(node)
    ]
    return [
        factor
        for switch in [*candidates, level]
        for branch in _smooth_branches(switch)
        for factor in _split_factors(_without_root(_numerator(branch)))
        if any(slopes(factor, axis, jumps=False)[factor] is not None for axis in range(dim))
    ]


def degree(root: Node, root_degree: float = math.inf) -> float:
    """The degree of a graph as a polynomial, or inf if it isn't plainly one.

    A square root counts as a variable of `root_degree`.
    """

    def rule(node: Node, args: list[float]) -> float:
        if node.op is Op.VARIABLE:
            return 1
        if node.op in (Op.ADD, Op.SUBTRACT, Op.NEGATIVE) or not any(args):
            return max(args, default=0)
        if node.op is Op.MULTIPLY or (node.op is Op.DIVIDE and not args[1]):
            return sum(args)
        if node.op is Op.SQRT:
            return root_degree
        return 2 * args[0] if node.op is Op.SQUARE else math.inf

    return map_graph(root, rule)[root]


def has_kinks(root: Node) -> bool:
    """Whether the graph is piecewise: whether it has an abs, a min, a max or a `where`."""
    return any(node.op in _PIECEWISE for node in map_graph(root, lambda *_: None))


def _switches_of_node(node: Node) -> list[Node]:
    """The functions on whose zeros this one operation jumps, or leaves its domain."""
    op = node.op
    x, y = (*node.args, node, node)[:2]  # padded, for operations of fewer arguments
    if op is Op.LESS_EQUAL:
        return [_simple_difference(x, y)]
    if op is Op.LESS:
        return [_simple_difference(y, x)]
    if op is Op.EQUAL:
        return [_simple_difference(x, y), _simple_difference(y, x)]
    if op in (Op.LOGICAL_AND, Op.LOGICAL_OR, Op.LOGICAL_NOT, Op.WHERE):
        numbers = [arg for arg in node.args[: 1 if op is Op.WHERE else 2] if not arg.is_condition]
        return [*numbers, *(-number for number in numbers)]
    if op in _CHANGE_AT_ZERO:
        return [-x, x] if op is Op.SIGN else [-x]
    if op in (Op.FLOOR, Op.CEIL, Op.REMAINDER):
        return [call("sin", (x / y if op is Op.REMAINDER else x) * math.pi)]
    if op in (Op.RINT, Op.TAN):
        return [call("cos", x * math.pi if op is Op.RINT else x)]
    if op in (Op.ARCSIN, Op.ARCCOS, Op.ARCTANH, Op.ARCCOSH, Op.LOG1P):
        return [x - 1, x + 1]
    return [y] if op is Op.DIVIDE else [x] if op is Op.ARCTAN2 else []


def _simple_difference(x: Node, y: Node) -> Node:
    """The graph of `x - y`, or a simpler one with the same zeros."""
    for one, other, sign in ((x, y, 1), (y, x, -1)):
        if other.op is Op.CONSTANT and other.value == 0:
            return one * sign
    return x - y


def _numerator(root: Node) -> Node:
    """A graph with the same zeros and perhaps more, but with no poles from its outer divisions."""

    def rule(node: Node, args: list[tuple[Node, Node | None]]) -> tuple[Node, Node | None]:
        is_division = node.op is Op.DIVIDE and degree(node.args[1]) > 0
        if node.op not in _ARITHMETIC or not (is_division or any(d is not None for _, d in args)):
            return node, None
        if node.op is Op.NEGATIVE:
            return -args[0][0], args[0][1]
        (a, b), (c, d) = ((top, as_node(1.0) if bottom is None else bottom) for top, bottom in args)
        if node.op in (Op.MULTIPLY, Op.DIVIDE):
            return (a * c, b * d) if node.op is Op.MULTIPLY else (a * d, b * c)
        return replace(node, args=(a * d, c * b)), b * d

    # With many divisions, the product of their denominators would be worse than their poles.
    nodes = map_graph(root, lambda *_: None)
    count = sum(node.op is Op.DIVIDE and node.args[1].op is not Op.CONSTANT for node in nodes)
    return map_graph(root, rule)[root][0] if 0 < count <= 2 else root


def _without_root(node: Node) -> Node:
    """For `a sqrt(u) + b`, a graph that has its zeros and perhaps more: `a^2 u - b^2`.

    That turns many spheres and cones into quadrics, and has a slope where the root has none.
    """
    roots = [inner for inner in map_graph(node, lambda *_: None) if inner.op is Op.SQRT]
    if len(roots) != 1 or degree(roots[0].args[0]) == math.inf:
        return node

    def with_root_as(value: Node) -> Node:
        def rule(inner: Node, args: list[Node]) -> Node:
            return value if inner is roots[0] else replace(inner, args=tuple(args))

        return map_graph(node, rule)[node]

    if degree(node, root_degree=1) > 1:
        return node
    # So it is linear in the root and in the coordinates, and `a` is a constant.
    rest, with_one = with_root_as(as_node(0.0)), with_root_as(as_node(1.0))
    count = max(Program(node).axes, default=0) + 1
    values = Program(rest, with_one).values(np.eye(count, count + 1))
    if not values[0].any():  # it is the root alone, whose zeros are the edge of its domain
        return node
    return roots[0].args[0] * float(values[1, -1] - values[0, -1]) ** 2 - rest**2


def _smooth_branches(root: Node) -> list[Node]:
    """Split a graph at its abs, min and max into branches, one of which it equals at each point.

    A node that would have more than `_MOST_BRANCHES` branches is left whole.
    """

    def rule(node: Node, args: list[list[Node]]) -> list[Node]:
        if node.op in (Op.MINIMUM, Op.MAXIMUM) and not node.is_condition:
            branches = args[0] + args[1]
        elif node.op is Op.ABSOLUTE:
            branches = args[0] + [-branch for branch in args[0]]
        elif node.op in _ARITHMETIC and any(len(arg_branches) > 1 for arg_branches in args):
            branches = [replace(node, args=choice) for choice in itertools.product(*args)]
        else:
            branches = [node]
        return branches if len(branches) <= _MOST_BRANCHES else [node]

    return map_graph(root, rule)[root]


def _split_factors(node: Node) -> list[Node]:
    """Split a product into its factors, since it has no gradient where their zero sets cross."""
    stack, factors = [(node, 1)], []
    while stack:
        node, sign = stack.pop()
        if node.op is Op.MULTIPLY and node.args[1].op is Op.CONSTANT:
            stack.append((node.args[0], -sign if node.args[1].value < 0 else sign))
        elif node.op is Op.MULTIPLY and max(map(degree, node.args)) < math.inf:
            stack += [(arg, 1) for arg in node.args]
        elif (halves := _difference_of_squares(node)) is not None:
            stack += [(half, 1) for half in halves]
        elif node.op in (Op.CUBE, Op.CBRT, Op.NEGATIVE):
            stack.append((node.args[0], -sign if node.op is Op.NEGATIVE else sign))
        else:
            factors.append(node if sign > 0 else -node)
    return factors


def _difference_of_squares(node: Node) -> tuple[Node, Node] | None:
    """The factors of `u^2 - c`, which is how a thin shell is often written."""
    if node.op is Op.SUBTRACT:
        for square, limit in (node.args, node.args[::-1]):
            if square.op is Op.SQUARE and limit.op is Op.CONSTANT and limit.value > 0:
                return square.args[0] - math.sqrt(limit.value), square.args[0] + math.sqrt(
                    limit.value
                )
    return None
