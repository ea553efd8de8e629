"""NumPy functions to graphs, by calling them on arrays of nodes."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial, partialmethod
from typing import Any

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin
from numpy.typing import NDArray

from geosample.formula.graph import FUNCTIONS, Node, as_node, call

# On truth values, NumPy gives these ufuncs a logical meaning.
_ON_CONDITIONS = {
    "add": "logical_or",
    "bitwise_or": "logical_or",
    "bitwise_and": "logical_and",
    "bitwise_xor": "logical_xor",
    "invert": "logical_not",
}


class Untraceable(BaseException):
    """Not an Exception, or a function's own `except` could hide it and trace another branch."""


class Tracer(NDArrayOperatorsMixin):
    """Stands in for a float array, and records what is done to it.

    Whatever can't be recorded raises: branching on it, or making a real array of it.
    """

    def __init__(self, nodes: Any) -> None:
        self.nodes: NDArray[np.object_] = np.asarray(nodes, dtype=object)

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *args: Any, **options: Any) -> Any:
        (out,) = options.pop("out", (None,))
        if ufunc is np.matmul and not options:
            result = Tracer(np.matmul(*_unwrap(args)))
        elif method == "reduce":
            result = _reduce(ufunc.__name__, *args, **{"axis": 0, **options})
        elif method == "__call__" and not options:
            result = _elementwise(ufunc.__name__, *args)
        else:
            raise Untraceable
        if isinstance(out, Tracer):
            out.nodes[...] = result.nodes
            return out
        return result

    def __array_function__(self, function: Any, types: Any, args: Any, options: Any) -> Any:
        if function in _REWRITTEN:
            return _REWRITTEN[function](*args, **options)
        if function in _WORK_ON_OBJECTS:
            return Tracer(function(*_unwrap(args), **options))
        raise Untraceable

    def __array__(self, *args: Any, **options: Any) -> Any:
        raise Untraceable

    def __bool__(self) -> bool:
        raise Untraceable

    def __len__(self) -> int:
        return len(self.nodes)

    def __getitem__(self, key: Any) -> Tracer:
        return Tracer(self.nodes[key])

    def __setitem__(self, key: Any, value: Any) -> None:
        self.nodes[key] = _unwrap(value)

    @property
    def shape(self) -> tuple[int, ...]:
        return self.nodes.shape

    @property
    def ndim(self) -> int:
        return self.nodes.ndim

    @property
    def T(self) -> Tracer:
        return Tracer(self.nodes.T)

    def astype(self, dtype: Any) -> Tracer:
        if np.dtype(dtype) != np.float64:
            raise Untraceable
        return _elementwise("add", self, 0.0)

    def _method(self, function: Callable[..., Any], *args: Any, **options: Any) -> Any:
        return function(self, *args, **options)

    all = partialmethod(_method, np.all)
    any = partialmethod(_method, np.any)
    clip = partialmethod(_method, np.clip)
    copy = partialmethod(_method, np.copy)
    dot = partialmethod(_method, np.dot)
    max = partialmethod(_method, np.max)
    mean = partialmethod(_method, np.mean)
    min = partialmethod(_method, np.min)
    prod = partialmethod(_method, np.prod)
    ravel = partialmethod(_method, np.ravel)
    sum = partialmethod(_method, np.sum)


def _unwrap(value: Any) -> Any:
    if isinstance(value, list | tuple):
        return type(value)(map(_unwrap, value))
    return value.nodes if isinstance(value, Tracer) else value


def _record(name: str, *operands: Any) -> Node:
    if all(as_node(operand).is_condition for operand in operands):
        name = _ON_CONDITIONS.get(name, name)
    if name not in FUNCTIONS:
        raise Untraceable
    return call(name, *operands)


def _elementwise(name: str, *args: Any) -> Tracer:
    return Tracer(np.frompyfunc(partial(_record, name), len(args), 1)(*_unwrap(args)))


def _reduce(name: str, array: Tracer, axis: int | None = None, keepdims: bool = False) -> Tracer:
    join = np.frompyfunc(partial(call, name), 2, 1)
    return Tracer(join.reduce(array.nodes, axis=axis, keepdims=keepdims))


def _norm(x: Tracer, ord: float | None = None, axis: int | None = None, **options: Any) -> Any:
    if ord in (None, 2):
        return np.sqrt(_reduce("add", x**2, axis, **options))
    if ord == np.inf:
        return _reduce("maximum", abs(x), axis, **options)
    return _reduce("add", abs(x) ** ord, axis, **options) ** (1 / ord)


def _clip(x: Tracer, low: Any = None, high: Any = None) -> Tracer:
    return _elementwise(
        "clip", x, -np.inf if low is None else low, np.inf if high is None else high
    )


def _full_like(x: Tracer, fill_value: float, dtype: Any = None) -> Tracer:
    dtype = dtype or (bool if as_node(x.nodes.item(0)).is_condition else float)
    return Tracer(np.full(x.shape, np.array(fill_value, dtype=dtype).item(), dtype=object))


_REWRITTEN: dict[Any, Callable[..., Any]] = {
    np.all: partial(_reduce, "logical_and"),
    np.any: partial(_reduce, "logical_or"),
    np.max: partial(_reduce, "maximum"),
    np.amax: partial(_reduce, "maximum"),
    np.min: partial(_reduce, "minimum"),
    np.amin: partial(_reduce, "minimum"),
    np.where: partial(_elementwise, "where"),
    np.sinc: partial(_elementwise, "sinc"),
    np.round: partial(_elementwise, "rint"),
    np.clip: _clip,
    np.linalg.norm: _norm,
    np.full_like: _full_like,
    np.zeros_like: partial(_full_like, fill_value=0),
    np.ones_like: partial(_full_like, fill_value=1),
}
# These only move elements about, or add and multiply them.
_WORK_ON_OBJECTS: set[Any] = {
    *(np.atleast_1d, np.atleast_2d, np.column_stack, np.concatenate, np.copy, np.expand_dims),
    *(np.hstack, np.moveaxis, np.ravel, np.reshape, np.squeeze, np.stack, np.transpose, np.vstack),
    *(np.cross, np.diff, np.dot, np.einsum, np.mean, np.polyval, np.prod, np.sum),
}
