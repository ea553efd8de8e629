"""Completing the square, which gives exact ranges for a sum of polynomials in one coordinate each.

Interval arithmetic is exact if each variable occurs once. It does in `(x^2 - 2.5)^2 - 6.25`, and
not in `x^4 - 5x^2`. The two round differently, so each new term is widened by a bound on both
rounding errors. That bound is relative, so a vast cell doesn't blur the range at its near end.
"""

from itertools import product
from typing import NamedTuple

from geosample.formula.derivatives import EPSILON
from geosample.formula.graph import Node, Op, as_level, fold, map_graph, plus_or_minus, variables

_Monomial = tuple[int, int]  # an axis and its power
_ONE = (0, 0)
_POWERS = {Op.SQUARE: 2, Op.CUBE: 3}
_HIGHEST_POWER = 16
# With coefficients between this and its reciprocal, underflow changes a value by under `_TINY`.
_LARGEST_COEFFICIENT, _TINY = 1e30, 1e-200


class _Polynomial(NamedTuple):
    terms: dict[_Monomial, float]
    sizes: dict[_Monomial, float]  # the coefficients, had all that went into them been positive
    roundings: int  # the most that any term has suffered


def completed_squares(root: Node) -> Node | None:
    """A graph whose ranges are those of `root`, and exact but for rounding.

    `root` must be such a sum, or the level function of a comparison of two. Otherwise, or if no
    coordinate is in two terms, the result is None.
    """
    comparison = _comparison_of(root)
    value = root if comparison is None else comparison.args[0] - comparison.args[1]
    polynomial = map_graph(value, _expand)[value]
    if polynomial is None or (form := _single_use_form(polynomial)) is None:
        return None
    # Where the value may overflow, adding `value * 0` makes NaN, and then only `value` counts.
    value = Node(Op.MEET, (value, form + value * 0))
    return value if comparison is None else as_level(comparison.with_args(value, Node(Op.CONSTANT)))


def _comparison_of(level: Node) -> Node | None:
    """The comparison that `as_level` made this from, if it did."""
    if level.op is not Op.SUBTRACT:
        return None
    half, condition = level.args
    is_level = half.op is Op.CONSTANT and half.value == 0.5
    return condition if is_level and condition.op in (Op.LESS, Op.LESS_EQUAL) else None


def _single_use_form(polynomial: _Polynomial) -> Node | None:
    terms, sizes, roundings = polynomial
    by_axis: dict[int, dict[int, float]] = {}
    for (axis, power), coefficient in terms.items():
        if power and sizes[axis, power]:
            if abs(coefficient) < sizes[axis, power] / 2:  # like terms cancel, and errors don't
                return None
            by_axis.setdefault(axis, {})[power] = coefficient
    if all(len(powers) == 1 for powers in by_axis.values()):
        return None
    # The errors are a few roundings of the terms' sizes, and |a| u^2 + |2ahu| is at most
    # 5 |a| ((u - h)^2 + h^2).
    error = 16 * EPSILON * (roundings + len(terms))
    parts, constant, size = [], terms.get(_ONE, 0.0), sizes.get(_ONE, 0.0)
    coordinates = variables(max(by_axis) + 1)
    for axis, powers in by_axis.items():
        x, low, high = coordinates[axis], min(powers), max(powers)
        rise_together = len({a > 0 for a in powers.values()}) == 1 and not any(
            power % 2 for power in powers
        )
        if low == high or rise_together:
            parts += [(_raised(x, power), a) for power, a in powers.items()]
        elif len(powers) == 2 and high == 2 * low:
            a, vertex = powers[high], -powers[low] / (2 * powers[high])
            parts.append(((_raised(x, low) - vertex) ** 2, a))
            constant, size = constant - a * vertex**2, size + abs(a) * vertex**2
        else:
            return None
    widened = [term * (a + plus_or_minus(error * abs(a))) for term, a in parts]
    return fold("add", [*widened, constant + plus_or_minus(error * size + _TINY)])


def _raised(x: Node, power: int) -> Node:
    return x if power == 1 else x**power


def _expand(node: Node, args: list[_Polynomial | None]) -> _Polynomial | None:
    """The polynomial of a node, from those of its arguments. None if it has none that will do."""
    known = [arg for arg in args if arg is not None]
    polynomial = _operate(node, known) if len(known) == len(args) else None
    if polynomial is None:
        return None
    is_moderate = all(
        power <= _HIGHEST_POWER
        and (not size or 1 / _LARGEST_COEFFICIENT < size < _LARGEST_COEFFICIENT)
        for (_, power), size in polynomial.sizes.items()
    )
    return polynomial if is_moderate else None


def _operate(node: Node, args: list[_Polynomial]) -> _Polynomial | None:
    op = node.op
    if op is Op.CONSTANT:
        return _monomial(_ONE, node.value)
    if op is Op.VARIABLE:
        return _monomial((int(node.value), 1), 1.0)
    if op is Op.ADD or op is Op.SUBTRACT:
        return _added(args[0], args[1], 1 if op is Op.ADD else -1)
    if op is Op.MULTIPLY:
        return _multiplied(*args)
    if op is Op.NEGATIVE:
        return _multiplied(args[0], _monomial(_ONE, -1.0))
    if op is Op.DIVIDE and node.args[1].op is Op.CONSTANT and node.args[1].value:
        return _multiplied(args[0], _monomial(_ONE, 1 / node.args[1].value, roundings=1))
    if op is Op.WHOLE_POWER or op in _POWERS:
        exponent = _POWERS.get(op) or int(node.args[1].value)
        result = args[0] if exponent <= _HIGHEST_POWER else None
        for _ in range(1, min(exponent, _HIGHEST_POWER)):
            result = result and _multiplied(result, args[0])
        return result
    return None


def _monomial(key: _Monomial, coefficient: float, roundings: int = 0) -> _Polynomial:
    return _Polynomial({key: coefficient}, {key: abs(coefficient)}, roundings)


def _added(a: _Polynomial, b: _Polynomial, sign: int) -> _Polynomial:
    terms, sizes = a.terms.copy(), a.sizes.copy()
    for key, coefficient in b.terms.items():
        terms[key] = terms.get(key, 0.0) + sign * coefficient
        sizes[key] = sizes.get(key, 0.0) + b.sizes[key]
    return _Polynomial(terms, sizes, max(a.roundings, b.roundings) + 1)


def _multiplied(a: _Polynomial, b: _Polynomial) -> _Polynomial | None:
    """None if that mixes two axes, or if both are sums: expanding those would lose digits."""
    if len(a.terms) > 1 and len(b.terms) > 1:
        return None
    terms, sizes = {}, {}
    for one, other in product(a.terms, b.terms):
        if one[1] and other[1] and one[0] != other[0]:
            return None
        key = max(one[0], other[0]), one[1] + other[1]
        terms[key], sizes[key] = a.terms[one] * b.terms[other], a.sizes[one] * b.sizes[other]
    return _Polynomial(terms, sizes, a.roundings + b.roundings + 1)
