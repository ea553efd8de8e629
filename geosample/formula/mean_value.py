"""The mean-value form, which gives tighter ranges where a variable occurs more than once.

Interval arithmetic lets each occurrence vary independently, so the range of `x^2 - 2000x` is far
too wide near x = 1000. But f(x) lies in f(c) + g . (x - c), where c is the cell's centre and g is
the range of the slopes of secants from there. The excess width of that shrinks as the square of the
cell's size.
"""

from geosample.formula.derivatives import EPSILON, rounding_errors, secant_partials, slopes
from geosample.formula.graph import (
    Node,
    Op,
    fold,
    map_graph,
    plus_or_minus,
    substitute_all,
    variables,
)

_SUMS = {Op.ADD, Op.SUBTRACT}
_MOST_WORK = 20_000  # nodes times axes, beyond which the form costs more than it gains
_MOST_AXES = 6  # in more dimensions, cells never get small enough for the form to help


def mean_value_form(root: Node) -> Node | None:
    """A graph whose ranges are those of `root`, intersected with those of the mean-value form.

    It is None if that would gain nothing. On an infinite cell it never does.
    """
    uses = map_graph(root, _axes_used)
    dim = max(uses[root][0], default=0) + 1
    if dim > _MOST_AXES or len(uses) * dim > _MOST_WORK:
        return None
    # Tighten whole sums rather than partial ones, and a comparison's sides rather than itself.
    candidates = {
        arg for node in uses if node.op not in _SUMS for arg in node.args if arg.op in _SUMS
    }
    candidates |= {arg for node in uses if node.is_condition for arg in node.args} | {root}
    to_tighten = {n for n in candidates if uses[n][1] and not n.is_condition}
    comparisons = {
        n for n in uses if n.op in (Op.LESS, Op.LESS_EQUAL) and _have_common_axis(uses, *n.args)
    }
    if not to_tighten and not comparisons:
        return None
    centre, margin = (
        [Node(Op.CENTRE, value=axis) for axis in range(dim)],
        plus_or_minus(4 * EPSILON),
    )
    offsets = [x - c for x, c in zip(variables(dim), centre, strict=True)]
    at_centre = substitute_all(root, centre)
    partials = secant_partials(at_centre)
    slopes_by_axis = [slopes(root, axis, partials=partials) for axis in range(dim)]
    errors = rounding_errors(root)

    def form(node: Node, subtrahend: Node | None = None) -> Node:
        """The mean-value form of `node`, or of `node - subtrahend`."""
        terms = [at_centre[node] if subtrahend is None else at_centre[node] - at_centre[subtrahend]]
        for axis, axis_slopes in enumerate(slopes_by_axis):
            parts = [
                axis_slopes[node],
                None if subtrahend is None or (s := axis_slopes[subtrahend]) is None else -s,
            ]
            if nonzero := [slope for slope in parts if slope is not None]:
                terms.append(fold("add", nonzero) * offsets[axis])
        margins = [errors[n] for n in (node, subtrahend) if n is not None]
        return fold("add", terms + [e * margin for e in margins if e is not None])

    def tighten(node: Node, args: list[Node]) -> Node:
        plain = node.with_args(*args)
        if node in comparisons:
            difference = Node(Op.MEET, (args[0] - args[1], form(*node.args)))
            return Node(Op.MEET, (plain, node.with_args(difference, Node(Op.CONSTANT))))
        return Node(Op.MEET, (plain, form(node))) if node in to_tighten else plain

    return map_graph(root, tighten)[root]


def _axes_used(node: Node, args: list[tuple[frozenset[int], bool]]) -> tuple[frozenset[int], bool]:
    """The axes that a node reads, and whether it reads any twice with no comparison between."""
    if node.op is Op.VARIABLE:
        return frozenset([int(node.value)]), False
    axes = frozenset[int]().union(*(arg_axes for arg_axes, _ in args))
    repeats = sum(len(arg_axes) for arg_axes, _ in args) > len(axes) and len(set(node.args)) > 1
    return axes, not node.is_condition and (repeats or any(twice for _, twice in args))


def _have_common_axis(uses: dict[Node, tuple[frozenset[int], bool]], a: Node, b: Node) -> bool:
    return bool(uses[a][0] & uses[b][0])
