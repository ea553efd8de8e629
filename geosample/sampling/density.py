"""Densities, checked wherever they are evaluated."""

from __future__ import annotations

import numbers
from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np

from geosample._arrays import Floats, finite_array, format_point
from geosample.errors import DensityError, EnvelopeError, GeosampleWarning, warn
from geosample.formula.calling import SLOW, UserFunction
from geosample.formula.field import Field
from geosample.formula.graph import as_node
from geosample.formula.parse import parse

DensityLike: TypeAlias = str | float | Callable[..., Any]

ROUNDING = 1e-12  # relative: a value this far below 0 or above a limit is put down to rounding


class Density:
    """A weight on the points of a region. `witnesses` are `(d, n)` points of that region."""

    def __init__(self, source: DensityLike, witnesses: Floats, bound: float | None) -> None:
        self.bound, self._field = bound, _as_field(source, witnesses)
        program, dim = self._field.program, len(witnesses)
        self.is_opaque = program is None
        self.axes = list(range(dim)) if program is None else program.axes
        if max(self.axes, default=0) >= dim:
            raise DensityError(
                f"The density is in {max(self.axes) + 1} dimensions, but the region is in {dim}."
            )
        if self._field.is_slow:
            warn(SLOW, GeosampleWarning)
        sizes = np.abs(self.unchecked(witnesses))
        self._least = -ROUNDING * sizes[np.isfinite(sizes)].max(initial=0)

    def unchecked(self, coords: Floats) -> Floats:
        return self._field.values(coords)

    def values(self, coords: Floats) -> Floats:
        """The values at `(d, n)` points of the region. Raises if any is not fit to be a weight."""
        values = self.unchecked(coords)
        least, most = values.min(initial=0), values.max(initial=0)
        if not least >= self._least:
            worst = values.argmin()  # the first NaN, if there is one
            raise DensityError(
                f"The density is {'negative' if least < 0 else 'NaN'} in the region: {least:.6g} "
                f"at {format_point(coords[:, worst])}. It must be 0 or more there: mend it, or "
                "leave that part out of the region."
            )
        if most == np.inf:
            raise pole(coords[:, values.argmax()], most)
        if self.bound is not None and most > self.bound * (1 + ROUNDING):
            raise EnvelopeError(
                f"The density is {most:.9g} at {format_point(coords[:, values.argmax()])}, above "
                f"bound={self.bound:.9g}. Raise bound, or leave it out to have it found."
            )
        return values

    def ranges(self, lower: Floats, upper: Floats) -> Floats:
        """`(2, m)`: a floor, which is -inf where NaN is possible, and a ceiling on each cell."""
        least, greatest, nan = self._field.ranges(lower, upper)
        return np.array([np.where(nan, -np.inf, least), greatest])


def pole(point: Floats, value: float) -> DensityError:
    return DensityError(
        f"The density is unbounded: it has a pole, or overflows, near {format_point(point)}, "
        f"where it reaches {value:.3g}. No ceiling can cover that. Cap it, as in "
        "min(f, 1e6), or leave that place out of the region."
    )


def _as_field(source: DensityLike, witnesses: Floats) -> Field:
    if isinstance(source, str):
        return Field.from_graph(parse(source))
    if isinstance(source, numbers.Real):
        return Field.from_graph(as_node(float(finite_array(source, "density", error=DensityError))))
    if callable(source):
        return Field.from_function(UserFunction(source, witnesses, level=False), witnesses)
    raise DensityError(f"A density is a formula or a function, not {type(source).__name__}.")
