"""The functions that are integrated together. A volume is the integral of 1."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from geosample._arrays import Bools, Floats, Ints, format_point
from geosample.errors import DensityError
from geosample.sampling.density.terms import Setting, Weight, as_weight
from geosample.sampling.density.true_area import density_on
from geosample.sampling.density.weighting import Density

_LARGEST = 1e300  # a value from here up counts as infinite, since a sum of such would be


@dataclass(frozen=True)
class Integrands:
    """k functions of any sign. They take the same `(r, n)` input as a density does."""

    sources: Sequence[Any]  # as the user gave them
    weights: list[Weight]
    dim: int
    area_element: Density | None  # which multiplies them all, on a map in degrees

    @classmethod
    def of(cls, sources: Sequence[Any], setting: Setting, probes: Floats) -> Integrands:
        """Each source must be valid at the `probes`."""
        region = setting.region
        weights = [as_weight(source, setting, probes) for source in sources]
        area_element = density_on(region, None, probes) if region.is_geographic else None
        return cls(sources, weights, region.dim, area_element)

    def __len__(self) -> int:
        return len(self.weights)

    @property
    def is_black_box(self) -> bool:
        return any(weight.is_black_box for weight in self.weights)

    @cached_property
    def axes(self) -> list[int]:
        """The coordinates that any of them depends on."""
        axes = {axis for weight in self.weights for axis in weight.axes}
        return sorted(axes if self.area_element is None else axes.union(self.area_element.axes))

    @property
    def unit(self) -> float:
        """The factor that all values and ranges leave out."""
        return 1.0 if self.area_element is None else self.area_element.volume_unit

    def values(self, rows: Floats, is_excused: Bools) -> Floats:
        """The `(k, n)` values. One that is not finite raises or, where it is excused, gives 0."""
        values = np.array([weight.values(rows) for weight in self.weights])
        is_finite = np.abs(values) < _LARGEST
        if not is_finite.all():
            is_wrong = ~is_finite & ~is_excused
            if is_wrong.any():
                raise self._not_finite_error(values, rows, is_wrong)
            values[~is_finite] = 0
        return values if self.area_element is None else values * self.area_element.values(rows)

    def _not_finite_error(self, values: Floats, rows: Floats, is_wrong: Bools) -> DensityError:
        number, point = np.argwhere(is_wrong)[0]
        return DensityError(
            f"The integrand {self.name(number)} is {values[number, point]} at "
            f"{format_point(rows[: self.dim, point])}. It must be finite in the region: mend it, "
            "or leave that part out."
        )

    def values_at(self, hits: Ints, rows: Floats, is_excused: Bools) -> Floats:
        """As `values`, from the input at only the `hits` among the points. The others get 0."""
        values = np.zeros((len(self), len(is_excused)))
        if len(hits):
            values[:, hits] = self.values(rows, is_excused.take(hits))
        return values

    def ranges(self, lower: Floats, upper: Floats) -> Floats:
        """`(2, k, m)` bounds on the values in boxes of inputs. Unknown ones are not finite."""
        least, most, nan = np.stack([w.ranges(lower, upper) for w in self.weights], axis=1)
        # Where it may be NaN, one known value is not enough: points must be tried.
        ranges = np.where((nan > 0) & (least >= most), np.nan, [least, most])
        if self.area_element is None:
            return ranges
        with np.errstate(invalid="ignore"):
            products = ranges[:, None] * self.area_element.ranges(lower, upper)[:, None].clip(0)
        return np.array([products.min(axis=(0, 1)), products.max(axis=(0, 1))])

    def name(self, number: int) -> str:
        source = self.sources[number]
        return repr(source) if isinstance(source, str) else getattr(source, "__name__", str(source))
