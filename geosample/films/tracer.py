"""Tracers, which carry a weight along each history and score what sticks at every strike.

That is the expected-value estimator of particle transport. At a low sticking it learns from every
bounce, and so needs far fewer particles than a count of landings does.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from geosample._arrays import Floats, Ints, Words, bounding_box
from geosample._kernel import lean_kernel, unsigned
from geosample._vectors import dot, plus, row, set_row, times
from geosample.engine.streams import LANES
from geosample.films.cell import Cell, cell_exit, cross_seam
from geosample.films.flights import Flights
from geosample.films.strikes import InFlight, Strikes, lambert_direction, weight_after_strike
from geosample.films.traps import TrapWatch
from geosample.spatial.bvh.rays import RayBvh, RayStacks, RayTree, cast_ray
from geosample.spatial.precision import coincidence_tolerance
from geosample.spatial.triangles import normals_and_sizes

_LEAST_WEIGHT = 0.1  # a lighter history plays Russian roulette
_FLIGHTS_AT_ONCE = 2**21  # between checks for Ctrl-C and for traps


class Scores(NamedTuple):
    """What a tracer adds to. Side 2 i is the front of face i, and side 2 i + 1 is its back."""

    batches: Ints  # (n,): the batch that each particle belongs to, by its number
    stuck: Floats  # (batches, 2 f): the weight that each batch left on each side
    strikes: Floats  # (2 f,): how often each side was struck
    # (2 f, 3): each weight that stuck, times its direction of flight. Only for a `FacetTracer`.
    moments: Floats = np.empty((0, 3))


class _TracedFacets(NamedTuple):
    """Facets, with the `(m, 3)` normal, the chance of sticking and the face of each."""

    tree: RayTree
    normals: Floats
    chances: Floats
    faces: Ints


class FacetTracer:
    """Follows whole histories over flat facets, in compiled code.

    Args:
        corners: `(m, d, d)` triangles or edges.
        box: `(2, d)`. It gives the period along the axes that wrap.
        wraps: Whether each axis does.
        sticking: The chance, or an `(m,)` array of them.
        faces: The face that each facet is tallied on. By default each is its own.
        face_count: How many faces there are, if `faces` is given.
    """

    is_black_box = False
    least_block = 2**15  # particles that it is worth following together

    def __init__(
        self,
        corners: Floats,
        box: Floats,
        wraps: tuple[bool, ...],
        sticking: Floats | float,
        faces: Ints | None = None,
        face_count: int | None = None,
    ) -> None:
        count, dim, _ = corners.shape
        box = np.where(wraps, box, bounding_box(corners.reshape(-1, dim)))
        extent, middle = np.ptp(box, axis=0).max(), box.mean(axis=0)
        self.cell = Cell.of(box, wraps, middle, float(coincidence_tolerance(extent, extent)))
        corners = np.ascontiguousarray(corners - middle)
        normals, self.areas = normals_and_sizes(corners)
        chances = np.full(count, sticking, dtype=float)
        self.face_count, self.greatest_chance = face_count or count, float(chances.max())
        faces = np.arange(count) if faces is None else faces.astype(np.int64)
        self._target = _TracedFacets(RayBvh.of_facets(corners).tree, normals, chances, faces)

    def score(self, particles: InFlight, stream: Words, watch: TrapWatch, scores: Scores) -> None:
        """Follow the particles to their ends."""
        stacks = RayStacks.empty()
        while count := len(particles.numbers):
            most = max(_FLIGHTS_AT_ONCE // count, 16)
            flying, flights, endings = _follow_on_facets(
                self._target, self.cell, stacks, particles, most, stream, scores
            )
            particles = particles.first(flying)
            watch.check(particles, flights, endings)


@lean_kernel
def _follow_on_facets(
    target: _TracedFacets,
    cell: Cell,
    stacks: RayStacks,
    particles: InFlight,
    most_flights: int,
    stream: Words,
    scores: Scores,
) -> tuple[int, int, float]:
    """Follow each particle for up to `most_flights`, and move those that fly on to the front.

    Returns their count, the number of flights, and how many histories were expected to end.
    """
    origins, directions, weights, numbers = particles
    count, flights, endings, dim = 0, 0, 0.0, len(cell.frame_origin)
    for n in range(len(numbers)):
        weight, lane, stuck = weights[n], n % LANES, scores.stuck[scores.batches[numbers[n]]]
        for _ in range(most_flights):
            flights += 1
            distance, axis = cell_exit(cell, origins[n], directions[n])
            hit, time, _ = cast_ray(target.tree, stacks, origins[n], directions[n], distance, True)
            if hit < 0 and cell.wraps[axis]:
                cross_seam(cell, origins[n], directions[n], distance, axis)
                continue
            if hit < 0:
                weight, endings = 0.0, endings + 1
                break
            facet, direction = unsigned(hit), row(directions, n)
            normal, chance = row(target.normals, hit), target.chances[facet]
            is_back = dot(normal, direction) > 0
            side = unsigned(2 * target.faces[facet] + is_back)
            stuck[side] += weight * chance
            scores.strikes[side] += 1
            if len(scores.moments):
                moment = plus(row(scores.moments, side), times(direction, weight * chance))
                set_row(scores.moments, side, moment)
            endings += chance
            weight = weight_after_strike(weight, chance, _LEAST_WEIGHT, stream, lane)
            if not weight:
                break
            # It starts again from a point that it has just passed, so it can't leak through.
            time -= min(cell.step, time / 2)
            set_row(origins, n, plus(row(origins, n), times(direction, time)))
            if dot(normal, normal):
                direction = lambert_direction(times(normal, 1.0 - 2 * is_back), dim, stream, lane)
            else:  # the facet has no area, and only closes a crack
                direction = times(direction, -1.0)
            set_row(directions, n, direction)
        if weight:
            set_row(origins, count, row(origins, n))
            set_row(directions, count, row(directions, n))
            weights[count], numbers[count] = weight, numbers[n]
            count += 1
    return count, flights, endings


class BoundaryTracer:
    """A slower tracer, for a curved boundary or a sticking that varies within a face.

    `locate(coords, elements)` gives the face that each `(d, n)` point is tallied on.
    """

    least_block = 2**17  # the longest history of each block costs a round for every flight

    def __init__(
        self, flights: Flights, locate: Callable[[Floats, Ints], Ints], face_count: int
    ) -> None:
        self._flights, self._locate, self.face_count = flights, locate, face_count
        self.cell, self.is_black_box = flights.cell, flights.is_black_box
        self.greatest_chance = flights.greatest_chance

    def score(self, particles: InFlight, stream: Words, watch: TrapWatch, scores: Scores) -> None:
        """Follow the particles to their ends."""

        def observe(flying: InFlight, strikes: Strikes) -> None:
            if not len(rows := np.flatnonzero(strikes.times < np.inf)):
                return
            coords = self._flights.struck_points(flying, strikes.times, rows)
            is_back = np.einsum("ij,ij->i", strikes.normals, flying.directions)[rows] > 0
            sides = 2 * self._locate(coords, strikes.elements[rows]) + is_back
            places = scores.batches[flying.numbers[rows]] * scores.stuck.shape[1] + sides
            np.add.at(scores.stuck.ravel(), places, flying.weights[rows] * strikes.chances[rows])
            np.add.at(scores.strikes, sides, 1.0)

        self._flights.follow(particles, stream, watch, _LEAST_WEIGHT, observe)
