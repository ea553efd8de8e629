"""`sample` and `Sampler`: the public interface for independent points in a region."""

from dataclasses import replace
from functools import partial
from typing import Any

from numpy.typing import ArrayLike

from geosample._checks import check_memory, truth_value, whole_number
from geosample._progress import progress_bar
from geosample.engine.job import job, running, start_clock
from geosample.engine.restarts import with_restarts
from geosample.engine.streams import Seed, new_key
from geosample.errors import ArgumentError
from geosample.regions.base import Region, RegionLike
from geosample.regions.convert import as_region
from geosample.results.samples import Samples
from geosample.sampling.cover.plan import CoverPlan
from geosample.sampling.density.weighting import DensityLike
from geosample.sampling.lazy import lazy_array
from geosample.sampling.methods import make_plan
from geosample.sampling.options import (
    Method,
    as_proposal,
    as_weighting,
    choose_method,
    region_budget,
)
from geosample.sampling.plan import RegionPlan
from geosample.sampling.runs import Runner, Stream
from geosample.sampling.stable.pilots import check_stable


@job
def sample(
    region: RegionLike,
    n: float,
    *,
    density: DensityLike | None = None,
    log_density: DensityLike | None = None,
    bound: float | None = None,
    method: Method = "auto",
    proposal: RegionLike | None = None,
    stable: bool = False,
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
        bound: An envelope on the density. It is checked, and never needed.
        method: "cover" for hit-and-miss on small cells that cover the region, "box" for the
            textbook method in the bounding box, or "direct" for a primitive's closed form. All
            are exact, and "auto" takes the fastest. "sobol" gives low-discrepancy points. "walk"
            gives correlated points by hit-and-run, in dimensions where the others fail.
        proposal: For the textbook method, a region to propose in, in place of the box.
        stable: With the same seed, a greater `n` only adds points, and a change of the density in
            one place moves no point elsewhere. The column `id` names each point through such
            edits. The distribution is the same.
        max_proposals: Raise `BudgetError` after this many. By default, a hopeless run raises early.
        timeout: Raise `BudgetError` after this many seconds of drawing.
        workers: The most threads to use, by default one for each core. With 1, none is started.
            The points don't depend on it.
        progress: Whether to show a bar. By default, long work shows one at a terminal.
        rng: A seed or a NumPy generator.

    Returns:
        The `(n, d)` points in random order, with a `report` that has the volume.

    Raises:
        RegionError: If the region is malformed, empty, flat or unbounded.
        DensityError: If the density is negative, NaN, unbounded or all zero in the region.
        EnvelopeError: If `bound` or `proposal` does not enclose the target.
        BudgetError: If the run is hopeless, or its budget runs out.

    Examples:
        >>> disk = sample("x^2 + y^2 <= 1", 100_000, rng=0)
        >>> disk.points.shape, round(4 * disk.report.volume_ratio, 1)
        ((100000, 2), 3.1)
    """
    count, region = whole_number(n, "n"), as_region(region)
    check_memory(count, 2 * region.dim + 4 if stable else region.dim)
    check_stable(stable, rng)
    sampler = Sampler(
        region,
        expected=count,
        density=density,
        log_density=log_density,
        bound=bound,
        method=method,
        proposal=proposal,
        stable=stable,
        max_proposals=max_proposals,
        timeout=timeout,
        workers=workers,
        progress=progress,
    )
    return sampler.sample(count, rng=rng)


class Sampler:
    """A region that is prepared once, to be sampled many times.

    The other options, and the errors, are those of `sample` or, with `surface`, of
    `sample_surface`. With `stable`, there is no `stream` and no `to_dask`.

    Args:
        region: Anything that `as_region` takes.
        expected: How many points will be drawn in all. That changes the speed, and which points a
            seed gives, but never their distribution.
        surface: Put the points on the boundary. `sample` then gives their normals and columns
            too, and `stream` and `to_dask` the points alone.

    Examples:
        >>> import numpy as np
        >>> sampler = Sampler("0 < x < 1", density="x^2")
        >>> whole = sampler.sample(1000, rng=1).points
        >>> np.array_equal(np.vstack(list(sampler.stream(1000, chunk=300, rng=1))), whole)
        True
    """

    def __init__(
        self,
        region: RegionLike,
        *,
        expected: float = 1_000_000,
        surface: bool = False,
        density: DensityLike | ArrayLike | None = None,
        face_density: ArrayLike | None = None,
        solid: bool = False,
        visible: bool = False,
        log_density: DensityLike | None = None,
        bound: float | None = None,
        method: Method = "auto",
        proposal: RegionLike | None = None,
        stable: bool = False,
        max_proposals: float | None = None,
        timeout: float | None = None,
        workers: int | None = None,
        progress: bool | None = None,
    ) -> None:
        chosen = choose_method(method, proposal)
        expected = whole_number(expected, "expected")
        check_stable(stable, rng=0)  # the seed is checked when it is given
        _check_options_suit(
            surface,
            inside={"log_density": log_density, "bound": bound, "proposal": proposal}
            | {"method": None if method == "auto" else method},
            on_surface={
                "face_density": face_density,
                "solid": solid or None,
                "visible": visible or None,
            },
        )
        if stable and chosen != "auto":
            raise ArgumentError(
                "stable=True is a method of its own, so it takes no method or proposal."
            )
        self._is_stable, self._timeout, self._progress = stable, timeout, progress
        self._region = region if isinstance(region, Region) else None
        with running(workers, progress):
            if surface:
                # Surfaces are imported on first use, so that other commands start sooner.
                from geosample.sampling.surface.points import read_surface, surface_runner

                place = read_surface(region, solid, visible)
                self._runner = surface_runner(
                    place, expected, density, face_density, stable, max_proposals, timeout, workers
                )
                return
            weighting = as_weighting(density, log_density, bound)  # type: ignore[arg-type]
            self._region = region = as_region(region)
            budget = partial(
                region_budget, dim=region.dim, max_proposals=max_proposals, timeout=timeout
            )
            set_up_budget = budget(0)
            if proposal is not None:
                proposal = as_proposal(proposal, region)
            plan = make_plan(region, weighting, expected, chosen, proposal, set_up_budget)
        self._runner = Runner(plan, budget, workers)

    @property
    def region(self) -> Region:
        """The region. A sampler of a surface has one only if it was given a `Region`."""
        if self._region is None:
            raise AttributeError(
                "This sampler holds only a surface. To keep the region, give it as_region(shape)."
            )
        return self._region

    def sample(self, n: float, *, rng: Seed = None) -> Samples:
        """Exactly `n` independent points.

        Args:
            n: How many points.
            rng: A seed or a NumPy generator.

        Returns:
            The `(n, d)` points and their report.

        Raises:
            BudgetError: If the budget runs out.

        Examples:
            >>> Sampler("x^2 + y^2 < 1").sample(10, rng=0).points.shape
            (10, 2)
        """
        count, key = whole_number(n, "n"), new_key(rng)
        check_stable(self._is_stable, rng)
        runner = self._runner
        with running(runner.workers, self._progress):
            if self._is_stable:
                start_clock(self._timeout, runner.dim)
            if not isinstance(runner.plan, RegionPlan):
                from geosample.sampling.surface.points import check_surface_memory, surface_samples

                check_surface_memory(count, runner.dim)
                return surface_samples(runner, count, key, self._is_stable)
            check_memory(count, 2 * runner.dim + 4 if self._is_stable else runner.dim)
            if self._is_stable:
                from geosample.sampling.stable.cells import stable_samples

                return stable_samples(runner, count, key)
            with progress_bar("Sampling", count) as advance:
                return runner.samples(count, key, advance)

    def proposals(self, n: float, *, rng: Seed = None) -> Samples:
        """The first `n` proposals in the order that they are made, misses too.

        Those that are accepted are the first points of `sample` for the same seed.

        Args:
            n: How many proposals.
            rng: A seed or a NumPy generator.

        Returns:
            The `(n, d)` proposals. The column "inside" says which are in the region, and "accepted"
            which also passed the density's test.

        Raises:
            ArgumentError: If the sampler is of a surface, is stable, or walks.

        Examples:
            >>> tried = Sampler("x^2 + y^2 < 1", method="box").proposals(100_000, rng=0)
            >>> round(4 * float(tried.point_data["accepted"].mean()), 1)
            3.1
        """
        count, key, runner = whole_number(n, "n"), new_key(rng), self._runner
        if self._is_stable or not isinstance(runner.plan, CoverPlan):
            raise ArgumentError(
                "Only hit-and-miss inside a region has proposals to show. Leave out surface, "
                'stable and method="walk".'
            )
        check_memory(count, 2 * runner.dim + 1, "Ask for fewer.", "proposals")

        def attempt() -> Samples:
            assert isinstance(runner.plan, CoverPlan)
            return runner.plan.proposals(count, key)

        with running(runner.workers, self._progress):
            start_clock(self._timeout, runner.dim)
            return with_restarts(attempt, runner.raise_envelope)

    def stream(self, n: float, *, chunk: float = 1_000_000, rng: Seed = None) -> Stream:
        """The points of `sample(n)` for the same seed, a chunk at a time, in constant memory.

        Args:
            n: How many points in all.
            chunk: The rows of each chunk.
            rng: A seed or a NumPy generator.

        Returns:
            An iterator of `(chunk, d)` arrays. It has a `report` once it has given the last.

        Raises:
            EnvelopeError: If a probed envelope proves too low after points were handed out.

        Examples:
            >>> [len(chunk) for chunk in Sampler("0 < x < 1").stream(250, chunk=100)]
            [100, 100, 50]
        """
        count, size = whole_number(n, "n"), whole_number(chunk, "chunk", 1)
        check_memory(min(count, size), self._runner.dim)
        self._prepare_chunks(count)
        return Stream(self._runner, count, size, new_key(rng))

    def to_dask(self, n: float, *, chunk: float = 1_000_000, rng: Seed = None) -> Any:
        """The points of `sample(n)` for the same seed, as a lazy Dask array.

        Each worker is sent the prepared sampler once. A budget applies to each task by itself.

        Args:
            n: How many points in all.
            chunk: The rows of each task.
            rng: A seed or a NumPy generator.

        Returns:
            An `(n, d)` Dask array.

        Raises:
            MissingLibraryError: If Dask is not installed.

        Examples:
            >>> Sampler("0 < x < 1").to_dask(1e9).shape
            (1000000000, 1)
        """
        count, size = whole_number(n, "n"), whole_number(chunk, "chunk", 1)
        self._prepare_chunks(count)
        snapshot = replace(self._runner, workers=1)  # Dask does the threading
        return lazy_array(partial(snapshot.rows, count, new_key(rng)), count, size, snapshot.dim)

    def _prepare_chunks(self, count: int) -> None:
        if self._is_stable:
            raise ArgumentError(
                "Stable points are put in order all at once, so they can't come in chunks. Use "
                "sample(n), or leave stable out."
            )
        with running(self._runner.workers, None):
            self._runner.forecast(count)

    def __repr__(self) -> str:
        shape = f"a surface in {self._runner.dim}-D" if self._region is None else repr(self._region)
        return f"<Sampler of {shape}, method {self._runner.plan.method}>"


def _check_options_suit(surface: Any, inside: dict[str, Any], on_surface: dict[str, Any]) -> None:
    """Refuse the options, other than None, that are for the other kind of sampler."""
    truth_value(surface, "surface")
    for name, value in (inside if surface else on_surface).items():
        if value is not None:
            fault = "is for points inside, so it can't go with" if surface else "needs"
            raise ArgumentError(f"{name} {fault} surface=True.")
