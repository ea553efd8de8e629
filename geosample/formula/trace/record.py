"""Recording a function, and making sure that the record is of a function of the point alone."""

import dis
import inspect
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from types import CodeType
from typing import Any

import numpy as np

from geosample.formula.graph import Node, Op, unseen, variables
from geosample.formula.trace.recording import CURRENT, Recording, Untraceable
from geosample.formula.trace.tracer import Tracer, as_tracer


def record(function: Any, dim: int, *, takes_rows: bool, pointwise: bool) -> Node | None:
    """The graph of `function`, or None if it can't be recorded.

    It is called on two batches, and each point has variables of its own. All must give one graph,
    which they don't if the function mixes points, counts them, draws random numbers, keeps state,
    or goes by `isinstance`.
    """
    graphs: list[tuple[Node, int]] = []
    for count, is_disguised in ((2, True), (3, False)):
        recording = Recording(is_disguised, on_floats=pointwise and not takes_rows)
        token = CURRENT.set(recording)
        try:
            if _asks_for_types(function):
                return None
            with np.errstate(all="ignore"):
                roots = _call(function, dim, None if pointwise else count, takes_rows)
        except (Exception, Untraceable):
            return None
        finally:
            CURRENT.reset(token)
        if not recording.is_sound():
            return None
        graphs += [(root, point * dim) for point, root in enumerate(roots)]
    forms: dict[Any, int] = {}
    return graphs[0][0] if len({_form(*graph, forms) for graph in graphs}) == 1 else None


def _call(function: Any, dim: int, count: int | None, takes_rows: bool) -> list[Node]:
    """A graph for each of `count` points, or for one point given as such."""
    nodes = np.array(variables(dim * (count or 1)), dtype=object)
    if count:
        nodes = nodes.reshape(count, dim).T.copy()
    coords = Tracer(nodes, np.ones(nodes.shape))
    result = as_tracer(function(coords.T) if takes_rows else function(*coords))
    if result.shape not in ([(count,), (count, 1)] if count else [(), (1,)]):
        raise Untraceable
    return [replace(root, is_condition=result.dtype.kind == "b") for root in result.nodes.flat]


def _form(root: Node, first_axis: int, forms: dict[Any, int]) -> int:
    """A number that graphs share if they are the same but for where their axes start."""
    found: dict[Node, int] = {}
    for node in unseen(root, found):
        value = node.value - first_axis if node.op is Op.VARIABLE else node.value.hex()
        key = (node.op, value, node.is_condition, *(found[arg] for arg in node.args))
        found[node] = forms.setdefault(key, len(forms))
    return found[root]


def _asks_for_types(function: Callable[..., Any]) -> bool:
    """Whether it, or a helper beside it, calls `type`: the one test that a tracer can't notice."""
    waiting: list[Any] = [function]
    seen: set[CodeType] = set()
    while waiting:
        item = waiting.pop()
        while isinstance(item, partial):
            item = item.func
        if not inspect.isroutine(item):
            item = type(item).__call__
        code = getattr(item, "__code__", None)
        if code is None or code in seen:
            continue
        seen.add(code)
        names = _global_names(code)
        if "type" in names:
            return True
        used = [*inspect.getclosurevars(item).nonlocals.values(), *map(item.__globals__.get, names)]
        waiting += [f for f in used if inspect.isfunction(f) and f.__module__ == item.__module__]
    return False


def _global_names(code: CodeType) -> set[str]:
    names = {step.argval for step in dis.get_instructions(code) if step.opname == "LOAD_GLOBAL"}
    return names.union(*(_global_names(c) for c in code.co_consts if isinstance(c, CodeType)))
