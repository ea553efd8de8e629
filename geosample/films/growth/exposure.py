"""What lands on a front, at the rate that gives open level ground a unit of thickness."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from geosample._arrays import Bools, Floats, Words, bounding_box, fixed_rng
from geosample._threads import ordered_map, worker_count
from geosample.engine.streams import block_rng, open_stream
from geosample.errors import ArgumentError
from geosample.films.growth.front import FilmFront
from geosample.films.growth.sky import lifted_rays, sky_rays, warn_of_flat_rays
from geosample.films.sticking import Sticking
from geosample.films.tallies import shifted_sobol
from geosample.films.tracer import FacetTracer, Scores
from geosample.films.traps import TrapWatch, flight_allowance
from geosample.particles.source import WHOLE_RUN, Emitter, Source
from geosample.sampling.surface.domain import SurfaceDomain
from geosample.spatial.bvh.closest import DistanceBvh
from geosample.spatial.subdivision import centroids

_SMALLEST_BLOCK, _LARGEST_BLOCK = 2**12, 2**16
_USUAL_BLOCKS = 4  # more would keep more threads busy, but spread the particles less evenly
_GROUND_HITS, _MOST_GROUND_BLOCKS = 2**13, 32
_LEAST_SHARE = 1 / 300  # of a source's particles: if fewer head for the solid, it gets no more
_HOPELESS_SHARE = _LEAST_SHARE / 10  # too few would strike to measure the film by
_MOST_FROM_BEHIND = 0.01  # of what lands


class _Beam(NamedTuple):
    """One source, and the share of its particles that reach the ground."""

    source: Source
    emitter: Emitter
    share: float

    @property
    def is_sky(self) -> bool:
        return self.source._is_top and self.source.density is None


class FilmExposure:
    """Traces the sources to each front in turn.

    `per_cell` is how many particles a step aims at each cell of the surface. `launched` counts all.
    A source with `blending_turns` or more shines from all its places at once.
    """

    def __init__(
        self,
        start: FilmFront,
        sources: list[Source],
        chances: Callable[[Floats], Floats | float],
        per_cell: float,
        blending_turns: float,
        key: Words,
    ) -> None:
        self._box, self._wraps = start.grid.box, start.grid.wraps
        self._chances, self._per_cell, self._key = chances, per_cell, key
        self._beams = _beams_on_ground(sources, self._box, self._wraps)
        greatest_chance = np.max(chances(start.points[start.faces]))
        if not greatest_chance:
            raise ArgumentError("sticking is 0 all over the solid, so no film can grow. Raise it.")
        self._on_ground = sum(beam.source.weight * beam.share for beam in self._beams)
        _check_beams(self._beams, self._on_ground, self._wraps)
        self._ground_volume = np.ptp(self._box, axis=0)[:-1].prod() / greatest_chance
        self.launched = self._blocks_used = 0
        self._blending_turns, self._allowance = blending_turns, flight_allowance()

    def landings(self, front: FilmFront, run: tuple[float, float]) -> tuple[Floats, Floats]:
        """The rates and moments that `front_motion` takes, in that stretch of the whole run."""
        corners, dim = front.points[front.faces], len(self._wraps)
        wraps = tuple(self._wraps.tolist())
        tracer = FacetTracer(corners, self._box, wraps, self._chances(corners))
        wanted = self._per_cell * tracer.areas.sum() / front.grid.cell.max() ** (dim - 1)
        box = np.where(self._wraps, self._box, bounding_box(front.points))
        sums = np.zeros((len(corners), 2, 1 + dim))
        for beam in self._beams:
            portion = beam.source.weight / self._on_ground
            count = wanted * min(portion, 1 / _LEAST_SHARE)
            stretch = run if abs(beam.source.turns) < self._blending_turns else WHOLE_RUN
            sums += self._ground_volume * portion * self._traced(tracer, beam, box, count, stretch)
        in_front, behind = sums[:, :, 0].sum(axis=0)
        if behind > _MOST_FROM_BEHIND * in_front:
            raise ArgumentError(
                "Particles start inside the solid, or the film has grown up to their source. Move "
                "the source away, or grow less."
            )
        return sums[:, 0, 0], -sums[:, 0, 1:]

    def _traced(
        self, tracer: FacetTracer, beam: _Beam, box: Floats, count: float, run: tuple[float, float]
    ) -> Floats:
        """`(f, 2, 1 + d)`: the share that sticks on each side of each facet, and its moment."""
        blocks = math.ceil(count / np.clip(count / _USUAL_BLOCKS, _SMALLEST_BLOCK, _LARGEST_BLOCK))
        size, sides, dim = math.ceil(count / blocks), 2 * tracer.face_count, len(self._wraps)

        def trace(block: int) -> Scores:
            rng = block_rng(self._key, block)
            u = shifted_sobol(beam.emitter.uniforms + 1, np.array([size]), rng)
            rays, weights = beam.emitter.rays(u[:-1], rng, run), np.ones(size)
            if beam.is_sky:
                rays, weights = sky_rays(rays, u[-1], self._box, box, self._wraps)
            elif beam.source._is_top:
                rays = lifted_rays(rays, box[1, -1])
            particles = tracer.cell.launch(rays)._replace(weights=weights)
            batches = np.zeros(len(weights), np.int64)
            scores = Scores(batches, np.zeros((1, sides)), np.zeros(sides), np.zeros((sides, 3)))
            watch = TrapWatch(tracer.cell.frame_origin, self._allowance, blocks)
            tracer.score(particles, open_stream(self._key, block), watch, scores)
            return scores

        numbers = range(self._blocks_used, self._blocks_used + blocks)
        self._blocks_used, self.launched = numbers.stop, self.launched + blocks * size
        stuck, moments = np.zeros(sides), np.zeros((sides, 3))
        for scores in ordered_map(trace, numbers, worker_count(beam.emitter.is_black_box)):
            stuck += scores.stuck[0]
            moments += scores.moments
        shares = np.column_stack([stuck, moments[:, :dim]]) / (blocks * size)
        return np.asarray(shares.reshape(-1, 2, 1 + dim))


def _beams_on_ground(sources: list[Source], box: Floats, wraps: Bools) -> list[_Beam]:
    """The ground is the top of the box, or its bottom if nothing comes down on the top."""
    emitters = [Emitter.of(source, box) for source in sources]
    for is_top in True, False:
        shares = [_share_on_ground(emitter, box, wraps, is_top) for emitter in emitters]
        if any(shares):
            return list(map(_Beam, sources, emitters, shares))
    raise ArgumentError(
        "thickness is what open level ground would get, but the source reaches neither the top "
        "of the solid's box nor its bottom. Check where it is, and its direction (by default down "
        "the last axis)."
    )


def _check_beams(beams: list[_Beam], on_ground: float, wraps: Bools) -> None:
    """`on_ground` is the sum of their shares, each times its source's weight."""
    if (share := on_ground / max(beam.source.weight for beam in beams)) < _HOPELESS_SHARE:
        raise ArgumentError(
            f"Only about 1 in {1 / share:,.0f} particles heads for the solid, which is too few to "
            'grow a film by. A source that is far away acts as a beam: give Source("top", '
            "direction=...). Or narrow its angular law to what reaches the solid."
        )
    for beam in beams:
        if beam.is_sky:
            warn_of_flat_rays(beam.emitter.random_rays(_GROUND_HITS, fixed_rng()), wraps)


def _share_on_ground(emitter: Emitter, box: Floats, wraps: Bools, is_top: bool) -> float:
    rng, hits, count = fixed_rng(), 0, 0
    while hits < _GROUND_HITS and count < _MOST_GROUND_BLOCKS * _LARGEST_BLOCK:
        size = _LARGEST_BLOCK if count else _GROUND_HITS
        u = shifted_sobol(emitter.uniforms + 1, np.array([size]), rng)
        origins, directions, _ = emitter.rays(u[:-1], rng)
        with np.errstate(divide="ignore", invalid="ignore"):
            times = (box[int(is_top), -1] - origins[-1]) / directions[-1]
            ends = (origins + times * directions).T
        is_over = (wraps | ((box[0] <= ends) & (ends <= box[1])))[:, :-1].all(axis=1)
        is_facing = directions[-1] < 0 if is_top else directions[-1] != 0
        hits, count = hits + int((is_over & is_facing & (times >= 0)).sum()), count + size
    return hits / count


def sticking_on_film(sticking: object, domain: SurfaceDomain) -> Callable[[Floats], Floats | float]:
    """A function of the film's facets. Each sticks as the nearest point of the solid does."""
    field = Sticking(sticking, domain)
    if (constant := field.constant) is not None:
        return lambda _: constant
    tessellation = domain.boundary.resolved()
    facets, elements = tessellation.facets
    bvh = DistanceBvh(facets)

    def chances(corners: Floats) -> Floats:
        nearest = bvh.nearest(centroids(corners), np.full(len(corners), np.inf))
        beneath = elements[nearest.indices]
        coords = tessellation.onto_faces(beneath, nearest.points)
        return field.at(coords, domain.boundary.normals(beneath, coords), beneath)

    return chances
