"""A graph flattened to instructions, ready to run on points or on cells."""

import copy
from collections.abc import Sequence

import numpy as np

from geosample._arrays import Floats
from geosample.formula.cells import run_on_cells
from geosample.formula.graph import Node, Op
from geosample.formula.points import CHUNK, Tape, run_on_points

Step = tuple[Op, tuple[int, ...], float]  # an operation, the steps that it reads, its constant


class Program:
    """Evaluates `k` expressions of the coordinates. Equal subexpressions are computed once."""

    def __init__(self, *roots: Node) -> None:
        steps, results = _flatten(roots)
        self.axes = sorted(int(value) for op, _, value in steps if op is Op.VARIABLE)
        self._tape = _assign_registers(steps, results)

    def values(self, coords: Floats) -> Floats:
        """The `(k, n)` values at `(d, n)` points."""
        tape = self._tape
        values = np.empty((len(tape.results), coords.shape[1]))
        run_on_points(tape, np.ascontiguousarray(coords), np.empty((tape.registers, CHUNK)), values)
        return values

    def ranges(self, lower: Floats, upper: Floats) -> Floats:
        """`(3, k, m)`: the least value, the greatest, and 1 where NaN is possible, on `m` cells.

        Whatever `values` gives at a point of a closed cell lies in that cell's range. Where
        every value is NaN, the least exceeds the greatest.
        """
        tape, lower, upper = self._tape, np.ascontiguousarray(lower), np.ascontiguousarray(upper)
        ranges = np.empty((3, len(tape.results), lower.shape[1]))
        run_on_cells(tape, lower, upper, np.empty((tape.registers, 3 * CHUNK)), ranges)
        return ranges

    def parametrised(self, dim: int) -> tuple["Program", Floats]:
        """This program with its constants read from further coordinates, after the first `dim`.

        Returns those constants too. Programs that differ in nothing else then have one `shape`.
        """
        tape, twin = self._tape, copy.copy(self)
        is_constant = tape.code[:, 0] == Op.CONSTANT
        code, axes = tape.code.copy(), tape.constants.copy()
        code[is_constant, 0] = Op.VARIABLE
        axes[is_constant] = dim + np.arange(np.count_nonzero(is_constant))
        twin._tape = tape._replace(code=code, constants=axes)
        return twin, tape.constants[is_constant]

    @property
    def shape(self) -> bytes:
        return self._tape.code.tobytes() + self._tape.constants.tobytes()


def _flatten(roots: Sequence[Node]) -> tuple[list[Step], list[int]]:
    """The distinct steps, each after those that it reads, and the step of each root."""
    position: dict[Step, int] = {}
    placed: dict[Node, int] = {}
    stack = list(roots)  # not recursion: a long sum is a deep graph
    while stack:
        node = stack[-1]
        if waiting := [arg for arg in node.args if arg not in placed]:
            stack.extend(reversed(waiting))
            continue
        op, reads = node.op, tuple(placed[arg] for arg in node.args)
        if op is Op.MULTIPLY and reads[0] == reads[1]:
            op, reads = Op.SQUARE, reads[:1]  # intervals then know that it can't be negative
        placed[stack.pop()] = position.setdefault((op, reads, node.value), len(position))
    return list(position), [placed[root] for root in roots]


def _assign_registers(steps: list[Step], results: list[int]) -> Tape:
    """Reuse a register once its value has been read for the last time."""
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
