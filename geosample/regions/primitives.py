"""Shapes with closed forms: their inequalities, reach, volume and uniform points."""

import math
from abc import abstractmethod

import numpy as np
from numpy.typing import ArrayLike

from geosample._arrays import Floats, axis_names, finite_array, positive
from geosample.errors import RegionError
from geosample.formula.field import Field
from geosample.formula.graph import Node, as_level, call, fold, linear_form, variables
from geosample.regions.base import Enclosure
from geosample.regions.level import LevelSet
from geosample.regions.matrices import has_full_rank, stretches
from geosample.regions.polytopes import polytope_reach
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


def checked_box(lower: ArrayLike, upper: ArrayLike, dim: int) -> Floats:
    """Two corners as a `(2, d)` box with volume. A single number serves for every axis."""
    corners = {"lower": lower, "upper": upper}
    box = np.array(
        [finite_array(c if np.ndim(c) else [c] * dim, name, dim) for name, c in corners.items()]
    )
    if (wrong := box[0] >= box[1]).any():
        axis = int(wrong.argmax())
        raise RegionError(
            f"The box has no volume: {axis_names(dim)[axis]} runs from {box[0, axis]:.9g} to "
            f"{box[1, axis]:.9g}. Every lower must be below its upper."
        )
    return box


class Box(Primitive):
    """The points between two corners, in any dimension.

    >>> Box([0, 0], [2, 1]).contains([[2, 1], [2, 1.5]]).tolist()
    [True, False]
    """

    def __init__(self, lower: ArrayLike, upper: ArrayLike) -> None:
        dim = max(np.size(lower), np.size(upper))
        self._corners = checked_box(lower, upper, dim)
        sides = zip(variables(dim), *self._corners, strict=True)
        self._define(dim, *((x >= start) & (x <= end) for x, start, end in sides))

    def _reach(self, directions: Floats) -> Floats:
        ends = directions * self._corners[:, None]
        return np.asarray(ends.max(axis=0).sum(axis=1))

    def _volume_factors(self) -> list[float]:
        return [*np.ptp(self._corners, axis=0).tolist()]

    def _draw(self, rng: np.random.Generator, count: int) -> Floats:
        lower, upper = self._corners[:, :, None]
        return _placed(rng.random((self.dim, count)), upper - lower, lower)

    def _halfspaces(self) -> tuple[Floats, Floats]:
        axes = np.eye(self.dim)
        return np.vstack([-axes, axes]), np.concatenate([-self._corners[0], self._corners[1]])

    def _depth(self, coords: Floats) -> Floats:
        lower, upper = self._corners[:, :, None]
        return depth_in_product(np.minimum(coords - lower, upper - coords))


class Ellipsoid(Primitive):
    """An ellipsoid with the given radius along each axis, in any dimension.

    >>> Ellipsoid([0, 0], [2, 1]).bounds.tolist()
    [[-2.0, -1.0], [2.0, 1.0]]
    """

    def __init__(self, center: ArrayLike, radii: ArrayLike) -> None:
        self._center = finite_array(center, "center", None)
        dim = len(self._center)
        self._radii = finite_array(radii, "radii", dim)
        if (self._radii <= 0).any():
            raise RegionError(f"Every radius must be above 0, not {self._radii.min():g}.")
        axes = zip(variables(dim), self._center, self._radii, strict=True)
        self._define(dim, fold("add", (((x - c) / r) ** 2 for x, c, r in axes)) <= 1)

    def _reach(self, directions: Floats) -> Floats:
        spread = np.hypot.reduce(np.abs(directions * self._radii), axis=1)
        return np.asarray(directions @ self._center + spread)

    def _volume_factors(self) -> list[float]:
        # The unit ball has 2 pi / d times the volume of that in two dimensions fewer.
        unit = [math.tau / dim if dim > 1 else 2.0 for dim in range(self.dim, 0, -2)]
        return [*unit, *self._radii.tolist()]

    def _draw(self, rng: np.random.Generator, count: int) -> Floats:
        unit = in_unit_ball(self.dim, rng, count)
        return _placed(unit, self._radii[:, None], self._center[:, None])

    def _depth(self, coords: Floats) -> Floats | None:
        if np.ptp(self._radii):
            return None
        return np.asarray(self._radii[0] - _length(coords - self._center[:, None]))


class Ball(Ellipsoid):
    """The points within `radius` of `center`, in any dimension.

    >>> Ball([1, 2, 3], 0.5).bounds.tolist()
    [[0.5, 1.5, 2.5], [1.5, 2.5, 3.5]]
    """

    def __init__(self, center: ArrayLike, radius: float) -> None:
        middle = finite_array(center, "center", None)
        super().__init__(middle, np.full(len(middle), positive(radius, "radius")))


class Simplex(Primitive):
    """The hull of `(d + 1, d)` vertices: a triangle, a tetrahedron, and so on.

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

    def _reach(self, directions: Floats) -> Floats:
        return np.asarray((directions @ self._vertices.T).max(axis=1))

    def _volume_factors(self) -> list[float]:
        return [stretch / (axis + 1) for axis, stretch in enumerate(stretches(self._edges))]

    def _draw(self, rng: np.random.Generator, count: int) -> Floats:
        weights = rng.standard_exponential((self.dim + 1, count))
        return _placed(self._edges @ weights[1:], 1 / weights.sum(axis=0), self._vertices[:1].T)

    def _halfspaces(self) -> tuple[Floats, Floats]:
        inverse = np.linalg.inv(self._edges)
        normals = np.vstack([-inverse, inverse.sum(axis=0)])
        return normals, normals @ self._vertices[0] + np.eye(self.dim + 1)[-1]


class Polytope(Primitive):
    """The points where `A @ x <= b`, in any dimension. It may be unbounded, as an operand.

    >>> Polytope([[-1, 0], [0, -1], [1, 1]], [0, 0, 1]).bounds.round(6).tolist()
    [[0.0, 0.0], [1.0, 1.0]]
    """

    def __init__(self, A: ArrayLike, b: ArrayLike) -> None:
        self._A = finite_array(A, "A", None, None)
        self._b = finite_array(b, "b", len(self._A))
        x = variables(self._A.shape[1])
        rows = zip(self._A, self._b, strict=True)
        self._define(len(x), *(linear_form(row, x) <= limit for row, limit in rows))

    def _reach(self, directions: Floats) -> Floats:
        return polytope_reach(self._A, self._b, directions)

    def _halfspaces(self) -> tuple[Floats, Floats]:
        faces = self._A.any(axis=1) | (self._b < 0)
        return self._A[faces], self._b[faces]


class Cylinder(Primitive):
    """A cylinder about the z axis, standing on z = 0.

    >>> Cylinder(1, 3).bounds.tolist()
    [[-1.0, -1.0, 0.0], [1.0, 1.0, 3.0]]
    """

    def __init__(self, radius: float, height: float) -> None:
        self._radius, self._height = positive(radius, "radius"), positive(height, "height")
        _, _, z = variables(3)
        self._define(3, _from_axis(self._radius) <= 1, z >= 0, z <= self._height)

    def _reach(self, directions: Floats) -> Floats:
        x, y, z = directions.T
        return np.asarray(self._radius * np.hypot(x, y) + np.maximum(self._height * z, 0))

    def _volume_factors(self) -> list[float]:
        return [math.pi, self._radius, self._radius, self._height]

    def _draw(self, rng: np.random.Generator, count: int) -> Floats:
        base = self._radius * in_unit_ball(2, rng, count)
        return np.vstack([base, self._height * rng.random(count)])

    def _depth(self, coords: Floats) -> Floats:
        across, along = _length(coords[:2]), np.minimum(coords[2], self._height - coords[2])
        return depth_in_product(np.array([self._radius - across, along]))


class Cone(Primitive):
    """A cone about the z axis, standing on z = 0 with its apex up.

    >>> Cone(1, 2).contains([[0.4, 0, 1], [0.6, 0, 1]]).tolist()
    [True, False]
    """

    def __init__(self, radius: float, height: float) -> None:
        self._radius, self._height = positive(radius, "radius"), positive(height, "height")
        _, _, z = variables(3)
        self._define(3, _from_axis(self._radius) + z / self._height <= 1, z >= 0)

    def _reach(self, directions: Floats) -> Floats:
        x, y, z = directions.T
        return np.asarray(np.maximum(self._radius * np.hypot(x, y), self._height * z))

    def _volume_factors(self) -> list[float]:
        return [math.pi / 3, self._radius, self._radius, self._height]

    def _draw(self, rng: np.random.Generator, count: int) -> Floats:
        depth = np.cbrt(rng.random(count))  # below the apex, as a share of the height
        base = self._radius * depth * in_unit_ball(2, rng, count)
        return np.vstack([base, self._height * (1 - depth)])

    def _depth(self, coords: Floats) -> Floats:
        radius, height, outward, z = self._radius, self._height, _length(coords[:2]), coords[2]
        up = (((radius - outward) * radius + z * height) / (radius**2 + height**2)).clip(0, 1)
        to_side = np.hypot(outward - radius * (1 - up), z - height * up)
        to_base = np.hypot(np.maximum(outward - radius, 0), z)
        return np.asarray(np.copysign(np.minimum(to_side, to_base), self._contains(coords) - 0.5))


class Torus(Primitive):
    """The points within `minor` of a circle of radius `major` about the z axis, in z = 0.

    >>> Torus(2, 0.5).bounds.tolist()
    [[-2.5, -2.5, -0.5], [2.5, 2.5, 0.5]]
    """

    def __init__(self, major: float, minor: float) -> None:
        self._major, self._minor = positive(major, "major"), positive(minor, "minor")
        _, _, z = variables(3)
        across = _from_axis(self._minor) - self._major / self._minor
        self._define(3, across**2 + (z / self._minor) ** 2 <= 1)

    def _reach(self, directions: Floats) -> Floats:
        x, y, z = directions.T
        return np.asarray(self._major * np.hypot(x, y) + self._minor * np.hypot(np.hypot(x, y), z))

    def _volume_factors(self) -> list[float] | None:
        if self._minor > self._major:  # the tube runs through itself
            return None
        return [2 * math.pi**2, self._major, self._minor, self._minor]

    def _draw(self, rng: np.random.Generator, count: int) -> Floats:
        outward, z = self._minor * in_unit_ball(2, rng, count)
        # A point of the section weighs major + outward. It and its mirror image weigh 2 major
        # together, so a choice between the two needs no rejection.
        outward *= np.where(self._major * (2 * rng.random(count) - 1) < outward, 1, -1)
        around = in_unit_ball(2, rng, count)
        return np.vstack([around * ((self._major + outward) / _length(around)), z])

    def _depth(self, coords: Floats) -> Floats | None:
        if self._minor > self._major:
            return None
        return np.asarray(self._minor - np.hypot(_length(coords[:2]) - self._major, coords[2]))


def depth_in_product(depths: Floats) -> Floats:
    """The depth in a product of sets, such as a box, from the `(k, n)` depths in each."""
    least = depths.min(axis=0)
    return np.where(least > 0, least, -_length(np.minimum(depths, 0)))


def in_unit_ball(dim: int, rng: np.random.Generator, count: int) -> Floats:
    """`(d, count)` uniform points within 1 of the origin."""
    if dim > 3 or not isinstance(rng, np.random.Generator):  # whose numbers may be counted out
        normal = rng.standard_normal((dim, count))
        normal *= rng.random(count) ** (1 / dim) / _length(normal)
        return normal
    # Here the ball fills over half of its cube, and misses cost less than the functions above.
    found = np.empty((dim, 0))
    while (missing := count - found.shape[1]) > 0:
        trials = _placed(rng.random((dim, int(missing * (1, 1.3, 1.95)[dim - 1]) + 64)), 2.0, -1.0)
        found = np.hstack([found, trials.compress(_length(trials) <= 1, axis=1)[:, :missing]])
    return found


def _length(coords: Floats) -> Floats:
    return np.asarray(np.sqrt(np.einsum("ij,ij->j", coords, coords)))


def _placed(unit: Floats, size: Floats | float, start: Floats | float) -> Floats:
    """`start + size * unit`, in place."""
    unit *= size
    unit += start
    return unit


def _from_axis(unit: float) -> Node:
    """The distance from the z axis, in the given unit."""
    x, y = variables(2)
    return call("hypot", x / unit, y / unit)
