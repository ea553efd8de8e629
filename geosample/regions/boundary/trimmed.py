"""A region's exact boundary: its sheets, trimmed by its own membership test.

A point of a sheet is on the boundary if the region holds just one of the two points that lie the
region's precision to either side of it. So faces that coincide within it are buried together, or
exposed together. Then the first owns the point, so that it counts once.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property, reduce
from itertools import groupby
from operator import and_
from typing import Any

import numpy as np

from geosample._arrays import Bools, Floats, Ints, groups
from geosample._threads import for_slices, worker_count
from geosample.errors import RegionError
from geosample.regions.base import Region
from geosample.regions.boundary.cutting import HAIR
from geosample.regions.boundary.exposed import ExposedParts, exposed_parts
from geosample.regions.boundary.interface import Boundary, Hits
from geosample.regions.boundary.resolved import TOLERANCE, ResolvedBoundary
from geosample.regions.sheets.base import Exposure, Patches, PatchPoints, Sheet
from geosample.regions.sheets.facets import Facets
from geosample.regions.sheets.profiles import Cones, Spheres, Tori
from geosample.regions.sheets.zeros import Zeros
from geosample.spatial.bvh.aabb import AabbIndex
from geosample.spatial.bvh.volumes import tangents
from geosample.spatial.precision import coincidence_tolerance
from geosample.spatial.verdicts import BOUNDARY

_MARGINS = np.array([[-0.0137], [0.0271]])  # not round, so that faces seldom lie on cells' sides
_SPLIT_AT_ONCE = 2**11  # patches
_FINEST_NEARBY = {2: 1e-8, 3: TOLERANCE / 4}  # of the extent, by dimension
_KINDS = [Facets, Spheres, Cones, Tori]  # in this order they own the places that they share


def boundary_of(region: Region) -> Boundary:
    """The region's boundary. Raises `RegionError` if the region is unbounded or empty."""
    return TrimmedBoundary.of(region)


def boundary_of_facets(corners: Floats, box: Floats) -> Boundary:
    """`(f, d, d)` triangles or edges as a surface, which may be open. Each is one element."""
    return TrimmedBoundary([Facets(corners, exposure=Exposure.WHOLE)], box)


class TrimmedBoundary:
    """Elements are numbered through all the sheets. With no `region`, nothing is trimmed."""

    def __init__(self, sheets: list[Sheet], box: Floats, region: Region | None = None) -> None:
        self.box, self.region, self.dim = box, region, int(box.shape[1])
        self.extent = float(np.ptp(box, axis=0).max())
        # The sheets of one kind are merged, so that they share each call and each BVH.
        self.given = sorted((sheet for sheet in sheets if len(sheet)), key=_rank)
        self.sheets = [
            sheet for _, kind in groupby(self.given, _rank) for sheet in _merged([*kind])
        ]
        self.starts = np.cumsum([0, *map(len, self.sheets)])
        self.exposure = reduce(and_, (sheet.exposure for sheet in sheets), Exposure.WHOLE)
        self.is_trimmed = self.exposure is not Exposure.WHOLE or len(self.sheets) != 1
        self.is_exact = all(sheet.is_exact for sheet in sheets)
        self.is_proved = all(sheet.is_proved for sheet in sheets)
        self.is_black_box = region is not None and region.is_black_box
        self.uniforms = 2 if self.is_exact and self.dim <= 3 else self.dim + 2
        least = coincidence_tolerance(self.extent, np.abs(box).max())
        least = least if region is None else region.precision_in(box)
        self.precision = float(max([least, *(sheet.blur for sheet in sheets)]))
        self._resolved: dict[float, ResolvedBoundary] = {}

    @classmethod
    def of(cls, region: Region) -> TrimmedBoundary:
        """It is kept with the region. Raises `RegionError` if that is unbounded or empty."""
        if (known := vars(region).get("_boundary")) is None:
            known = vars(region)["_boundary"] = cls.within(region, region.enclosure.box)
        return known

    @classmethod
    def within(cls, region: Region, box: Floats) -> TrimmedBoundary:
        if region.dim not in (2, 3) and (region.dim == 1 or not region._is_ball):
            raise RegionError(
                f"The boundary of {region!r} is not known: that of any region is in 2 and 3 "
                "dimensions, and that of a Ball in more."
            )
        return cls(region.sheets(box + np.ptp(box, axis=0) * _MARGINS), box, region)

    def resolved(self, tolerance: float = math.inf) -> ResolvedBoundary:
        """Flat pieces within the usual tolerance of it, or within a finer one. They are kept."""
        usual = TOLERANCE * self.extent
        tolerance = usual / 2 ** math.ceil(math.log2(usual / min(tolerance, usual)))
        if tolerance not in self._resolved:
            self._resolved[tolerance] = ResolvedBoundary.of(self, tolerance)
        return self._resolved[tolerance]

    @property
    def workers(self) -> int:
        return 1 if self.is_black_box else worker_count()

    def by_sheet(self, elements: Ints) -> Iterator[tuple[Sheet, Any, Ints]]:
        """Each sheet, the rows of `elements` that are on it, and their numbers within it."""
        if len(self.sheets) == 1:
            yield self.sheets[0], slice(None), elements
            return
        for n, rows in groups(self._sheet_of[elements]):
            is_run = rows[-1] - rows[0] < len(rows)  # then a slice will do, which copies nothing
            index = slice(rows[0], rows[-1] + 1) if is_run else rows
            yield self.sheets[n], index, elements[index] - self.starts[n]

    @cached_property
    def _sheet_of(self) -> Ints:
        return np.arange(len(self.sheets)).repeat(np.diff(self.starts))

    def _vectors(self, method: str, elements: Ints, *arguments: Floats) -> Floats:
        """Call that method of each sheet on its share of the points."""
        vectors = np.empty(arguments[0].shape)
        for sheet, rows, local in self.by_sheet(elements):
            shares = (np.ascontiguousarray(values[..., rows]) for values in arguments)
            vectors[:, rows] = getattr(sheet, method)(local, *shares)
        return vectors

    def sheet_normals(self, elements: Ints, coords: Floats) -> Floats:
        """Of the sheets, which may face either way if the boundary is trimmed."""
        return self._vectors("normals", elements, coords)

    def project(self, elements: Ints, coords: Floats, max_distance: Floats) -> Floats:
        return self._vectors("project", elements, coords, max_distance)

    def heights(self, elements: Ints, coords: Floats) -> tuple[Floats, Floats]:
        heights, normals = np.empty(len(elements)), np.empty(coords.shape)
        for sheet, rows, local in self.by_sheet(elements):
            heights[rows], normals[:, rows] = sheet.heights(
                local, np.ascontiguousarray(coords[:, rows])
            )
        return heights, normals

    def may_meet(self, lower: Floats, upper: Floats) -> Bools:
        """Which cells the region does not prove to be clear of its boundary."""
        if self.region is None or not self.is_trimmed:
            return np.ones(lower.shape[1], dtype=bool)
        lower, upper = lower - self.precision, upper + self.precision
        is_near = ((lower <= self.box[1, :, None]) & (upper >= self.box[0, :, None])).all(axis=0)
        return np.asarray(is_near & (self.region.classify(lower, upper) == BOUNDARY))

    # Patches.

    @cached_property
    def patches(self) -> Patches:
        return self._joined([(sheet, sheet.patches()) for sheet in self.sheets])

    def _joined(self, parts: list[tuple[Sheet, Patches]]) -> Patches:
        if len(self.sheets) == len(parts) == 1:
            return parts[0][1]
        none = Patches.of(np.empty(0, np.int64), np.empty((0, self.dim, self.dim)), np.empty(0))
        numbered = (
            replace(patches, element=patches.element + self.starts[self.sheets.index(sheet)])
            for sheet, patches in parts
        )
        return Patches.joined([none, *numbered])

    def _patches_by_sheet(self, patches: Patches) -> Iterator[tuple[Sheet, Any, Patches]]:
        for sheet, rows, local in self.by_sheet(patches.element):
            yield sheet, rows, replace(patches[rows], element=local)

    def elements(self, patches: Patches, chosen: Ints | slice = slice(None)) -> Ints:
        return patches.element[chosen]

    def split(self, patches: Patches) -> Patches:
        """Their parts, less those that the region proves to be off its boundary."""

        def split(rows: slice) -> Patches:
            some = self._patches_by_sheet(patches[rows])
            parts = self._joined([(sheet, sheet.split(local)) for sheet, _, local in some])
            return parts[self.may_meet(*self.boxes(parts))] if self.is_trimmed else parts

        return Patches.joined(for_slices(split, len(patches), self.workers, _SPLIT_AT_ONCE))

    def boxes(self, patches: Patches) -> Floats:
        boxes = np.empty((2, self.dim, len(patches)))
        for sheet, rows, local in self._patches_by_sheet(patches):
            boxes[0][:, rows], boxes[1][:, rows] = sheet.boxes(local)
        return boxes

    @property
    def is_contoured(self) -> bool:
        """Whether some sheet has no closed form, so that its pieces come from an octree."""
        return any(isinstance(sheet, Zeros) for sheet in self.sheets)

    def is_contoured_alone(self, lower: Floats, upper: Floats) -> Bools:
        """The cells that a contoured sheet may pass through, and no other. They hold no skin."""
        counts = np.zeros(lower.shape[1], dtype=np.int64)
        for sheet in self.sheets:
            if isinstance(sheet, Zeros):
                counts += sheet.survey(lower, upper)[0]
                continue
            for pairs in AabbIndex(*sheet.element_boxes()).pairs(lower, upper):
                counts[pairs.queries] = 2
        return np.asarray(counts == 1)

    @property
    def _is_flat(self) -> bool:
        return all(isinstance(sheet, Facets) for sheet in self.sheets)

    def enclosed_volume(self) -> float | None:
        return self.resolved().volume if self._is_flat else None

    def nearby_facets(self, tolerance: float) -> tuple[Floats, float]:
        if self._is_flat:
            return self.patches.corners, self.precision
        resolved = self.resolved(max(tolerance, _FINEST_NEARBY[self.dim] * self.extent))
        return resolved.pieces.corners, resolved.error + HAIR * self.precision

    def exposed_facets(self) -> TrimmedBoundary | None:
        if not (self.is_trimmed and self._is_flat and self.dim == 3 and self.sheets):
            return None
        sheet = Facets(self.exposed_parts.corners, exposure=Exposure.WHOLE)
        return TrimmedBoundary([sheet], self.box, self.region) if len(sheet) else None

    @cached_property
    def exposed_parts(self) -> ExposedParts:
        return exposed_parts(self)

    # Points.

    def place(self, patches: Patches, chosen: Ints, u: Floats) -> PatchPoints:
        """As `Sheet.place`, on the boundary alone. Where it is trimmed, it has outward normals."""
        if not len(chosen):
            return PatchPoints(None, np.empty((self.dim, 0)), np.empty((self.dim, 0)))
        if not self.is_trimmed:
            return self.sheets[0].place(patches.element.take(chosen), patches, chosen, u)
        parts = []
        for sheet, rows, local in self.by_sheet(patches.element[chosen]):
            shares = np.ascontiguousarray(u[:, rows])
            placed = sheet.place(local, patches, chosen[rows], shares)
            hits, coords = placed.of(np.arange(len(chosen))[rows]), placed.coords
            normals = placed.normals
            if normals is None:
                normals = np.array(sheet.normals(placed.of(local), coords), order="C")
            sides = self.exposed_sides(patches.element[chosen[hits]], coords, normals)
            found = PatchPoints(hits, coords, normals * sides, placed.is_beyond_mass)
            parts.append(found.only(sides != 0))
        if len(parts) == 1:
            return parts[0]
        hits, coords, normals = (
            np.concatenate(column, axis=-1) for column in list(zip(*parts, strict=True))[:3]
        )
        return PatchPoints(hits, coords, normals, any(part.is_beyond_mass for part in parts))

    def normals(self, elements: Ints, coords: Floats) -> Floats:
        normals = self.sheet_normals(elements, coords)
        if self.is_trimmed:
            normals *= np.where(self.sides(coords, normals) < 0, -1, 1)
        return normals

    def write_normals(self, elements: Ints, points: Floats, out: Floats) -> None:
        if not self.is_trimmed and isinstance(sheet := self.sheets[0], Facets):
            sheet.normal_rows.take(elements, axis=0, out=out, mode="clip")  # "clip" is unbuffered
        else:
            out[:] = self.normals(elements, points.T).T

    def parts(self, elements: Ints, coords: Floats, normals: Floats) -> Ints:
        assert self.region is not None
        return np.asarray(self.region.parts_at(*self._beside(coords, normals)))

    def _beside(self, coords: Floats, normals: Floats) -> tuple[Floats, Floats]:
        """The points a step behind and a step ahead."""
        step = normals * self.precision
        if np.isnan(step[0].sum()):
            step = np.nan_to_num(step)
        return np.ascontiguousarray(coords - step), np.ascontiguousarray(coords + step)

    def sides(self, coords: Floats, normals: Floats) -> Floats:
        """1 where a normal points out of the region, -1 where into it, and 0 off the boundary."""
        if self.region is None or not self.is_trimmed:
            return np.ones(coords.shape[1])
        ends = np.hstack(self._beside(coords, normals))
        behind, ahead = self.region.contains_columns(ends).reshape(2, coords.shape[1])
        return np.subtract(behind, ahead, dtype=np.float64)

    def _solid_sides(self, coords: Floats, directions: Floats) -> Floats:
        """As `sides`, but slower, for steps that may stay within a skin or a crack."""
        if self.region is None or self.region.is_regular:
            return self.sides(coords, directions)
        ends = np.hstack(self._beside(coords, 1.5 * directions))
        behind, ahead = self.region.solid_contains_in(self.box, ends).reshape(2, -1).astype(float)
        return np.asarray(behind - ahead)

    def exposed_sides(self, elements: Ints, coords: Floats, normals: Floats) -> Floats:
        """As `sides`, with 0 too where an earlier element passes through the point."""
        sides = self.sides(coords, normals)
        behind, ahead = self._beside(coords, normals)
        first_rival = self._first_rivals[elements]
        for sheet, start, stop in zip(self.sheets, self.starts, self.starts[1:], strict=False):
            is_asked = (sides != 0) & (first_rival < stop) & (elements > start)
            if len(rows := np.flatnonzero(is_asked)):
                found = sheet.first_between(behind.take(rows, axis=1), ahead.take(rows, axis=1))
                sides[rows[(found >= 0) & (start + found < elements[rows])]] = 0
        return sides

    @cached_property
    def families(self) -> Ints:
        """For each element, the first of those that are known not to cross or overlap it."""
        counts = [len(sheet) for sheet in self.given]
        is_simple = np.repeat([Exposure.SIMPLE in sheet.exposure for sheet in self.given], counts)
        firsts = np.cumsum([0, *counts])[:-1].repeat(counts)
        return np.where(is_simple, firsts, np.arange(len(firsts)))

    @cached_property
    def _first_rivals(self) -> Ints:
        """For each element, one before which none can coincide with it."""
        rivals = np.zeros(self.starts[-1], dtype=np.int64)
        for sheet, start, stop in zip(self.sheets, self.starts, self.starts[1:], strict=False):
            if isinstance(sheet, Spheres | Tori):  # they share no area with an earlier kind
                rivals[start:stop] = start
        return np.where(self.families == 0, self.starts[-1], rivals)

    # Rays.

    def first_hits(self, origins: Floats, directions: Floats) -> Hits:
        count = origins.shape[1]
        if not self.is_trimmed:
            times, elements = self.sheets[0].first_hits(origins, directions, np.full(count, np.inf))
            is_flat = isinstance(self.sheets[0], Facets)  # so that its normals need no points
            points = origins if is_flat else origins + np.where(elements < 0, 0, times) * directions
            # A miss has the element -1, which a kernel must not look up.
            return Hits(times, elements, self.sheets[0].normals(elements.clip(0), points))
        hits = Hits(np.full(count, np.inf), np.full(count, -1), np.zeros(origins.shape))
        rays, passed = np.arange(count), np.zeros(count)
        while len(rays):
            direction = directions.take(rays, axis=1)
            origin = origins.take(rays, axis=1) + passed * direction
            times, elements = np.full(len(rays), np.inf), np.full(len(rays), -1)
            for sheet, start in zip(self.sheets, self.starts, strict=False):
                found, local = sheet.first_hits(origin, direction, times)
                elements, times = (
                    np.where(found < times, start + local, elements),
                    np.minimum(found, times),
                )
            met = np.flatnonzero(elements >= 0)
            rays, elements, times = rays[met], elements[met], times[met]
            direction, passed = direction.take(met, axis=1), passed[met] + times
            points = origin.take(met, axis=1) + times * direction
            normals = self.sheet_normals(elements, points)
            sides = self.sides(points, normals)
            # In a crease, a step along the normal may cross the next face. Go by the ray.
            if len(rest := np.flatnonzero(sides == 0)):
                ways = direction.take(rest, axis=1)
                along = self._solid_sides(points[:, rest], ways)
                sides[rest] = along * np.copysign(1, (normals[:, rest] * ways).sum(axis=0))
            is_on = sides != 0
            if self._is_coarse:
                is_on[is_on] = self.are_on_faces(points[:, is_on], normals[:, is_on])
            hits.times[rays[is_on]], hits.elements[rays[is_on]] = passed[is_on], elements[is_on]
            hits.normals[:, rays[is_on]] = (normals * sides)[:, is_on]
            rays, passed = rays[~is_on], passed[~is_on] * (1 + 2.0**-50) + self._skip
        return hits

    @cached_property
    def _is_coarse(self) -> bool:
        return self.region is not None and self.region.coarseness_in(self.box) > 0

    @property
    def _skip(self) -> float:
        """How far past a buried hit a ray goes on, which is enough not to find it again."""
        return self.precision / (256 if self._is_coarse else 2)

    def are_on_faces(self, coords: Floats, normals: Floats, tries: int = 4) -> Bools:
        """Which points of the sheets are exposed, and not only in a line.

        A buried sheet seems exposed where it pierces a face or a skin, but not a little aside.
        """
        is_on = np.zeros(coords.shape[1], dtype=bool)
        across = tangents(normals)
        for turn in (1, 4.1, 2.6, 5.7)[:tries]:
            if not len(rows := np.flatnonzero(~is_on)):
                break
            aside = np.tensordot([np.cos(turn), np.sin(turn)][: len(across)], across[..., rows], 1)
            points = coords[:, rows] + 16 * self.precision * aside
            is_on[rows] = self.sides(points, normals[:, rows]) != 0
        return is_on


def _rank(sheet: Sheet) -> int:
    """Sheets that are found by probing come last."""
    return (
        len(_KINDS) + (not sheet.is_proved)
        if isinstance(sheet, Zeros)
        else _KINDS.index(type(sheet))
    )


def _merged(sheets: list[Any]) -> list[Sheet]:
    if len(sheets) == 1 or isinstance(sheets[0], Zeros):
        return sheets
    if isinstance(sheets[0], Facets):
        return [Facets(np.concatenate([sheet.corners for sheet in sheets]))]
    columns = zip(*((sheet.origins, sheet.axes, sheet.sizes) for sheet in sheets), strict=True)
    return [type(sheets[0])(*map(np.hstack, columns))]
