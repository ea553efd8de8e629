"""Many comparisons as the bits of one word, which Numba would make one at a time."""

from typing import Any

from llvmlite import ir
from numba import extending, types

MASK_BITS = 64


@extending.intrinsic  # type: ignore[untyped-decorator]
def mask_of_lesser(_: Any, numbers: Any, start: Any, limit: Any) -> Any:
    """Which of `MASK_BITS` 32-bit numbers from `start` on are below `limit`. All are under 2^31."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        vector = ir.VectorType(ir.IntType(32), MASK_BITS)
        data = context.make_array(numbers)(context, builder, arguments[0]).data
        pointer = builder.bitcast(builder.gep(data, [arguments[1]]), vector.as_pointer())
        limits = builder.insert_element(vector(None), arguments[2], ir.IntType(32)(0))
        limits = builder.shuffle_vector(limits, limits, vector(None))
        is_less = builder.icmp_signed("<", builder.load(pointer, align=4), limits)
        return builder.bitcast(is_less, ir.IntType(MASK_BITS))

    return types.int64(numbers, types.int64, types.int32), generate
