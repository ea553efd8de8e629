"""What the primitives share."""

from abc import abstractmethod

import numpy as np

from geosample._arrays import Floats
from geosample.formula.field import Field
from geosample.formula.graph import Node, as_level, fold
from geosample.regions.base import Enclosure
from geosample.regions.level import LevelSet
from geosample.regions.probe import unbounded


class Primitive(LevelSet):
    """A closed set: its surface is inside."""

    def _define(self, dim: int, *conditions: Node) -> None:
        self.dim = dim
        self._field = Field.from_graph(as_level(fold("logical_and", conditions)))

    @abstractmethod
    def _reach(self, directions: Floats) -> Floats:
        """The support function: the greatest `u @ x` over the shape, for each row `u`."""

    def _box_of_image(self, linear: Floats) -> Floats:
        """The tight box of the shape's image under a `(d, d)` matrix."""
        box = np.array([-self._reach(-linear), self._reach(linear)])
        if np.isinf(box).any():
            raise unbounded(np.isinf(box))
        return box

    def _enclose(self) -> Enclosure:
        return Enclosure(self._box_of_image(np.eye(self.dim)))

    def _depth(self, coords: Floats) -> Floats | None:
        """The distance to the surface, negative outside, if there is a closed form."""
        return None

    def _clearance(self, coords: Floats, reach: Floats, inside: bool) -> Floats | None:
        if (depth := self._depth(coords)) is None:
            return super()._clearance(coords, reach, inside)
        return depth if inside else -depth


def depth_in_product(depths: Floats) -> Floats:
    """The depth in a product of sets, such as a box, from the `(k, n)` depths in each."""
    least = depths.min(axis=0)
    return np.where(least > 0, least, -length(np.minimum(depths, 0)))


def length(coords: Floats) -> Floats:
    """Of each of the `(d, n)` vectors."""
    return np.asarray(np.sqrt(np.einsum("ij,ij->j", coords, coords)))


def placed(unit: Floats, size: Floats | float, start: Floats | float) -> Floats:
    """`start + size * unit`, in place."""
    unit *= size
    unit += start
    return unit
