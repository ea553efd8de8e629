"""Particles that fly to any boundary, curved ones too, in rounds of one flight each."""

from collections.abc import Callable

import numpy as np

from geosample._arrays import Bools, Floats, Ints, Words, as_xyz
from geosample.films.cell import Cell
from geosample.films.sticking import Sticking
from geosample.films.strikes import InFlight, Landings, Strikes, apply_strikes
from geosample.films.traps import TrapWatch
from geosample.regions.boundary import boundary_of_facets
from geosample.sampling.surface.domain import SurfaceDomain


class Flights:
    """Follows particles over a surface. Their origins are measured in the frame of its `cell`.

    A mesh that is far from the origin is moved to that frame, so that it loses no digits.
    """

    def __init__(self, domain: SurfaceDomain, wraps: tuple[bool, ...], sticking: Sticking) -> None:
        self._boundary, self._sticking, self._dim = domain.boundary, sticking, domain.dim
        self.is_black_box = sticking.is_black_box or domain.boundary.is_black_box
        self.greatest_chance = 1.0 if sticking.constant is None else sticking.constant
        self._is_far = np.abs(domain.box).max() > 9 * np.ptp(domain.box, axis=0).max()
        frame_origin = np.zeros(domain.dim)
        if domain.surface is not None and self._is_far:
            frame_origin = domain.box.mean(axis=0)
            corners = domain.surface.exposed_corners() - frame_origin
            self._boundary = boundary_of_facets(corners, domain.box - frame_origin)
        self.cell = Cell.of(domain.box, wraps, frame_origin, self._boundary.precision)

    def follow(
        self,
        particles: InFlight,
        stream: Words,
        watch: TrapWatch,
        least_weight: float = 1.0,
        observe: Callable[[InFlight, Strikes], None] | None = None,
    ) -> Landings:
        """Follow each particle until it escapes or its history ends, and return where those end.

        `least_weight` is as in `weight_after_strike`. `observe` sees each round before it acts.
        """
        landings = Landings.empty(len(particles.numbers), 3)
        while count := len(particles.numbers):
            strikes = self._fly(particles)
            if observe is not None:
                observe(particles, strikes)
            flying, endings = apply_strikes(
                particles, strikes, self._dim, least_weight, stream, landings
            )
            particles = particles.first(flying)
            watch.check(particles, count, endings)
        return landings

    def struck_points(self, particles: InFlight, times: Floats, rows: Ints) -> Floats:
        """The `(d, m)` points that those rows of the particles strike, in the user's frame."""
        points = particles.origins[rows] + times[rows, None] * particles.directions[rows]
        return np.ascontiguousarray((points[:, : self._dim] + self.cell.frame_origin).T)

    def _fly(self, particles: InFlight) -> Strikes:
        origins, directions = particles.origins.T[: self._dim], particles.directions.T[: self._dim]
        times, elements, normals = self._boundary.first_hits(origins, directions)
        self.cell.wrap(particles, times)
        if (constant := self._sticking.constant) is not None:
            chances = np.full(len(times), constant)
        else:
            chances, rows = np.zeros(len(times)), np.flatnonzero(times < np.inf)
            facing = normals[:, rows]
            facing *= -np.copysign(1, np.einsum("ij,ij->j", facing, directions[:, rows]))
            coords = self.struck_points(particles, times, rows)
            chances[rows] = self._sticking.at(coords, facing, elements[rows])
        setbacks = self._setbacks(origins, directions, times)
        return Strikes(times, elements, as_xyz(normals.T, copy=False), setbacks, chances)

    def _setbacks(self, origins: Floats, directions: Floats, times: Floats) -> Floats:
        """How far short of its hit each ray starts its next flight.

        The ray has just passed through that point, so the particle can't leak through the surface.
        """
        setbacks, region = np.fmin(self.cell.step, times / 2), self._boundary.region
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
