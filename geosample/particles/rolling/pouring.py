"""Pouring balls from a source into a container, until there are enough or no more can enter."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from geosample._arrays import Floats, Ints, Words
from geosample._controls import check_stop
from geosample.engine.job import on_timeout
from geosample.engine.streams import block_rng, open_stream
from geosample.errors import ArgumentError, GeosampleWarning, warn
from geosample.particles.falling.columns import entry_heights
from geosample.particles.falling.outcome import (
    MAX_UNFIT,
    Deposit,
    fits_nowhere_error,
    max_refusals,
)
from geosample.particles.rolling import bed as fates
from geosample.particles.rolling.bed import Bed, BedRules, Throws
from geosample.particles.rolling.obstacles import TOUCH, WallBvh
from geosample.particles.sizes import Sizes
from geosample.particles.source import Emitter, Stretch
from geosample.patterns.domains import VolumeDomain
from geosample.patterns.radii import too_large_error
from geosample.regions.boundary import walls_of
from geosample.spatial.bvh.volumes import (
    THICKNESS,
    ring_volumes,
    volumes_in_frame,
)

_BATCH = 2**13  # tries between checks for Ctrl-C
_TURN_IN_A_BATCH = 1 / 32  # a source turns little in one, since its moments are only guessed
_MIN_REFUSALS = 20  # fewer blocked balls than this are no evidence of a full container
_NUDGE = 1e-6  # of the radius, so that no ball is left balanced on the very top of another


@dataclass
class Pouring:
    """A deposition by drop and roll, which draws the throws and feeds them to a `Bed`.

    With `is_poured`, balls start at the source. Otherwise each enters as high as its column allows.
    """

    domain: VolumeDomain
    sizes: Sizes
    emitter: Emitter
    is_poured: bool
    sticking: float
    is_monolayer: bool
    existing: Floats  # (m, d + 1): centres and radii
    key: Words

    def __post_init__(self) -> None:
        self._rng, self._unit = block_rng(self.key, 0), self.sizes.usual
        self._origin = self.domain.box.mean(axis=0)
        self._axes = [0, 1, 2] if self.domain.dim == 3 else [0, 2]
        self._walls = walls_of(self.domain.region, self._unit / 2, self.domain.periodic)
        self._has_only_a_floor = all(self.domain.periodic[:-1]) and self.domain.region.is_box
        bvh = WallBvh.of(self._wall_volumes())
        self._headroom = (bvh.volumes[:, THICKNESS].max() + 4 * TOUCH) * self._unit
        box = self._to_bed_frame(self.domain.box)
        ceiling = box[1, 2] - 2 * self._headroom / self._unit
        drift = math.inf if self._has_only_a_floor else self.domain.least_period / self._unit / 4
        rules = BedRules(self.sticking, self.is_monolayer, ceiling, drift)
        existing = np.c_[
            self._to_bed_frame(self.existing[:, :-1]), self.existing[:, -1] / self._unit
        ]
        wraps = np.array([*self.domain.periodic[:2], False])
        self._bed = Bed(box, wraps, bvh, rules, existing, open_stream(self.key, 1))
        self._radii: list[Floats] = [np.empty(0)]  # of the balls that have landed, batch by batch
        self._tally = np.zeros(fates.OFF_THE_WALL + 1, np.int64)  # the tries with each fate

    def _to_bed_axes(self, vectors: Floats) -> Floats:
        """Turn `(n, d)` vectors into `(n, 3)` ones whose last coordinate is up."""
        padded = np.zeros((len(vectors), 3))
        padded[:, self._axes] = vectors[:, : self.domain.dim]
        return padded

    def _to_bed_frame(self, points: Floats) -> Floats:
        return self._to_bed_axes((points[:, : self.domain.dim] - self._origin) / self._unit)

    def _wall_volumes(self) -> Floats:
        """The walls in the bed's frame."""
        if not self._has_only_a_floor:
            return volumes_in_frame(self._walls.volumes(), self._origin, self._unit, self._axes)
        # The floor is a disk far wider than the box.
        lower, upper = self._to_bed_frame(self.domain.box)
        profile = np.array([[0], [lower[2]], [1e3 + 9 * (upper - lower).max()], [lower[2]]])
        return ring_volumes(np.zeros((3, 1)), np.eye(3)[:, 2:], profile)

    def run(self, count: float, advance: Callable[[int], None]) -> Deposit:
        """Pour until `count` balls have landed, or the container is full."""
        with on_timeout(lambda: self._outcome(0).samples(self.domain)):
            return self._outcome(self._pour(count, advance))

    def _outcome(self, refused: int) -> Deposit:
        bed, first = self._bed, len(self.existing)
        points = bed.rows[first:, self._axes] * self._unit + self._origin
        tried = int(self._tally[fates.UNTRIED + 1 :].sum())
        radii = np.concatenate(self._radii)
        return Deposit(points, radii, bed.contacts[first:].copy(), tried, refused)

    def _pour(self, count: float, advance: Callable[[int], None]) -> int:
        """Throw batches of balls. Returns how many were refused in a row at the end."""
        bed, sizes, first = self._bed, self.sizes, len(self.existing)
        patience = max_refusals(self.domain.box, self._unit) * (2 if self.is_monolayer else 1)
        # A ball that is refused tries again, or else the larger ones would be too few.
        must_land = sizes.listed is not None or not (sizes.is_one_number or self.is_monolayer)
        waiting = sizes.draw(int(count) if must_land and count < math.inf else 0, self._rng)
        radii, tally = self._radii, self._tally
        # Failed tries since the last landing. Those that start in a wall are unfit, and the rest
        # are refused.
        refused = unfit = 0
        while (placed := bed.count - first) < count and refused < patience and unfit < MAX_UNFIT:
            check_stop()
            tried = tally[fates.UNTRIED + 1 :].sum()
            tries_per_landing = (tried + 2) / (placed + 1)
            tries = min(math.ceil(4 * tries_per_landing), 256) if must_land else 1
            size = min(
                max(tried + 256, refused),
                _BATCH,
                2 * (count - placed) * tries_per_landing + unfit + 64,
            )
            size = int(size) // tries + 1
            rate = 1 if must_land else (placed + 1) / (tried + 1)  # of landings, for each ball
            if turns := self.emitter.most_turns:
                size = min(size, int(max(_TURN_IN_A_BATCH * count / turns, 16) / rate))
            if must_land and count == math.inf:
                # None is drawn while one waits, or else small balls would cap a full container.
                if not len(waiting):
                    waiting = sizes.draw(min(size, 8 + placed // 256), self._rng)
                size = min(size, len(waiting) + (refused + unfit) // tries)
            elif not must_land and len(waiting) < size:
                waiting = np.concatenate([waiting, sizes.draw(size, self._rng)])
            ball_of = np.arange(min(size, len(waiting))).repeat(max(tries, size // len(waiting)))
            moments = (placed + rate * ball_of) / count
            outcomes = self._throw(waiting, ball_of, first + count, (moments, moments + 1 / count))
            landed = ball_of[outcomes == fates.LANDED]
            radii.append(waiting[landed])
            waiting = np.delete(waiting, landed if must_land else ball_of)
            tally += np.bincount(outcomes, minlength=len(tally))
            if len(landed):
                outcomes = outcomes[np.flatnonzero(outcomes == fates.LANDED)[-1] :]
                refused = 0
                unfit = 0
            refused += int(np.count_nonzero(outcomes >= fates.BLOCKED))
            unfit += int(np.count_nonzero(outcomes == fates.NO_FIT))
            advance(bed.count - first)
        radius = waiting[0] if len(waiting) else self._unit
        if still_rolling := tally[fates.STILL_ROLLING]:
            warn(
                f"{still_rolling:,} balls were still rolling after a million steps, and were "
                "dropped. The places where they would have come to rest may have too few.",
                GeosampleWarning,
            )
        if count and not placed:
            self._raise_if_misplaced(tally, radius)
        elif unfit >= MAX_UNFIT and refused < _MIN_REFUSALS:
            warn(
                f"The container may not be full: a ball of radius {radius:g} did not fit at "
                f"{unfit:,} starts in a row. It is too large for the opening, or else the opening "
                "is a tiny share of the beam.",
                GeosampleWarning,
            )
        return refused + unfit

    def _throw(self, waiting: Floats, ball_of: Ints, max_count: float, run: Stretch) -> Ints:
        """Make one throw for each index in `ball_of`, with that radius of `waiting`.

        `run` has the stretch of the whole run that each is expected in. It stops once the bed has
        `max_count` balls. Returns the fate of each throw.
        """
        rng, radii, top = self._rng, waiting[ball_of], self.domain.box[1, -1]
        if 2 * radii.max() > self.domain.least_period:
            raise too_large_error(radii.max(), "the ball would overlap its own periodic image")
        origins, directions, _ = self.emitter.random_rays(len(ball_of), rng, run)
        if self.sticking < 1:
            origins[:-1] += _NUDGE * radii * rng.uniform(-1, 1, origins[:-1].shape)
        highest = top - radii - self._headroom
        if self.is_poured or self.domain.region.is_box:
            origins[-1] = np.where(
                origins[-1] <= top, np.minimum(origins[-1], highest), origins[-1]
            )
        else:
            origins[-1] = np.minimum(entry_heights(self._walls, origins[:-1], radii), highest).clip(
                -1e300
            )
        inside = self.domain.region.contains_columns(origins)
        throws = Throws(
            self._to_bed_frame(origins.T[inside]),
            self._to_bed_axes(directions.T[inside]),
            radii[inside] / self._unit,
            ball_of[inside],
            np.zeros(np.count_nonzero(inside), np.int64),
        )
        self._bed.throw(throws, int(min(max_count, 2**62)))
        outcomes = np.full(len(ball_of), fates.NO_FIT)
        outcomes[inside] = throws.fates
        # Tries outside count only if they came before the ball's landing.
        landing = np.full(ball_of[-1] + 1, len(ball_of))
        landing[ball_of[outcomes == fates.LANDED]] = np.flatnonzero(outcomes == fates.LANDED)
        last = (
            landing[landing < len(ball_of)].max() if self._bed.count >= max_count else len(ball_of)
        )
        outcomes[np.arange(len(ball_of)) > np.minimum(landing[ball_of], last)] = fates.UNTRIED
        return outcomes

    def _raise_if_misplaced(self, tally: Ints, radius: float) -> None:
        """Raise if no ball landed through a fault of the arguments, and not for want of room."""
        if tally[fates.BLOCKED] or tally[fates.OFF_THE_WALL]:
            return
        if tally[fates.LOST]:
            raise ArgumentError("The source is aimed away from the container: no ball lands in it.")
        if not self.is_poured:
            raise fits_nowhere_error(radius)
        raise ArgumentError(
            f"No ball of radius {radius:g} fits in the container at the source. The source must be "
            'inside it, and "top" needs a flat opening at the top that is wider than a ball.'
        )
