"""Copying rows of a table into lanes by vector instructions, which the compiler never finds."""

from typing import Any

from llvmlite import ir
from numba.core import cgutils, types
from numba.extending import intrinsic

_PAIRS = [0, 8, 2, 10, 4, 12, 6, 14], [1, 9, 3, 11, 5, 13, 7, 15]
_HALVES = [0, 1, 8, 9, 4, 5, 12, 13], [2, 3, 10, 11, 6, 7, 14, 15]


@intrinsic  # type: ignore[untyped-decorator]
def copy_transposed(typing_context: Any, table: Any, rows: Any, out: Any, i: Any, j: Any) -> Any:
    """`out[i : i + 12, j : j + 8] = table[rows[j : j + 8], i : i + 12].T`: float64, unchecked."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        def address(number: int, *indices: Any) -> Any:
            kind = signature.args[number]
            array = context.make_array(kind)(context, builder, arguments[number])
            return cgutils.get_item_pointer(context, builder, kind, array, indices)

        def vector_at(pointer: Any, size: int) -> Any:
            return builder.bitcast(pointer, ir.VectorType(ir.DoubleType(), size).as_pointer())

        def mixed(a: Any, b: Any, places: list[int]) -> Any:
            return builder.shuffle_vector(a, b, ir.VectorType(ir.IntType(32), 8)(places))

        i, j = arguments[3:]
        numbers = [builder.load(address(1, builder.add(j, j.type(k)))) for k in range(8)]
        starts = [address(0, number, i) for number in numbers]
        for first in (0, 4, 8):
            fours = [builder.gep(start, [i.type(first)]) for start in starts]
            fours = [builder.load(vector_at(pointer, 4), align=8) for pointer in fours]
            a, b, c, d = (mixed(fours[k], fours[k + 4], [*range(8)]) for k in range(4))
            for column in range(4):
                halves = mixed(a, b, _PAIRS[column % 2]), mixed(c, d, _PAIRS[column % 2])
                target = vector_at(address(2, builder.add(i, i.type(first + column)), j), 8)
                builder.store(mixed(*halves, _HALVES[column // 2]), target, align=8)
        return context.get_dummy_value()

    return types.none(table, rows, out, types.int64, types.int64), generate
