"""The stand-in that a function is called on."""

from __future__ import annotations

import operator
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial, partialmethod
from typing import Any, NoReturn

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin

from geosample.formula.trace.functions import RULES, product, reduce
from geosample.formula.trace.recording import CURRENT, Untraceable
from geosample.formula.trace.ufuncs import Nodes, as_nodes, cast, check_type, elementwise, name_of

_PLAIN = (bool, int, float, str, range, type(None))


@contextmanager
def _strictly() -> Iterator[None]:
    """Any error is a refusal, or the function could catch it and go another way than on arrays."""
    try:
        yield
    except Exception as error:
        raise Untraceable from error


class Tracer(NDArrayOperatorsMixin):
    """Stands in for an array or one of NumPy's scalars, and records what is done to it.

    Each operation is also done to `twin`, which is real. So NumPy itself says what the type and
    the shape of a result are, and whether it is a view.
    """

    def __init__(self, nodes: Any, twin: Any) -> None:
        self.nodes: Nodes = np.asarray(nodes, dtype=object)
        self.twin = twin
        if self.nodes.shape != twin.shape:
            raise Untraceable
        check_type(self.nodes, twin.dtype)

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *args: Any, **options: Any) -> Any:
        with _strictly():
            name = name_of(ufunc)
            if method == "reduce":
                return _record(ufunc.reduce, partial(reduce, name), *args, **{"axis": 0} | options)
            (out,) = options.pop("out", [None])
            where = True if out is None else options.pop("where", True)
            if method != "__call__" or options:
                raise Untraceable
            rule = partial(product, ufunc) if ufunc is np.matmul else partial(elementwise, name)
            result = _record(ufunc, rule, *args)
            if type(out) is np.ndarray:
                CURRENT.get().replace(out, sys._getframe(1))
                out = as_tracer(out)
            return result if out is None else out._take(result, where)

    def __array_function__(self, function: Any, types: Any, args: Any, options: Any) -> Any:
        with _strictly():
            if function in (np.shape, np.ndim, np.size):
                return function(*_twin(args), **options)
            if function in (np.sum, np.prod, np.mean) and options.get("dtype") in (
                float,
                np.float64,
            ):
                args, options = (args[0].astype(float), *args[1:]), {**options}
                del options["dtype"]
            return _record(function, RULES[function], *args, **options)

    def __pow__(self, other: Any) -> Tracer:
        with _strictly():  # for some exponents, the operator's type is not np.power's
            return _record(operator.pow, partial(elementwise, "power"), self, other)

    def _take(self, result: Tracer, where: Any) -> Tracer:
        """As the `out` of a ufunc."""
        if isinstance(self.twin, np.generic):
            return result  # a scalar can't change, so `+=` makes a new one
        if not np.can_cast(result.dtype, self.dtype, "same_kind"):
            raise Untraceable
        self[...] = result if where is True else np.where(where, result, self)
        return self

    def __getitem__(self, key: Any) -> Tracer:
        with _strictly():
            return Tracer(self.nodes[key], self.twin[key])

    def __setitem__(self, key: Any, value: Any) -> None:
        with _strictly():
            if not CURRENT.get().can_write:
                raise Untraceable
            if type(value) is not Tracer:
                value = as_tracer(np.array(value, self.dtype))
            self.twin[key] = value.twin
            self.nodes[key] = value.astype(self.dtype).nodes[()]

    def __len__(self) -> int:
        return len(self.twin)

    def __iter__(self) -> Iterator[Tracer]:
        return (self[index] for index in range(len(self)))

    def __getattr__(self, name: str) -> Any:
        if name in ("dtype", "ndim", "shape", "size"):
            return getattr(self.twin, name)
        if name == "twin" or hasattr(self.twin, name):
            raise Untraceable
        raise AttributeError(name)

    @property  # type: ignore[misc]
    def __class__(self) -> type:
        recording = CURRENT.get(None)
        return type(self.twin if recording and recording.is_disguised else self)

    @property
    def T(self) -> Any:
        return np.transpose(self)

    def astype(self, dtype: Any, *args: Any, **options: Any) -> Tracer:
        with _strictly():
            if args or options:
                raise Untraceable
            return Tracer(cast(self.nodes, self.dtype, np.dtype(dtype)), self.twin.astype(dtype))

    def copy(self, order: Any = "C") -> Tracer:
        with _strictly():
            return Tracer(self.nodes.copy(order), self.twin.copy(order))

    def __copy__(self, memo: Any = None) -> Tracer:
        return self.copy("K")

    def _refuse(self, *args: Any, **options: Any) -> NoReturn:
        raise Untraceable

    def _method(self, function: Callable[..., Any], *args: Any, **options: Any) -> Any:
        with _strictly():
            return function(self, *args, **options)

    __deepcopy__ = __copy__
    # These would need its values.
    __array__ = __bool__ = __complex__ = __float__ = __index__ = __int__ = _refuse
    __buffer__ = __hash__ = __reduce_ex__ = __round__ = __trunc__ = _refuse
    all = partialmethod(_method, np.all)
    any = partialmethod(_method, np.any)
    clip = partialmethod(_method, lambda a, min=None, max=None: np.clip(a, min, max))
    dot = partialmethod(_method, np.dot)
    max = partialmethod(_method, np.max)
    mean = partialmethod(_method, np.mean)
    min = partialmethod(_method, np.min)
    prod = partialmethod(_method, np.prod)
    ravel = partialmethod(_method, np.ravel)
    round = partialmethod(_method, np.round)
    sum = partialmethod(_method, np.sum)


def as_tracer(value: Any) -> Tracer:
    """A tracer as it is, and real numbers as constants."""
    if type(value) is Tracer:
        return value
    twin = np.array(_twin(value))
    return Tracer(as_nodes(twin), twin)


def _record(function: Any, rule: Callable[..., Any], /, *args: Any, **options: Any) -> Tracer:
    """Call `function` on the twins, and `rule` on the nodes."""
    twin = function(*_twin(args), **{key: _twin(value) for key, value in options.items()})
    nodes = rule(
        twin.dtype, *_nodes(args), **{key: _nodes(value) for key, value in options.items()}
    )
    result = Tracer(nodes, twin)
    for arg in (*args, *options.values()):
        if type(arg) is Tracer and isinstance(twin, np.ndarray):
            is_view = np.may_share_memory(twin, arg.twin)
            if is_view != np.may_share_memory(result.nodes, arg.nodes):
                CURRENT.get().can_write = False  # only a write would show the difference
    return result


def _twin(value: Any) -> Any:
    """The real counterpart. A subclass of array, or an array of objects, has rules of its own."""
    if type(value) is Tracer:
        return value.twin
    if type(value) in (list, tuple):
        return type(value)(map(_twin, value))
    if type(value) is np.ndarray or isinstance(value, np.generic):
        if value.dtype.kind in "biuf" and value.dtype.itemsize <= 8:
            return value
    elif type(value) in _PLAIN or isinstance(value, type | np.dtype):
        return value
    raise Untraceable


def _nodes(value: Any) -> Any:
    if type(value) in (list, tuple):
        return type(value)(map(_nodes, value))
    return value.nodes if type(value) is Tracer else value
