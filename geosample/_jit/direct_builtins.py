"""A compiler pass that turns calls of `min`, `max` and `int` into Numba's own intrinsics for them.

Otherwise Numba compiles a function for each combination of types, which only calls that intrinsic.
Import this module only through `short_pipeline.py`.
"""

import operator
from typing import Any

from numba.core import compiler_machinery, ir
from numba.cpython.builtins import cast_int, do_minmax
from numba.extending import intrinsic


def _extreme(comparison: Any) -> Any:
    @intrinsic  # type: ignore[untyped-decorator]
    def extreme(typing_context: Any, a: Any, b: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            return do_minmax(context, builder, signature.args, arguments, comparison)

        return typing_context.unify_types(a, b)(a, b), generate

    return extreme


# By the name of the builtin and the number of its arguments.
_INTRINSICS = {
    ("min", 2): _extreme(operator.lt),
    ("max", 2): _extreme(operator.gt),
    ("int", 1): cast_int,
}


@compiler_machinery.register_pass(mutates_CFG=False, analysis_only=False)
class DirectBuiltins(compiler_machinery.FunctionPass):  # type: ignore[misc]
    _name = "geosample_direct_builtins"

    def __init__(self) -> None:
        super().__init__()

    def run_pass(self, state: Any) -> bool:
        for block in state.func_ir.blocks.values():
            # Each call loads its function afresh, so changing that load changes no other call.
            loads = {line.target.name: line.value for line in block.find_insts(ir.Assign)}
            for call in block.find_exprs("call"):
                load = loads.get(call.func.name)
                if isinstance(load, ir.Global) and load.value in (min, max, int):
                    load.value = _INTRINSICS.get((load.name, len(call.args)), load.value)
        return True
