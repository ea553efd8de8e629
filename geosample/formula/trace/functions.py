"""The functions of NumPy that are understood.

A rule takes the type of the result, then the function's arguments with nodes for tracers. Its
signature is the list of arguments that are understood: a call that doesn't fit is refused.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from geosample.formula.trace import edges
from geosample.formula.trace.recording import Untraceable
from geosample.formula.trace.ufuncs import Nodes, Type, as_nodes, cast, each, elementwise, rule

_BOOL = np.dtype(bool)
_MOST_DECIMALS = 22  # up to which powers of ten are exact
_PLACES = {"axis", "axes", "shape", "newshape", "source", "destination"}


def reduce(name: str, type_: Type, /, a: Any, axis: Any = None, *, keepdims: bool = False) -> Nodes:
    nodes = as_nodes(a)
    if type_.kind == "b":
        nodes = cast(nodes, _BOOL, _BOOL)
    join = np.frompyfunc(rule(name, type_), 2, 1)
    axes = range(nodes.ndim) if axis is None else np.ravel(axis).tolist()
    for one in axes:
        nodes = np.asarray(join.reduce(nodes, axis=one, keepdims=True), dtype=object)
    nodes = nodes if keepdims else nodes.squeeze(tuple(axes))
    return each(edges.plus_zero, nodes) if name == "add" and type_.kind == "f" else nodes


def _mean(type_: Type, /, a: Nodes, axis: Any = None, *, keepdims: bool = False) -> Nodes:
    total = reduce("add", type_, a, axis, keepdims=keepdims)
    return elementwise("divide", type_, total, a.size / total.size)


def _norm(
    type_: Type, /, x: Nodes, ord: Any = None, axis: Any = None, keepdims: bool = False
) -> Nodes:
    def over(name: str, terms: Nodes) -> Nodes:
        return reduce(name, type_, terms, axis, keepdims=keepdims)

    apply = partial(_apply, type_)
    is_matrix = (x.ndim if axis is None else np.size(axis)) > 1
    if ord in (None, "fro") or (ord == 2 and not is_matrix):
        return apply("sqrt", over("add", apply("square", x)))
    if is_matrix or ord == 0:
        raise Untraceable
    if abs(ord) == np.inf:
        return over("maximum" if ord > 0 else "minimum", apply("absolute", x))
    return apply("power", over("add", apply("power", apply("absolute", x), ord)), 1 / ord)


def _apply(type_: Type, name: str, *operands: Any) -> Nodes:
    return elementwise(name, type_, *operands)


def _round(type_: Type, /, a: Nodes, decimals: int = 0) -> Nodes:
    if type_.kind in "iu" and decimals >= 0:
        return a
    if type_.kind != "f" or abs(decimals) > _MOST_DECIMALS:
        raise Untraceable
    apply, scale = partial(_apply, type_), 10.0 ** abs(decimals)
    if decimals == 0:
        return apply("rint", a)
    there, back = ("multiply", "divide") if decimals > 0 else ("divide", "multiply")
    return apply(back, apply("rint", apply(there, a, scale)), scale)


def _clip(
    type_: Type,
    /,
    a: Any,
    a_min: Any = None,
    a_max: Any = None,
    *,
    min: Any = None,
    max: Any = None,
) -> Nodes:
    nodes = as_nodes(a)
    for name, limit in (("maximum", a_min), ("maximum", min), ("minimum", a_max), ("minimum", max)):
        if limit is not None:
            nodes = elementwise(name, type_, nodes, limit)
    return nodes


def _full_like(type_: Type, /, a: Nodes, fill_value: Any, dtype: Any = None) -> Nodes:
    return as_nodes(np.full_like(a, fill_value, dtype=type_))


def _filled(value: int, type_: Type, /, a: Nodes, dtype: Any = None) -> Nodes:
    return _full_like(type_, a, value)


def _move(function: Any, count: int, type_: Type, /, *args: Any, **options: Any) -> Any:
    """For a function that only moves elements about, and takes `count` arguments to say how."""
    if len(args) > 1 + count or not options.keys() <= _PLACES:
        raise Untraceable
    if isinstance(args[0], list | tuple):
        return function([as_nodes(part) for part in args[0]], *args[1:], **options)
    return function(*args, **options)


def _on_objects(function: Any, type_: Type, *args: Any, **options: Any) -> Nodes:
    """For a function that only adds and multiplies, as it can do with nodes."""
    if type_.kind == "b":
        raise Untraceable
    nodes = as_nodes(function(*args, **options))
    starts_at_zero = function in (np.dot, np.matmul, np.einsum)
    return each(edges.plus_zero, nodes) if starts_at_zero or type_.kind != "f" else nodes


def product(function: Any, type_: Type, /, a: Any, b: Any) -> Nodes:
    return _on_objects(function, type_, as_nodes(a), as_nodes(b))


def _cross(type_: Type, /, a: Any, b: Any, *, axis: int | None = None) -> Nodes:
    return _on_objects(np.cross, type_, as_nodes(a), as_nodes(b), axis=axis)


def _diff(type_: Type, /, a: Nodes, n: int = 1, axis: int = -1) -> Nodes:
    return _on_objects(np.diff, type_, a, n, axis) if n else a


def _einsum(type_: Type, subscripts: str, /, *operands: Any, optimize: Any = False) -> Nodes:
    arrays = [as_nodes(operand) for operand in operands]
    # In stages, two arrays of truth values may be contracted as such.
    if optimize and any(node.is_condition for array in arrays for node in array.flat):
        raise Untraceable
    return _on_objects(np.einsum, type_, subscripts, *arrays)


_MOVES: dict[Any, int] = {
    **dict.fromkeys([np.atleast_1d, np.atleast_2d, np.copy, np.ravel], 0),
    **dict.fromkeys([np.column_stack, np.hstack, np.vstack], 0),
    **dict.fromkeys([np.concatenate, np.stack, np.expand_dims, np.reshape, np.squeeze], 1),
    np.transpose: 1,
    np.moveaxis: 2,
}
RULES: dict[Any, Callable[..., Any]] = {
    **{function: partial(_move, function, count) for function, count in _MOVES.items()},
    **{function: partial(product, function) for function in (np.dot, np.polyval)},
    **dict.fromkeys([np.max, np.amax], partial(reduce, "maximum")),
    **dict.fromkeys([np.min, np.amin], partial(reduce, "minimum")),
    **dict.fromkeys([np.round, np.around], _round),
    np.all: partial(reduce, "logical_and"),
    np.any: partial(reduce, "logical_or"),
    np.sum: partial(reduce, "add"),
    np.prod: partial(reduce, "multiply"),
    np.mean: _mean,
    np.linalg.norm: _norm,
    np.where: partial(elementwise, "where"),
    np.sinc: partial(elementwise, "sinc"),
    np.clip: _clip,
    np.cross: _cross,
    np.diff: _diff,
    np.einsum: _einsum,
    np.full_like: _full_like,
    np.zeros_like: partial(_filled, 0),
    np.ones_like: partial(_filled, 1),
}
