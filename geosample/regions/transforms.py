"""Affine images and prisms of any region."""

from contextlib import suppress
from dataclasses import replace
from functools import cached_property, partial

import numpy as np

from geosample._arrays import Bools, Floats, Ints, format_point, product
from geosample.datasets.fields import Fields
from geosample.errors import RegionError
from geosample.formula.field import Field
from geosample.formula.graph import as_level, inverse_map, pull_back, variables
from geosample.formula.machine.program import Program
from geosample.regions.base import Region
from geosample.regions.bounds.ends import line_ends
from geosample.regions.bounds.search import search_bounds
from geosample.regions.kinds.primitives.projections import nearest_on_prism
from geosample.regions.matrices import determinant_factors, similarity_scale
from geosample.regions.protocol import (
    ClosedForm,
    Ellipsoids,
    EmptyRegionError,
    Enclosure,
    Halfspaces,
    Nearest,
    SweptBall,
)
from geosample.regions.sheets.base import Exposure, Sheet
from geosample.regions.sheets.facets import Facets
from geosample.regions.sheets.flat import box_facets
from geosample.regions.sheets.zeros import transformed_box
from geosample.regions.surface import Surface
from geosample.spatial.verdicts import Verdicts, in_box


class Transformed(Region):
    """An affine image of a region. Queries are mapped back, and answered by the original."""

    def __init__(self, region: Region, matrix: Floats) -> None:
        self._region, self._matrix = region, matrix
        self.dim, self.is_black_box = region.dim, region.is_black_box
        self._linear, self._shift = matrix[:-1, :-1], matrix[:-1, -1]
        self._scale = similarity_scale(matrix)
        self.part_count, self.leaf_count = region.part_count, region.leaf_count
        self._is_ball = region._is_ball and self._scale is not None

    @property
    def is_regular(self) -> bool:  # type: ignore[override]
        return self._region.is_regular

    @cached_property
    def _inverse(self) -> Program:
        return Program(*inverse_map(self._matrix))

    def _transformed(self, matrix: Floats) -> Region:
        return Transformed(self._region, matrix @ self._matrix)

    def contains_columns(self, coords: Floats) -> Bools:
        return self._region.contains_columns(self._inverse.values(coords))

    def classify(self, lower: Floats, upper: Floats) -> Verdicts:
        least, greatest, _ = self._inverse.ranges(lower, upper)
        return self._region.classify(least, greatest)

    def _enclose(self) -> Enclosure:
        if (tight := self._region._box_of_image(self._linear)) is not None:
            return Enclosure(tight + self._shift)
        try:
            original = self._region.enclosure
        except EmptyRegionError:
            raise
        except RegionError:
            return search_bounds(self)  # so that the error names the transformed unbounded sides
        ends = self._linear * original.box[:, None]
        box = np.array([ends.min(axis=0).sum(axis=1), ends.max(axis=0).sum(axis=1)]) + self._shift
        if np.count_nonzero(self._linear) > self.dim:  # rotated or sheared, so the box is loose
            box = search_bounds(self, box).box
        return replace(original, box=box)

    def closed_form(self) -> ClosedForm | None:
        if (original := self._region.closed_form()) is None:
            return None
        factors = original.volume_factors + determinant_factors(self._linear)
        centroid = self._linear @ original.centroid + self._shift
        return ClosedForm(factors, original.uniforms, partial(self._place, original), centroid)

    def box_of_pixels(self, shape: tuple[int, ...]) -> Floats | None:
        box, factors = self._region.box_of_pixels(shape), np.diag(self._linear)
        if box is None or (self._linear != np.diag(np.abs(factors))).any():
            return None
        return np.asarray(box * factors + self._shift)

    def _place(self, original: ClosedForm, u: Floats) -> Floats:
        return np.asarray(self._linear @ original.place(u) + self._shift[:, None])

    def halfspaces(self) -> Halfspaces | None:
        if (original := self._region.halfspaces()) is None:
            return None
        normals = original.normals @ np.linalg.inv(self._linear)
        return Halfspaces(normals, original.limits + normals @ self._shift)

    def ellipsoids(self) -> Ellipsoids | None:
        if (original := self._region.ellipsoids()) is None:
            return None
        centres = original.centres @ self._linear.T + self._shift
        return Ellipsoids(centres, self._linear @ original.semi_axes)

    def swept_ball(self) -> SweptBall | None:
        if self._scale is None or (original := self._region.swept_ball()) is None:
            return None
        centre, half_segment = self._linear @ original.centre, self._linear @ original.half_segment
        return SweptBall(centre + self._shift, half_segment, self._scale * original.radius)

    def sheets(self, window: Floats) -> list[Sheet]:
        sheets = self._region.sheets(
            transformed_box(window, np.linalg.inv(self._matrix).astype(float))
        )
        return [image for sheet in sheets for image in sheet.transformed(self._matrix)]

    def nearest(self, coords: Floats) -> Nearest | None:
        if self._scale is None:
            return None
        if (original := self._region.nearest(self._inverse.values(coords))) is None:
            return None
        points = self._linear @ original.points + self._shift[:, None]
        return Nearest(original.distances * self._scale, points, original.is_exact)

    def face_tolerance(self, extent: float) -> float:
        stretch = self._scale or float(np.linalg.norm(self._linear, 2))
        rounding = 8 * float(np.spacing(np.abs(self._shift).max()))
        return max(stretch * self._region.face_tolerance(extent / stretch), rounding)

    def boundary_area(self) -> float | None:
        area = self._scale and self._region.boundary_area()
        return area * self._scale ** (self.dim - 1) if area and self._scale else None

    def parts_at(self, inner: Floats, outer: Floats | None = None) -> Ints | None:
        map_back = self._inverse.values
        return self._region.parts_at(map_back(inner), None if outer is None else map_back(outer))

    def fields(self) -> Fields | None:
        fields = self._region.fields()
        return fields and fields.transformed(self._matrix)

    def colored_models(self) -> list[Surface]:
        return [model.transformed(self._matrix) for model in self._region.colored_models()]

    def level(self) -> Field | None:
        if (level := self._region.level()) is None or level.graph is None:
            return None
        return Field.from_graph(pull_back(level.graph, self._matrix))

    @property
    def part_names(self) -> list[str]:
        return self._region.part_names

    @property
    def _operand_count(self) -> int:
        return self._region._operand_count

    def __repr__(self) -> str:
        is_only_moved = np.array_equal(self._linear, np.eye(self.dim))
        how = "moved by" if is_only_moved else "transformed, with its origin at"
        return f"<{label_of(self._region)} {how} {format_point(self._shift)}>"


def label_of(region: Region) -> str:
    """The name of the file that the region came from, or else a short description."""
    return region._name or repr(region).removeprefix("<").removesuffix(">")


class Extruded(Region):
    """The prism over a region, from 0 to `height` in a new last coordinate."""

    def __init__(self, region: Region, height: float) -> None:
        self._region = region
        self._span = np.array([[0.0], [height]])
        self.dim = region.dim + 1
        self.is_black_box = region.is_black_box
        self.crs = region.crs
        self.part_count, self.leaf_count = region.part_count, region.leaf_count

    @property
    def is_regular(self) -> bool:  # type: ignore[override]
        return self._region.is_regular

    def face_tolerance(self, extent: float) -> float:
        return self._region.face_tolerance(extent)

    def contains_columns(self, coords: Floats) -> Bools:
        within: Bools = (coords[-1] >= 0) & (coords[-1] <= self._span[1])
        return within & self._region.contains_columns(coords[:-1])

    def classify(self, lower: Floats, upper: Floats) -> Verdicts:
        within = in_box(self._span, lower[-1:], upper[-1:])
        return np.minimum(within, self._region.classify(lower[:-1], upper[:-1]))

    def _enclose(self) -> Enclosure:
        base = self._region.enclosure
        return replace(base, box=np.hstack([base.box, self._span]))

    def closed_form(self) -> ClosedForm | None:
        if (base := self._region.closed_form()) is None:
            return None
        factors = [*base.volume_factors, float(self._span[1, 0])]
        centroid = np.append(base.centroid, self._span.mean())
        return ClosedForm(factors, base.uniforms + 1, partial(self._place, base), centroid)

    def _place(self, base: ClosedForm, u: Floats) -> Floats:
        return np.vstack([base.place(u[:-1]), self._span[1] * u[-1]])

    def sheets(self, window: Floats) -> list[Sheet]:
        """The two ends and the walls. The ends are oversized rectangles, which the prism trims."""
        height = float(self._span[1, 0])
        base = window[:, :-1]
        with suppress(RegionError):
            box = self._region.enclosure.box
            base = (box + np.ptp(box, axis=0) * [[-0.013], [0.027]]).clip(*base)
        sides = box_facets(np.hstack([base, self._span]))
        if self.dim == 2:  # the base is 1-D, so a wall rises from each end of its intervals
            ends = line_ends(self._region, base)
            walls: list[Sheet] = [
                Facets(np.stack(np.broadcast_arrays(ends[:, None], self._span.T), axis=2))
            ]
        else:
            walls = [wall for sheet in self._region.sheets(base) for wall in sheet.extruded(height)]
        is_end = np.ptp(sides.corners[..., -1], axis=1) == 0
        # The ends are flush with the prism wherever they meet it, but stick out around it.
        exposure = Exposure.SIMPLE | Exposure.NEVER_INSIDE
        return [Facets(sides.corners[is_end], exposure=exposure), *walls]

    def nearest(self, coords: Floats) -> Nearest | None:
        if (base := self._region.nearest(coords[:-1])) is None:
            return None
        return nearest_on_prism(base, coords, self._span[1, 0])

    def boundary_area(self) -> float | None:
        perimeter, base = self._region.boundary_area(), self._region.closed_form()
        if perimeter is None or base is None:
            return None
        return perimeter * float(self._span[1, 0]) + 2 * product(base.volume_factors)

    def parts_at(self, inner: Floats, outer: Floats | None = None) -> Ints | None:
        return self._region.parts_at(inner[:-1], None if outer is None else outer[:-1])

    def level(self) -> Field | None:
        if (level := self._region.level()) is None or level.graph is None:
            return None
        z = variables(self.dim)[-1]
        return Field.from_graph(as_level((level.graph <= 0) & (z >= 0) & (z <= self._span[1, 0])))

    @property
    def part_names(self) -> list[str]:
        return self._region.part_names

    @property
    def _operand_count(self) -> int:
        return self._region._operand_count

    def __repr__(self) -> str:
        return f"<{label_of(self._region)} extruded by {self._span[1, 0]:.9g}>"
