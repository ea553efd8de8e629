"""Densities, checked wherever they are evaluated."""

from __future__ import annotations

import math
import numbers
import os
from collections.abc import Callable
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from geosample._arrays import LARGEST_LOG, Floats, format_point
from geosample._checks import finite_array
from geosample.errors import DensityError, EnvelopeError, GeosampleWarning, warn
from geosample.formula.calling import SLOW, UserFunction
from geosample.formula.field import Field
from geosample.formula.graph import as_node
from geosample.formula.parse import parse
from geosample.regions import Region
from geosample.sampling.cells import Cells
from geosample.sampling.raster import Raster, is_raster_path, raster_over
from geosample.sampling.summit import summit

DensityLike: TypeAlias = str | float | Callable[..., Any] | Raster | os.PathLike[str]

ROUNDING = 1e-12  # relative: a value this far below 0 or above a limit is put down to rounding


class Weighting(NamedTuple):
    """A density as the user gave it. `bound` is on the density itself, even if `is_log`."""

    source: DensityLike
    is_log: bool
    bound: float | None


class Density:
    """A weight on the points of a region. `witnesses` are `(d, n)` points of that region.

    Its values and its `bound` are in units of exp(`log_unit`). The unit is 1 unless the density
    was given as a logarithm, whose exponential might not fit in a float.
    """

    volume_unit = 1.0  # what a unit of the coordinates' volume stands for, where it weighs 1
    box_share = 1.0  # the mean weight of such a unit over the bounding box

    def __init__(self, weighting: Weighting, region: Region, witnesses: Floats) -> None:
        source, self._is_log, self.bound = weighting
        if is_raster_path(source):
            source = raster_over(region._enclosure.box, str(source))
        self.is_opaque, self.axes = False, list(range(region.dim))
        if isinstance(source, Raster):
            if source.values.ndim != region.dim:
                raise DensityError(
                    f"The raster has shape {source.values.shape}, but the region is in "
                    f"{region.dim} dimensions. To repeat it along an axis, use values[..., None]."
                )
            self._field: Any = source._pixels(self._is_log)
        else:
            self._field = field = as_field(source, witnesses)
            self.is_opaque = field.program is None
            self.axes = field.program.axes if field.program else self.axes
        self.witnesses, self.log_unit = witnesses, 0.0
        if self._is_log:
            top, self.log_unit = summit(self._field, region, witnesses)
            self.witnesses = np.hstack([witnesses, top])
        if self._is_log and self.bound is not None:
            log = math.log(self.bound) - self.log_unit
            self.bound = math.exp(min(max(log, -LARGEST_LOG), LARGEST_LOG))
        sizes = np.abs(self._as_given(witnesses))
        self._least = -ROUNDING * sizes[np.isfinite(sizes)].max(initial=0)

    def unchecked(self, coords: Floats) -> Floats:
        return self._as_given(coords)

    def _as_given(self, coords: Floats) -> Floats:
        return self._in_units(self._field.values(coords))

    def values(self, coords: Floats) -> Floats:
        """The values at `(d, n)` points of the region. Raises if any is not fit to be a weight."""
        return self._checked(coords)

    def _checked(self, coords: Floats) -> Floats:
        values = self._as_given(coords)
        least, most = values.min(initial=0), values.max(initial=0)
        if not least >= self._least:
            worst = values.argmin()  # the first NaN, if there is one
            raise DensityError(
                f"The density is {'negative' if least < 0 else 'NaN'} in the region: {least:.6g} "
                f"at {format_point(coords[:, worst])}. It must be 0 or more there: mend it, or "
                "leave that part out of the region."
            )
        if most == np.inf:
            raise pole(coords[:, values.argmax()], self.show(most))
        if self.bound is not None and most > self.bound * (1 + ROUNDING):
            raise EnvelopeError(
                f"The density is {self.show(most)} at {format_point(coords[:, values.argmax()])}, "
                f"above bound={self.show(self.bound)}. Raise it, or leave it out to have one found."
            )
        return values

    def logs(self, coords: Floats) -> Floats:
        """The logarithms of `values`, which for a log density neither underflow nor overflow."""
        if self._is_log and self.bound is None:
            logs: Floats = self._field.values(coords) - self.log_unit
            if (logs < np.inf).all():  # or else `values` says what is wrong
                return logs
        with np.errstate(divide="ignore"):
            return np.log(np.maximum(self._checked(coords), 0))

    def ranges(self, lower: Floats, upper: Floats) -> Floats:
        """`(2, m)`: a floor, which is -inf where NaN is possible, and a ceiling on each cell."""
        least, greatest, nan = self._field.ranges(lower, upper)
        if self._is_log:
            least = self._in_units(least) * (1 - ROUNDING / 16)
            greatest = self._in_units(greatest) * (1 + ROUNDING / 16)
        return np.array([np.where(nan, -np.inf, least), greatest])

    def own_ceiling(self, cells: Cells, ceiling: float) -> float:
        """A ceiling on the density as the user gave it, from `ceiling` on its values here."""
        return ceiling

    def show(self, value: float) -> str:
        """A value in the user's own units, for a message."""
        if not self._is_log:
            return f"{value:.9g}"
        return show_exp(math.log(value) + self.log_unit)

    def _in_units(self, values: Floats) -> Floats:
        if not self._is_log:
            return values
        with np.errstate(over="ignore"):
            return np.exp(values - self.log_unit)


def show_exp(log: float) -> str:
    """exp(`log`) for a message, even if no float can hold it."""
    return f"{math.exp(log):.9g}" if abs(log) < LARGEST_LOG else f"exp({log:.9g})"


def pole(point: Floats, value: str) -> DensityError:
    return DensityError(
        f"The density is unbounded: it has a pole, or overflows, near {format_point(point)}, where "
        f"it reaches {value}. Cap a pole, as in min(f, 1e6), or leave that place out of the "
        "region. For a density too large for a float, give its logarithm."
    )


def as_field(source: object, probes: Floats) -> Field:
    """A formula, number or function, which must be valid at the `(d, n)` probes."""
    if isinstance(source, str):
        field = Field.from_graph(parse(source))
    elif isinstance(source, numbers.Real):
        field = Field.from_graph(
            as_node(float(finite_array(source, "density", error=DensityError)))
        )
    elif callable(source):
        field = Field.from_function(UserFunction(source, probes, level=False), probes)
    else:
        raise DensityError(
            f"A density is a formula or a function, not {type(source).__name__}. For an array of "
            "pixels, use Raster(values, lower, upper); for a scipy distribution, its .pdf."
        )
    if field.program and (named := max(field.program.axes, default=0) + 1) > len(probes):
        raise DensityError(f"The formula is in {named} dimensions, but is used in {len(probes)}.")
    if field.is_slow:
        warn(SLOW, GeosampleWarning)
    return field
