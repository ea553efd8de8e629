"""Union, intersection and difference, by three-valued logic on the operands' verdicts."""

from collections.abc import Sequence
from contextlib import suppress
from typing import Any, ClassVar

import numpy as np

from geosample._arrays import Bools, Floats, bounding_box
from geosample.errors import RegionError
from geosample.regions.base import EmptyRegionError, Enclosure, Region
from geosample.regions.convert import in_dimension_of
from geosample.regions.search import empty, search
from geosample.regions.verdicts import INSIDE, OUTSIDE, Verdicts


def combine(operation: str, left: Any, right: Any) -> Region:
    """The "union", "intersection" or "difference" of a region and anything region-like."""
    if isinstance(left, Region):
        right = in_dimension_of(left, right)
    left = in_dimension_of(right, left)
    if left.dim != right.dim:
        raise RegionError(
            f"Can't combine a region in {left.dim} dimensions with one in {right.dim}. "
            "Add a dimension with .extrude(height), or give a formula dim=."
        )
    if operation == "union":
        return Union([left, right])
    return Intersection([left, Complement(right) if operation == "difference" else right])


class Complement(Region):
    """Everything but a region. It is only ever part of a difference."""

    def __init__(self, region: Region) -> None:
        self._region, self.dim, self._crs = region, region.dim, region._crs
        self._is_opaque, self._can_gain_axes = region._is_opaque, region._can_gain_axes

    def _contains(self, coords: Floats) -> Bools:
        return ~self._region._contains(coords)

    def _classify(self, lower: Floats, upper: Floats) -> Verdicts:
        return np.subtract(INSIDE, self._region._classify(lower, upper), dtype=np.int8)

    def _enclose(self) -> Enclosure:
        raise RegionError("A complement is not searched for a box of its own.")

    def _with_dim(self, dim: int) -> Region:
        return Complement(self._region._with_dim(dim))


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
        self._parts: list[Region] = sorted(flat, key=lambda part: part._is_opaque)
        self.dim, systems = flat[0].dim, list(dict.fromkeys(p._crs for p in flat if p._crs))
        if len(systems) > 1:
            names = " and ".join(crs.name for crs in systems)
            raise RegionError(f"Can't combine maps in {names}. Bring them to one CRS with to_crs.")
        self._crs = systems[0] if systems else None
        self._is_opaque = any(part._is_opaque for part in flat)
        self._can_gain_axes = all(part._can_gain_axes for part in flat)

    def _with_dim(self, dim: int) -> Region:
        return type(self)([part._with_dim(dim) for part in self._parts])

    def _contains(self, coords: Floats) -> Bools:
        inside = self._parts[0]._contains(coords)
        for part in self._parts[1:]:
            open_ = np.flatnonzero(inside != (self._decisive == INSIDE))
            inside[open_] = part._contains(coords.take(open_, axis=1))
        return inside

    def _classify(self, lower: Floats, upper: Floats) -> Verdicts:
        verdicts = self._parts[0]._classify(lower, upper)
        for part in self._parts[1:]:
            open_ = np.flatnonzero(verdicts != self._decisive)
            theirs = part._classify(lower.take(open_, axis=1), upper.take(open_, axis=1))
            verdicts[open_] = self._join(verdicts[open_], theirs)
        return verdicts


class Union(Combination):
    _decisive, _join = INSIDE, np.maximum

    def _enclose(self) -> Enclosure:
        enclosures = []
        for part in self._parts:
            with suppress(EmptyRegionError):
                enclosures.append(part._enclosure)
        if not enclosures:
            raise empty()
        corners = np.concatenate([enclosure.box for enclosure in enclosures])
        return _drawing_on(enclosures, bounding_box(corners))


class Intersection(Combination):
    _decisive, _join = OUTSIDE, np.minimum

    def _halfspaces(self) -> tuple[Floats, Floats] | None:
        known = [halfspaces for part in self._parts if (halfspaces := part._halfspaces())]
        if len(known) < len(self._parts):
            return None
        return np.vstack([A for A, _ in known]), np.concatenate([b for _, b in known])

    def _enclose(self) -> Enclosure:
        enclosures: list[Enclosure] = []
        for part in self._parts:
            if part._is_opaque and enclosures:
                break  # a probed box could only make a sure one doubtful
            try:
                enclosures.append(part._enclosure)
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
    doubt = next((enclosure.doubt for enclosure in enclosures if enclosure.doubt), None)
    return Enclosure(box, all(enclosure.proved for enclosure in enclosures), doubt)
