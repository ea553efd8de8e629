"""Numba's settings, in one place."""

import sys
from collections.abc import Callable
from functools import wraps
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core import event

from geosample._jit.cache import KernelCache
from geosample._jit.fused import multiply_add as multiply_add
from geosample._jit.pipeline import Pipeline
from geosample._jit.prefetch import prefetch as prefetch
from geosample._jit.stack import scratch as scratch
from geosample._jit.transposed import copy_transposed as copy_transposed
from geosample._progress import is_watched

Function = TypeVar("Function", bound=Callable[..., Any])

# Numba compiles a helper afresh for each literal integer that it is passed, but not for these.
ZERO, ONE, TWO, THREE = (cast(int, np.int64(number)) for number in range(4))
# An index that is unsigned is not checked for a minus sign. To mypy it is still an int.
unsigned = cast(Callable[[Any], int], np.uint64)
# A narrow index is widened, or a helper would be compiled once for each width.
wide = cast(Callable[[Any], int], np.int64)

# Never fastmath: exact predicates and interval proofs rest on IEEE rounding.
_OPTIONS = {
    "nogil": True,
    "error_model": "numpy",
    "no_cfunc_wrapper": True,
    "pipeline_class": Pipeline,
}


def kernel(function: Function) -> Function:
    """Compile a function that Python calls. It releases the GIL and is cached on disk."""
    compiled = _cached(function, _nrt=True)
    if not str(function.__annotations__["return"]).startswith("tuple"):
        return compiled

    @wraps(function)
    def call(*args: Any) -> Any:
        try:
            return compiled(*args)
        except SystemError as error:
            # Ctrl-C lands while Numba packs up the arrays, and Numba takes it for its own fault.
            cause: BaseException | None = error
            while isinstance(cause, SystemError):
                cause = cause.__cause__
            raise cause or error from None

    call.compile = compiled.compile  # type: ignore[attr-defined]
    return cast(Function, call)


def lean_kernel(function: Function) -> Function:
    """A kernel that can't allocate or return an array, and so counts no references to any."""
    return _cached(function, _nrt=False)


def _cached(function: Function, **options: bool) -> Function:
    compiled = numba.njit(**options, **_OPTIONS)(function)
    compiled._cache = KernelCache(function)  # Numba has no public way to choose a cache
    return cast(Function, compiled)


class _Announcer(event.Listener):  # type: ignore[misc]
    """Tells a terminal why the first call is slow."""

    has_spoken = False

    def on_start(self, started: Any) -> None:
        is_ours = started.data["dispatcher"].py_func.__module__.startswith("geosample.")
        if is_ours and not self.has_spoken and is_watched():
            self.has_spoken = True
            print("geosample is compiling for this machine, for some seconds.", file=sys.stderr)

    def on_end(self, ended: Any) -> None:
        pass


event.register("numba:compile", _Announcer())


def helper(function: Function) -> Function:
    """Compile a function that only kernels call, and that is too long to copy into each."""
    return _linked(function, forceinline=False)  # which it would else inherit from its caller


def inlined(function: Function) -> Function:
    """Compile a small helper of a hot loop."""
    return _linked(function, forceinline=True)


def _linked(function: Function, **options: bool) -> Function:
    """A helper can't allocate, and so counts no references."""
    options |= {"no_cpython_wrapper": True, "_nrt": False}
    return cast(Function, numba.njit(**options, **_OPTIONS)(function))
