"""What chains move in."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from geosample._arrays import Bools, Floats, Ints, Words
from geosample._threads import check_stop
from geosample.engine.streams import LANES, new_key, open_stream
from geosample.regions.protocol import Halfspaces
from geosample.sampling.density.weighting import Density
from geosample.sampling.walk.chords import run_chords
from geosample.sampling.walk.frame import Frame
from geosample.sampling.walk.slices import run_slices

_MOST_REPEATS = 8  # of the edges, for each turn of random directions
_STEPS_AT_ONCE = 2048  # after which rounding errors are dropped, and Ctrl-C is heard


@dataclass(frozen=True)
class Body:
    """A region under `density ** power`, perhaps cut to the unit ball of the frame `ball`."""

    contains: Callable[[Floats], Bools]
    halfspaces: Halfspaces | None = None  # if the region is a polytope
    density: Density | None = None
    power: float = 1.0
    ball: Frame | None = None

    @property
    def has_chords(self) -> bool:
        return self.halfspaces is not None and self.density is None

    def heights(self, coords: Floats) -> Floats:
        """The log density at `(d, n)` points, and -inf outside."""
        inside = self.contains(coords)
        if self.ball is not None:
            inside &= self.ball.radii(coords) <= 1
        heights = np.where(inside, 0.0, -np.inf)
        if self.density is not None:
            heights[inside] = self.power * self.density.logs(coords.compress(inside, axis=1))
        return heights

    def directions(self, frame: Frame, rng: np.random.Generator) -> Floats:
        return frame.directions(self.halfspaces.normals if self.halfspaces else None, rng)

    def move(
        self, points: Floats, directions: Floats, steps: int, rng: np.random.Generator
    ) -> Floats:
        """The `(d, n)` chains after `steps` more. Their number is a multiple of `LANES`."""
        key, dim = new_key(rng), len(points)
        streams = np.array([open_stream(key, group) for group in range(points.shape[1] // LANES)])
        turns = self._turns(directions)
        order = turns[(dim * rng.integers(len(turns) // dim) + np.arange(steps)) % len(turns)]
        if not self.has_chords:
            return run_slices(self.heights, points, directions, order, streams)
        for start in range(0, steps, _STEPS_AT_ONCE):
            check_stop()
            points = self._along_chords(points, directions, order[start:][:_STEPS_AT_ONCE], streams)
        return points

    def _turns(self, directions: Floats) -> Ints:
        """The order to take them in. A step along an edge is cheap if it meets few faces."""
        dim, repeats = directions.shape[1], 1
        if self.halfspaces is not None and self.has_chords and self.ball is None:
            faces = len(self.halfspaces.limits)
            repeats = min(max(faces // max(faces - dim + 2, 1), 1), _MOST_REPEATS)
        edges_and_others = np.arange(len(directions)).reshape(-1, 2, dim)
        return edges_and_others.repeat([repeats, 1], axis=1).ravel()

    def _along_chords(
        self, points: Floats, directions: Floats, order: Ints, streams: Words
    ) -> Floats:
        assert self.halfspaces is not None
        normals, limits = self.halfspaces
        rates = directions @ normals.T
        rates[np.abs(rates) < 1e-13 * np.abs(rates).max(axis=0)] = 0  # an edge along a face
        ways = directions if self.ball is None else directions @ self.ball.inverse.T
        moved = []
        for group, stream in zip(np.hsplit(points, len(streams)), streams, strict=True):
            slack = np.maximum(limits[:, None] - normals @ group, 0)
            y = np.empty((0, LANES)) if self.ball is None else self.ball.rounded(group)
            moved.append(group + directions.T @ run_chords(slack, rates, y, ways, order, stream))
        return np.hstack(moved)


def resampled(points: Floats, weights: Floats | Bools, rng: np.random.Generator) -> Floats:
    """As many points again, chosen from these by weight as evenly as can be."""
    ends, count = np.cumsum(weights), points.shape[1]
    marks = (np.arange(count) + rng.random()) / count * ends[-1]
    return points[:, rng.permutation(np.searchsorted(ends, marks, side="right"))]
