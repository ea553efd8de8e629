"""A graph flattened to instructions, ready to run on points or on cells."""

import copy
from collections.abc import Sequence
from itertools import chain

import numpy as np

from geosample._arrays import Floats, aligned
from geosample.formula.graph import Node, Op, post_order
from geosample.formula.machine.cells import REGISTER_SIZE, run_on_cells
from geosample.formula.machine.points import CHUNK, Tape, run_on_points

Step = tuple[Op, tuple[int, ...], float]  # an operation, the steps that it reads, its constant

# Squares and cubes are vectorised, and other powers are not.
_POWERS_OF_SQUARES = {4.0: Op.SQUARE, 6.0: Op.CUBE}
# What each operation costs at a point, roughly, in additions.
_COSTS = np.where(np.arange(max(Op) + 1) <= Op.NEGATIVE, 1, 50)
_COSTS[[Op.DIVIDE, Op.SQRT]] = 3
_COSTS[[Op.SIN, Op.COS, Op.WHOLE_POWER]] = 10
_COSTS[[Op.POWER, Op.REMAINDER, Op.TAN, Op.COSH, Op.ARCTAN2]] = 50


class Program:
    """Evaluates `k` expressions of the coordinates. Equal subexpressions are computed once."""

    def __init__(self, *roots: Node) -> None:
        steps, results = _flatten(roots)
        self.axes = sorted(int(value) for op, _, value in steps if op is Op.VARIABLE)
        self.tape = _assign_registers(steps, results)

    def values(self, coords: Floats) -> Floats:
        """The `(k, n)` values at `(d, n)` points."""
        values = np.empty((len(self.tape.results), coords.shape[1]))
        run_on_points(self.tape, np.ascontiguousarray(coords), self.registers(), values)
        return values

    def registers(self) -> Floats:
        """Working space for one thread to run the tape on points."""
        return aligned(self.tape.registers, CHUNK)

    def ranges(self, lower: Floats, upper: Floats) -> Floats:
        """Bound the `k` expressions on `m` cells, whose corners `lower` and `upper` are `(d, m)`.

        The result is `(3, k, m)`: the lower bounds, the upper bounds, and 1 where NaN is possible.
        Whatever `values` gives at a point of a closed cell lies in that cell's range. Where every
        value is NaN, the lower bound exceeds the upper.
        """
        tape = self.tape
        lower, upper = np.ascontiguousarray(lower), np.ascontiguousarray(upper)
        ranges = np.empty((3, len(tape.results), lower.shape[1]))
        run_on_cells(tape, lower, upper, aligned(tape.registers, REGISTER_SIZE), ranges)
        return ranges

    def parametrised(self, dim: int) -> tuple["Program", Floats]:
        """Copy this program so that it reads its constants from coordinates after the first `dim`.

        Returns the copy and the constants. The copies of programs that differ only in their
        constants have the same `shape`.
        """
        tape = self.tape
        program = copy.copy(self)
        is_constant = tape.code[:, 0] == Op.CONSTANT
        code, axes = tape.code.copy(), tape.constants.copy()
        code[is_constant, 0] = Op.VARIABLE
        axes[is_constant] = dim + np.arange(np.count_nonzero(is_constant))
        program.tape = tape._replace(code=code, constants=axes)
        return program, tape.constants[is_constant]

    @property
    def cost(self) -> int:
        """Roughly how many additions take as long as the values at a point."""
        return int(_COSTS[self.tape.code[:, 0]].sum())

    @property
    def shape(self) -> bytes:
        """A key that is equal for programs with the same instructions."""
        return self.tape.code.tobytes() + self.tape.constants.tobytes()


def _flatten(roots: Sequence[Node]) -> tuple[list[Step], list[int]]:
    """List the distinct steps, each after those that it reads, and the index of each root."""
    step_indices: dict[Step, int] = {}
    node_indices: dict[Node, int] = {}
    for node in chain.from_iterable(post_order(root, node_indices) for root in roots):
        op, reads = node.op, tuple(map(node_indices.__getitem__, node.args))
        if op is Op.MULTIPLY and reads[0] == reads[1]:
            op, reads = Op.SQUARE, reads[:1]  # intervals then know that it can't be negative
        elif op is Op.NEGATIVE:
            minus_one = step_indices.setdefault((Op.CONSTANT, (), -1.0), len(step_indices))
            op, reads = Op.MULTIPLY, (*reads, minus_one)
        elif op is Op.WHOLE_POWER and node.args[1].value in _POWERS_OF_SQUARES:
            squared = step_indices.setdefault((Op.SQUARE, reads[:1], 0.0), len(step_indices))
            op, reads = _POWERS_OF_SQUARES[node.args[1].value], (squared,)
        node_indices[node] = step_indices.setdefault((op, reads, node.value), len(step_indices))
    return list(step_indices), [node_indices[root] for root in roots]


def _assign_registers(steps: list[Step], results: list[int]) -> Tape:
    """Build the tape. A register is reused once its value has been read for the last time."""
    last_read = {read: index for index, (_, reads, _) in enumerate(steps) for read in reads}
    last_read.update(dict.fromkeys(results, len(steps)))
    registers: list[int] = []
    free: list[int] = []
    code, count = [], 0
    for index, (op, reads, _) in enumerate(steps):
        if not free:
            free.append(count)
            count += 1
        registers.append(free.pop())
        sources = [registers[read] for read in reads] or [0]
        code.append([op, registers[index], *(sources * 3)[:3]])
        free.extend(registers[read] for read in set(reads) if last_read[read] == index)
    return Tape(
        code=np.array(code, dtype=np.int64),
        constants=np.array([value for _, _, value in steps], dtype=np.float64),
        results=np.array([registers[step] for step in results], dtype=np.int64),
        registers=count,
    )
