"""The choice between the shortened pipeline and Numba's standard one.

The shortened one is used only on a tested version of Numba, and only after it has compiled a
trial kernel that gives the right answer. The trial waits until something has to be compiled.
"""

from contextlib import suppress
from functools import cache
from typing import Any

import numba

from geosample._jit.options import supported_options
from geosample._jit.versions import is_tested_numba


def pipeline_options(unrolls: bool = True) -> dict[str, Any]:
    """Return the options that make `numba.njit` use the chosen pipeline.

    Without `unrolls`, the shortened pipeline vectorises loops but doesn't unroll them.
    """
    if not is_tested_numba():
        return {}
    with suppress(Exception):
        from numba.core.compiler import Compiler

        def make_pipeline(*args: Any, **options: Any) -> Any:
            if short := working_short_pipeline():
                return short(*args, unrolls=unrolls, **options)
            return Compiler(*args, **options)

        return {"pipeline_class": make_pipeline}
    return {}


@cache
def working_short_pipeline() -> Any:
    """Return the class of the shortened pipeline if it passes its trial, or else None."""
    with suppress(Exception):
        from geosample._jit.overheads import import_array_functions
        from geosample._jit.short_pipeline import ShortPipeline

        import_array_functions()
        options = {"pipeline_class": ShortPipeline, **supported_options(no_cfunc_wrapper=True)}

        @numba.njit(**options, **supported_options(no_cpython_wrapper=True, _nrt=False))  # type: ignore[untyped-decorator]
        def trial_helper(number: int) -> int:
            return min(number + 1, 99)

        @numba.njit(**options)  # type: ignore[untyped-decorator]
        def trial_kernel(number: int) -> Any:
            return 2 * trial_helper(number)

        if trial_kernel(20) == 42:
            return ShortPipeline
    return None
