"""An atomic counter, by which kernels on several threads share work without the GIL."""

from typing import Any

from numba.core import types
from numba.extending import intrinsic


@intrinsic  # type: ignore[untyped-decorator]
def fetch_and_add(typing_context: Any, counter: Any, amount: Any) -> Any:
    """Add to the first item of an int64 array, and return what it was before."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        data = context.make_array(counter)(context, builder, arguments[0]).data
        return builder.atomic_rmw("add", data, arguments[1], "monotonic")

    return types.int64(counter, types.int64), generate
