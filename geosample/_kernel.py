"""The decorators and intrinsics that compiled code uses, with Numba's settings in one place."""

import sys
from collections.abc import Callable
from functools import wraps
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core import event
from numba.extending import is_jitted

from geosample._controls import work_clock
from geosample._jit.atomic import fetch_and_add as fetch_and_add
from geosample._jit.box_distances import BOX_ROWS as BOX_ROWS
from geosample._jit.box_distances import PACKET as PACKET
from geosample._jit.box_distances import is_child_near as is_child_near
from geosample._jit.box_distances import queue_children as queue_children
from geosample._jit.box_distances import take_nearest as take_nearest
from geosample._jit.cache import attach_cache, check_consulted
from geosample._jit.fused import multiply_add as multiply_add
from geosample._jit.masks import MASK_BITS as MASK_BITS
from geosample._jit.masks import mask_of_lesser as mask_of_lesser
from geosample._jit.options import supported_options
from geosample._jit.pipeline import pipeline_options
from geosample._jit.prefetch import prefetch as prefetch
from geosample._jit.slab_test import WIDTH as WIDTH
from geosample._jit.slab_test import intersect_children as intersect_children
from geosample._jit.slab_test import lowest_bit as lowest_bit
from geosample._jit.small_code import optimise_for_size as optimise_for_size
from geosample._jit.stack import scratch as scratch
from geosample._jit.transposed import copy_transposed as copy_transposed
from geosample._progress import is_watched
from geosample.errors import GeosampleError

Function = TypeVar("Function", bound=Callable[..., Any])

# Numba compiles a helper afresh for each literal integer that it is passed, but not for these.
ZERO, ONE, TWO, THREE = (cast(int, np.int64(number)) for number in range(4))
# An unsigned index skips Numba's test for a negative one. To mypy it is still an int.
unsigned = cast(Callable[[Any], int], np.uint64)
# Widen a narrow index with this, or a helper is compiled once for each width.
wide = cast(Callable[[Any], int], np.int64)

# Never add fastmath: exact predicates and interval proofs rest on IEEE rounding.
_OPTIONS = {
    "nogil": True,
    "error_model": "numpy",
    **supported_options(no_cfunc_wrapper=True),
    **pipeline_options(),
}


def kernel(function: Function) -> Function:
    """Compile a function that Python calls. It releases the GIL and is cached on disk."""
    compiled = _jit_kernel(function, can_allocate=True)
    if not str(function.__annotations__["return"]).startswith("tuple"):
        return compiled

    @wraps(function)
    def call(*args: Any) -> Any:
        try:
            return compiled(*args)
        except SystemError as error:
            # If Ctrl-C arrives while Numba boxes a tuple of arrays, it is wrapped in SystemErrors.
            cause: BaseException | None = error
            while isinstance(cause, SystemError):
                cause = cause.__cause__
            raise cause or error from None

    return cast(Function, call)


def lean_kernel(function: Function) -> Function:
    """Compile a kernel that can't allocate or return an array, and so counts no references."""
    return _jit_kernel(function, can_allocate=False)


def compact_kernel(function: Function) -> Function:
    """Compile a lean kernel whose loops gain nothing from unrolling, which is slow to compile."""
    return _jit_kernel(function, can_allocate=False, unrolls=False)


def helper(function: Function) -> Function:
    """Compile a function that only kernels call, and that is too long to inline into each."""
    return _jit_helper(function, inline=False)


def inlined(function: Function) -> Function:
    """Compile a small helper of a hot loop, which is inlined into each caller."""
    return _jit_helper(function, inline=True)


def _jit_kernel(function: Function, can_allocate: bool, unrolls: bool = True) -> Function:
    options = _OPTIONS | supported_options(_nrt=can_allocate) | pipeline_options(unrolls)
    compiled = numba.njit(**options)(function)
    if not is_jitted(compiled):
        return cast(Function, wraps(function)(lambda *_, **__: _refuse_without_jit()))
    attach_cache(compiled, function)
    return cast(Function, compiled)


def _jit_helper(function: Function, inline: bool) -> Function:
    """Compile a helper. It can't allocate, and so counts no references."""
    # `forceinline` is given even when false, since a helper would inherit it from its caller.
    options = supported_options(forceinline=inline, no_cpython_wrapper=True, _nrt=False)
    return cast(Function, numba.njit(**options, **_OPTIONS)(function))


def _refuse_without_jit() -> None:
    raise GeosampleError(
        "NUMBA_DISABLE_JIT is set, but this call needs geosample's compiled kernels, which can't "
        "run as plain Python. Unset it, or set it to 0, before Python starts."
    )


class _CompileListener(event.Listener):  # type: ignore[misc]
    """Hears of each function that Numba compiles, and tells a terminal why the call is slow.

    Timeouts don't count the time between its two events.

    Numba calls it on the compiling thread, with the compiler lock held. The events of helpers are
    nested within those of their callers. Loading from the cache sends no event.
    """

    has_announced = False

    def on_start(self, started: Any) -> None:
        if (function := _compiling_function(started)) is None:
            return
        check_consulted(function)
        work_clock.pause()
        if not self.has_announced and is_watched():
            self.has_announced = True
            print("geosample is compiling for this machine, for some seconds.", file=sys.stderr)

    def on_end(self, ended: Any) -> None:
        if _compiling_function(ended) is not None:
            work_clock.resume()


def _compiling_function(compile_event: Any) -> Any:
    """Return the Python function that an event is about, or None if it is not geosample's."""
    try:
        function = compile_event.data["dispatcher"].py_func
        return function if function.__module__.startswith("geosample.") else None
    except (AttributeError, LookupError, TypeError):
        return None


event.register("numba:compile", _CompileListener())
