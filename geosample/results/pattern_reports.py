"""The reports of surface points, blue noise, packings and deposits."""

from dataclasses import dataclass, fields
from typing import TYPE_CHECKING

import numpy as np

from geosample._arrays import Floats
from geosample.results.estimate import Estimate
from geosample.results.report import Report

# Format 1 gave each of these reports all of these keys, with None where one doesn't apply.
_SHARED = ("area", "spacing", "saturated", "covered_fraction", "contacts", "filling")


class PatternReport(Report):
    """What the reports below share. Pickles of format 1 open as this class."""

    if not TYPE_CHECKING:  # so that a type checker knows only a report's own fields

        def __getattr__(self, name):
            if name not in _SHARED:
                raise AttributeError(f"{type(self).__name__!r} object has no attribute {name!r}")

    def _keys(self) -> list[str]:
        return [*dict.fromkeys([*(f.name for f in fields(Report)), *_SHARED, *super()._keys()])]

    def _rows(self) -> dict[str, object]:
        rows, values = super()._rows(), vars(self)
        for name in ("area", "spacing", "covered_fraction", "contacts"):
            if values.get(name) is not None:
                rows[name.replace("_", " ")] = f"{values[name]:.6g}"
        if values.get("area_stderr"):
            rows["area"] = Estimate(values["area"], values["area_stderr"])
        if values.get("saturated") is not None:
            rows["saturated"] = "yes" if values["saturated"] else "no"
        if (filling := values.get("filling")) is not None and len(filling):
            shown = np.unique(np.linspace(0, len(filling) - 1, 5).round().astype(int))
            rows["filling"] = ", ".join(
                f"{share:.3f} at height {z:.4g}" for z, share in filling[shown]
            )
        return rows


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class SurfaceReport(PatternReport):
    """The report of `sample_surface`. In the plane, the `area` is a length.

    `area_stderr` is its standard error, which is 0 where it is exact.
    """

    area: float
    area_stderr: float = 0.0


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class EdgeReport(Report):
    """The report of `sample_edges`, with the total `length` of the sharp edges."""

    length: float

    def _rows(self) -> dict[str, object]:
        return super()._rows() | {"length": f"{self.length:.6g}"}


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class CoatReport(SurfaceReport):
    """The report of `coat`.

    Attributes:
        landed: The share of the particles launched that landed, with its standard error.
    """

    landed: Estimate

    def _rows(self) -> dict[str, object]:
        return super()._rows() | {"landed": self.landed}


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class BlueNoiseReport(PatternReport):
    """The report of `poisson_disk`. It is `saturated` if no more points would fit.

    `spacing` is the least under a density, and None if it is a formula. After relaxing it is
    the least distance reached, and `saturated` is False, since a gap may have opened.
    `area` is None except on a surface.
    """

    spacing: float | None
    saturated: bool
    area: float | None = None
    area_stderr: float | None = None


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class ThinningReport(Report):
    """The report of `thin`. It is `certified` if the cloud was.

    Attributes:
        n_given: The number of points in the cloud.
        spacing: The least distance between two points that were kept, or None if there is no pair.
            For rows picked from the result, it is a lower bound.
        covering_radius: The greatest distance from a point of the cloud to the nearest one kept.
            It is None for rows picked from the result, and after a timeout.
    """

    n_given: int
    spacing: float | None
    covering_radius: float | None

    def _rows(self) -> dict[str, object]:
        rows = super()._rows() | {"points": f"{self.n_accepted:,} of {self.n_given:,}"}
        del rows["certified"]  # which tells how the cloud was drawn, and nothing of the thinning
        lengths = {"spacing": self.spacing, "covering radius": self.covering_radius}
        return rows | {name: f"{size:.6g}" for name, size in lengths.items() if size is not None}


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class LatticeReport(PatternReport):
    """The report of `lattice`."""

    spacing: float


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class PackingReport(PatternReport):
    """The report of `pack`: the share of the region covered, and whether no more would fit.

    `area` is None except on a surface, where each sphere counts as covering its equator's disk.
    `contacts` is the mean of that column, and None except at "max". `excess_volume` is the share
    by which the stand-ins of grains are larger than they are: 0 if they meet exactly, and None for
    spheres.
    """

    covered_fraction: float
    saturated: bool
    area: float | None = None
    area_stderr: float | None = None
    contacts: float | None = None
    excess_volume: float | None = None

    def _rows(self) -> dict[str, object]:
        rows = super()._rows()
        if self.excess_volume is None:
            return rows
        rows = {"grains" if name == "spheres" else name: value for name, value in rows.items()}
        return rows | {"excess volume": f"{self.excess_volume:.1%}"}


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class DepositReport(PatternReport):
    """The report of `deposit`. With no balls, `contacts` and `filling` are None.

    `contacts` is the mean number of other balls that a ball touches. `filling` has a row for each
    layer: its middle height, and the share of it that is covered.
    """

    covered_fraction: float
    contacts: float | None
    filling: Floats | None
