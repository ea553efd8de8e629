"""The inequalities that a formula's region must meet, and linear bounds on them in cells."""

from itertools import chain, combinations_with_replacement
from typing import NamedTuple

import numpy as np

from geosample._arrays import Floats
from geosample.formula.derivatives import EPSILON, gradient, rounding_errors
from geosample.formula.graph import Node, Op, as_node
from geosample.formula.machine.program import Program

_MOST_INEQUALITIES = 16
_MOST_CURVED_AXES = 3  # in more dimensions, second derivatives are too many to pay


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
        gradients = [gradient(f, dim) for f in functions]
        rows = [[f, _error_bound(f), *g] for f, g in zip(functions, gradients, strict=True)]
        self._ranges = Program(*chain.from_iterable(rows))
        self._taylor = _TaylorForms(gradients, dim) if dim <= _MOST_CURVED_AXES else None

    def linear_bounds(
        self, lower: Floats, upper: Floats, centres: Floats, radii: Floats
    ) -> LinearBounds:
        """Bound each function on cells, which reach as far as `radii` from their `(d, m)` centres.

        That is by its mean-value form or, where it is tighter, by its Taylor form.
        """
        ranges = self._ranges.ranges(lower, upper).reshape(3, self.count, -1, lower.shape[1])
        least, greatest, nan = ranges
        with np.errstate(all="ignore"):
            is_known = (np.isfinite(greatest - least) & (nan == 0)).all(axis=1)
            floor = np.where(is_known, self._values.values(centres) - greatest[:, 1], -np.inf)
            least, greatest = least[:, 2:], greatest[:, 2:]
            if self._taylor is None:
                return LinearBounds(floor, least.copy(), greatest.copy())
            slopes, sag = self._taylor.tangents(lower, upper, centres, radii)
            is_tighter = 2 * sag < ((greatest - least) * radii).sum(axis=1)
            least, greatest = (np.where(is_tighter[:, None], slopes, g) for g in (least, greatest))
            return LinearBounds(np.where(is_tighter, floor - sag, floor), least, greatest)


class _TaylorForms:
    """The tangent planes of k functions, given their gradients, and how far they fall below them.

    For a step s from the centre, a function exceeds its plane by s . H s / 2, for some H in the
    range of its second derivatives. That range is huge on a cell with a kink or a jump.
    """

    def __init__(self, gradients: list[list[Node]], dim: int) -> None:
        self._pairs = list(combinations_with_replacement(range(dim), 2))
        slopes = list(chain.from_iterable(gradients))
        self._slopes = Program(*slopes, *map(_error_bound, slopes))
        hessians = [[gradient(slope, dim) for slope in row] for row in gradients]
        self._curvatures = Program(*(h[i][j] for i, j in self._pairs for h in hessians))

    def tangents(
        self, lower: Floats, upper: Floats, centres: Floats, radii: Floats
    ) -> tuple[Floats, Floats]:
        """The `(k, d, m)` gradients at the centres, and the `(k, m)` sags. NaN if unknown."""
        slopes, errors = self._slopes.values(centres).reshape(2, -1, *centres.shape)
        sag = (errors * radii).sum(axis=1)
        ranges = self._curvatures.ranges(lower, upper).reshape(3, len(self._pairs), *sag.shape)
        for (i, j), least, greatest in zip(self._pairs, ranges[0], ranges[1], strict=True):
            # A square is never negative, and each product of two axes occurs twice.
            steepest = np.maximum(-least, 0) / 2 if i == j else np.maximum(-least, greatest)
            sag += steepest * (radii[i] * radii[j])
        is_known = (np.isfinite(ranges[1] - ranges[0]) & (ranges[2] == 0)).all(axis=0)
        return slopes, np.where(is_known, sag, np.nan)


def _error_bound(function: Node) -> Node:
    """A generous bound on a function's rounding error."""
    error = rounding_errors(function)[function]
    return as_node(0.0) if error is None else error * (4 * EPSILON)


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
