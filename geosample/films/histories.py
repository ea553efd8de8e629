"""Whole histories of particles, as the draw loop's proposals. A hit is one that lands."""

import numpy as np

from geosample._arrays import Words, fixed_rng
from geosample._threads import worker_count
from geosample.engine.loop import Batch
from geosample.engine.streams import block_rng, new_key, open_stream
from geosample.films.flights import Flights
from geosample.films.strikes import Landings
from geosample.films.traps import TrapWatch, flight_allowance
from geosample.particles.source import Emitter


class Histories:
    """A `ProposalSource` that follows each particle until it lands or escapes.

    The hits that are kept are written to `landings`.
    """

    largest_batch = 2**16

    def __init__(self, flights: Flights, emitter: Emitter, count: int) -> None:
        self._flights, self._emitter = flights, emitter
        self._count, self._allowance = count, flight_allowance()
        self.landings = Landings.empty(count, len(flights.cell.frame_origin))
        self.workers = worker_count(emitter.is_black_box or flights.is_black_box)
        self.acceptance = (self.try_batch(fixed_rng(), 256).accepted.sum() + 1) / 257

    def open(self, key: Words, block: int) -> np.random.Generator:
        return block_rng(key, block)

    def try_batch(self, rng: np.random.Generator, count: int) -> Batch:
        cell = self._flights.cell
        particles = cell.launch(self._emitter.random_rays(count, rng))
        watch = TrapWatch(cell.frame_origin, self._allowance, max(self._count / count, 1))
        landings = self._flights.follow(particles, open_stream(new_key(rng), 0), watch)
        return Batch(landings, landings.elements >= 0)

    def keep(self, batch: Batch, allowed: int, capacity: int, position: int) -> tuple[int, None]:
        accepted, frame_origin = batch.accepted[:allowed], self._flights.cell.frame_origin
        kept = np.flatnonzero(accepted)[:capacity]
        rows = slice(position, position + len(kept))
        for column, values in zip(self.landings, batch.items, strict=True):
            landed = values.take(kept, axis=0)
            column[rows] = landed if landed.ndim == 1 else landed[:, : len(frame_origin)]
        if frame_origin.any():
            self.landings.points[rows] += frame_origin
        return (int(kept.max(initial=-1)) + 1 if len(kept) == capacity else len(accepted)), None
