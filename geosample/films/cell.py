"""The box that particles fly in: how they enter it, and come back in through a periodic side."""

import math
from typing import NamedTuple

import numpy as np

from geosample._arrays import Bools, Floats, as_xyz
from geosample._kernel import inlined, lean_kernel
from geosample.films.strikes import InFlight
from geosample.particles.source import Rays
from geosample.spatial.precision import coincidence_tolerance

_MARGIN = 1e-6  # of the extent: the room around the surface, along the axes that don't wrap


class Cell(NamedTuple):
    """A box with three axes, even in the plane, that is measured from the `(d,)` `frame_origin`."""

    lower: Floats
    upper: Floats
    wraps: Bools
    frame_origin: Floats
    step: float  # a distance that is long enough to be clear of the surface, despite rounding
    ray_offset: float  # the same for a source's origins, which are rounded in the user's frame

    @classmethod
    def of(
        cls, box: Floats, wraps: tuple[bool, ...], frame_origin: Floats, precision: float
    ) -> "Cell":
        """The cell of a surface that has this `(2, d)` box, and that `precision` in the frame."""
        extent, flags = np.ptp(box, axis=0).max(), np.array([*wraps, False][:3])
        ray_offset = 2 * float(coincidence_tolerance(extent, np.abs(box).max()))
        margins = np.where(flags, 0, max(_MARGIN * extent, 4 * precision, ray_offset))
        lower, upper = as_xyz(box - frame_origin)
        return cls(lower - margins, upper + margins, flags, frame_origin, 2 * precision, ray_offset)

    def launch(self, rays: Rays) -> InFlight:
        """Particles on a source's rays, each moved along to where it enters the cell."""
        count, dim = rays.origins.shape[1], len(self.frame_origin)
        origins = np.zeros((count, 3))
        for axis in range(dim):
            local = rays.origins[axis] - self.frame_origin[axis]
            origins[:, axis] = local + self.ray_offset * rays.clearances[axis]
        directions = as_xyz(rays.directions.T, copy=False)
        _enter_cell(self, origins, directions)
        return InFlight(origins, directions, np.ones(count), np.arange(count))

    def wrap(self, particles: InFlight, times: Floats) -> None:
        """Move on the particles that reach a periodic side before their hits, at these `times`.

        Each goes to where it comes back in, and its time becomes NaN.
        """
        if self.wraps.any():
            _wrap_rays(self, particles.origins, particles.directions, times)


@inlined
def cell_exit(cell: Cell, origin: Floats, direction: Floats) -> tuple[float, int]:
    """How far a ray goes until it is a step past a side, and the axis of that side."""
    least, side = math.inf, 0
    for axis in range(3):
        heading = direction[axis]
        plane = cell.upper[axis] + cell.step if heading > 0 else cell.lower[axis] - cell.step
        distance = (plane - origin[axis]) / heading if heading else math.inf
        if distance < least:
            least, side = distance, axis
    return least, side


@inlined
def cross_seam(cell: Cell, origin: Floats, direction: Floats, distance: float, side: int) -> None:
    """Move `origin` through the periodic side that `cell_exit` found, to the opposite one.

    The ray was followed a little past one side, and comes back a little before the other. So it
    can't slip through the seam.
    """
    distance = max(distance - 1.25 * cell.step / abs(direction[side]), 0.0)
    for axis in range(3):
        origin[axis] += distance * direction[axis]
    origin[side] -= math.copysign(cell.upper[side] - cell.lower[side], direction[side])


@lean_kernel
def _wrap_rays(cell: Cell, origins: Floats, directions: Floats, times: Floats) -> None:
    for n in range(len(times)):
        distance, side = cell_exit(cell, origins[n], directions[n])
        if times[n] > distance and cell.wraps[side]:
            cross_seam(cell, origins[n], directions[n], distance, side)
            times[n] = math.nan


@lean_kernel
def _enter_cell(cell: Cell, origins: Floats, directions: Floats) -> None:
    """Move each origin along its ray until it is between the sides that don't wrap.

    Then bring it into the period along the others. A ray from far away would otherwise be too
    coarsely rounded, where it strikes, to stay on its side of the surface.
    """
    for n in range(len(origins)):
        origin, direction = origins[n], directions[n]
        for side in range(3):
            plane = min(max(origin[side], cell.lower[side]), cell.upper[side])
            if cell.wraps[side] or plane == origin[side]:
                continue
            distance = (plane - origin[side]) / direction[side]
            if not 0 < distance < math.inf:  # it never enters, so let it leave directly
                for axis in range(3):
                    direction[axis] = math.copysign(axis == side, origin[side] - plane)
                break
            for axis in range(3):
                origin[axis] += distance * direction[axis]
            origin[side] = plane
        for axis in range(3):
            lower, upper = cell.lower[axis], cell.upper[axis]
            is_within = lower - cell.step / 2 <= origin[axis] <= upper + cell.step / 2
            if cell.wraps[axis] and not is_within:
                origin[axis] = lower + (origin[axis] - lower) % (upper - lower)
