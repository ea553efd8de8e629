"""Python work that Numba does while it compiles, and that has no effect on the code.

Import this module only through `short_pipeline.py`.
"""

import gc
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from importlib import import_module
from typing import Any

from llvmlite.binding import ffi
from numba.core import base, cgutils, errors, postproc, transforms, types
from numba.np import arrayobj

_resolve_call: Any = types.BaseFunction.get_call_type
_has_loc: Any = base._has_loc
_make_array: Any = cache(arrayobj.make_array)
_make_helper: Any = base.BaseContext.make_helper
_resolved_calls: dict[tuple[Any, ...], Any] = {}
_post_process: Any = postproc.PostProcessor.run


def import_array_functions() -> None:
    """Import Numba's array functions, which would load `scipy.linalg` to see that it is there."""
    with replaced(import_module("numba.np.linalg"), "ensure_blas", lambda: None):
        import_module("numba.np.arraymath")


@contextmanager
def without_overheads() -> Iterator[None]:
    """The changes are global, so hold Numba's compiler lock."""
    with (
        _without_collection(),
        _without_lock_events(),
        # Each template that doesn't match a call raises an error, which is coloured and dropped.
        replaced(type(errors.termcolor()), "errmsg", staticmethod(str)),
        replaced(types.BaseFunction, "get_call_type", _resolve_call_once),
        replaced(base, "_has_loc", _takes_location),
        replaced(arrayobj, "make_array", _array_class),
        replaced(base.BaseContext, "make_helper", _struct_helper),
        replaced(postproc.PostProcessor, "run", _post_process_lazily),
    ):
        yield


@contextmanager
def replaced(owner: object, name: str, value: object) -> Iterator[None]:
    original = getattr(owner, name)
    setattr(owner, name, value)
    try:
        yield
    finally:
        setattr(owner, name, original)


@contextmanager
def _without_collection() -> Iterator[None]:
    """Pause the garbage collector, since the compiler makes millions of objects."""
    was_collecting = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_collecting:
            gc.enable()


@contextmanager
def _without_lock_events() -> Iterator[None]:
    """Numba times each call into LLVM with two events, which cost more than most of the calls."""
    lock = ffi.lib._lock
    with lock._lock:  # so that no other thread is between its two events
        callbacks, lock._cblist = lock._cblist, []
    try:
        yield
    finally:
        with lock._lock:
            lock._cblist = callbacks + lock._cblist


def _resolve_call_once(function: Any, context: Any, args: Any, keywords: Any) -> Any:
    """Find the signature of a call such as `float + float`, which Numba seeks anew at each use."""
    key = function, context, tuple(args), tuple(keywords.items())
    if (known := _resolved_calls.get(key)) is not None:
        function._impl_keys[known.args] = function.typing_key
        return known
    signature = _resolve_call(function, context, args, keywords)
    # An `@overload` has a key of its own. It is compiled with its caller's flags, which vary.
    if function._impl_keys[signature.args] is function.typing_key:
        _resolved_calls[key] = signature
    return signature


class _StructReader:
    """Reads the fields of an array or another struct, which Numba would first copy to the stack.

    Its slots make it an error to set a field, which only the copy could allow.
    """

    __slots__ = "_builder", "_model", "_value"

    def __init__(self, model: Any, builder: Any, value: Any) -> None:
        self._model, self._builder, self._value = model, builder, value

    def __getattr__(self, field: str) -> Any:
        return self._builder.extract_value(self._value, self._model.get_field_position(field))

    def _get_ptr_by_name(self, field: str) -> Any:
        return cgutils.alloca_once_value(self._builder, getattr(self, field))

    def _getvalue(self) -> Any:
        return self._value


def _array_class(array_type: Any) -> Any:
    def make(context: Any, builder: Any, value: Any = None, ref: Any = None) -> Any:
        if value is None or ref is not None or type(array_type) is not types.Array:
            return _make_array(array_type)(context, builder, value, ref)
        return _StructReader(context.data_model_manager[array_type], builder, value)

    return make


def _struct_helper(context: Any, builder: Any, typ: Any, value: Any = None, ref: Any = None) -> Any:
    """Each turn of a `for` loop reads a pair: the item, and whether there was one."""
    if value is None or ref is not None or type(typ) is not types.containers.Pair:
        return _make_helper(context, builder, typ, value, ref)
    return _StructReader(context.data_model_manager[typ], builder, value)


def _takes_location(function: Any) -> bool:
    """Numba asks `inspect` this for each operation, though hardly any has a variable `loc`."""
    code = None if hasattr(function, "__wrapped__") else getattr(function, "__code__", None)
    return (code is None or "loc" in code.co_varnames) and bool(_has_loc(function))


def _post_process_lazily(processor: Any, emit_dels: bool = False, **options: Any) -> None:
    """Numba finds the live variables after most passes, but reads them only to emit `del`."""
    function = processor.func_ir
    if emit_dels or function.is_generator:
        _post_process(processor, emit_dels, **options)
        return
    function.blocks = transforms.canonicalize_cfg(function.blocks)
    function.variable_lifetime = postproc.VariableLifetime(function.blocks)
    function.generator_info = None
