"""Many tests against open balls at once, for dart throwing. Each gives a bit of a mask.

Either one shape is tested against the eight balls of a contiguous `block`, whose first rows are x,
y, z and the squared radius, or many shapes are tested against one ball. The code is in LLVM's
vector types, since Numba won't vectorise loops so short.
"""

import sys
from collections.abc import Sequence
from itertools import product
from typing import Any

from llvmlite import ir
from numba import extending, types

BLOCK = 8  # balls
# The points a + s u + t v that cut a triangle into 16, as pairs (s, t). One is repeated.
LATTICE = [(i / 4, j / 4) for i in range(5) for j in range(5 - i)] + [(0.0, 0.0)]


class _Lanes:
    """Emits operations on vectors of `width` floats."""

    def __init__(self, builder: Any, width: int) -> None:
        self._builder, self._width = builder, width
        self.type = ir.VectorType(ir.DoubleType(), width)

    def pick(self, vector: Any, lanes: Sequence[int]) -> Any:
        indices = ir.VectorType(ir.IntType(32), len(lanes))(list(lanes))
        return self._builder.shuffle_vector(vector, vector, indices)

    def repeat(self, number: Any, axis: int | None = None) -> Any:
        """A number in every lane, or one coordinate of it if it is a three-vector."""
        if axis is not None:
            number = self._builder.extract_value(number, axis)
        first = self._builder.insert_element(self.type(None), number, ir.IntType(32)(0))
        return self.pick(first, [0] * self._width)

    def combine(self, factors: Sequence[Sequence[float]], vectors: Any, axis: int) -> Any:
        """One coordinate of the sum of two three-vectors, with a pair of factors for each lane."""
        terms = (
            self._builder.fmul(self.type(list(column)), self.repeat(vector, axis))
            for column, vector in zip(zip(*factors, strict=True), vectors, strict=True)
        )
        return self._builder.fadd(*terms)

    def magnitude(self, vector: Any) -> Any:
        words = ir.VectorType(ir.IntType(64), self._width)
        bits = self._builder.bitcast(vector, words)
        bits = self._builder.and_(bits, words([2**63 - 1] * self._width))
        return self._builder.bitcast(bits, self.type)

    def squared_length(self, gaps: Sequence[Any]) -> Any:
        x, y, z = (self._builder.fmul(gap, gap) for gap in gaps)
        return self._builder.fadd(self._builder.fadd(x, y), z)

    def mask_of_less(self, left: Any, right: Any) -> Any:
        is_less = self._builder.fcmp_ordered("<", left, right)
        bits = self._builder.bitcast(is_less, ir.IntType(left.type.count))
        return self._builder.zext(bits, ir.IntType(64))


def _sign_bits(builder: Any, first: Any, second: Any) -> Any:
    """A byte of the signs of two vectors of four floats, taken two from each in turn.

    In that order no number crosses the middle of a register, which is slow.
    """
    halves = ir.VectorType(ir.IntType(32), 8)
    high = [2 * lane + (sys.byteorder == "little") for lane in (0, 1, 4, 5, 2, 3, 6, 7)]
    first, second = builder.bitcast(first, halves), builder.bitcast(second, halves)
    signs = builder.shuffle_vector(first, second, halves(high))
    return builder.bitcast(builder.icmp_signed("<", signs, halves(None)), ir.IntType(8))


def _emit_block_test(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    """Test the distance to a point or, if its half sides are given too, to a box around it."""
    lanes = _Lanes(builder, BLOCK)
    block = context.make_array(signature.args[0])(context, builder, arguments[0])
    rows = builder.bitcast(block.data, lanes.type.as_pointer())

    def load(row: int) -> Any:
        return builder.load(builder.gep(rows, [ir.IntType(64)(row)]), align=8)

    def gap_along(axis: int) -> Any:
        gap = builder.fsub(load(axis), lanes.repeat(arguments[1], axis))
        if len(arguments) == 2:
            return gap
        gap, half = lanes.magnitude(gap), lanes.repeat(arguments[2], axis)
        return builder.fsub(builder.select(builder.fcmp_ordered(">", gap, half), gap, half), half)

    return lanes.mask_of_less(lanes.squared_length([gap_along(n) for n in range(3)]), load(3))


@extending.intrinsic  # type: ignore[untyped-decorator]
def balls_holding(_: Any, block: Any, point: Any) -> Any:
    """The balls that hold a point."""
    return types.int64(block, point), _emit_block_test


@extending.intrinsic  # type: ignore[untyped-decorator]
def balls_meeting(_: Any, block: Any, centre: Any, half_sides: Any) -> Any:
    """The balls that hold any point of a box."""
    return types.int64(block, centre, half_sides), _emit_block_test


@extending.intrinsic  # type: ignore[untyped-decorator]
def boxes_held(_: Any, centre: Any, step: Any, half_sides: Any, squared_radius: Any) -> Any:
    """Which of the 64 boxes at `centre` ± `step` ± `half_sides` lie in a ball about the origin.

    From the highest down, the bits of a box's number are the signs of `step` along x, y and z, and
    then those of `half_sides`. A set bit is a plus.
    """

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        centre, step, half_sides, squared_radius = arguments
        lanes = _Lanes(builder, 4)

        def squared_reach(axis: int) -> Any:
            """To the far side of each of the four layers of boxes."""
            offsets = lanes.combine(list(product((-1.0, 1.0), repeat=2)), (step, half_sides), axis)
            middles = lanes.magnitude(builder.fadd(lanes.repeat(centre, axis), offsets))
            reach = builder.fadd(middles, lanes.repeat(half_sides, axis))
            return builder.fmul(reach, reach)

        x, y, z = map(squared_reach, range(3))
        room = builder.fsub(lanes.repeat(squared_radius), y)
        mask = ir.IntType(64)(0)
        for octant, (i, j, k) in enumerate(product((0, 2), repeat=3)):
            xs, zs = lanes.pick(x, [i, i, i + 1, i + 1]), lanes.pick(z, [k, k + 1, k, k + 1])
            lower, upper = (
                builder.fsub(builder.fadd(xs, zs), lanes.pick(room, [layer] * 4))
                for layer in (j, j + 1)
            )
            byte = builder.zext(_sign_bits(builder, lower, upper), mask.type)
            mask = builder.or_(mask, builder.shl(byte, mask.type(8 * octant)))
        return mask

    return types.int64(centre, step, half_sides, squared_radius), emit


@extending.intrinsic  # type: ignore[untyped-decorator]
def lattice_held(_: Any, a: Any, u: Any, v: Any, squared_radius: Any) -> Any:
    """Which points of a triangle's `LATTICE` lie in a ball about the origin."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        a, u, v, squared_radius = arguments
        lanes = _Lanes(builder, len(LATTICE))
        points = [
            builder.fadd(lanes.repeat(a, axis), lanes.combine(LATTICE, (u, v), axis))
            for axis in range(3)
        ]
        return lanes.mask_of_less(lanes.squared_length(points), lanes.repeat(squared_radius))

    return types.int64(a, u, v, squared_radius), emit
