"""Small arrays on the stack. Unlike `np.empty`, they add nothing to the time to compile."""

from typing import Any

from numba.core import cgutils, types
from numba.extending import intrinsic


@intrinsic(prefer_literal=True)  # type: ignore[untyped-decorator]
def scratch(typing_context: Any, kind: Any, rows: Any, columns: Any) -> Any:
    """`np.empty`, for sizes that are plain constants. `columns` is None for a vector.

    The array must not outlive the function that made it.
    """
    sizes = [size for size in (rows, columns) if size != types.none]
    if not all(isinstance(size, types.IntegerLiteral) for size in sizes):
        return None
    shape = [size.literal_value for size in sizes]
    result = types.Array(kind.dtype, len(shape), "C")

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        item, width = context.get_data_type(kind.dtype), kind.dtype.bitwidth // 8
        strides = [width * shape[-1], width][-len(shape) :]
        data = cgutils.alloca_once(builder, item, shape[0] * strides[0] // width)
        data.align = 64  # or a vector would straddle two lines of the cache
        array = context.make_array(result)(context, builder)
        lengths, steps = ([cgutils.intp_t(n) for n in ns] for ns in (shape, strides))
        layout = {"shape": lengths, "strides": steps, "itemsize": cgutils.intp_t(width)}
        context.populate_array(array, data=data, meminfo=None, **layout)
        return array._getvalue()

    return result(kind, rows, columns), generate
