"""The surface that points are put on: its boundary, its area, and how its results are made."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any, TypeVar

import numpy as np

from geosample._arrays import Bools, Floats, Ints, bounding_box, fixed_rng
from geosample._checks import truth_value
from geosample._threads import ordered_map, worker_count
from geosample.datasets.fields import ColumnMakers
from geosample.engine.tally import Tally
from geosample.errors import BoundsWarning, RegionError, warn
from geosample.io.columns import COLOR
from geosample.io.crs import Crs, warn_if_geographic
from geosample.regions.base import RegionLike
from geosample.regions.boundary import Boundary, boundary_of, boundary_of_facets
from geosample.regions.convert import as_surface
from geosample.regions.kinds.primitives.polyhedra import Box
from geosample.regions.on_faces import add_dataset_arrays, mesh_columns
from geosample.regions.source_faces import FaceMatcher, SourceFaces, colors_of_models, solid_columns
from geosample.regions.surface import Surface
from geosample.results.estimate import Estimate
from geosample.results.point_data import supplied
from geosample.results.provenance import Provenance
from geosample.results.report import Report
from geosample.results.samples import Samples
from geosample.sampling.density.terms import Setting
from geosample.sampling.surface.cover import SurfaceCover
from geosample.sampling.surface.visible.part import PILOT_HITS, VisibleBoundary
from geosample.spatial.bvh.closest import DistanceBvh
from geosample.spatial.precision import vertex_rounding
from geosample.spatial.topology import SEAM_TOLERANCE

_CHUNK_POINTS = 2**17
# Buried faces are cut away beforehand for this many points, and so many for each patch.
_POINTS_TO_TRIM, _POINTS_PER_PATCH = 2**17, 8

R = TypeVar("R", bound=Report)


@dataclass(frozen=True)
class SurfaceDomain:
    """The boundary of a region, or a `surface` as it was given, whose elements are its faces."""

    boundary: Boundary
    surface: Surface | None
    crs: Crs | None
    periodic = ()  # no axis wraps
    least_period = np.inf
    region = None  # darts are thrown on the surface, so no region has to contain them

    @classmethod
    def of(cls, shape: RegionLike, solid: bool = False, visible: bool = False) -> SurfaceDomain:
        for name, value in {"solid": solid, "visible": visible}.items():
            truth_value(value, name)
        if visible:
            return cls.of(shape, solid)._visible_part()
        source, crs = as_surface(shape, solid)
        warn_if_geographic(crs)
        if not isinstance(source, Surface):
            if source.enclosure.warning:
                warn(source.enclosure.warning, BoundsWarning)
            check_scale(source.enclosure.box)
            return cls(boundary_of(source), None, crs)
        return cls.of_surface(source, crs)

    @classmethod
    def of_surface(cls, surface: Surface, crs: Crs | None) -> SurfaceDomain:
        corners = surface.exposed_corners()
        box = bounding_box(corners.reshape(-1, corners.shape[2]))
        check_scale(box)
        boundary = boundary_of_facets(corners, box)
        if not len(boundary.patches):
            raise RegionError("The mesh has no area: the corners of each face lie on one line.")
        return cls(boundary, surface, crs)

    def _visible_part(self) -> SurfaceDomain:
        if self.dim > 3:  # it is a ball, which hides none of itself
            return self
        placed, chosen = self.cover.pilot_hits(PILOT_HITS, fixed_rng())
        pilot = self.boundary.elements(self.cover.patches, placed.of(chosen)), placed.coords
        return replace(self, boundary=VisibleBoundary(self.boundary, pilot, self.seam_width))

    @property
    def seam_width(self) -> float:
        """Faces that are this close are taken to coincide."""
        rounding = 0.0 if self.surface is None else vertex_rounding(self.surface.vertices)
        # This is above the rounding of float32, which a mesh that was moved no longer shows.
        least = SEAM_TOLERANCE * float(np.ptp(self.box, axis=0).max())
        return max(least, 2 * self.boundary.precision, 4 * rounding)

    @property
    def is_visible_part(self) -> bool:
        """Whether it is only what is seen from outside."""
        return isinstance(self.boundary, VisibleBoundary)

    @property
    def are_seen(self) -> Callable[[Ints, Floats], Bools] | None:
        """For a visible part, the test of which points of the whole boundary are on it."""
        return self.boundary.are_seen if isinstance(self.boundary, VisibleBoundary) else None

    def tuned_for(self, expected: int) -> SurfaceDomain:
        """The same surface. For many points it is trimmed once, so that none needs a test."""
        boundary = self.boundary
        if expected < max(_POINTS_TO_TRIM, _POINTS_PER_PATCH * len(boundary.patches)):
            return self
        exposed = boundary.exposed_facets()
        return self if exposed is None else replace(self, boundary=exposed)

    @property
    def box(self) -> Floats:
        return self.boundary.box

    @property
    def dim(self) -> int:
        return self.boundary.dim

    @property
    def intrinsic_dim(self) -> int:
        """The intrinsic dimension: 2 for a surface, and 1 for a curve."""
        return self.dim - 1

    @property
    def is_proved(self) -> bool:
        """Whether no part of the surface can have been missed."""
        region = self.boundary.region
        return self.boundary.is_proved and (region is None or region.enclosure.proved)

    @cached_property
    def cover(self) -> SurfaceCover:
        """A coarse cover for uniform points."""
        return SurfaceCover(self.boundary, 0)

    @cached_property
    def exact_area(self) -> float | None:
        if self.is_visible_part:
            return None
        if self.boundary.region is None or (
            self.boundary.is_exact and not self.boundary.is_trimmed
        ):
            return float(self.boundary.patches.mass.sum())
        return self.boundary.region.boundary_area()

    @cached_property
    def area(self) -> Estimate:
        area = self.exact_area
        return self.cover.estimate_area() if area is None else Estimate(area, 0.0)

    @property
    def size(self) -> float:
        return self.area.value

    def triangles(self, elements: Ints) -> Ints:
        """The triangle of the `surface` that each element is, or was cut from."""
        pieces = None if self.surface is None else self.surface.exposed
        return elements if pieces is None else pieces.parents[elements]

    def pilot_points(self, count: int) -> Floats:
        """About `count` uniform points as `(d, n)` coords, the same on every call."""
        return self.cover.pilot_hits(count, fixed_rng())[0].coords

    def pilot_rows(self, count: int) -> Floats:
        """As `pilot_points`, with all that a density reads at each, as in `rows`."""
        placed, chosen = self.cover.pilot_hits(count, fixed_rng())
        elements = self.boundary.elements(self.cover.patches, placed.of(chosen))
        return self.rows(placed.coords, elements)

    def samples(
        self,
        kind: type[R],
        points: Floats,
        thrown: int,
        elements: Ints,
        normals: Floats | None = None,
        area: Estimate | None = None,
        **fields: Any,
    ) -> Samples[R]:
        """Make the result for `(n, d)` `points`, which were accepted out of `thrown` proposals.

        `elements` has the boundary element of each point. The report is of the class `kind`, and
        `fields` add to or replace its usual fields.
        """
        report = self.report(kind, thrown, len(points), area, **fields)
        return self.with_report(report, points, elements, normals)

    def report(
        self, kind: type[R], thrown: int, kept: int, area: Estimate | None = None, **fields: Any
    ) -> R:
        area = area or self.area
        if isinstance(self.boundary, VisibleBoundary):  # more points don't lessen what rays miss
            area = Estimate(area.value, max(area.stderr, self.boundary.missed_share * area.value))
        values: dict[str, Any] = {"bounds": self.box + 0.0, "volume_ratio": np.nan}
        values |= {"area": area.value, "area_stderr": area.stderr}
        values |= count_fields(thrown, kept) | fields
        values["certified"] &= self.is_proved
        return kind(**values)

    def with_report(
        self, report: R, points: Floats, elements: Ints, normals: Floats | None
    ) -> Samples[R]:
        normals = self._normals(points, elements) if normals is None else normals
        faces, makers = self._faces_and_columns(points, elements, normals)
        return Samples(
            points,
            report,
            normals=normals,
            faces=faces,
            _columns=supplied(points, makers),
            _provenance=Provenance(self.boundary.region, self.surface),
            crs=self.crs and self.crs.source,
        )

    @cached_property
    def _given_surface(self) -> Surface | None:
        region = self.boundary.region
        return self.surface if region is None else region.surface()

    @cached_property
    def _edge_bvh(self) -> DistanceBvh:
        assert self._given_surface is not None
        return DistanceBvh(self._given_surface.corners())

    @cached_property
    def _matcher(self) -> FaceMatcher:
        assert self._given_surface is not None
        matcher, boundary = FaceMatcher(self._given_surface.corners()), self.boundary
        if not boundary.is_trimmed:  # its patches are then whole facets
            facets = boundary.patches
            normals = boundary.normals(facets.element, facets.corners[:, 0].T).T
            matcher.learn(facets.element, facets.corners, normals)
        return matcher

    @cached_property
    def _colored_models(self) -> list[Surface]:
        return [] if self.boundary.region is None else self.boundary.region.colored_models()

    def _faces_and_columns(
        self, points: Floats, elements: Ints, normals: Floats
    ) -> tuple[Ints | None, ColumnMakers]:
        """The number of each point's face as the user gave it, if any, and the lazy columns."""
        region, surface = self.boundary.region, self._given_surface
        if surface is None:
            return None, self._region_columns(points, elements, normals)
        triangles, is_on = self.triangles(elements), None
        if self.dim == 2:
            makers = self._region_columns(points, elements, normals)
            if region is not None:  # its edges were repaired, so each point takes the closest
                triangles = self._edge_bvh.nearest(points.T, np.full(len(points), np.inf)).indices
        elif region is None and self.is_visible_part:  # as on a solid, a face may be flipped
            given = SourceFaces(triangles, np.ones(len(points), dtype=bool))
            makers = solid_columns(surface, points, normals, given, lambda: given)
        elif region is None:
            makers = mesh_columns(surface, points, triangles)
        else:
            triangles, is_on = matched = self._matcher.match(points, normals, elements)
            completed = partial(self._matcher.completed, matched, points, normals)
            makers = solid_columns(surface, points, normals, matched, completed)
        faces = triangles if surface.face_ids is None else surface.face_ids[triangles.clip(0)]
        return faces if is_on is None else np.where(is_on, faces, -1), makers

    def _region_columns(self, points: Floats, elements: Ints, normals: Floats) -> ColumnMakers:
        """Functions that compute the parts, fields and colours on demand, by the column's name."""
        region = self.boundary.region
        makers = ColumnMakers()
        if region is not None and region.part_count:
            makers["part"] = partial(self.boundary.parts, elements, points.T, normals.T)
        if (fields := self.setting.fields) is not None:
            makers = add_dataset_arrays(makers, fields.columns(points))
        if models := self._colored_models:
            makers.setdefault(COLOR, partial(colors_of_models, models, points, normals))
        return makers

    def _normals(self, points: Floats, elements: Ints) -> Floats:
        boundary = self.boundary
        normals = np.empty_like(points)

        def look_up(start: int) -> None:
            part = slice(start, start + _CHUNK_POINTS)
            normals[part] = boundary.normals(elements[part], points[part].T).T

        workers = 1 if boundary.is_black_box else worker_count()
        list(ordered_map(look_up, range(0, len(points), _CHUNK_POINTS), workers))
        return normals

    # The inputs of densities.

    @cached_property
    def setting(self) -> Setting:
        """What a density on this surface can refer to. Its region is the bounding box."""
        region = self.boundary.region
        width = np.ptp(self.box, axis=0)
        box = Box(*(self.box + (width == 0) * width.max() * [[-1], [1]]))
        box.crs = self.crs and self.crs.as_planar()
        fields = getattr(self.surface, "fields", None) if region is None else region.fields()
        return Setting(box, fields, is_surface=True, surface=self.surface, solid=region)

    def rows(self, coords: Floats, elements: Ints, normals: Floats | None = None) -> Floats:
        """The `(2 d + 1, n)` input of a density: coordinates, then normals, then the triangle."""
        if normals is None:
            normals = self.boundary.normals(elements, coords)
        return np.vstack([coords, normals, self.triangles(elements)])

    def density_input_ranges(
        self, lower: Floats, upper: Floats, elements: Ints
    ) -> tuple[Floats, Floats]:
        """Lower and upper bounds on `rows` over patches, given their boxes and their elements."""
        normals = np.full((2, *lower.shape), [[[-1.0]], [[1.0]]])
        if self.surface is not None and isinstance(self.boundary, VisibleBoundary):
            normals *= np.abs(self.boundary.whole.normals(elements, lower))  # either may be seen
        elif self.surface is not None:
            normals[:] = self.boundary.normals(elements, lower)
        triangles = self.triangles(elements)
        return np.vstack([lower, normals[0], triangles]), np.vstack([upper, normals[1], triangles])


def count_fields(thrown: int, landed: int) -> dict[str, Any]:
    """The report's fields for `landed` points accepted out of `thrown` proposals."""
    acceptance = Tally(thrown, thrown, landed).acceptance
    return {"n_proposed": thrown, "n_accepted": landed, "acceptance": acceptance}


def check_scale(box: Floats) -> None:
    if not 1e-70 < np.ptp(box, axis=0).max() < 1e70:  # the squares of its areas must fit in floats
        raise RegionError("The shape is a point, or too large or too small. Use other units.")
