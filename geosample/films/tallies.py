"""Tallies of many particles, with errors from independent batches.

The strikes of one history are correlated, and the launches of one batch are stratified. Batches
are independent, so their scatter is an honest measure of the error of any sum of faces. A block of
batches is one task, with its own random streams. Blocks are added in order, so the sums have the
same bits on any threads or cluster.
"""

from collections.abc import Callable
from contextlib import closing
from dataclasses import dataclass
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from geosample._arrays import Floats, Ints, Words
from geosample._threads import ordered_map, worker_count
from geosample.engine.cluster import cluster_map
from geosample.engine.streams import block_rng, open_stream
from geosample.films.tracer import BoundaryTracer, FacetTracer, Scores
from geosample.films.traps import TrapWatch, flight_allowance
from geosample.particles.source import Emitter

_LEAST_BATCHES = 64  # fewer would give smaller errors, which are less well known
_LARGEST_BLOCK = 2**18  # particles
_MOST_SCORES = 2**20  # batches in a block, times faces
_UNSEEN = 2  # strikes that every error allows for, as Agresti and Coull do for a proportion


class Shares(NamedTuple):
    """Shares of the particles that were launched, with their standard errors."""

    values: Floats
    stderr: Floats


class Tallies(NamedTuple):
    """What landed on each face's front and back, on each face, on each part, and in all."""

    sides: Floats  # (f, 2)
    faces: Shares
    parts: Shares
    whole: Shares


class _Sums(NamedTuple):
    """Sums over batches. All but `sides` are for the faces, then the parts, and then the whole."""

    sides: Floats
    stuck: Floats
    squares: Floats  # of each batch's total, over its size
    strikes: Floats


@dataclass(frozen=True)
class _Blocks:
    """A run of `count` particles, in batches whose sizes differ by one at most."""

    tracer: FacetTracer | BoundaryTracer
    emitter: Emitter
    key: Words
    count: int
    batches: int
    per_block: int
    parts: Ints | None
    allowance: float

    def __len__(self) -> int:
        return -(-self.batches // self.per_block)

    def sums(self, block: int) -> _Sums:
        tracer, rng = self.tracer, block_rng(self.key, block)
        numbers = np.arange(block * self.per_block, min((block + 1) * self.per_block, self.batches))
        sizes = self.count // self.batches + (numbers < self.count % self.batches)
        u = shifted_sobol(self.emitter.uniforms, sizes, rng)
        particles = tracer.cell.launch(self.emitter.rays(u, rng))
        stuck = np.zeros((len(sizes), tracer.face_count, 2))
        strikes = np.zeros((tracer.face_count, 2))
        batches = np.arange(len(sizes)).repeat(sizes)
        scores = Scores(batches, stuck.reshape(len(sizes), -1), strikes.ravel())
        watch = TrapWatch(tracer.cell.frame_origin, self.allowance, len(self))
        tracer.score(particles, open_stream(self.key, block), watch, scores)
        totals = np.array([self._with_groups(sides) for sides in stuck])
        squares = (totals**2 / sizes[:, None]).sum(axis=0)
        return _Sums(stuck.sum(axis=0), totals.sum(axis=0), squares, self._with_groups(strikes))

    def _with_groups(self, sides: Floats) -> Floats:
        """From `(f, 2)` values to their sums for the faces, the parts and the whole."""
        faces = sides[:, 0] + sides[:, 1]
        parts = [] if self.parts is None else [np.bincount(self.parts + 1, faces)[1:]]
        return np.concatenate([faces, *parts, [faces.sum()]])


def tally(
    tracer: FacetTracer | BoundaryTracer,
    emitter: Emitter,
    count: int,
    key: Words,
    *,
    parts: Ints | None = None,
    client: Any = None,
    advance: Callable[[int], None] | None = None,
) -> Tallies:
    """Launch `count` particles, which is at least 1, and tally where they land.

    Args:
        tracer: The target.
        emitter: The sources.
        count: How many particles.
        key: Of the random streams.
        parts: The part of each face, or -1 for one that is in none.
        client: A Dask client to work on, in place of threads.
        advance: It is called with the number of particles so far.
    """
    # A block has to outweigh the work on its arrays, which have an item for each face.
    block_size = min(max(tracer.least_block, tracer.face_count), _LARGEST_BLOCK)
    batches = min(max(_LEAST_BATCHES, -(-count // block_size)), count)
    most = max(min(block_size * batches // count, _MOST_SCORES // tracer.face_count), 1)
    per_block = 2 ** (most.bit_length() - 1)  # so that 64 batches make equal blocks
    blocks = _Blocks(tracer, emitter, key, count, batches, per_block, parts, flight_allowance())
    if client is None:
        workers = worker_count(tracer.is_black_box or emitter.is_black_box)
        results = ordered_map(blocks.sums, range(len(blocks)), workers)
    else:
        results = cluster_map(blocks.sums, range(len(blocks)), client)
    with closing(results):
        total = _Sums._make([0.0] * len(_Sums._fields))
        for done, sums in enumerate(results, 1):
            total = _Sums._make(map(np.add, total, sums))
            if advance is not None:
                advance(count * done // len(blocks))
    values = total.stuck / count
    stderr = _standard_errors(total, count, batches, _unseen_amounts(total.strikes, tracer))
    cuts = [tracer.face_count, -1]
    shares = map(Shares, np.split(values, cuts), np.split(stderr, cuts))
    return Tallies(total.sides / count, *shares)


def _standard_errors(total: _Sums, count: int, batches: int, unseen: Floats) -> Floats:
    """From the scatter of the batches, and a few strikes more that might have come.

    So a face that few or no particles struck is not taken as certain.
    """
    variances = (count * total.squares - total.stuck**2).clip(0) / max(batches - 1, 1)
    with np.errstate(all="ignore"):
        # A history may strike many times. The variance over the sum is then about what it leaves.
        units = np.maximum(total.stuck / total.strikes, variances / total.stuck)
    units = np.where(total.stuck > 0, units, unseen)
    return np.asarray(np.sqrt(variances + _UNSEEN * units**2) / count)


def _unseen_amounts(strikes: Floats, tracer: FacetTracer | BoundaryTracer) -> Floats:
    """What one more history might leave on each face, part and whole that has had nothing.

    The faces that none struck may line a pocket, where it would leave all of its weight.
    """
    amounts = np.full(len(strikes), float(tracer.greatest_chance > 0))
    unstruck = int((strikes[: tracer.face_count] == 0).sum())
    amounts[: tracer.face_count] *= max(tracer.greatest_chance, 1 / max(unstruck, 1))
    return amounts


def shifted_sobol(dim: int, sizes: Ints, rng: np.random.Generator) -> Floats:
    """`(dim, n)` uniform numbers: Sobol points, with a random digital shift for each batch."""
    points = _sobol_bits(dim, int(sizes.max() - 1).bit_length())
    shifts = rng.integers(2**32, size=(len(sizes), dim, 1), dtype=np.uint32)
    bits = np.hstack([points[:, :size] ^ shift for size, shift in zip(sizes, shifts, strict=True)])
    return np.asarray((bits + 0.5) * 2.0**-32)


@cache
def _sobol_bits(dim: int, log_count: int) -> Any:
    from scipy.stats import qmc

    points = qmc.Sobol(max(dim, 1), scramble=False).random_base2(log_count)
    return np.ascontiguousarray(points.T[:dim] * 2.0**32).astype(np.uint32)
