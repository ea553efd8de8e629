"""What the primitives share."""

from abc import abstractmethod

import numpy as np

from geosample._arrays import Floats
from geosample.formula.field import Field
from geosample.formula.graph import Node, as_level, fold
from geosample.regions.bounds.probe import unbounded
from geosample.regions.kinds.level import LevelSet
from geosample.regions.protocol import Enclosure, SignedDistance


class Primitive(LevelSet):
    """A closed set: its surface is inside."""

    def _define(self, dim: int, *conditions: Node) -> None:
        self.dim = dim
        self._field = Field.from_graph(as_level(fold("logical_and", conditions)))

    @abstractmethod
    def _support(self, directions: Floats) -> Floats:
        """The support function: the greatest `u @ x` over the shape, for each row `u`."""

    def _box_of_image(self, linear: Floats) -> Floats:
        """The tight box of the shape's image under a `(d, d)` matrix."""
        box = np.array([-self._support(-linear), self._support(linear)])
        if np.isinf(box).any():
            raise unbounded(np.isinf(box))
        return box

    def _enclose(self) -> Enclosure:
        return Enclosure(self._box_of_image(np.eye(self.dim)))

    def _signed_distance(self, coords: Floats) -> Floats | None:
        """The distance to the surface, negative inside, if there is a closed form."""
        return None

    def distance_on(self, side: int) -> SignedDistance | None:
        if self._signed_distance(np.empty((self.dim, 0))) is None:
            return super().distance_on(side)
        return lambda coords, _: np.asarray(self._signed_distance(coords))


def distance_to_product(distances: Floats) -> Floats:
    """The signed distance to a product of sets, such as a box, from the `(k, n)` to each."""
    most = distances.max(axis=0)
    return np.where(most < 0, most, length(np.maximum(distances, 0)))


def length(coords: Floats) -> Floats:
    """Of each of the `(d, n)` vectors."""
    return np.asarray(np.sqrt(np.einsum("ij,ij->j", coords, coords)))


def placed(unit: Floats, size: Floats | float, start: Floats | float) -> Floats:
    """`start + size * unit`, in place."""
    unit *= size
    unit += start
    return unit
