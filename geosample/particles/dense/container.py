"""The container of a dense packing, in units of the usual radius and about its own middle."""

from functools import cached_property

import numpy as np

from geosample._arrays import Floats, Ints, as_xyz, lengths
from geosample._kernel import inlined, lean_kernel
from geosample._vectors import Vector, dot, row
from geosample.patterns.domains import VolumeDomain
from geosample.sampling.sampler import Sampler
from geosample.spatial.periods import wrapped_into

PLANES = 4  # tangent planes that stand in for the walls near each sphere
NO_PLANE = (0.0, 0.0, 0.0, -1e30)
_PARALLEL = 1 - 1e-5


class Container:
    """A domain in the packing's frame, where points are `(n, 3)` and lengths are in `unit`s.

    Lengths under `rounding` are lost in the region's own coordinates. `smallest` is the least
    radius that the walls must be resolved for, in the region's units. Spheres are swollen by
    `margin`, half of their gap, but may touch a wall. So the walls seem that much further out.
    """

    def __init__(
        self, domain: VolumeDomain, unit: float, smallest: float, margin: float = 0
    ) -> None:
        self.domain, self.unit, self._origin = domain, unit, domain.box.mean(axis=0)
        self.margin = margin
        self.box = self.from_region(domain.box)
        self.period = as_xyz(np.ptp(domain.box, axis=0)[None] * domain.periodic / unit)[0]
        self.rounding = 8 * float(np.spacing(np.abs(domain.box).max())) / unit + 1e-13
        self.walls = domain.walls(smallest)

    def from_region(self, points: Floats) -> Floats:
        return as_xyz((points - self._origin) / self.unit)

    def to_region(self, points: Floats) -> Floats:
        return np.asarray(points[:, : self.domain.dim] * self.unit + self._origin)

    def to_box(self, points: Floats) -> Floats:
        """As `to_region`, but wrapped, and never on the upper side of a periodic box."""
        box, wraps = self.domain.box, self.domain.periodic
        points = wrapped_into(box, wraps, self.to_region(points))
        return np.minimum(points, np.where(wraps, np.nextafter(*box[::-1]), np.inf))

    def shifts_into_box(self, points: Floats) -> Floats:
        """The whole periods that bring each point back into the box."""
        return np.asarray(
            -np.rint(points / np.where(self.period > 0, self.period, np.inf)) * self.period
        )

    @cached_property
    def _sampler(self) -> Sampler:
        return Sampler(self.domain.free_region, expected=2**17, progress=False)

    def scatter(self, count: int, rng: np.random.Generator) -> Floats:
        """Draw `(count, 3)` uniform points of the container."""
        return self.from_region(self._sampler.sample(count, rng=rng).points)

    def fixed_spheres(self) -> Floats:
        """`(m, 4)` rows of the obstacles' centres and radii, as the swollen spheres meet them."""
        if (rows := self.domain.obstacles) is None:
            return np.empty((0, 4))
        centres = self.from_region(rows[:, :-1])
        radii = (rows[:, -1] - self.margin) / self.unit
        return np.column_stack([centres + self.shifts_into_box(centres), radii])

    def largest_radius(self, points: Floats, max_radius: Floats | float) -> Floats:
        """The radius of the largest sphere that fits at each point, up to `max_radius`."""
        if self.walls is None:
            return np.full(len(points), max_radius)
        coords = self.to_region(points).T.copy()
        radii = self.walls.largest_radius(coords, max_radius * self.unit)
        return np.minimum((radii + self.margin * (radii > 0)) / self.unit, max_radius)

    def update_planes(
        self, points: Floats, max_distance: Floats, rows: Ints, planes: Floats
    ) -> Floats:
        """Add to `planes[rows]` the wall's tangent plane at the closest point to each point.

        Returns the distances to the walls, which are negative outside. For a point inside they are
        capped at `max_distance`, and no plane is added beyond that.
        """
        assert self.walls is not None
        coords = self.to_region(points).T.copy()
        inside = self.walls.region.solid_contains(coords)
        max_distance = np.where(inside, max_distance * self.unit, np.inf)
        distances, closest_points = self.walls.closest(coords, inside, max_distance)
        signs, offsets = np.where(inside, 1.0, -1.0), coords - closest_points
        normals = offsets * (signs * (distances < max_distance) / lengths(offsets).clip(1e-300))
        depths = (signs * np.minimum(distances, max_distance) + self.margin) / self.unit
        _add_planes(points, as_xyz(normals.T), depths, rows, planes)
        return np.asarray(depths)


@inlined
def height_above_plane(plane: Floats, point: Vector) -> float:
    """The signed distance of a point from a plane, given as its inward normal and its offset."""
    return float(plane[0] * point[0] + plane[1] * point[1] + plane[2] * point[2] - plane[3])


@lean_kernel
def _add_planes(
    points: Floats, normals: Floats, depths: Floats, rows: Ints, planes: Floats
) -> None:
    """Store each sphere's new plane in the slot of the furthest one that it has.

    Earlier planes stay, so that a corner has one for each side. They are dropped if they are
    parallel to the new one, or now nearer than the wall itself.
    """
    for n in range(len(rows)):
        slots, point, normal = planes[rows[n]], row(points, n), row(normals, n)
        free_slot, furthest = 0, -np.inf
        for slot in range(PLANES):
            plane = slots[slot]
            if (
                height_above_plane(plane, point) < depths[n] - 1e-9
                or dot(row(slots, slot), normal) > _PARALLEL
            ):
                plane[0], plane[1], plane[2], plane[3] = NO_PLANE
            if height_above_plane(plane, point) > furthest:
                free_slot, furthest = slot, height_above_plane(plane, point)
        if dot(normal, normal) > 0:
            plane = slots[free_slot]
            plane[0], plane[1], plane[2] = normal
            plane[3] = dot(normal, point) - depths[n]
