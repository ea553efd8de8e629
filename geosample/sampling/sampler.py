"""The public face of sampling."""

import copy
from collections.abc import Callable, Iterator
from contextlib import closing
from functools import partial
from itertools import chain
from typing import Any

import numpy as np

from geosample._arrays import Floats, Words
from geosample._checks import check_memory, whole_number
from geosample._progress import progress_bar
from geosample.errors import BudgetError, EnvelopeError
from geosample.regions import Region, as_region
from geosample.sampling.budget import HIGH_DIMENSION, Budget, warn_of_dimension
from geosample.sampling.density import DensityLike
from geosample.sampling.lazy import lazy_array
from geosample.sampling.loop import Run
from geosample.sampling.methods import make_plan, make_sobol_plan
from geosample.sampling.options import Method, as_proposal, as_weighting, choose_method
from geosample.sampling.origin import Origin
from geosample.sampling.plan import Plan
from geosample.sampling.points import CeilingExceededError, PointSource, trial_run, warn_of_restart
from geosample.sampling.report import Report, make_report
from geosample.sampling.samples import Samples
from geosample.sampling.sobol import SobolSource
from geosample.sampling.streams import Seed, new_key
from geosample.sampling.tally import Tally
from geosample.sampling.walk import Walk, WalkSource, prepare_walk, within_timeout


class BiasedStreamError(EnvelopeError):
    """A probed ceiling proved too low after points were handed out."""

    cause: EnvelopeError

    @classmethod
    def after(cls, cause: EnvelopeError, count: int) -> "BiasedStreamError":
        error = cls(
            f"{cause} The {count:,} points already streamed are biased: discard them. The ceiling "
            "is now raised, so stream again, or give a true bound=."
        )
        error.cause = cause
        return error


def sample(
    region: Any,
    n: float,
    *,
    density: DensityLike | None = None,
    log_density: DensityLike | None = None,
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
        density: A formula, a function, a `Raster`, or the path of an array or picture to stretch
            over the region's box. It need not be normalised, or valid outside the region.
        log_density: Its logarithm instead, for a density too large or too small for a float.
        bound: A ceiling on the density. It is checked, and never needed.
        method: "cover" for hit-and-miss on small cells that hug the region, "box" for the
            textbook method in the bounding box, or "direct" for a primitive's closed form. All
            are exact, and "auto" takes the fastest. "sobol" gives low-discrepancy points. "walk"
            gives correlated points by hit-and-run, in dimensions where the others fail.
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
    check_memory(count, region.dim)
    sampler = Sampler(
        region,
        expected=count,
        density=density,
        log_density=log_density,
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
        log_density: DensityLike | None = None,
        bound: float | None = None,
        method: Method = "auto",
        proposal: Any = None,
        max_proposals: float | None = None,
        timeout: float | None = None,
        workers: int | None = None,
        progress: bool | None = None,
    ) -> None:
        chosen, expected = choose_method(method, proposal), whole_number(expected, "expected")
        weighting = as_weighting(density, log_density, bound)
        self.region: Region = as_region(region)
        self._budget = partial(
            Budget, dim=self.region.dim, max_proposals=max_proposals, timeout=timeout
        )
        self._budget(0)  # to refuse bad limits before the set-up
        self._workers = None if workers is None else whole_number(workers, "workers", least=1)
        self._progress = progress
        self._seen: Tally | None = None
        if proposal is not None:
            proposal = as_proposal(proposal, self.region)
        self._plan: Plan | Walk
        if chosen == "walk":
            with within_timeout(self.region, self._budget(0)):
                self._plan = prepare_walk(self.region, weighting, self._workers)
        elif chosen == "sobol":
            self._plan = make_sobol_plan(self.region, weighting, expected, self._workers)
        else:
            self._plan = make_plan(
                self.region, weighting, expected, chosen, proposal, self._workers
            )

    def sample(self, n: float, *, rng: Seed = None) -> Samples:
        """Exactly `n` independent points."""
        count, key = whole_number(n, "n"), new_key(rng)
        check_memory(count, self.region.dim)
        points, restarts = np.empty((count, self.region.dim)), 0
        has_warned = self._forecast(count)
        with progress_bar("Sampling", count, self._progress) as advance:
            while True:
                run = self._run(count, key, points)
                try:
                    run.finish(advance)
                    break
                except CeilingExceededError as error:
                    self._raise_ceiling(error, restarts := restarts + 1)
                    warn_of_restart(error)
                except BudgetError as error:
                    raise self._with_found(
                        error, run, points[: run.tally.accepted].copy()
                    ) from None
        if not has_warned:  # the forecast may have just missed it
            warn_of_dimension(self.region.dim, run.tally, count)
        return self._samples(points, self._report(run, points))

    def stream(self, n: float, *, chunk: float = 1_000_000, rng: Seed = None) -> Iterator[Floats]:
        """The points of `sample(n)` for the same seed, `chunk` rows at a time, in flat memory."""
        count, size = whole_number(n, "n"), whole_number(chunk, "chunk", 1)
        check_memory(min(count, size), self.region.dim)
        self._forecast(count)
        return self._chunks(count, size, new_key(rng))

    def to_dask(self, n: float, *, chunk: float = 1_000_000, rng: Seed = None) -> Any:
        """The points of `sample(n)` for the same seed, as a lazy Dask array of `chunk` rows a task.

        Each worker is sent the prepared sampler once. A budget applies to each task by itself.
        """
        count, size = whole_number(n, "n"), whole_number(chunk, "chunk", 1)
        self._forecast(count)
        snapshot = copy.copy(self)
        snapshot._workers = 1  # Dask has the threads
        return lazy_array(
            partial(snapshot._rows, count, new_key(rng)), count, size, self.region.dim
        )

    def _rows(self, count: int, key: Words, start: int, stop: int) -> Floats:
        run, rows = self._run(count, key), np.empty((stop - start, self.region.dim))
        row = 0 if self._plan.method == "sobol" else run.skip_to(start)
        try:
            for piece in chain.from_iterable(run.pieces()):
                wanted = piece[max(start - row, 0) : max(stop - row, 0)]
                rows[max(row - start, 0) :][: len(wanted)] = wanted
                if (row := row + len(piece)) >= stop:
                    break
        except CeilingExceededError as error:
            raise EnvelopeError(
                f"{error} The array's points are biased: discard them, and give a true bound=."
            ) from None
        except BudgetError as error:
            raise self._with_found(error, run, rows[: max(row - start, 0)]) from None
        return rows

    def _chunks(
        self, count: int, size: int, key: Words, finish: Callable[[Report], None] | None = None
    ) -> Iterator[Floats]:
        handed_out = restarts = 0
        while handed_out < count:
            run, held = self._run(count, key), [np.empty((0, self.region.dim))]
            try:
                with closing(run.pieces()) as blocks:
                    for pieces in blocks:
                        held += pieces
                        while run.tally.accepted >= min(handed_out + size, count) > handed_out:
                            points = np.concatenate(held) if len(held) > 1 else held[0]
                            held, handed_out = [points[size:]], min(handed_out + size, count)
                            if finish is not None and handed_out == count:
                                finish(self._report(run, points))
                            yield points[:size]
            except CeilingExceededError as error:
                self._raise_ceiling(error, restarts := restarts + 1)
                if handed_out:
                    raise BiasedStreamError.after(error, handed_out) from None
                warn_of_restart(error)
            except BudgetError as error:
                raise self._with_found(error, run, np.concatenate(held)) from None

    def _with_found(self, error: BudgetError, run: Run[Floats], points: Floats) -> BudgetError:
        return error._with(points, self._report(run, points))

    def _forecast(self, count: int) -> bool:
        """Warn before the work if dimension makes it costly. Returns whether it did."""
        if self.region.dim < HIGH_DIMENSION or isinstance(self._plan, Walk) or not count:
            return False
        self._seen = self._seen or trial_run(self._plan)
        return warn_of_dimension(self.region.dim, self._seen, count)

    def _raise_ceiling(self, error: CeilingExceededError, restarts: int) -> None:
        assert isinstance(self._plan, Plan)
        self._plan = error.mended(self._plan, restarts)

    def _run(self, count: int, key: Words, out: Floats | None = None) -> Run[Floats]:
        plan, budget = self._plan, self._budget(count)
        if isinstance(plan, Walk):
            return Run(WalkSource(plan, self._workers, out), count, key, budget)
        if plan.method == "sobol":
            return Run(SobolSource(plan, out), count, key, budget)
        return Run(PointSource(plan, self._workers, out), count, key, budget)

    def _samples(self, points: Floats, report: Report) -> Samples:
        if isinstance(self._plan, Plan):
            return Samples._of(self._plan, points, report)
        target = self._plan.target
        return Samples(points, report, crs=target.crs, _origin=Origin(self.region, target.density))

    def _report(self, run: Run[Floats], points: Floats) -> Report:
        if isinstance(self._plan, Walk):
            return self._plan.report(run.tally, points)
        return make_report(self._plan, run.tally, run.fair_counts())

    def __repr__(self) -> str:
        return f"<Sampler of {self.region!r}, method {self._plan.method}>"
