"""A hint that a function's loops gain nothing from unrolling, which is slow to compile."""

from typing import Any

from numba.core import types
from numba.extending import intrinsic


@intrinsic  # type: ignore[untyped-decorator]
def optimise_for_size(typing_context: Any) -> Any:
    """Have LLVM keep the calling function small. It must not be an `inlined` one."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        builder.function.attributes.add("optsize")
        return context.get_dummy_value()

    return types.none(), generate
