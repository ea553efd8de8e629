"""Straight flights to a surface, and where the next one starts."""

import numpy as np

from geosample._arrays import Bools, Floats, Ints
from geosample.regions.boundary import Hits, boundary_of_facets
from geosample.sampling.surface.domain import SurfaceDomain
from geosample.spatial.precision import coincidence_tolerance


class Flights:
    """Casts rays at a surface. Rays are `(d, n)` arrays, measured from `frame_origin`.

    A mesh that is far from the origin is moved to that frame, so that it loses no digits.
    """

    def __init__(self, domain: SurfaceDomain, periodic: bool) -> None:
        self._boundary, self._periodic = domain.boundary, periodic
        self.frame_origin = np.zeros(domain.dim)
        extent = np.ptp(domain.box, axis=0).max()
        self._is_far = np.abs(domain.box).max() > 9 * extent
        if domain.surface is not None and self._is_far:
            self.frame_origin = domain.box.mean(axis=0)
            corners = domain.surface.exposed_corners() - self.frame_origin
            self._boundary = boundary_of_facets(corners, domain.box - self.frame_origin)
        self._lower, self._upper = self._boundary.box[:, :, None]
        self._step = 2 * self._boundary.precision
        # Rays start this far along their direction, so that they don't hit the surface they leave.
        self.ray_offset = 2 * float(coincidence_tolerance(extent, np.abs(domain.box).max()))

    def fly(self, origins: Floats, directions: Floats) -> tuple[Hits, Floats]:
        """The first hit of each ray, and the origins that the hits' times are measured from.

        A ray that leaves through a periodic side has the time NaN, and its origin is moved to where
        it comes back in.
        """
        if not self._periodic:
            return self._boundary.first_hits(origins, directions), origins
        lower, upper, step = self._lower, self._upper, self._step
        with np.errstate(divide="ignore", invalid="ignore"):
            to_lower = (lower - step - origins) / directions
            to_upper = (upper + step - origins) / directions
            entry = np.fmin(to_lower[-1], to_upper[-1])
            origins = origins + np.nan_to_num(entry, posinf=0).clip(0) * directions
            width, horizontal = (upper - lower)[:-1], origins[:-1]
            is_beyond = (horizontal < lower[:-1] - step / 2) | (horizontal > upper[:-1] + step / 2)
            horizontal[:] = np.where(
                is_beyond, lower[:-1] + (horizontal - lower[:-1]) % width, horizontal
            )
            # A ray goes a little past one side and comes back a little before the other, so that
            # it can't slip through the seam.
            exits = (np.where(directions > 0, upper + step, lower - step) - origins) / directions
            exits[directions == 0] = np.inf
        hits = self._boundary.first_hits(origins, directions)
        side_exit = exits[:-1].min(axis=0)
        is_in_slab = (origins[-1] >= lower[-1] - 2 * step) & (origins[-1] <= upper[-1] + 2 * step)
        wraps = np.flatnonzero((hits.times > side_exit) & (side_exit < exits[-1]) & is_in_slab)
        axes, wrapping = exits[:-1, wraps].argmin(axis=0), directions[:, wraps]
        heading = wrapping[axes, np.arange(len(wraps))]
        origins[:, wraps] += wrapping * (side_exit[wraps] - 1.25 * step / np.abs(heading)).clip(0)
        origins[axes, wraps] -= np.sign(heading) * width[axes, 0]
        hits.times[wraps] = np.nan
        return hits, origins

    def setbacks(self, origins: Floats, directions: Floats, times: Floats) -> Floats:
        """How far short of its hit each ray starts its next flight.

        The ray has just passed through that point, so the particle can't leak through the surface.
        """
        setbacks, region = np.fmin(self._step, times / 2), self._boundary.region
        if region is None or not self._is_far:
            return np.asarray(setbacks)

        def is_inside(rays: Ints, distances: Floats) -> Bools:
            points = origins[:, rays] + (times[rays] - distances[rays]) * directions[:, rays]
            return region.contains_columns(np.ascontiguousarray(points))

        # Far from the origin, rounding may put a grazing ray on the wrong side.
        rays = np.flatnonzero(times < np.inf)
        sides = is_inside(rays, times / 2)
        while (is_wrong := is_inside(rays, setbacks) != sides).any():
            rays, sides = rays[is_wrong], sides[is_wrong]
            setbacks[rays] = np.minimum(8 * setbacks[rays], times[rays] / 2)
        return np.asarray(setbacks)
