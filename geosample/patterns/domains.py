"""What a pattern fills: a region, measured and checked, or a surface."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, TypeAlias, TypeVar

import numpy as np

from geosample._arrays import Floats, Ints, fixed_rng
from geosample._checks import Periodic, periodic_axes
from geosample._controls import changed_controls
from geosample.errors import BudgetError, RegionError
from geosample.io.crs import Crs, warn_if_geographic
from geosample.regions.base import Region, RegionLike
from geosample.regions.boundary import (
    Walls,
    boundary_of,
    check_sides_match,
    walls_of,
    walls_with_balls,
)
from geosample.regions.convert import as_region
from geosample.regions.kinds.balls import Balls
from geosample.regions.kinds.primitives.polyhedra import Box
from geosample.regions.protocol import Enclosure
from geosample.regions.tiling import Tiling
from geosample.results.beds.images import with_images
from geosample.results.estimate import Estimate
from geosample.results.point_data import columns_in
from geosample.results.provenance import Provenance
from geosample.results.report import Report
from geosample.results.samples import Samples
from geosample.sampling.sampler import Sampler
from geosample.sampling.surface.domain import SurfaceDomain, check_scale, count_fields
from geosample.sampling.volume.measure import volume_report

R = TypeVar("R", bound=Report)


@dataclass(frozen=True)
class VolumeDomain:
    """A region of 1 to 3 dimensions."""

    region: Region
    crs: Crs | None
    periodic: tuple[bool, ...]  # for each axis
    volume_report: Report
    source: Region  # as it was given, where `region` may be the plain box that it fills
    obstacles: Floats | None = None  # rows of a centre and a radius, of balls that stay put

    @classmethod
    def of(
        cls, shape: RegionLike, periodic: Periodic, job: str, least_dim: int = 1
    ) -> VolumeDomain:
        """Convert, check and roughly measure a shape. `job` names the caller in errors."""
        region = as_region(shape)
        if not least_dim <= region.dim <= 3:
            raise RegionError(f"{job} works in {least_dim} to 3 dimensions, not {region.dim}.")
        wraps = periodic_axes(periodic, region.dim)
        crs = region.crs
        warn_if_geographic(crs)
        region = region.without_crs()
        source = region
        if region.is_box:
            region = Box(*region.enclosure.box)
        check_scale(region.enclosure.box)
        check_sides_match(region, wraps)
        return cls(region, crs, wraps, _measure_volume_quietly(region, 0.01, None), source)

    @property
    def box(self) -> Floats:
        return self.region.enclosure.box

    @property
    def dim(self) -> int:
        return self.region.dim

    intrinsic_dim = dim  # for a surface, it is one less than `dim`

    @property
    def size(self) -> float:
        """The region's volume, which may be an estimate."""
        assert self.volume_report.volume is not None
        return self.volume_report.volume.value

    @property
    def max_radius(self) -> float:
        """A larger ball would cross a wall, or overlap its own periodic image."""
        return float(np.ptp(self.box, axis=0).min()) / 2

    @property
    def least_period(self) -> float:
        """It is inf if no axis wraps."""
        return float(np.ptp(self.box, axis=0).min(where=self.periodic, initial=math.inf))

    def max_radius_apart(self, gap: float) -> float:
        """As `max_radius`, for a ball that keeps a gap from its own image."""
        return min(self.max_radius, (self.least_period - gap) / 2)

    def walls(self, radius: float) -> Walls | None:
        """For balls of that radius or more. A box that wraps along every axis has none."""
        is_endless = all(self.periodic) and self.region.is_box
        walls = None if is_endless else walls_of(self.region, radius, self.periodic)
        if self.obstacles is None:
            return walls
        return walls_with_balls(walls, Tiling(self.free_region, self.periodic), self._balls, radius)

    def around(self, balls: Floats) -> VolumeDomain:
        """A copy whose walls include those rows of a centre and a radius, which may be 0."""
        return replace(self, obstacles=balls if len(balls) else None)

    @cached_property
    def _balls(self) -> Balls:
        assert self.obstacles is not None
        rows = with_images(self.box, self.periodic, self.obstacles)
        return Balls(rows[:, :-1], rows[:, -1].clip(1e-9 * self.max_radius))

    @cached_property
    def free_region(self) -> Region:
        """What the obstacles leave, in a plain enclosure so that no warning is given twice."""
        region = self.region if self.obstacles is None else self.region - self._balls
        return region.with_enclosure(Enclosure(self.box))

    @cached_property
    def free_size(self) -> float:
        """About the volume that the obstacles leave."""
        if self.obstacles is None:
            return self.size
        return self.size * float(np.mean(~self._balls.contains_columns(self.pilot_points(2**15))))

    def certified_if(self, is_proved: bool) -> VolumeDomain:
        """A copy whose results are certified only if another input of the job `is_proved` too."""
        certified = self.volume_report.certified and is_proved
        return replace(self, volume_report=replace(self.volume_report, certified=certified))

    def with_volume_resolved(self, count: float) -> VolumeDomain:
        """A copy whose volume is known to well under one part in `count`, if that is quick."""
        assert self.volume_report.volume is not None
        if self.volume_report.volume.stderr * count < 0.1 * self.size:
            return self
        exact = boundary_of(self.region).enclosed_volume()
        # Faces that coincide would count twice, so it is checked against the rough estimate.
        if exact is not None and abs(exact - self.size) < 5 * self.volume_report.volume.stderr:
            ratio = exact / np.ptp(self.box, axis=0).prod()
            volume, log = Estimate(exact, 0.0), Estimate(math.log(exact), 0.0)
            report = replace(self.volume_report, volume=volume, log_volume=log, volume_ratio=ratio)
            return replace(self, volume_report=report)
        region = self.region.with_enclosure(Enclosure(self.box, self.region.enclosure.proved))
        rtol = max(0.15 / count, 1e-3 if region.is_black_box else 1e-5)
        try:
            return replace(self, volume_report=_measure_volume_quietly(region, rtol, 3e7))
        except BudgetError as error:
            return replace(self, volume_report=error.report)

    def pilot_points(self, count: int) -> Floats:
        """`(d, count)` uniform points of the region, from a fixed seed."""
        # A plain enclosure, so that any warning about the box is not given a second time.
        region = self.region.with_enclosure(Enclosure(self.box))
        sampler = Sampler(region, expected=count, progress=False)
        return sampler.sample(count, rng=fixed_rng()).points.T.copy()

    def samples(
        self,
        report_type: type[R],
        points: Floats,
        thrown: int,
        elements: Ints | None = None,
        **fields: Any,
    ) -> Samples[R]:
        """Make the result for the `(n, d)` points, which took `thrown` tries.

        Its report is of class `report_type`, with the given `fields`. `elements` is ignored: it is
        here so that the call is the same as for a `SurfaceDomain`.
        """
        report_fields = vars(self.volume_report) | count_fields(thrown, len(points)) | fields
        report_fields["certified"] &= self.volume_report.certified
        return Samples(
            points,
            report_type(**report_fields),
            crs=self.crs and self.crs.source,
            periodic=self.periodic,
            _columns=columns_in(self.source, points),
            _provenance=Provenance(self.region),
        )


def _measure_volume_quietly(region: Region, rtol: float, max_proposals: float | None) -> Report:
    """Measure the region's volume from a fixed seed, with no progress bar."""
    with changed_controls(progress=False):
        return volume_report(region, rtol, "auto", max_proposals, None, 0)


Domain: TypeAlias = VolumeDomain | SurfaceDomain
