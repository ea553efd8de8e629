"""The state of one call of a function on tracers, and the checks that its graph is valid."""

from __future__ import annotations

import dis
import inspect
import weakref
from contextvars import ContextVar
from dataclasses import dataclass, field
from types import FrameType
from typing import Any

import numpy as np
from numpy.typing import NDArray

from geosample.formula.graph import Node
from geosample.formula.machine.program import Program

MAX_EXACT_INTEGER = 2**53 - 1  # floats hold every integer up to this


class Untraceable(BaseException):
    """Raised for what can't be traced. It spoils the recording even if the function catches it.

    It is not an `Exception`, so that few functions do catch it.
    """

    def __init__(self) -> None:
        if recording := CURRENT.get(None):
            recording.is_spoiled = True


@dataclass
class Recording:
    is_disguised: bool  # to `isinstance`, a tracer looks like the array that it stands in for
    on_floats: bool  # the function is given Python's floats, which have rules of their own
    is_spoiled: bool = False
    can_write: bool = True  # tracers share nodes exactly where arrays would share memory
    traits: dict[Node, Any] = field(default_factory=dict)  # a cache for `edges`
    _limits: list[tuple[Node, int, int]] = field(default_factory=list)
    _stale: list[weakref.ref[Any]] = field(default_factory=list)

    def require_within(
        self, node: Node, least: int = -MAX_EXACT_INTEGER, most: int = MAX_EXACT_INTEGER
    ) -> None:
        """Require that an integer stays within limits, since a graph has only floats."""
        if not node.is_condition:
            self._limits.append(
                (node, max(least, -MAX_EXACT_INTEGER), min(most, MAX_EXACT_INTEGER))
            )

    def require_freed(self, array: NDArray[Any], frame: FrameType) -> None:
        """Require that a real array is freed by the next instruction of `frame`.

        A real array can't hold the result of `total += x`, so the name is bound to a tracer in its
        place. That is equivalent only if nothing else can read the array.
        """
        if array.base is not None:
            raise Untraceable
        start = frame.f_lasti
        end = next(i.offset for i in dis.get_instructions(frame.f_code) if i.offset > start)

        def on_freed(reference: weakref.ref[Any]) -> None:
            here = inspect.currentframe()
            if here and here.f_back is frame and start <= frame.f_lasti <= end:
                self._stale = [other for other in self._stale if other is not reference]

        self._stale.append(weakref.ref(array, on_freed))

    def is_sound(self) -> bool:
        """Whether nothing was refused, and every requirement was met."""
        if self.is_spoiled or self._stale:
            return False
        if not self._limits:
            return True
        nodes, least, most = zip(*self._limits, strict=True)
        program = Program(*nodes)
        infinity = np.full((max(program.axes, default=0) + 1, 1), np.inf)
        low, high, nan = program.ranges(-infinity, infinity)[..., 0]
        return bool(((low >= least) & (high <= most) & (nan == 0)).all())


CURRENT: ContextVar[Recording] = ContextVar("recording")
