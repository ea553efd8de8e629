"""Whole histories of particles, as the draw loop's proposals. A hit is one that lands."""

from typing import Any

import numpy as np

from geosample._arrays import Floats, Words, as_xyz, fixed_rng, format_point
from geosample._checks import finite_array
from geosample._controls import check_stop
from geosample._threads import worker_count
from geosample.engine.loop import Batch
from geosample.engine.streams import block_rng, new_key, open_stream
from geosample.errors import ArgumentError, BudgetError
from geosample.films.flights import Flights
from geosample.films.strikes import Landings, Strikes, apply_strikes
from geosample.formula.densities import ROUNDING
from geosample.particles.source import Emitter
from geosample.regions.boundary import Hits
from geosample.sampling.density.terms import Weight, as_weight
from geosample.sampling.surface.domain import SurfaceDomain

# Particles count as trapped after this many flights in which none lands or escapes. Each round of
# flights counts as `_ROUND_COST` more, for its overhead.
_MAX_FUTILE_FLIGHTS = 10**6
_ROUND_COST = 60
_NEGLIGIBLE_CHANCE = 1e-7  # of sticking, for each flight


class Sticking:
    """The chance that a particle stays where it strikes: a number, or a field on the surface."""

    def __init__(self, source: Any, domain: SurfaceDomain) -> None:
        self._domain, self._dim, self.is_black_box = domain, domain.dim, False
        self._weight: Weight | float
        if isinstance(source, int | float | np.number):
            self._weight = float(finite_array(source, "sticking", error=ArgumentError))
            if not 0 <= self._weight <= 1:
                raise ArgumentError(f"sticking is a chance, from 0 to 1, not {source!r}.")
            return
        placed, chosen = domain.cover.pilot_hits(1024, fixed_rng())
        elements = domain.boundary.elements(domain.cover.patches, placed.of(chosen))
        rows = domain.rows(placed.coords, elements)
        self._weight = as_weight(source, domain.setting, rows)
        self.is_black_box = self._weight.is_black_box
        self._checked_chances(self._weight, rows)

    def at(self, origins: Floats, directions: Floats, hits: Hits, frame_origin: Floats) -> Floats:
        """The chance at the hit of each of the `(d, n)` rays, measured from `frame_origin`."""
        if isinstance(self._weight, float):
            return np.full(len(hits.times), self._weight)
        chances, struck = np.zeros(len(hits.times)), np.flatnonzero(hits.times < np.inf)
        origin = origins[:, struck]
        direction = directions[:, struck]
        normals = hits.normals[:, struck]
        normals *= -np.copysign(1, np.einsum("ij,ij->j", normals, direction))
        coords = origin + hits.times[struck] * direction + frame_origin[:, None]
        rows = np.vstack([coords, normals, hits.elements[struck]])
        chances[struck] = (
            self._checked_chances(self._weight, np.ascontiguousarray(rows)) if len(struck) else 0
        )
        return chances

    def _checked_chances(self, weight: Weight, rows: Floats) -> Floats:
        chances = weight.values(rows)
        if (is_invalid := ~(np.abs(chances - 0.5) <= 0.5 + ROUNDING)).any():
            raise ArgumentError(
                f"sticking is a chance, from 0 to 1, but is {chances[is_invalid][0]:.6g} at "
                f"{format_point(rows[: self._dim, is_invalid.argmax()])}."
            )
        return chances


class Histories:
    """A `ProposalSource` that follows each particle until it lands or escapes.

    The hits that are kept are written to `landings`.
    """

    largest_batch = 2**16

    def __init__(
        self,
        domain: SurfaceDomain,
        flights: Flights,
        emitter: Emitter,
        sticking: Sticking,
        count: int,
    ) -> None:
        self._flights, self._emitter, self._sticking = flights, emitter, sticking
        self.landings = Landings.empty(count, domain.dim)
        is_black_box = emitter.is_black_box or sticking.is_black_box
        self.workers = worker_count(is_black_box or domain.boundary.is_black_box)
        self.acceptance = (self.try_batch(fixed_rng(), 256).accepted.sum() + 1) / 257

    def open(self, key: Words, block: int) -> np.random.Generator:
        return block_rng(key, block)

    def _launch(self, rng: np.random.Generator, count: int) -> tuple[Floats, Floats]:
        """Draw `(d, count)` origins and directions, in the frame of the flights."""
        emitter, flights = self._emitter, self._flights
        origins, directions, aims = emitter.rays(count, rng)
        origins -= flights.frame_origin[:, None]
        if emitter.is_top:  # just above, so that the highest faces are struck
            origins[-1] += flights.ray_offset / 4
            return origins, directions
        ahead = directions if isinstance(emitter.cosine, str) else aims
        return origins + flights.ray_offset * ahead, directions

    def try_batch(self, rng: np.random.Generator, count: int) -> Batch:
        flights, frame_origin = self._flights, self._flights.frame_origin
        dim = len(frame_origin)
        origins, directions = (as_xyz(coords.T, copy=False) for coords in self._launch(rng, count))
        landings = Landings.empty(count, 3)
        flying = np.arange(count)
        stream = open_stream(new_key(rng), 0)
        futile_flights, chance_sum = 0, 0.0
        while flying_before := len(flying):
            ray_directions = directions[:flying_before].T[:dim]
            hits, ray_origins = flights.fly(origins[:flying_before].T[:dim], ray_directions)
            setbacks = flights.setbacks(ray_origins, ray_directions, hits.times)
            chances = self._sticking.at(ray_origins, ray_directions, hits, frame_origin)
            strikes = Strikes(
                hits.times, hits.elements, as_xyz(hits.normals.T, copy=False), setbacks, chances
            )
            origins = as_xyz(ray_origins.T, copy=False)
            flying_after, round_chance_sum = apply_strikes(
                origins, directions, flying, strikes, dim, stream, landings
            )
            flying = flying[:flying_after]
            futile_flights += flying_before + _ROUND_COST
            chance_sum += round_chance_sum
            if flying_after < flying_before or chance_sum > _NEGLIGIBLE_CHANCE * futile_flights:
                futile_flights, chance_sum = 0, 0.0
            elif futile_flights > _MAX_FUTILE_FLIGHTS:
                raise _trapped_error(
                    flying_after, landings.bounces[flying].max(), origins[0, :dim] + frame_origin
                )
            check_stop()
        return Batch(landings, landings.elements >= 0)

    def keep(self, batch: Batch, allowed: int, capacity: int, position: int) -> tuple[int, None]:
        accepted, frame_origin = batch.accepted[:allowed], self._flights.frame_origin
        kept = np.flatnonzero(accepted)[:capacity]
        landed = Landings._make(column.take(kept, axis=0) for column in batch.items)
        landed = landed._replace(
            points=landed.points[:, : len(frame_origin)],
            normals=landed.normals[:, : len(frame_origin)],
        )
        for column, values in zip(self.landings, landed, strict=True):
            column[position : position + len(kept)] = values
        if frame_origin.any():
            self.landings.points[position : position + len(kept)] += frame_origin
        return (int(kept.max(initial=-1)) + 1 if len(kept) == capacity else len(accepted)), None


def _trapped_error(count: int, bounces: int, point: Floats) -> BudgetError:
    why = (
        f"have bounced up to {bounces:,} times, and neither stick nor escape. They seem to be shut "
        "in where sticking is 0: raise it there, or open the vessel"
        if bounces
        else "fly round and round the periodic box, and strike nothing. Tilt the source"
    )
    error = BudgetError(f"{count:,} particles, such as one at {format_point(point)}, {why}.")
    return error.carrying(np.empty((0, len(point))), None)
