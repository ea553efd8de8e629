"""Chains as a source for the draw loop.

Each block of output sets off afresh from the warm chains, and takes one draw of each in turn. So
blocks can run on any thread, and neighbouring rows come from different chains.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from geosample._arrays import Floats, Words, fixed_rng
from geosample.errors import GeosampleWarning, warn
from geosample.regions import Region
from geosample.sampling.autocorrelation import effective_size
from geosample.sampling.density import Weighting
from geosample.sampling.loop import Batch
from geosample.sampling.plan import target_of
from geosample.sampling.points import keep_points
from geosample.sampling.report import Report, report_of
from geosample.sampling.streams import LANES, block_rng
from geosample.sampling.tally import Tally
from geosample.sampling.target import Target
from geosample.sampling.walk.body import Body
from geosample.sampling.walk.mixing import Chains, has_gap, warmed_up
from geosample.sampling.walk.starts import find_starts

_DRAWS_IN_A_BLOCK = 16  # of each chain
_ADVICE = "Sample each part by itself, or use an exact method."


@dataclass(frozen=True)
class Walk:
    """Takes the place of a plan."""

    target: Target
    chains: Chains
    method = "walk"

    def report(self, run: Tally, points: Floats) -> Report:
        """`points` are the first of the run's."""
        count = self.chains.points.shape[1]
        draws = min(len(points) // count, _DRAWS_IN_A_BLOCK - 2)
        ess = float(run.accepted)
        if draws >= 2:
            trace = points[: draws * count].reshape(draws, count, -1)
            ess *= min(map(effective_size, trace.transpose(2, 0, 1))) / (draws * count)
        if not self.chains.agree:  # every block then repeats the first
            ess = min(ess, count)
        return replace(report_of("walk", self.target, run, None, certified=False), ess=ess)


def prepare_walk(region: Region, weighting: Weighting | None, workers: int | None) -> Walk:
    """Find starts and warm the chains up. Warns if they can't be trusted to fill the region."""
    count = LANES * max(2, math.ceil(8 * region.dim / LANES))
    box = region._enclosure.box
    points, density = find_starts(region, weighting, count, workers)
    chains = warmed_up(
        Body(region._contains, region._halfspaces(), density), points, box, fixed_rng()
    )
    if not chains.agree:
        warn(
            "The walk's chains disagree: each stays near where it began, as among separate parts "
            f"of a region or peaks of a density. The shares of those may be wrong. {_ADVICE}",
            GeosampleWarning,
        )
    elif density is None and has_gap(chains.points):
        warn(
            "The walk's chains lie in separate parts of the region. They do cross between those, "
            f"but may have missed another part. {_ADVICE}",
            GeosampleWarning,
        )
    return Walk(replace(target_of(region, workers), density=density), chains)


@dataclass
class _Going:
    rng: np.random.Generator
    points: Floats


class WalkSource:
    acceptance = 1.0

    def __init__(self, walk: Walk, workers: int | None, out: Floats | None = None) -> None:
        self._chains, self._region, self._out = walk.chains, walk.target.region, out
        self.largest_batch = _DRAWS_IN_A_BLOCK * walk.chains.points.shape[1]
        self.workers = workers or (1 if walk.target.is_opaque else walk.target.workers)

    def open(self, key: Words, block: int) -> _Going:
        rng = block_rng(key, block)
        return _Going(rng, self._chains.advanced(self._chains.points, 1, rng))

    def try_batch(self, stream: _Going, count: int) -> Batch:
        draws = []
        for _ in range(math.ceil(count / stream.points.shape[1])):
            stream.points = self._chains.advanced(stream.points, 1, stream.rng)
            draws.append(stream.points)
        coords = np.hstack(draws)
        return Batch(coords, self._region._contains(coords))  # rounding may leave one outside

    def keep(self, batch: Batch, allowed: int, room: int, position: int) -> tuple[int, Floats]:
        return keep_points(batch, allowed, room, self._out, position)
