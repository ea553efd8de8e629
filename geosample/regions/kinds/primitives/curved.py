"""Primitives with curved surfaces."""

import math
from dataclasses import replace
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from geosample._arrays import Floats, lengths
from geosample._checks import finite_array, positive
from geosample.errors import RegionError
from geosample.formula.graph import Node, call, fold, variables
from geosample.regions.kinds.primitives.base import Primitive, scale_and_shift
from geosample.regions.kinds.primitives.projections import (
    closest_on_ellipsoid,
    closest_on_polyline,
    closest_on_sphere,
    from_profile,
    nearest_on_prism,
    to_profile,
)
from geosample.regions.protocol import ClosedForm, Ellipsoids, Nearest, SweptBall
from geosample.regions.sheets.base import Exposure, Sheet
from geosample.regions.sheets.facets import VAST, Facets
from geosample.regions.sheets.profiles import Cones, Spheres, Tori, upright
from geosample.regions.warps import in_disk, in_unit_ball, on_circles


def unit_ball(dim: int) -> ClosedForm:
    # It has 2 pi / d times the volume of the ball in two dimensions fewer.
    factors = [math.tau / k if k > 1 else 2.0 for k in range(dim, 0, -2)]
    uniforms = dim if dim <= 3 else dim + dim % 2 + 1
    return ClosedForm(factors, uniforms, partial(in_unit_ball, dim), np.zeros(dim))


class Ellipsoid(Primitive):
    """An ellipsoid along the axes, in any dimension.

    Args:
        center: `(d,)` coordinates.
        radii: `(d,)` radii, one along each axis.

    Raises:
        RegionError: If a radius is not above 0.

    Examples:
        >>> Ellipsoid([0, 0], [2, 1]).bounds.tolist()
        [[-2.0, -1.0], [2.0, 1.0]]
    """

    def __init__(self, center: ArrayLike, radii: ArrayLike) -> None:
        self._center = finite_array(center, "center", None)
        dim = len(self._center)
        self._radii = finite_array(radii, "radii", dim)
        if (self._radii <= 0).any():
            raise RegionError(f"Every radius must be above 0, not {self._radii.min():g}.")
        self._is_ball = not np.ptp(self._radii)
        axes = zip(variables(dim), self._center, self._radii, strict=True)
        self._define(dim, fold("add", (((x - c) / r) ** 2 for x, c, r in axes)) <= 1)

    def _support(self, directions: Floats) -> Floats:
        spread = np.hypot.reduce(np.abs(directions * self._radii), axis=1)
        return np.asarray(directions @ self._center + spread)

    def closed_form(self) -> ClosedForm:
        unit = unit_ball(self.dim)
        factors = [*unit.volume_factors, *self._radii.tolist()]
        return ClosedForm(factors, unit.uniforms, self._place, self._center)

    def ellipsoids(self) -> Ellipsoids:
        return Ellipsoids(self._center[None], np.diag(self._radii)[None])

    def _place(self, u: Floats) -> Floats:
        return scale_and_shift(
            unit_ball(self.dim).place(u), self._radii[:, None], self._center[:, None]
        )

    def _whole_sheet(self) -> Sheet | None:
        if not self._is_ball:
            return None
        return Spheres.of(self._center[:, None], self._radii[:1], Exposure.WHOLE)

    def nearest(self, coords: Floats) -> Nearest:
        offsets, radii = coords - self._center[:, None], self._radii
        points = (
            closest_on_sphere(offsets, radii[0])
            if self._is_ball
            else closest_on_ellipsoid(offsets, radii)
        )
        return self._nearest_from(coords, self._center[:, None] + points)

    def boundary_area(self) -> float | None:
        from scipy.special import elliprg  # Carlson's symmetric elliptic integral

        if self.dim not in (2, 3):
            return None
        unit = self._radii.max()
        a, b, c = [*self._radii / unit, 0][:3]
        if self.dim == 2:
            return float(8 * unit * elliprg(0, a * a, b * b))
        return float(4 * math.pi * unit**2 * elliprg((a * b) ** 2, (b * c) ** 2, (c * a) ** 2))


class Ball(Ellipsoid):
    """A disk or a ball, in any dimension.

    Args:
        center: `(d,)` coordinates.
        radius: Its radius.

    Raises:
        RegionError: If the radius is not above 0.

    Examples:
        >>> Ball([1, 2, 3], 0.5).bounds.tolist()
        [[0.5, 1.5, 2.5], [1.5, 2.5, 3.5]]
    """

    def __init__(self, center: ArrayLike, radius: float) -> None:
        middle = finite_array(center, "center", None)
        super().__init__(middle, np.full(len(middle), positive(radius, "radius")))


class Cylinder(Primitive):
    """A cylinder about the z axis, standing on z = 0.

    Args:
        radius: Of its base.
        height: Of its top.

    Raises:
        RegionError: If a size is not above 0.

    Examples:
        >>> Cylinder(1, 3).bounds.tolist()
        [[-1.0, -1.0, 0.0], [1.0, 1.0, 3.0]]
    """

    def __init__(self, radius: float, height: float) -> None:
        self._radius, self._height = positive(radius, "radius"), positive(height, "height")
        _, _, z = variables(3)
        self._define(3, _axis_distance(self._radius) <= 1, z >= 0, z <= self._height)

    def _support(self, directions: Floats) -> Floats:
        x, y, z = directions.T
        return np.asarray(self._radius * np.hypot(x, y) + np.maximum(self._height * z, 0))

    def closed_form(self) -> ClosedForm:
        factors = [math.pi, self._radius, self._radius, self._height]
        return ClosedForm(factors, 3, self._place, np.array([0, 0, self._height / 2]))

    def _place(self, u: Floats) -> Floats:
        return np.vstack([self._radius * in_disk(u), self._height * u[2]])

    @property
    def _profile(self) -> list[tuple[float, float]]:
        return [(0, 0), (self._radius, 0), (self._radius, self._height), (0, self._height)]

    def _whole_sheet(self) -> Sheet:
        return Cones.of_profile(self._profile)

    def nearest(self, coords: Floats) -> Nearest:
        disk = closest_on_sphere(coords[:2], self._radius)
        to_side = lengths(coords[:2]) - self._radius
        return nearest_on_prism(
            Nearest(to_side, disk, np.ones(len(to_side), bool)), coords, self._height
        )


class Capsule(Primitive):
    """A cylinder with round ends, about the z axis and centred on the origin.

    Args:
        radius: The radius of the cylinder and of its caps.
        length: The distance between the centres of the caps. With 0, it is a ball.
        dim: With 2, it is the outline of one in the plane (a stadium), along the y axis.

    Raises:
        RegionError: If the radius is not above 0, the length is negative, or `dim` is not 2 or 3.

    Examples:
        >>> Capsule(1, 3).bounds.tolist()
        [[-1.0, -1.0, -2.5], [1.0, 1.0, 2.5]]
    """

    def __init__(self, radius: float, length: float, *, dim: int = 3) -> None:
        if not isinstance(dim, int | np.integer) or dim not in (2, 3):
            raise RegionError(f"A capsule has a dim of 2 or 3, not {dim!r}.")
        self._radius = positive(radius, "radius")
        self._half_length = float(finite_array(length, "length")) / 2
        if self._half_length < 0:
            raise RegionError(f"length must be 0 or more, not {2 * self._half_length:g}.")
        *across, along = variables(dim)
        beyond = call("maximum", call("absolute", along) - self._half_length, 0.0)
        squares = ((part / self._radius) ** 2 for part in (*across, beyond))
        self._define(int(dim), fold("add", squares) <= 1)

    def _support(self, directions: Floats) -> Floats:
        sizes = np.hypot.reduce(np.abs(directions), axis=1)
        return np.asarray(self._radius * sizes + self._half_length * np.abs(directions[:, -1]))

    @property
    def _mean_length(self) -> float:
        """That of a cylinder with the same radius and volume."""
        return 2 * self._half_length + (4 / 3 if self.dim == 3 else math.pi / 2) * self._radius

    def closed_form(self) -> ClosedForm:
        section = [math.pi, self._radius, self._radius] if self.dim == 3 else [2, self._radius]
        factors = [*section, self._mean_length]
        return ClosedForm(factors, self.dim + 1, self._place, np.zeros(self.dim))

    def swept_ball(self) -> SweptBall:
        return SweptBall(np.zeros(self.dim), self._half_length * np.eye(self.dim)[-1], self._radius)

    def _place(self, u: Floats) -> Floats:
        across = in_disk(u) if self.dim == 3 else 2 * u[:1] - 1
        in_cylinder = np.vstack([self._radius * across, self._half_length * (2 * u[-2] - 1)])
        # The two caps are one ball, cut in half and pulled apart.
        in_caps = self._radius * in_unit_ball(self.dim, u[:-1])
        in_caps[-1] += np.copysign(self._half_length, in_caps[-1])
        return np.where(u[-1] < 2 * self._half_length / self._mean_length, in_cylinder, in_caps)

    def sheets(self, window: Floats) -> list[Sheet]:
        if self._radius > VAST * np.ptp(window, axis=0).max():
            return super().sheets(window)
        ends, radius = np.array([-self._half_length, self._half_length]), self._radius
        centres = np.outer(np.eye(self.dim)[-1], ends)
        caps = Spheres.of(centres, np.full(2, radius), Exposure.NEVER_OUTSIDE)
        low, high = ends.clip(*window[:, -1])
        if low >= high:
            return [caps]
        profile = [(radius, low), (radius, high)]
        side = (
            Cones.of_profile(profile)
            if self.dim == 3
            else Facets(np.array([profile, [(-radius, high), (-radius, low)]]))
        )
        return [caps, replace(side, exposure=Exposure.PARTIAL)]

    def nearest(self, coords: Floats) -> Nearest:
        on_axis = np.zeros(coords.shape)
        on_axis[-1] = coords[-1].clip(-self._half_length, self._half_length)
        points = on_axis + closest_on_sphere(coords - on_axis, self._radius)
        return self._nearest_from(coords, points)

    def boundary_area(self) -> float:
        if self.dim == 2:
            return math.tau * self._radius + 4 * self._half_length
        return 4 * math.pi * self._radius * (self._radius + self._half_length)


class Cone(Primitive):
    """A cone about the z axis, standing on z = 0 with its apex up.

    Args:
        radius: Of its base.
        height: Of its apex.

    Raises:
        RegionError: If a size is not above 0.

    Examples:
        >>> Cone(1, 2).contains([[0.4, 0, 1], [0.6, 0, 1]]).tolist()
        [True, False]
    """

    def __init__(self, radius: float, height: float) -> None:
        self._radius, self._height = positive(radius, "radius"), positive(height, "height")
        _, _, z = variables(3)
        self._define(3, _axis_distance(self._radius) + z / self._height <= 1, z >= 0)

    def _support(self, directions: Floats) -> Floats:
        x, y, z = directions.T
        return np.asarray(np.maximum(self._radius * np.hypot(x, y), self._height * z))

    def closed_form(self) -> ClosedForm:
        factors = [math.pi / 3, self._radius, self._radius, self._height]
        return ClosedForm(factors, 3, self._place, np.array([0, 0, self._height / 4]))

    def _place(self, u: Floats) -> Floats:
        depth = np.cbrt(u[2])  # below the apex, as a fraction of the height
        return np.vstack([self._radius * depth * in_disk(u), self._height * (1 - depth)])

    @property
    def _profile(self) -> list[tuple[float, float]]:
        return [(0, 0), (self._radius, 0), (0, self._height)]

    def _whole_sheet(self) -> Sheet:
        return Cones.of_profile(self._profile)

    def nearest(self, coords: Floats) -> Nearest:
        return self._nearest_from(
            coords, from_profile(coords, closest_on_polyline(to_profile(coords), self._profile))
        )


class Torus(Primitive):
    """A ring about the z axis, centred on the origin.

    Args:
        major: The radius of the circle through the middle of its tube.
        minor: The radius of the tube.

    Raises:
        RegionError: If a radius is not above 0.

    Examples:
        >>> Torus(2, 0.5).bounds.tolist()
        [[-2.5, -2.5, -0.5], [2.5, 2.5, 0.5]]
    """

    def __init__(self, major: float, minor: float) -> None:
        self._major, self._minor = positive(major, "major"), positive(minor, "minor")
        _, _, z = variables(3)
        across = _axis_distance(self._minor) - self._major / self._minor
        self._define(3, across**2 + (z / self._minor) ** 2 <= 1)

    def _support(self, directions: Floats) -> Floats:
        x, y, z = directions.T
        return np.asarray(self._major * np.hypot(x, y) + self._minor * np.hypot(np.hypot(x, y), z))

    def closed_form(self) -> ClosedForm | None:
        if self._minor > self._major:  # the tube runs through itself
            return None
        factors = [2 * math.pi**2, self._major, self._minor, self._minor]
        return ClosedForm(factors, 4, self._place, np.zeros(3))

    def _place(self, u: Floats) -> Floats:
        outward, z = self._minor * in_disk(u)
        # A point of the cross-section has weight major + outward. With its mirror image the total
        # is always 2 major, so choosing between the two needs no rejection.
        outward *= np.where(self._major * (2 * u[3] - 1) < outward, 1, -1)
        return np.vstack([on_circles(u[2], self._major + outward), z])

    def _whole_sheet(self) -> Sheet | None:
        if self._minor >= self._major:
            return None
        sizes = np.array([[self._major], [self._minor]])
        return Tori(np.zeros((3, 1)), upright(1), sizes, exposure=Exposure.WHOLE)

    def nearest(self, coords: Floats) -> Nearest:
        middle = np.array([[self._major], [0.0]])
        points = middle + closest_on_sphere(to_profile(coords) - middle, self._minor)
        # A tube that runs through itself ends in two cusps on the axis.
        if (is_buried := points[0] < 0).any():
            cusp = math.sqrt(self._minor**2 - self._major**2)
            points[0, is_buried], points[1, is_buried] = 0, np.copysign(cusp, coords[2, is_buried])
        return self._nearest_from(coords, from_profile(coords, points))

    def boundary_area(self) -> float:
        half_turn = math.acos(max(-self._major / self._minor, -1))
        return (
            4
            * math.pi
            * self._minor
            * (self._major * half_turn + self._minor * math.sin(half_turn))
        )


def _axis_distance(unit: float) -> Node:
    """The distance from the z axis, in the given unit."""
    x, y = variables(2)
    return call("hypot", x / unit, y / unit)
