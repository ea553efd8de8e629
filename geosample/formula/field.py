"""A formula or a function of position, behind one interface."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from geosample._arrays import Floats
from geosample.formula.calling import UserFunction
from geosample.formula.graph import Node, as_level
from geosample.formula.machine.program import Program
from geosample.formula.mean_value import mean_value_form
from geosample.formula.squares import completed_squares


@dataclass(frozen=True)
class Field:
    """A scalar field: a real value at each point.

    It has a `graph` if it was parsed or traced. Without one it is a black box: the user's
    `function` gives its values, and nothing is known about it between those points.
    """

    graph: Node | None
    function: UserFunction | None = None

    @cached_property
    def program(self) -> Program | None:
        return None if self.graph is None else Program(self.graph)

    @cached_property
    def _exact_form(self) -> Program | None:
        form = None if self.graph is None else completed_squares(self.graph)
        return None if form is None else Program(form)

    @cached_property
    def _mean_value_form(self) -> Program | None:
        form = None if self.graph is None else mean_value_form(self.graph)
        return None if form is None else Program(form)

    @property
    def has_exact_ranges(self) -> bool:
        """Whether `ranges` is known to be wider than the values only by rounding errors."""
        return self._exact_form is not None

    def __getstate__(self) -> dict[str, object]:
        """A pickle leaves out the compiled programs, which are quick to make again."""
        return {"graph": self.graph, "function": self.function}

    @classmethod
    def from_graph(cls, root: Node) -> Field:
        return cls(root)

    @classmethod
    def from_function(cls, function: UserFunction, probes: Floats) -> Field:
        """Trace `function` if it can be, checking the graph against it at the `(d, n)` probes."""
        root = function.trace()
        if root is None:
            return cls(None, function)
        return cls(as_level(root) if function.level else root, function).checked(probes)

    def checked(self, probes: Floats) -> Field:
        """This field, or a black box if its graph and its function disagree at the probes."""
        if self.program is None or self.function is None:
            return self
        if all(axis < len(probes) for axis in self.program.axes):
            traced, expected = self.values(probes), self.function(probes)
            with np.errstate(all="ignore"):
                # `atol` allows for powers, which underflow in NumPy and not here.
                if np.isclose(traced, expected, rtol=1e-6, atol=1e-290, equal_nan=True).all():
                    return self
        return Field(None, self.function)

    def values(self, coords: Floats) -> Floats:
        """The `(n,)` values at `(d, n)` points."""
        if self.program is not None:
            return self.program.values(coords).ravel()
        assert self.function is not None
        return self.function(coords)

    def ranges(self, lower: Floats, upper: Floats) -> Floats:
        """Bound the values on `m` cells. Returns `(3, m)`, with rows as in `Program.ranges`."""
        if (program := self._exact_form or self._mean_value_form or self.program) is not None:
            return program.ranges(lower, upper)[:, 0]
        return np.repeat([[-np.inf], [np.inf], [1.0]], lower.shape[1], axis=1)

    def signs(self, lower: Floats, upper: Floats) -> Floats:
        """Like `ranges`, but tightened only on cells where the sign of the values is unresolved."""
        if self.program is None or self.has_exact_ranges:
            return self.ranges(lower, upper)
        ranges = self.program.ranges(lower, upper)[:, 0]
        unresolved = np.flatnonzero((ranges[0] <= 0) & (ranges[1] > 0) & (ranges[1] < np.inf))
        if len(unresolved) and self._mean_value_form is not None:
            tighter = self.ranges(lower.take(unresolved, axis=1), upper.take(unresolved, axis=1))
            for row, values in zip(ranges, tighter, strict=True):  # far faster than all at once
                row[unresolved] = values
        return ranges

    @property
    def is_slow(self) -> bool:
        return self.program is None and self.function is not None and self.function.pointwise
