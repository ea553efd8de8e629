"""The expression graph, and the operations that it is made of."""

from __future__ import annotations

import math
from collections.abc import Callable, Container, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from enum import IntEnum
from functools import partial, reduce
from typing import Any, TypeAlias, TypeVar

import numpy as np

Operand: TypeAlias = "Node | float"
Result = TypeVar("Result")


class Op(IntEnum):
    """The operations, named after NumPy's ufuncs. Truth values are the numbers 0 and 1."""

    CONSTANT = 0
    VARIABLE = 1
    ADD = 2
    SUBTRACT = 3
    MULTIPLY = 4
    DIVIDE = 5
    SQUARE = 6
    WHOLE_POWER = 7
    POWER = 8
    ABSOLUTE = 9
    MINIMUM = 10
    MAXIMUM = 11
    REMAINDER = 12
    WHERE = 13
    SIN = 14
    COS = 15
    TAN = 16
    COSH = 17
    ARCTAN2 = 18
    CUBE = 19
    # These give a truth value.
    LESS = 20
    LESS_EQUAL = 21
    EQUAL = 22
    LOGICAL_AND = 23
    LOGICAL_OR = 24
    LOGICAL_NOT = 25
    # These are only for ranges.
    MEET = 26  # the intersection of two ranges of the same value
    CENTRE = 27  # the middle of the cell along an axis
    PLUS_OR_MINUS = 28  # any number up to a given magnitude
    # Monotone, and computed exactly or correctly rounded.
    NEGATIVE = 30
    SQRT = 31
    FLOOR = 32
    CEIL = 33
    RINT = 34
    SIGN = 35
    # Monotone, and computed to within a few units in the last place.
    EXP = 40
    EXPM1 = 41
    LOG = 42
    LOG1P = 43
    LOG2 = 44
    LOG10 = 45
    CBRT = 46
    ARCSIN = 47
    ARCCOS = 48
    ARCTAN = 49
    SINH = 50
    TANH = 51
    ARCSINH = 52
    ARCCOSH = 53
    ARCTANH = 54
    ERF = 55
    ERFC = 56


_FOLDED = {Op.ADD, Op.SUBTRACT, Op.MULTIPLY, Op.DIVIDE, Op.NEGATIVE, Op.POWER}
_GIVE_TRUTH = {op for op in Op if Op.LESS <= op <= Op.LOGICAL_NOT}
_KEEP_TRUTH = {Op.MINIMUM, Op.MAXIMUM, Op.MULTIPLY, Op.WHERE}  # of truth values, they give one
# NumPy has no ufunc for these.
_UNNAMED = {Op.CONSTANT, Op.VARIABLE, Op.CUBE, Op.WHOLE_POWER, Op.MEET, Op.CENTRE, Op.PLUS_OR_MINUS}
_LARGEST_WHOLE_POWER = 2**31


def _operator(name: str, reflected: bool = False) -> Callable[[Node, Operand], Node]:
    if reflected:
        return lambda self, other: call(name, other, self)
    return lambda self, other: call(name, self, other)


@dataclass(eq=False, repr=False, slots=True)
class Node:
    """One operation and its arguments. `value` is a constant's value, or a variable's axis.

    Never change one. The class is not frozen only because that makes nodes slow to create.
    """

    op: Op
    args: tuple[Node, ...] = ()
    value: float = 0.0
    is_condition: bool = False

    __add__ = _operator("add")
    __radd__ = _operator("add", reflected=True)
    __sub__ = _operator("subtract")
    __rsub__ = _operator("subtract", reflected=True)
    __mul__ = _operator("multiply")
    __rmul__ = _operator("multiply", reflected=True)
    __truediv__ = _operator("divide")
    __pow__ = _operator("power")
    __le__ = _operator("less_equal")
    __ge__ = _operator("greater_equal")
    __and__ = _operator("logical_and")

    def with_args(self, *args: Node) -> Node:
        """The same operation on other arguments."""
        return self if args == self.args else Node(self.op, args, self.value, self.is_condition)

    def __neg__(self) -> Node:
        return call("negative", self)

    def __abs__(self) -> Node:
        return call("absolute", self)

    def __reduce__(self) -> tuple[Any, ...]:
        # Pickle a flat list: a long sum is a deep graph, which would overflow the stack.
        indices: dict[Node, int] = {}
        for node in post_order(self, indices):
            indices[node] = len(indices)
        rows = [(n.op, [indices[arg] for arg in n.args], n.value, n.is_condition) for n in indices]
        return _unpickled, (rows,)

    def __bool__(self) -> bool:
        raise TypeError("an expression has no truth value until it is evaluated")


def _unpickled(rows: list[tuple[Op, list[int], float, bool]]) -> Node:
    """Rebuild a graph from the rows of `Node.__reduce__`. Pickles of regions name this function."""
    nodes: list[Node] = []
    for op, arg_indices, value, is_condition in rows:
        nodes.append(Node(op, tuple(nodes[index] for index in arg_indices), value, is_condition))
    return nodes[-1]


def post_order(root: Node, seen: Container[Node]) -> Iterator[Node]:
    """Yield the nodes that are not in `seen`, in post-order: each after its arguments.

    The caller must add each one to `seen` before it takes the next.
    """
    stack = [root]  # not recursion: a long sum is a deep graph
    while stack:
        for arg in stack[-1].args:
            if arg not in seen:
                stack.append(arg)
                break
        else:
            if (node := stack.pop()) not in seen:
                yield node


def map_graph(root: Node, rule: Callable[[Node, list[Result]], Result]) -> dict[Node, Result]:
    """Apply `rule` to every node in post-order, and return the results by node.

    `rule` is given the node and its own results for the node's arguments.
    """
    results: dict[Node, Result] = {}
    for node in post_order(root, results):
        results[node] = rule(node, [results[arg] for arg in node.args])
    return results


def substitute(root: Node, coordinates: Sequence[Node] | Mapping[int, Node]) -> Node:
    """A copy of the graph, with `coordinates[axis]` in place of each variable."""
    return substitute_all(root, coordinates)[root]


def substitute_all(
    root: Node, coordinates: Sequence[Node] | Mapping[int, Node]
) -> dict[Node, Node]:
    """As `substitute`, but returns the copy of every node."""

    def rule(node: Node, args: list[Node]) -> Node:
        if node.op is Op.VARIABLE:
            return coordinates[int(node.value)]
        return node.with_args(*args)

    return map_graph(root, rule)


def pull_back(root: Node, matrix: Any) -> Node:
    """The graph of f(inverse(x)), for the graph of f and a homogeneous affine `matrix`.

    Its value at the image of a point is the value of f at that point.
    """
    return substitute(root, inverse_map(matrix))


def inverse_map(matrix: Any) -> list[Node]:
    """One graph for each coordinate of the inverse of a homogeneous affine `matrix`."""
    shift = matrix[:-1, -1]
    offsets = [x - step for x, step in zip(variables(len(shift)), shift, strict=True)]
    return [linear_form(row, offsets) for row in np.linalg.inv(matrix[:-1, :-1])]


def variables(dim: int) -> list[Node]:
    """One node for each coordinate."""
    return [Node(Op.VARIABLE, value=axis) for axis in range(dim)]


def plus_or_minus(magnitude: float) -> Node:
    """The range from `-magnitude` to `magnitude`, as a margin for rounding errors."""
    return Node(Op.PLUS_OR_MINUS, value=magnitude)


def as_node(operand: Operand) -> Node:
    """Wrap a number as a constant node. A node is returned unchanged."""
    if isinstance(operand, Node):
        return operand
    is_condition = isinstance(operand, bool | np.bool_)
    return Node(Op.CONSTANT, value=float(operand), is_condition=is_condition)


def as_level(node: Node) -> Node:
    """Convert a condition to a level function, which is at most 0 exactly where it is true.

    A node that is not a condition is already a level function, and is returned unchanged.
    """
    return 0.5 - node if node.is_condition else node


def call(name: str, *operands: Operand) -> Node:
    """Apply the function that NumPy knows as `name`. Raises KeyError if there is none here."""
    return FUNCTIONS[name](*map(as_node, operands))


def fold(name: str, operands: Iterable[Operand]) -> Node:
    """Combine one or more operands from left to right with the binary function `name`."""
    return reduce(FUNCTIONS[name], map(as_node, operands))


def linear_form(weights: Iterable[float], terms: Iterable[Node]) -> Node:
    """The weighted sum of `terms`. Terms whose weight is 0 are left out."""
    products = [term * weight for weight, term in zip(weights, terms, strict=True) if weight]
    return fold("add", products or [0.0])


def _make_node(op: Op, *args: Node) -> Node:
    # Arithmetic on constants is folded, so that an exponent such as -(1 + 1) is seen to be whole.
    if op in _FOLDED and args[0].op is args[-1].op is Op.CONSTANT:
        with np.errstate(all="ignore"):
            return as_node(getattr(np, op.name.lower())(*(arg.value for arg in args)))
    if op in _KEEP_TRUTH:
        return Node(op, args, 0.0, args[-2].is_condition and args[-1].is_condition)
    return Node(op, args, 0.0, op in _GIVE_TRUTH)


def _power_node(base: Node, exponent: Node) -> Node:
    is_integer = exponent.op is Op.CONSTANT and exponent.value.is_integer()
    if base.op is Op.CONSTANT or not is_integer or abs(exponent.value) > _LARGEST_WHOLE_POWER:
        return _make_node(Op.POWER, base, exponent)
    if exponent.value < 0:
        return call("divide", 1.0, base**-exponent.value)
    if exponent.value == 0:
        return as_node(1.0)
    if exponent.value in (2, 3):
        return _make_node(Op.SQUARE if exponent.value == 2 else Op.CUBE, base)
    return _make_node(Op.WHOLE_POWER, base, exponent)


def _sinc(x: Node) -> Node:
    angle = x * math.pi
    ratio = call("where", call("equal", x, 0.0), 1.0, call("sin", angle) / angle)
    # The clip changes no value, but keeps the range finite on a cell that holds 0.
    return call("clip", ratio, -1.0, 1.0)


FUNCTIONS: dict[str, Callable[..., Node]] = {
    **{op.name.lower(): partial(_make_node, op) for op in Op if op not in _UNNAMED},
    "power": _power_node,
    "float_power": _power_node,
    "positive": lambda x: x,
    "fabs": partial(_make_node, Op.ABSOLUTE),
    "reciprocal": lambda x: call("divide", 1.0, x),
    "floor_divide": lambda x, y: call("floor", x / y),
    "exp2": lambda x: call("power", 2.0, x),
    "hypot": lambda *legs: call("sqrt", fold("add", (leg**2 for leg in legs))),
    "clip": lambda x, low, high: call("minimum", call("maximum", x, low), high),
    "sinc": _sinc,
    "radians": lambda x: x * (math.pi / 180),
    "deg2rad": lambda x: call("radians", x),
    "degrees": lambda x: x * (180 / math.pi),
    "rad2deg": lambda x: call("degrees", x),
    "greater": lambda x, y: call("less", y, x),
    "greater_equal": lambda x, y: call("less_equal", y, x),
    "not_equal": lambda x, y: call("logical_not", call("equal", x, y)),
    "logical_xor": lambda x, y: call("not_equal", call("logical_not", x), call("logical_not", y)),
}
