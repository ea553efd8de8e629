"""Primitives with flat faces."""

from abc import abstractmethod

import numpy as np
from numpy.typing import ArrayLike

from geosample._arrays import Floats, lengths
from geosample._checks import checked_box, finite_array
from geosample.errors import RegionError
from geosample.formula.graph import linear_form, variables
from geosample.regions.bounds.polytopes import polytope_support
from geosample.regions.kinds.primitives.base import Primitive, scale_and_shift
from geosample.regions.kinds.primitives.projections import closest_in_polytope, closest_on_planes
from geosample.regions.matrices import determinant_factors, has_full_rank
from geosample.regions.protocol import ClosedForm, Halfspaces, Nearest
from geosample.regions.sheets.base import Sheet
from geosample.regions.sheets.flat import box_facets, polytope_facets


class Box(Primitive):
    """The points between two corners, in any dimension.

    Args:
        lower: The `(d,)` lower corner.
        upper: The `(d,)` upper corner.

    Raises:
        RegionError: If `upper` is not above `lower` along every axis.

    Examples:
        >>> Box([0, 0], [2, 1]).contains([[2, 1], [2, 1.5]]).tolist()
        [True, False]
    """

    def __init__(self, lower: ArrayLike, upper: ArrayLike) -> None:
        dim = max(np.size(lower), np.size(upper))
        self._corners = checked_box(lower, upper, dim)
        sides = zip(variables(dim), *self._corners, strict=True)
        self._define(dim, *((x >= start) & (x <= end) for x, start, end in sides))

    def _support(self, directions: Floats) -> Floats:
        ends = directions * self._corners[:, None]
        return np.asarray(ends.max(axis=0).sum(axis=1))

    def closed_form(self) -> ClosedForm:
        sides = np.ptp(self._corners, axis=0)
        return ClosedForm(sides.tolist(), self.dim, self._place, self._corners[0] + sides / 2)

    def _place(self, u: Floats) -> Floats:
        lower, upper = self._corners[:, :, None]
        return scale_and_shift(u, upper - lower, lower)

    def halfspaces(self) -> Halfspaces:
        axes = np.eye(self.dim)
        return Halfspaces(
            np.vstack([-axes, axes]), np.concatenate([-self._corners[0], self._corners[1]])
        )

    def sheets(self, window: Floats) -> list[Sheet]:
        # The faces of a vast box are moved in to just beyond the window, or they would lose digits.
        corners = self._corners.clip(*window + np.ptp(window, axis=0).max() * np.array([[-1], [1]]))
        return [box_facets(corners)] if (corners[0] < corners[1]).all() else []

    def nearest(self, coords: Floats) -> Nearest:
        lower, upper = self._corners[:, :, None]
        points = coords.clip(lower, upper)
        heights = np.maximum(lower - coords, coords - upper)
        depths = heights.max(axis=0)
        inside = np.flatnonzero(depths < 0)
        axis = heights.take(inside, axis=1).argmax(axis=0)
        is_upper = coords[axis, inside] > self._corners.mean(axis=0)[axis]
        points[axis, inside] = self._corners[is_upper.astype(int), axis]
        distances = np.where(depths < 0, depths, lengths(coords - points))
        return Nearest(distances, points, np.ones(len(depths), dtype=bool))


class _Polyhedron(Primitive):
    @abstractmethod
    def halfspaces(self) -> Halfspaces: ...

    def sheets(self, window: Floats) -> list[Sheet]:
        return [polytope_facets(*self.halfspaces(), window)]

    def nearest(self, coords: Floats) -> Nearest:
        halfspaces = self.halfspaces()
        distances, points, is_exact = closest_on_planes(coords, halfspaces)
        if self.dim <= 3:  # the caller resolves the inexact points faster, from the facets
            return Nearest(distances, points, is_exact)
        for row in np.flatnonzero(~is_exact):
            points[:, row] = closest_in_polytope(coords[:, row], halfspaces)
        return self._nearest_from(coords, points)


class Simplex(_Polyhedron):
    """A triangle, a tetrahedron, and so on.

    Args:
        vertices: Its `(d + 1, d)` corners.

    Raises:
        RegionError: If it is flat.

    Examples:
        >>> Simplex([[0, 0], [1, 0], [0, 1]]).contains([[0.5, 0.5], [0.6, 0.5]]).tolist()
        [True, False]
    """

    def __init__(self, vertices: ArrayLike) -> None:
        dim = finite_array(vertices, "vertices", None, None).shape[1]
        self._vertices = finite_array(vertices, "vertices", dim + 1, dim)
        self._edges = (self._vertices[1:] - self._vertices[0]).T
        if not has_full_rank(self._edges.T):
            raise RegionError("The simplex has no volume: its vertices lie in one line or plane.")
        offsets = [x - start for x, start in zip(variables(dim), self._vertices[0], strict=True)]
        inverse = np.linalg.inv(self._edges)
        weights = [linear_form(row, offsets) for row in inverse]  # barycentric coordinates
        total = linear_form(inverse.sum(axis=0), offsets)
        self._define(dim, *(weight >= 0 for weight in weights), total <= 1)

    def _support(self, directions: Floats) -> Floats:
        return np.asarray((directions @ self._vertices.T).max(axis=1))

    def closed_form(self) -> ClosedForm:
        factors = [
            stretch / (axis + 1) for axis, stretch in enumerate(determinant_factors(self._edges))
        ]
        return ClosedForm(factors, self.dim + 1, self._place, self._vertices.mean(axis=0))

    def _place(self, u: Floats) -> Floats:
        # Exponential variables, divided by their sum, are uniform barycentric coordinates.
        weights = np.log(np.subtract(1, u, out=u), out=u)
        return scale_and_shift(
            self._edges @ weights[1:], 1 / weights.sum(axis=0), self._vertices[:1].T
        )

    def halfspaces(self) -> Halfspaces:
        inverse = np.linalg.inv(self._edges)
        normals = np.vstack([-inverse, inverse.sum(axis=0)])
        return Halfspaces(normals, normals @ self._vertices[0] + np.eye(self.dim + 1)[-1])


class Polytope(_Polyhedron):
    """The points where `A @ x <= b`, in any dimension. It may be unbounded, as an operand.

    Args:
        A: `(m, d)` outward normals, of any length.
        b: `(m,)` limits.

    Raises:
        RegionError: If the shapes disagree, or a value is not finite.

    Examples:
        >>> Polytope([[-1, 0], [0, -1], [1, 1]], [0, 0, 1]).bounds.round(6).tolist()
        [[0.0, 0.0], [1.0, 1.0]]
    """

    def __init__(self, A: ArrayLike, b: ArrayLike) -> None:
        self._A = finite_array(A, "A", None, None)
        self._b = finite_array(b, "b", len(self._A))
        x = variables(self._A.shape[1])
        rows = zip(self._A, self._b, strict=True)
        self._define(len(x), *(linear_form(row, x) <= limit for row, limit in rows))

    def _support(self, directions: Floats) -> Floats:
        return polytope_support(self._A, self._b, directions)

    def halfspaces(self) -> Halfspaces:
        faces = self._A.any(axis=1) | (self._b < 0)
        return Halfspaces(self._A[faces], self._b[faces])
