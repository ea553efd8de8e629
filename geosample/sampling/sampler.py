"""The public face of sampling."""

import os
from collections.abc import Iterator
from contextlib import closing
from typing import Any, Literal, TypeAlias, get_args

import numpy as np

from geosample._arrays import Floats, Words, positive, whole_number
from geosample._progress import progress_bar
from geosample._threads import all_cores
from geosample.errors import (
    ArgumentError,
    BoundsWarning,
    BudgetError,
    DimensionWarning,
    EnvelopeError,
    EnvelopeWarning,
    RegionError,
    warn,
)
from geosample.regions import Region, as_region
from geosample.regions.convert import in_dimension_of
from geosample.sampling.budget import Budget
from geosample.sampling.density import DensityLike
from geosample.sampling.draw import CeilingExceededError, Run
from geosample.sampling.plan import HIGH_DIMENSION, make_plan
from geosample.sampling.samples import Samples
from geosample.sampling.streams import Seed, new_key
from geosample.sampling.tally import Tally
from geosample.sampling.target import Target

Method: TypeAlias = Literal["auto", "cover", "box"]

_MAX_RESTARTS = 8
_LOW_ACCEPTANCE = 0.01


def sample(
    region: Any,
    n: float,
    *,
    density: DensityLike | None = None,
    bound: float | None = None,
    method: Method = "auto",
    proposal: Any = None,
    max_proposals: float | None = None,
    timeout: float | None = None,
    workers: int | None = None,
    progress: bool | None = None,
    rng: Seed = None,
) -> Samples:
    """Exactly `n` independent points in a region, uniform or in proportion to `density`.

    Args:
        region: Anything that `as_region` takes.
        n: How many points. A whole float such as 1e6 will do.
        density: A formula or function. It need not be normalised, or valid outside the region.
        bound: A ceiling on the density. It is checked, and never needed.
        method: "cover" for hit-and-miss on small cells that hug the region, or "box" for the
            textbook method in the bounding box. Both are exact; "auto" takes the faster.
        proposal: For the textbook method, a region to propose in, in place of the box.
        max_proposals: Raise `BudgetError` after this many. By default, a hopeless run raises early.
        timeout: Raise `BudgetError` after this many seconds of drawing.
        workers: Threads to use; all cores by default. The points don't depend on it.
        progress: Whether to show a bar. By default, long work shows one at a terminal.
        rng: A seed or a NumPy generator.

    >>> disk = sample("x^2 + y^2 <= 1", 100_000, rng=0)
    >>> disk.points.shape, round(4 * disk.report.volume_ratio, 1)
    ((100000, 2), 3.1)
    """
    count, region = whole_number(n, "n"), as_region(region)
    _check_memory(count, region.dim)
    sampler = Sampler(
        region,
        expected=count,
        density=density,
        bound=bound,
        method=method,
        proposal=proposal,
        max_proposals=max_proposals,
        timeout=timeout,
        workers=workers,
        progress=progress,
    )
    return sampler.sample(count, rng=rng)


class Sampler:
    """A region made ready once, to be sampled many times.

    The set-up is tuned for `expected` points in all. That changes the speed, and which points a
    seed gives, but never their distribution. The other options are those of `sample`.

    >>> sampler = Sampler("0 < x < 1", density="x^2")
    >>> whole = sampler.sample(1000, rng=1).points
    >>> np.array_equal(np.vstack(list(sampler.stream(1000, chunk=300, rng=1))), whole)
    True
    """

    def __init__(
        self,
        region: Any,
        *,
        expected: float = 1_000_000,
        density: DensityLike | None = None,
        bound: float | None = None,
        method: Method = "auto",
        proposal: Any = None,
        max_proposals: float | None = None,
        timeout: float | None = None,
        workers: int | None = None,
        progress: bool | None = None,
    ) -> None:
        chosen, expected = _choose_method(method, proposal), whole_number(expected, "expected")
        if bound is not None:
            bound = positive(bound, "bound", ArgumentError)
            if density is None:
                raise ArgumentError("bound is a ceiling on a density, but no density is given.")
        self._max_proposals = (
            None if max_proposals is None else whole_number(max_proposals, "max_proposals", 1)
        )
        self._timeout = None if timeout is None else positive(timeout, "timeout", ArgumentError)
        self._workers = None if workers is None else whole_number(workers, "workers", 1)
        self._progress = progress
        region = as_region(region)
        if proposal is not None:
            proposal = _as_proposal(proposal, region)
        if doubt := region._enclosure.doubt:
            warn(doubt, BoundsWarning)
        self.region: Region = region
        target = Target(region, None, self._workers or all_cores())
        self._plan = make_plan(target, density, bound, chosen, proposal, expected)

    def sample(self, n: float, *, rng: Seed = None) -> Samples:
        """Exactly `n` independent points."""
        count, key = whole_number(n, "n"), new_key(rng)
        _check_memory(count, self.region.dim)
        points, restarts = np.empty((count, self.region.dim)), 0
        with progress_bar("Sampling", count, self._progress) as advance:
            while True:
                run = self._run(count, key, points)
                try:
                    with closing(run.blocks()) as blocks:
                        for _ in blocks:
                            advance(run.tally.accepted)
                    break
                except CeilingExceededError as error:
                    self._raise_ceiling(error, restarts := restarts + 1)
                except BudgetError as error:
                    error.points = points[: run.tally.accepted].copy()
                    raise
        self._warn_of_dimension(run.tally)
        return Samples(points, run.report())

    def stream(self, n: float, *, chunk: float = 1_000_000, rng: Seed = None) -> Iterator[Floats]:
        """The points of `sample(n)` for the same seed, `chunk` rows at a time, in flat memory."""
        count, size = whole_number(n, "n"), whole_number(chunk, "chunk", 1)
        _check_memory(min(count, size), self.region.dim)
        return self._chunks(count, size, new_key(rng))

    def _chunks(self, count: int, size: int, key: Words) -> Iterator[Floats]:
        handed_out = restarts = 0
        while handed_out < count:
            run, held = self._run(count, key), [np.empty((0, self.region.dim))]
            try:
                with closing(run.blocks()) as blocks:
                    for block in blocks:
                        held.append(block)
                        while run.tally.accepted >= min(handed_out + size, count) > handed_out:
                            if handed_out == 0:
                                self._warn_of_dimension(run.tally)
                            points = np.concatenate(held) if len(held) > 1 else held[0]
                            held, handed_out = [points[size:]], min(handed_out + size, count)
                            yield points[:size]
            except CeilingExceededError as error:
                self._raise_ceiling(error, restarts := restarts + 1, handed_out)
            except BudgetError as error:
                error.points = np.concatenate(held)
                raise

    def _run(self, count: int, key: Words, out: Floats | None = None) -> Run:
        plan = self._plan
        # A user's function may not be safe on threads, unless the user says so.
        workers = self._workers or (1 if plan.calls_user_code else all_cores())
        budget = Budget(count, self.region.dim, self._max_proposals, self._timeout)
        return Run(plan, count, key, budget, workers, out)

    def _raise_ceiling(
        self, error: CeilingExceededError, restarts: int, handed_out: int = 0
    ) -> None:
        if restarts > _MAX_RESTARTS or not self._plan.cover.cells.probed[error.cell]:
            raise EnvelopeError(f"{error} No safe ceiling was found: give one as bound=.") from None
        self._plan = self._plan.with_higher_ceiling(error.cell, error.point)
        if handed_out:
            raise EnvelopeError(
                f"{error} The {handed_out:,} points already streamed are biased: discard them. "
                "The ceiling is now raised, so stream again, or give a true one as bound=."
            ) from None
        warn(f"{error} It was raised, and the run started again.", EnvelopeWarning)

    def _warn_of_dimension(self, tally: Tally) -> None:
        dim = self.region.dim
        if dim >= HIGH_DIMENSION and tally.accepted < _LOW_ACCEPTANCE * tally.proposed:
            warn(
                f"In {dim} dimensions the acceptance is {tally.accepted / tally.proposed:.2g}: "
                f"a point takes about {tally.proposed / tally.accepted:,.0f} proposals. The points "
                "are exact, but each further dimension multiplies the cost.",
                DimensionWarning,
            )

    def __repr__(self) -> str:
        return f"<Sampler of {self.region!r}, method {self._plan.method}>"


def _choose_method(method: str, proposal: Any) -> str:
    if method not in get_args(Method):
        raise ArgumentError(f"method must be one of {', '.join(get_args(Method))}, not {method!r}.")
    if method == "cover" and proposal is not None:
        raise ArgumentError('A proposal takes the place of the box, so it needs method="box".')
    return "box" if method == "box" or proposal is not None else "cover"


def _as_proposal(proposal: Any, region: Region) -> Region:
    offered = in_dimension_of(region, proposal)
    if offered.dim != region.dim:
        raise RegionError(
            f"The region is in {region.dim} dimensions, but the proposal in {offered.dim}."
        )
    try:
        _ = offered._enclosure
    except RegionError as error:
        raise RegionError(f"The proposal is no fit region. {error}") from None
    return offered


def _check_memory(count: int, dim: int) -> None:
    if not hasattr(os, "sysconf"):  # Windows refuses such an array by itself
        return
    needed, memory = 8 * count * dim, os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
    if needed > memory:
        raise ArgumentError(
            f"{count:.3g} points need {needed / 1e9:.3g} GB, and this machine has "
            f"{memory / 1e9:.3g} GB. Ask for fewer, or take them in chunks from Sampler.stream."
        )
