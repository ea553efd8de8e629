"""CSG with many operands: a point or a cell is tested only against those whose boxes it meets."""

from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple, Protocol

import numpy as np

from geosample._arrays import Bools, Floats, Ints, groups
from geosample.formula.machine.program import Program
from geosample.regions.protocol import Geometry
from geosample.spatial.bvh.aabb import AabbIndex
from geosample.spatial.verdicts import BOUNDARY, INSIDE, OUTSIDE, Verdicts, verdicts

_MAX_OPERANDS_PER_CELL = 20  # if a cell meets more, splitting it is cheaper than testing them all
_PAST_LAST = 2**62  # a position after that of every operand


class OperandGroup(Protocol):
    """Several operands that are tested in one call.

    `members` has an index into the group for each point or cell: the operand to test it against.
    """

    def contains(self, coords: Floats, members: Ints) -> Bools: ...

    def classify(self, lower: Floats, upper: Floats, members: Ints) -> Verdicts: ...


class FormulaGroup(NamedTuple):
    """Operands that share one formula, and differ only in their constants.

    `program` takes the coordinates of a point, followed by the operand's row of `constants`.
    """

    program: Program
    constants: Floats

    def contains(self, coords: Floats, members: Ints) -> Bools:
        constants = self.constants.take(members, axis=0).T
        return np.asarray(self.program.values(np.concatenate([coords, constants]))[0] <= 0)

    def classify(self, lower: Floats, upper: Floats, members: Ints) -> Verdicts:
        constants = self.constants.take(members, axis=0).T
        ranges = self.program.ranges(np.vstack([lower, constants]), np.vstack([upper, constants]))
        least, greatest, nan = ranges[:, 0]
        return verdicts(some=least <= 0, every=(greatest <= 0) & (nan == 0))


class _SingleOperand(NamedTuple):
    region: Geometry

    def contains(self, coords: Floats, members: Ints) -> Bools:
        return self.region.contains_columns(coords)

    def classify(self, lower: Floats, upper: Floats, members: Ints) -> Verdicts:
        return self.region.classify(lower, upper)


class OperandIndex:
    """A chain of k bounded operands, each added or subtracted, with a spatial index of their boxes.

    The last operand that contains a point decides whether it is inside. `boxes` is `(2, d, k)`, and
    `adds` is False for those that are subtracted. Each of `operand_groups` comes with the positions
    of its operands in the chain.
    """

    def __init__(
        self, boxes: Floats, adds: Bools, operand_groups: list[tuple[OperandGroup, Ints]]
    ) -> None:
        self._boxes = boxes
        self._adds = adds
        self._groups = [group for group, _ in operand_groups]
        # For each operand: the number of its group, and its index within that group.
        self._group_of, self._member_of = np.empty((2, len(adds)), dtype=np.int64)
        for number, (_, positions) in enumerate(operand_groups):
            self._group_of[positions], self._member_of[positions] = (
                number,
                np.arange(len(positions)),
            )
        self._largest_sides = (boxes[1] - boxes[0]).max(axis=1, keepdims=True)
        self._any_added, self._any_subtracted = bool(adds.any()), not adds.all()

    @classmethod
    def of(cls, regions: list[Geometry], adds: list[bool]) -> "OperandIndex":
        """Index regions. Those that differ only in their constants, such as balls, form a group."""
        operand_groups: list[tuple[OperandGroup, Ints]] = []
        by_formula: dict[bytes, list[tuple[int, Program, Floats]]] = {}
        for position, region in enumerate(regions):
            if (level := region.level()) is None or level.program is None:
                operand_groups.append((_SingleOperand(region), np.array([position])))
            else:
                program, constants = level.program.parametrised(region.dim)
                by_formula.setdefault(program.shape, []).append((position, program, constants))
        for family in by_formula.values():
            positions, programs, rows = zip(*family, strict=True)
            operand_groups.append((FormulaGroup(programs[0], np.array(rows)), np.array(positions)))
        boxes = np.array([region.enclosure.box for region in regions]).transpose(1, 2, 0)
        return cls(boxes, np.array(adds), operand_groups)

    @cached_property
    def box_index(self) -> AabbIndex:
        # Rounding may let an operand contain a point just outside its box.
        margin = 4 * np.spacing(np.abs(self._boxes).max(axis=0))
        return AabbIndex(self._boxes[0] - margin, self._boxes[1] + margin)

    def apply_to_points(self, coords: Floats, inside: Bools) -> Bools:
        """Which points are inside after these operands, given which were before."""
        if self._any_added and self._any_subtracted:
            last = np.full(len(inside), -1)
            for points, positions in self._containing_pairs(coords):
                np.maximum.at(last, points, positions)
            return np.where(last < 0, inside, self._adds[last])
        is_undecided = inside != self._any_added
        for points, _ in self._containing_pairs(coords, is_undecided):
            is_undecided[points] = False
        return np.asarray(is_undecided != self._any_added)

    def apply_to_cells(self, lower: Floats, upper: Floats, before: Verdicts) -> Verdicts:
        """The verdicts on cells after these operands, given the verdicts `before` them."""
        # The position of the last operand that may meet each cell, and of the last that certainly
        # contains it. Row 0 is for subtracted operands and row 1 for added ones. The verdict
        # `before` counts as position -1, and -2 means none.
        last_possible, last_certain = np.full((2, 2, len(before)), -2)
        last_possible[0, before != INSIDE] = last_possible[1, before != OUTSIDE] = -1
        last_certain[0, before == OUTSIDE] = last_certain[1, before == INSIDE] = -1
        is_undecided = ((before != INSIDE) & self._any_added) | (
            (before != OUTSIDE) & self._any_subtracted
        )
        is_large = (upper > lower + self._largest_sides).any(
            axis=0
        )  # too large to be in one operand
        if (is_undecided & is_large).any() and (lists := self.box_index.lists) is not None:
            # A large cell among many small operands is left as BOUNDARY, without testing any.
            is_busy = is_undecided & is_large & lists.are_large_and_occupied(lower, upper)
            last_possible[0, is_busy & self._any_subtracted] = last_possible[
                1, is_busy & self._any_added
            ] = _PAST_LAST
            is_undecided &= ~is_busy
        for cells, positions, unfinished in self.box_index.pairs(
            lower, upper, is_undecided, _MAX_OPERANDS_PER_CELL
        ):
            pair_verdicts = np.empty(len(cells), dtype=np.int8)
            for group, pairs, members in self._split_by_group(positions):
                corners = lower.take(cells[pairs], axis=1), upper.take(cells[pairs], axis=1)
                pair_verdicts[pairs] = group.classify(*corners, members)
            for table, holds in (
                (last_possible, pair_verdicts >= BOUNDARY),
                (last_certain, pair_verdicts == INSIDE),
            ):
                kind = self._adds[positions[holds]].astype(int)
                np.maximum.at(table, (kind, cells[holds]), positions[holds])
            last_possible[0, unfinished[: None if self._any_subtracted else 0]] = _PAST_LAST
            last_possible[1, unfinished[: None if self._any_added else 0]] = _PAST_LAST
            if self._any_added != self._any_subtracted:
                is_undecided[cells[pair_verdicts == INSIDE]] = False
                is_undecided[cells[(pair_verdicts == BOUNDARY) & is_large[cells]]] = False
        return verdicts(
            some=last_possible[1] > last_certain[0], every=last_certain[1] > last_possible[0]
        )

    def first_part_at(self, inner: Floats, outer: Floats | None) -> Ints:
        """As `Geometry.parts_at`, with -1 for no part. Without `outer`, only added ones count."""
        first = np.full(inner.shape[1], _PAST_LAST)
        for side, other_side in [(inner, outer)] + ([] if outer is None else [(outer, inner)]):
            for points, positions in self._containing_pairs(side):
                matches = (
                    self._adds[positions]
                    if other_side is None
                    else ~self._test_pairs(other_side, points, positions)
                )
                np.minimum.at(first, points[matches], positions[matches])
        return np.where(first == _PAST_LAST, -1, first)

    def _containing_pairs(
        self, coords: Floats, is_undecided: Bools | None = None
    ) -> Iterator[tuple[Ints, Ints]]:
        """Yield pairs of a point and an operand that contains it, as two arrays of indices."""
        for points, positions, _ in self.box_index.pairs(coords, coords, is_undecided):
            hits = np.flatnonzero(self._test_pairs(coords, points, positions))
            yield points.take(hits), positions.take(hits)

    def _test_pairs(self, coords: Floats, points: Ints, positions: Ints) -> Bools:
        """For each pair of a point's index and an operand's position, whether it is inside."""
        inside = np.empty(len(points), dtype=bool)
        for group, pairs, members in self._split_by_group(positions):
            inside[pairs] = group.contains(coords.take(points[pairs], axis=1), members)
        return inside

    def _split_by_group(self, positions: Ints) -> Iterator[tuple[OperandGroup, Ints | slice, Ints]]:
        """Yield each group, the rows of `positions` that are in it, and their indices within it."""
        if len(self._groups) == 1:
            yield self._groups[0], slice(None), positions
            return
        for number, rows in groups(self._group_of[positions]):
            yield self._groups[number], rows, self._member_of[positions[rows]]
