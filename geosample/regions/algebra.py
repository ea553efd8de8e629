"""Union, intersection and difference, by three-valued logic on the operands' verdicts."""

from collections.abc import Sequence
from contextlib import suppress
from typing import ClassVar

import numpy as np

from geosample._arrays import Bools, Floats, bounding_box
from geosample.errors import RegionError
from geosample.regions.base import Region
from geosample.regions.bounds.search import empty, search
from geosample.regions.protocol import EmptyRegionError, Enclosure, Halfspaces, SignedDistance
from geosample.regions.verdicts import INSIDE, OUTSIDE, Verdicts


class Complement(Region):
    """Everything but a region. It is only ever part of a difference."""

    def __init__(self, region: Region) -> None:
        self._region, self.dim, self.crs = region, region.dim, region.crs
        self.is_black_box, self._can_gain_axes = region.is_black_box, region._can_gain_axes

    def contains_columns(self, coords: Floats) -> Bools:
        return ~self._region.contains_columns(coords)

    def classify(self, lower: Floats, upper: Floats) -> Verdicts:
        return np.subtract(INSIDE, self._region.classify(lower, upper), dtype=np.int8)

    def _enclose(self) -> Enclosure:
        raise RegionError("A complement is not searched for a box of its own.")

    def distance_on(self, side: int) -> SignedDistance | None:
        distance = self._region.distance_on(INSIDE - side)
        return distance and (lambda coords, max_distance: -distance(coords, max_distance))

    def box_of_pixels(self, shape: tuple[int, ...]) -> Floats | None:
        return self._region.box_of_pixels(shape)

    def _with_dim(self, dim: int) -> Region:
        return Complement(self._region._with_dim(dim))

    def _all_of(self, side: int) -> list[tuple[Region, int]]:
        return self._region._all_of(INSIDE - side)


class Combination(Region):
    """Asks its parts in turn, each only about what the ones before left open."""

    _decisive: ClassVar[int]  # the verdict of one part that settles the whole
    _join: ClassVar[np.ufunc]

    def __init__(self, parts: Sequence[Region]) -> None:
        # Kept flat, so that a union built in a loop doesn't nest a thousand deep.
        flat = [
            leaf
            for part in parts
            for leaf in (part._parts if isinstance(part, type(self)) else [part])
        ]
        # A user's function goes last: it is slowest, and may be valid only within the others.
        self._parts: list[Region] = sorted(flat, key=lambda part: part.is_black_box)
        self.dim, systems = flat[0].dim, list(dict.fromkeys(p.crs for p in flat if p.crs))
        if len(systems) > 1:
            names = " and ".join(crs.name for crs in systems)
            raise RegionError(f"Can't combine maps in {names}. Bring them to one CRS with to_crs.")
        self.crs = systems[0] if systems else None
        self.is_black_box = any(part.is_black_box for part in flat)
        self._can_gain_axes = all(part._can_gain_axes for part in flat)

    def _with_dim(self, dim: int) -> Region:
        return type(self)([part._with_dim(dim) for part in self._parts])

    def contains_columns(self, coords: Floats) -> Bools:
        inside = self._parts[0].contains_columns(coords)
        for part in self._parts[1:]:
            open_ = np.flatnonzero(inside != (self._decisive == INSIDE))
            inside[open_] = part.contains_columns(coords.take(open_, axis=1))
        return inside

    def classify(self, lower: Floats, upper: Floats) -> Verdicts:
        verdicts = self._parts[0].classify(lower, upper)
        for part in self._parts[1:]:
            open_ = np.flatnonzero(verdicts != self._decisive)
            theirs = part.classify(lower.take(open_, axis=1), upper.take(open_, axis=1))
            verdicts[open_] = self._join(verdicts[open_], theirs)
        return verdicts

    def distance_on(self, side: int) -> SignedDistance | None:
        # Inside a union or outside an intersection, a part's nearest point may be buried.
        if side == self._decisive:
            return None
        distances = [distance for part in self._parts if (distance := part.distance_on(side))]
        return nearest_of(distances, side) if len(distances) == len(self._parts) else None

    def box_of_pixels(self, shape: tuple[int, ...]) -> Floats | None:
        boxes = (part.box_of_pixels(shape) for part in self._parts)
        return next((box for box in boxes if box is not None), None)

    def _all_of(self, side: int) -> list[tuple[Region, int]]:
        if side == self._decisive:
            return [(self, side)]
        return [pair for part in self._parts for pair in part._all_of(side)]

    def _any_of(self, side: int) -> list[tuple[Region, int]]:
        return [(part, side) for part in self._parts] if side == self._decisive else []


def nearest_of(distances: list[SignedDistance], side: int) -> SignedDistance:
    """The distance from points that must be on that `side` of every one of several boundaries."""
    sign = -1.0 if side == INSIDE else 1.0

    def nearest(coords: Floats, max_distance: Floats) -> Floats:
        least = max_distance.copy()
        for distance in distances:
            open_ = np.flatnonzero(least > 0)
            found = sign * distance(coords.take(open_, axis=1), least[open_])
            least[open_] = found.clip(0, least[open_])
        return sign * least

    return nearest


class Union(Combination):
    _decisive, _join = INSIDE, np.maximum

    def _enclose(self) -> Enclosure:
        enclosures = []
        for part in self._parts:
            with suppress(EmptyRegionError):
                enclosures.append(part.enclosure)
        if not enclosures:
            raise empty()
        corners = np.concatenate([enclosure.box for enclosure in enclosures])
        return _drawing_on(enclosures, bounding_box(corners))


class Intersection(Combination):
    _decisive, _join = OUTSIDE, np.minimum

    def __repr__(self) -> str:
        is_difference = any(isinstance(part, Complement) for part in self._parts)
        return f"<Difference in {self.dim}-D>" if is_difference else super().__repr__()

    def halfspaces(self) -> Halfspaces | None:
        known = [halfspaces for part in self._parts if (halfspaces := part.halfspaces())]
        if len(known) < len(self._parts):
            return None
        return Halfspaces(*(np.concatenate(part) for part in zip(*known, strict=True)))

    def _enclose(self) -> Enclosure:
        enclosures: list[Enclosure] = []
        for part in self._parts:
            if part.is_black_box and enclosures:
                break  # a probed box could only make a sure one doubtful
            try:
                enclosures.append(part.enclosure)
            except EmptyRegionError:
                raise
            except RegionError:
                continue  # the other parts may close it
        if not enclosures:
            return search(self)
        enclosures = [enclosure for enclosure in enclosures if enclosure.proved] or enclosures
        boxes = np.array([enclosure.box for enclosure in enclosures])
        common = np.array([boxes[:, 0].max(axis=0), boxes[:, 1].min(axis=0)])
        if (common[0] > common[1]).any():
            raise empty()
        return _drawing_on(enclosures, search(self, common).box)


def _drawing_on(enclosures: list[Enclosure], box: Floats) -> Enclosure:
    """A box that is as sure as those that it was made from."""
    warning = next((enclosure.warning for enclosure in enclosures if enclosure.warning), None)
    return Enclosure(box, all(enclosure.proved for enclosure in enclosures), warning)
