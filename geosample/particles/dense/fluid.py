"""Shaking a packing into a fair sample of the hard-sphere fluid, by Metropolis Monte Carlo.

In a sweep, each sphere in turn tries one move, and stays where it is if it would overlap anything.
A trial depends only on its own sphere, so the walls are asked about a whole sweep at once.
"""

import math
from collections.abc import Callable

import numpy as np

from geosample._arrays import Bools, Floats, Ints
from geosample._controls import check_stop
from geosample._kernel import lean_kernel
from geosample._vectors import row
from geosample.errors import GeosampleWarning, warn
from geosample.particles.dense.jamming import Packing
from geosample.particles.sizes import volume_mean_radius, volume_of
from geosample.spatial.cell_list import CellList, has_neighbour, insert_ball

_FREEZING = {2: 0.70, 3: 0.494}  # the fraction at which spheres of one size stop being a fluid
_MIXED = 0.9  # of the spheres' volume, which must have moved by a diameter
_LEAST_SWEEPS, _MOST_SWEEPS = 100, 20_000
_PATIENCE = 2_000  # sweeps, after which it is a solid if next to none has moved that far
_JUMPS = 8  # in one sweep out of this many, the trials are anywhere in the box
_GROWTH, _DECAY = 1.08, 0.97  # of a step that is taken or refused, so that 3 in 10 are taken


def shake_into_fluid(packing: Packing, rng: np.random.Generator, tick: Callable[[], None]) -> None:
    """Move the spheres of a clear packing until they have forgotten where they were, or warn."""
    chain = _Chain(packing, rng, tick)
    weights = packing.radii**chain.dim / (packing.radii**chain.dim).sum()
    has_left, share = np.zeros(len(weights), dtype=bool), 0.0
    while chain.sweeps < _LEAST_SWEEPS or share < _MIXED:
        if chain.sweeps > (_MOST_SWEEPS if share > 0.01 else _PATIENCE):
            break
        chain.run(10, is_tuning=True)
        has_left |= chain.have_travelled()
        share = weights[has_left].sum()
    # Tuning the steps, and stopping at a moment that the spheres chose, would both bias the result.
    chain.run(chain.sweeps if share >= _MIXED else _LEAST_SWEEPS, is_tuning=False)
    _warn_if_unfair(packing, share, chain.sweeps)


def _warn_if_unfair(packing: Packing, share: float, sweeps: int) -> None:
    radii, domain = packing.radii * packing.container.unit, packing.container.domain
    fraction = volume_of(radii, domain.dim) / domain.free_size
    is_one_size = volume_mean_radius(radii, domain.dim) < 1.004 * radii.mean()
    if share < _MIXED:
        why = f"after {sweeps:,} sweeps, only {share:.0%} of them had moved by a diameter"
    elif is_one_size and fraction > _FREEZING[domain.dim]:
        why = f"those of one size freeze above a fraction of {_FREEZING[domain.dim]}"
    else:
        return
    warn(
        f"The spheres are no fair sample of the hard-sphere fluid: {why}. They fill {fraction:.3f} "
        "of the free space, with their gaps. Lower the fraction.",
        GeosampleWarning,
    )


class _Chain:
    """The Markov chain, which moves the packing's points in place."""

    def __init__(
        self, packing: Packing, rng: np.random.Generator, tick: Callable[[], None]
    ) -> None:
        self._container, self._points, self._radii = (
            packing.container,
            packing.points,
            packing.radii,
        )
        self._rng, self._tick = rng, tick
        self.dim, self.sweeps = packing.container.domain.dim, 0
        self._widths = np.ptp(self._container.box, axis=0)
        self._steps, self._start = 0.2 * self._radii, self._points.copy()
        self._room = np.zeros(len(self._radii))  # how far each can move and surely miss the walls
        self._usual = float(np.quantile(self._radii, 0.8))
        self._capacity = 4 * len(self._radii) + 999

    def have_travelled(self) -> Bools:
        """Which are a diameter from their start, or a good part of the way across a small box."""
        offsets = self._points - self._start
        offsets += self._container.shifts_into_box(offsets)
        spans = self._widths - 2 * self._radii[:, None] * (self._container.period == 0)
        goals = np.minimum(2 * self._radii, spans.max(axis=1) / 4)
        return np.asarray(np.linalg.norm(offsets, axis=1) >= goals)

    def run(self, sweeps: int, is_tuning: bool) -> None:
        for _ in range(sweeps):
            check_stop()
            self.sweeps += 1
            units = self._rng.uniform(-1, 1, self._points.shape) * (self._widths > 0)
            # Jumps even out the density over long distances, and between rooms that have no door.
            if self.sweeps % _JUMPS == 0:
                self._sweep(units * self._widths / 2)
                self._tick()
                continue
            is_moved = self._sweep(self._points + units * self._steps[:, None])
            if is_tuning:
                self._steps *= np.where(is_moved, _GROWTH, _DECAY)
                self._steps = self._steps.clip(1e-6, self._widths.max() / 2)

    def _sweep(self, trials: Floats) -> Bools:
        """Try a move of each sphere to its row of `trials`. Returns which were made."""
        container, radii = self._container, self._radii
        room = np.full(len(radii), np.inf)
        if container.walls is not None:
            room = self._room - np.linalg.norm(trials - self._points, axis=1)
        if container.period.any():
            trials += container.shifts_into_box(trials)
        if len(rows := np.flatnonzero(room < container.rounding)):
            room[rows] = container.largest_radius(trials[rows], radii[rows] + 2) - radii[rows]
        is_moved, entries = room >= container.rounding, np.empty((len(radii), 2), np.int64)
        while True:
            cell_list = CellList.empty(
                container.box,
                container.domain.periodic,
                self._usual,
                2.1 * self._usual,
                self._capacity,
            )
            if _try_moves(
                cell_list, self._points, radii, container.rounding, trials, entries, is_moved
            ):
                break
            self._capacity *= 2
        self._points[is_moved], self._room[is_moved] = trials[is_moved], room[is_moved]
        return is_moved


@lean_kernel
def _try_moves(
    cell_list: CellList,
    points: Floats,
    radii: Floats,
    rounding: float,
    trials: Floats,
    entries: Ints,
    is_moved: Bools,
) -> bool:
    """Clear `is_moved` for each sphere whose trial overlaps another, with the earlier ones moved.

    `entries` is working space, for each sphere's range of entries. Returns False, and must be
    called again, if the cell list is too small.
    """
    used = 0
    for step in range(2 * len(points)):  # all are entered, and then each is tried
        n, is_trial = step % len(points), step >= len(points)
        centre = row(trials, n) if is_trial else row(points, n)
        if is_trial:
            if not is_moved[n]:
                continue
            # Nothing overlaps an entry whose radius is NaN, so that takes a sphere out.
            for entry in range(entries[n, 0], entries[n, 1]):
                cell_list.entries[entry, 3] = math.nan
            if has_neighbour(cell_list, centre, radii[n] + rounding):
                is_moved[n] = False
                for entry in range(entries[n, 0], entries[n, 1]):
                    cell_list.entries[entry, 3] = radii[n]
                continue
        entries[n, 0] = used
        used = entries[n, 1] = insert_ball(cell_list, used, centre, radii[n])
        if used < 0:
            return False
    return True
