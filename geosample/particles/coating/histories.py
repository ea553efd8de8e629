"""Whole histories of particles, as the draw loop's proposals. A hit is one that lands."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from geosample._arrays import Floats, Ints, Words, fixed_rng, format_point
from geosample._checks import finite_array
from geosample._threads import check_stop
from geosample.engine.loop import Batch
from geosample.engine.streams import block_rng
from geosample.errors import ArgumentError, BudgetError
from geosample.formula.densities import ROUNDING
from geosample.particles.coating.flights import Flights
from geosample.particles.source import Emitter, about
from geosample.sampling.density.terms import Weight, as_weight
from geosample.sampling.surface.domain import SurfaceDomain

_TRAPPED = 10**6  # flights with no end to any, each round counting as `_ROUND` more
_ROUND = 60
_NEVER = 1e-7  # a chance of sticking


class Landings(NamedTuple):
    """With a row for each particle."""

    points: Floats
    normals: Floats
    elements: Ints
    bounces: Ints

    @classmethod
    def empty(cls, count: int, dim: int) -> "Landings":
        (points, normals), (elements, bounces) = (
            np.empty((2, count, dim)),
            np.empty((2, count), int),
        )
        return cls(points, normals, elements, bounces)


class Sticking:
    def __init__(self, source: Any, domain: SurfaceDomain) -> None:
        self._domain, self._dim, self.is_black_box = domain, domain.dim, False
        self._weight: Weight | float
        if isinstance(source, int | float | np.number):
            self._weight = float(finite_array(source, "sticking", error=ArgumentError))
            if not 0 <= self._weight <= 1:
                raise ArgumentError(f"sticking is a chance, from 0 to 1, not {source!r}.")
            return
        placed, chosen = domain.cover.some_hits(1024, fixed_rng())
        elements = domain.boundary.elements(domain.cover.patches, placed.of(chosen))
        self._weight = as_weight(
            source, domain.setting, rows := domain.rows(placed.coords, elements)
        )
        self.is_black_box = self._weight.is_black_box
        self.at(lambda: rows)

    def at(self, rows: Callable[[], Floats]) -> Floats | float:
        if isinstance(self._weight, float):
            return self._weight
        chances = self._weight.values(own := rows())
        if (wrong := ~(np.abs(chances - 0.5) <= 0.5 + ROUNDING)).any():
            raise ArgumentError(
                f"sticking is a chance, from 0 to 1, but is {chances[wrong][0]:.6g} at "
                f"{format_point(own[: self._dim, wrong.argmax()])}."
            )
        return chances


class Histories:
    largest_batch = 2**15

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
        self.workers = 1 if is_black_box else domain.boundary.workers
        self.acceptance = (self.try_batch(fixed_rng(), 256).accepted.sum() + 1) / 257

    def open(self, key: Words, block: int) -> np.random.Generator:
        return block_rng(key, block)

    def _launch(self, rng: np.random.Generator, count: int) -> tuple[Floats, Floats]:
        emitter, flights = self._emitter, self._flights
        starts, ways = (
            emitter.starts(count, rng) - flights.origin[:, None],
            emitter.ways(count, rng),
        )
        if emitter.is_top:  # just above, so that the highest faces are struck
            starts[-1] += flights.lift / 4
            return starts, ways
        ahead = ways if isinstance(emitter.cosine, str) else emitter.axis[:, None]
        return starts + flights.lift * ahead, ways

    def try_batch(self, rng: np.random.Generator, count: int) -> Batch:
        flights, origin = self._flights, self._flights.origin[:, None]
        starts, ways = self._launch(rng, count)
        ends, landed = Landings.empty(count, len(starts)), np.zeros(count, dtype=bool)
        flying, bounces = np.arange(count), np.zeros(count, np.int64)
        futile, hazard = 0, 0.0
        while before := len(flying):
            hits, starts = flights.fly(starts, ways)
            struck, wrapped = (
                np.flatnonzero(hits.times < np.inf),
                np.flatnonzero(np.isnan(hits.times)),
            )
            start, way, normals = (a.take(struck, axis=1) for a in (starts, ways, hits.normals))
            times, elements = hits.times[struck], hits.elements[struck]
            normals *= np.copysign(1, -np.einsum("ij,ij->j", normals, way))
            points = start + times * way + origin
            chances = self._sticking.at(partial(np.vstack, [points, normals, elements]))
            sticks = rng.random(len(struck)) < chances
            stuck, free = np.flatnonzero(sticks), np.flatnonzero(~sticks)
            done = flying[struck[stuck]]
            ends.points[done], ends.normals[done] = points.T[stuck], normals.T[stuck]
            ends.elements[done], ends.bounces[done], landed[done] = (
                elements[stuck],
                bounces[done],
                True,
            )
            bounces[flying[struck[free]]] += 1
            flying = flying[np.concatenate([struck[free], wrapped])]
            start = flights.before(start.take(free, axis=1), way.take(free, axis=1), times[free])
            starts = np.hstack([start, starts.take(wrapped, axis=1)])
            ways = np.hstack(
                [about(normals.take(free, axis=1), 1, rng), ways.take(wrapped, axis=1)]
            )
            futile, hazard = (
                futile + before + _ROUND,
                hazard + np.sum(np.broadcast_to(chances, times.shape)),
            )
            if len(flying) < before or hazard > _NEVER * futile:
                futile, hazard = 0, 0.0
            elif futile > _TRAPPED:
                raise _trapped(
                    len(flying), bounces[flying].max(), starts[:, 0] + origin[:, 0], len(struck)
                )
            check_stop()
        return Batch(ends, landed)

    def keep(self, batch: Batch, allowed: int, room: int, position: int) -> tuple[int, None]:
        accepted = batch.accepted[:allowed]
        kept = np.flatnonzero(accepted)[:room]
        for column, own in zip(self.landings, batch.items, strict=True):
            column[position : position + len(kept)] = own.take(kept, axis=0)
        return (int(kept.max(initial=-1)) + 1 if len(kept) == room else len(accepted)), None


def _trapped(count: int, bounces: int, place: Floats, struck: int) -> BudgetError:
    why = (
        f"have bounced up to {bounces:,} times, and neither stick nor escape. They seem to be shut "
        "in where sticking is 0: raise it there, or open the vessel"
        if struck or bounces
        else "fly round and round the periodic box, and strike nothing. Tilt the source"
    )
    error = BudgetError(f"{count:,} particles, such as one at {format_point(place)}, {why}.")
    return error.carrying(np.empty((0, len(place))), None)
