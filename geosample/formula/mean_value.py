"""Tighter ranges, where a variable occurs more than once.

Interval arithmetic lets each occurrence vary by itself, so `x^2 - 2000x` is far too wide near
x = 1000. But a value lies within its gradient's range, times the distance from the cell's centre,
of the value there. That is the mean-value form, and its excess shrinks as the square of the cell.
"""

from dataclasses import replace

import numpy as np

from geosample._arrays import Floats
from geosample.formula.derivatives import roundings, slopes
from geosample.formula.graph import Node, Op, derived, fold, substituted, variables
from geosample.formula.program import Program

_SUMS = {Op.ADD, Op.SUBTRACT}
_MOST_WORK = 20_000  # nodes times axes, beyond which it costs more than it gains
_LARGEST = np.finfo(np.float64).max
_MOST_AXES = 6  # in more, cells never get small enough


class MeanValueForm:
    def __init__(self, program: Program, dim: int) -> None:
        self._program, self._dim = program, dim

    @classmethod
    def of(cls, root: Node) -> "MeanValueForm | None":
        """None if it would gain nothing."""
        uses = derived(root, _uses)
        dim = max(uses[root][0], default=0) + 1
        if dim > _MOST_AXES or len(uses) * dim > _MOST_WORK:
            return None
        # A sum within a longer one is left to that, and a comparison to its two sides.
        whole = {
            arg for node in uses if node.op not in _SUMS for arg in node.args if arg.op in _SUMS
        }
        whole |= {arg for node in uses if node.is_condition for arg in node.args} | {root}
        places = {n for n in whole if uses[n][1] and not n.is_condition}
        pairs = {n for n in uses if n.op in (Op.LESS, Op.LESS_EQUAL) and _share(uses, *n.args)}
        if not places and not pairs:
            return None
        *axes, unit = variables(2 * dim + 1)
        along, errors = [slopes(root, axis) for axis in range(dim)], roundings(root)

        def form(node: Node, less: Node | None = None) -> Node:
            """Of `node`, or of its difference from another."""
            terms = [substituted(node if less is None else node - less, axes[dim:])]
            for axis, of in enumerate(along):
                own = [of[node], None if less is None or (s := of[less]) is None else -s]
                if known := [slope for slope in own if slope is not None]:
                    terms.append(fold("add", known) * (axes[axis] - axes[dim + axis]))
            margins = [errors[n] for n in (node, less) if n is not None]
            return fold("add", terms + [e * 4 * unit for e in margins if e is not None])

        def tightened(node: Node, args: list[Node]) -> Node:
            plain = replace(node, args=tuple(args))
            if node in pairs:
                difference = Node(Op.MEET, (args[0] - args[1], form(*node.args)))
                return Node(Op.MEET, (plain, replace(node, args=(difference, Node(Op.CONSTANT)))))
            return Node(Op.MEET, (plain, form(node))) if node in places else plain

        return cls(Program(derived(root, tightened)[root]), dim)

    def ranges(self, lower: Floats, upper: Floats) -> Floats:
        """`(3, m)`, as `Program.ranges`. An infinite cell gains nothing."""
        dim, cells = self._dim, np.empty((2, 2 * self._dim + 1, lower.shape[1]))
        cells[0, :dim], cells[1, :dim], cells[0, -1], cells[1, -1] = lower[:dim], upper[:dim], -1, 1
        with np.errstate(invalid="ignore"):  # fmax passes over the NaN of an endless side
            centres = np.fmin(np.fmax(lower[:dim] / 2 + upper[:dim] / 2, lower[:dim]), upper[:dim])
        cells[:, dim:-1] = centres.clip(-_LARGEST, _LARGEST)
        return self._program.ranges(*cells)[:, 0]


def _uses(node: Node, args: list[tuple[frozenset[int], bool]]) -> tuple[frozenset[int], bool]:
    """The axes that a node reads, and whether it reads any twice with no comparison between."""
    if node.op is Op.VARIABLE:
        return frozenset([int(node.value)]), False
    axes = frozenset[int]().union(*(own for own, _ in args))
    repeats = sum(len(own) for own, _ in args) > len(axes) and len(set(node.args)) > 1
    return axes, not node.is_condition and (repeats or any(twice for _, twice in args))


def _share(uses: dict[Node, tuple[frozenset[int], bool]], a: Node, b: Node) -> bool:
    return bool(uses[a][0] & uses[b][0])
