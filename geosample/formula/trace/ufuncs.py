"""The ufuncs that are understood, for each type of result. NumPy itself says which type that is."""

import sys
from collections.abc import Callable
from functools import partial
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from geosample.formula.graph import FUNCTIONS, Node, Op, as_node, call
from geosample.formula.trace import edges
from geosample.formula.trace.recording import CURRENT, Untraceable

Nodes: TypeAlias = NDArray[Any]
Type: TypeAlias = np.dtype[Any]
_Rules: TypeAlias = dict[str, Callable[..., Node]]


def _as_in_formulas(names: str) -> _Rules:
    return {name: FUNCTIONS[name] for name in names.split()}


def _integer_power(x: Node, y: Node) -> Node:
    CURRENT.get().limit(y, least=0)
    return edges.power(x, y)


_ANY = _as_in_formulas("absolute ceil clip floor maximum minimum multiply where")
_NUMBERS = _as_in_formulas("add negative positive remainder sign square subtract")
_TRUTHS: _Rules = {
    **_ANY,
    **_as_in_formulas("equal greater greater_equal less less_equal not_equal"),
    **_as_in_formulas("logical_and logical_not logical_or logical_xor"),
    "add": FUNCTIONS["logical_or"],
    "bitwise_and": FUNCTIONS["logical_and"],
    "bitwise_or": FUNCTIONS["logical_or"],
    "bitwise_xor": FUNCTIONS["logical_xor"],
    "invert": FUNCTIONS["logical_not"],
}
_INTEGERS: _Rules = _ANY | _NUMBERS | {"floor_divide": edges.floor_divide, "power": _integer_power}
_FLOATS: _Rules = {
    **_ANY,
    **_NUMBERS,
    **_as_in_formulas("cbrt erf erfc exp exp2 expm1 fabs log log10 log1p log2 rint sinc sqrt"),
    **_as_in_formulas("arccos arcsin arctan arctan2 cos sin tan deg2rad degrees rad2deg radians"),
    **_as_in_formulas("arccosh arcsinh arctanh cosh sinh tanh"),
    "divide": edges.divide,
    "float_power": edges.power,
    "floor_divide": edges.floor_divide,
    "hypot": edges.hypot,
    "power": edges.power,
    "remainder": edges.remainder,
    "reciprocal": partial(edges.divide, as_node(1.0)),
}
_BY_KIND = {"b": _TRUTHS, "i": _INTEGERS, "u": _INTEGERS, "f": _FLOATS}


def name_of(ufunc: np.ufunc) -> str:
    """The name of one of NumPy's or scipy's ufuncs. Anyone else's may mean anything by it."""
    name = ufunc.__name__
    if not any(
        getattr(sys.modules.get(m), name, None) is ufunc for m in ("numpy", "scipy.special")
    ):
        raise Untraceable
    return name


def as_nodes(value: Any) -> Nodes:
    """Numbers or nodes, as a new array of nodes."""
    return each(edges.number, np.asarray(value, dtype=object))


def each(function: Callable[..., Node], *arrays: Nodes) -> Nodes:
    return np.asarray(np.frompyfunc(function, len(arrays), 1)(*arrays), dtype=object)


def rule(name: str, dtype: Type) -> Callable[..., Node]:
    """What the ufunc does to nodes, when it gives `dtype`."""
    if name not in _BY_KIND[dtype.kind]:
        raise Untraceable
    function, recording = _BY_KIND[dtype.kind][name], CURRENT.get()

    def apply(*operands: Node) -> Node:
        if dtype.kind in "iu":
            for operand in operands[name == "where" :]:
                recording.limit(operand)
            return edges.plus_zero(edges.number(function(*operands)))
        return edges.number(function(*operands))

    return apply


def elementwise(name: str, dtype: Type, *operands: Any) -> Nodes:
    arrays = [as_nodes(operand) for operand in operands]
    if CURRENT.get().on_floats and not any(array.ndim for array in arrays):
        _check_as_python(name, [array.item() for array in arrays])
    return each(rule(name, dtype), *arrays)


def _check_as_python(name: str, operands: list[Node]) -> None:
    """Python counts with truth values, and raises where NumPy gives inf or NaN."""
    last = operands[-1]
    if name in ("divide", "floor_divide", "remainder"):
        agrees = last.op is Op.CONSTANT and last.value != 0
    elif name == "power":
        agrees = last.op is Op.CONSTANT and last.value.is_integer() and last.value >= 0
    else:
        counts = name in ("absolute", "add", "invert", "multiply")
        agrees = not (counts and all(operand.is_condition for operand in operands))
    if not agrees:
        raise Untraceable


def cast(nodes: Nodes, source: Type, target: Type) -> Nodes:
    """As `astype`, but no float becomes an integer: C leaves that undefined for NaN."""
    if source.kind == "f" and target.kind in "iu":
        raise Untraceable
    if target.kind == "b":
        return each(lambda x: x if x.is_condition else call("not_equal", x, 0.0), nodes)
    return nodes.copy(order="K")


def check_type(nodes: Nodes, dtype: Type) -> None:
    """Graphs compute in float64, which is NumPy's result too unless that is rounded or wraps."""
    if dtype.kind in "iu":
        limits = np.iinfo(dtype)
        for node in nodes.flat:
            CURRENT.get().limit(node, limits.min, limits.max)
    elif dtype not in (np.bool_, np.float64):
        raise Untraceable
