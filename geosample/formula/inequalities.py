"""The inequalities that a formula's region must meet, and linear bounds on them in cells."""

from typing import NamedTuple

import numpy as np

from geosample._arrays import Floats
from geosample.formula.derivatives import EPSILON, gradient, rounding_errors
from geosample.formula.graph import Node, Op, as_node
from geosample.formula.program import Program

_MOST_INEQUALITIES = 16


class LinearBounds(NamedTuple):
    """At a point x of a cell, each function is at least `floor + g . (x - centre)`, for some g.

    Where nothing is known, `floor` is -inf.
    """

    floor: Floats  # (k, m)
    least_slopes: Floats  # (k, d, m): the range of g
    greatest_slopes: Floats


class Inequalities:
    """k functions that are all at most 0 wherever the graph `level` is. There may be none."""

    def __init__(self, level: Node, dim: int) -> None:
        functions = _at_most_zero(level)[:_MOST_INEQUALITIES]
        self.count = len(functions)
        self._values = Program(*functions)
        self._ranges = Program(*(node for f in functions for node in _bounded_with(f, dim)))

    def linear_bounds(self, lower: Floats, upper: Floats, centres: Floats) -> LinearBounds:
        """The mean-value form of each function, about the `(d, m)` centres of the cells."""
        ranges = self._ranges.ranges(lower, upper).reshape(3, self.count, -1, lower.shape[1])
        least, greatest, nan = ranges
        with np.errstate(all="ignore"):
            is_known = (np.isfinite(greatest - least) & (nan == 0)).all(axis=1)
            floor = np.where(is_known, self._values.values(centres) - 4 * greatest[:, 1], -np.inf)
        return LinearBounds(floor, least[:, 2:].copy(), greatest[:, 2:].copy())


def _bounded_with(function: Node, dim: int) -> list[Node]:
    """The function, the bound on its rounding error, and its gradient."""
    error = rounding_errors(function)[function]
    return [function, as_node(0.0) if error is None else error * EPSILON, *gradient(function, dim)]


def _at_most_zero(level: Node) -> list[Node]:
    """Take conjunctions, maxima and absolute values apart. Other conditions are left out."""
    first, last = level.args if level.op is Op.SUBTRACT else (level, level)
    is_condition = first.op is Op.CONSTANT and first.value == 0.5 and last.is_condition
    conditions, pairs = ([last], []) if is_condition else ([], [(level, as_node(0.0))])
    while conditions:
        condition = conditions.pop()
        if condition.op is Op.LOGICAL_AND:
            conditions += condition.args
        elif condition.op in (Op.LESS, Op.LESS_EQUAL):
            pairs.append((condition.args[0], condition.args[1]))
    functions = []
    while pairs:
        small, large = pairs.pop()
        if small.op is Op.MAXIMUM:
            pairs += [(arg, large) for arg in small.args]
        elif small.op is Op.ABSOLUTE:
            pairs += [(small.args[0], large), (-small.args[0], large)]
        elif small.op is Op.SUBTRACT and large.op is Op.CONSTANT and large.value == 0:
            pairs.append((small.args[0], small.args[1]))
        else:
            functions.append(small - large)
    return functions
