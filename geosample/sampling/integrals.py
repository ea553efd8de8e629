"""`integrate`: integrals over a region or its surface, by the strata that measure volumes."""

import math
from collections.abc import Callable, Sequence
from itertools import count
from typing import Any, overload

import numpy as np

from geosample._arrays import Floats, Words, fixed_rng
from geosample._checks import positive, truth_value
from geosample._controls import OutOfTimeError, changed_controls
from geosample._progress import progress_bar
from geosample.engine.budget import HIGH_DIMENSION, Budget
from geosample.engine.job import job
from geosample.engine.restarts import EnvelopeExceededError, with_restarts
from geosample.engine.streams import Seed, block_rng, new_key
from geosample.errors import ArgumentError, BudgetError, GeosampleWarning, warn
from geosample.regions.base import Region, RegionLike
from geosample.regions.convert import as_region
from geosample.regions.kinds.primitives.polyhedra import Box
from geosample.results.estimate import Estimate
from geosample.sampling.density.terms import Setting
from geosample.sampling.density.weighting import DensityLike
from geosample.sampling.options import region_budget
from geosample.sampling.surface.curves import SpaceCurve
from geosample.sampling.surface.points import read_surface
from geosample.sampling.surface.space import PatchSpace
from geosample.sampling.target import target_of
from geosample.sampling.volume.integrands import Integrands
from geosample.sampling.volume.measure import strata_of_cells
from geosample.sampling.volume.spaces import ClosedFormSpace
from geosample.sampling.volume.strata import FIRST_ROUND, Integrals, Strata

_PROBES = 512  # points that the integrands are first tried on
_ROUNDING = 2.0**-50  # of the integral of the absolute value: no error is given as less
_PATIENCE = 2**22  # points, after which a function that was 0 at them all is taken as 0


@overload
def integrate(  # type: ignore[overload-overlap]
    f: DensityLike,
    region: RegionLike,
    *,
    surface: bool = ...,
    solid: bool = ...,
    rtol: float = ...,
    max_proposals: float | None = ...,
    timeout: float | None = ...,
    workers: int | None = ...,
    progress: bool | None = ...,
    rng: Seed = ...,
) -> Estimate: ...


@overload
def integrate(
    f: Sequence[DensityLike],
    region: RegionLike,
    *,
    surface: bool = ...,
    solid: bool = ...,
    rtol: float = ...,
    max_proposals: float | None = ...,
    timeout: float | None = ...,
    workers: int | None = ...,
    progress: bool | None = ...,
    rng: Seed = ...,
) -> list[Estimate]: ...


@job
def integrate(
    f: DensityLike | Sequence[DensityLike],
    region: RegionLike,
    *,
    surface: bool = False,
    solid: bool = False,
    rtol: float = 1e-3,
    max_proposals: float | None = None,
    timeout: float | None = None,
    workers: int | None = None,
    progress: bool | None = None,
    rng: Seed = None,
) -> Estimate | list[Estimate]:
    """The integral of `f` over a region or its surface, with its standard error.

    A formula's narrow peaks are found, and so are those of a function made of NumPy operations.
    Any other function is known only at the points tried, so a peak between them is missed.

    Args:
        f: Anything that `sample` takes as a density, of any sign, or a list of such. A list is
            integrated from the same points.
        region: Anything that `as_region` takes or, with `surface`, that `sample_surface` takes.
        surface: Integrate over the boundary, by area or length. A formula may then name the
            normal's `nx`, `ny` and `nz`.
        solid: With `surface`, leave out the faces that are buried in a mesh.
        rtol: The standard error to reach, as a share of the integral of the absolute value.
        max_proposals: Raise `BudgetError` after about this many points are tested.
        timeout: Raise `BudgetError` after this many seconds.
        workers: The most threads to use, as in `sample`.
        progress: Whether to show a bar, as in `sample`.
        rng: A seed or a NumPy generator.

    Returns:
        An estimate, or a list of them for a list. On a map in degrees, areas are in square metres.

    Raises:
        RegionError: If the region is malformed, empty, flat or unbounded.
        DensityError: If `f` is NaN or infinite at a point of the region.
        BudgetError: If `rtol` is out of reach, as it is when the integral has no finite value.

    Examples:
        >>> import geosample as gs
        >>> mass, moment = integrate(["1", "z"], gs.Cone(1, 2), rng=0)
        >>> round(moment.value / mass.value, 2)  # the height of the centre of mass
        0.5
    """
    sources: list[Any] = list(f) if isinstance(f, list | tuple) else [f]
    if not sources:
        raise ArgumentError("The list of functions to integrate is empty.")
    if positive(rtol, "rtol", ArgumentError) >= 1:
        raise ArgumentError(f"rtol is a share of the integral, so must be below 1, not {rtol!r}.")
    if truth_value(solid, "solid") > truth_value(surface, "surface"):
        raise ArgumentError("solid chooses which surface is meant, so it needs surface=True.")
    key = new_key(rng)
    place = read_surface(region, solid, visible=False) if surface else as_region(region)
    budget = region_budget(0, place.dim, max_proposals, timeout)
    strata = _strata_of(place, sources)

    def lift(error: EnvelopeExceededError) -> None:
        nonlocal strata
        space = strata.space
        assert isinstance(space, PatchSpace)  # only these have guessed masses
        space.mass_factor *= 2
        strata = Strata(space, space.domain.cover.patches)

    with progress_bar("Integrating", None) as advance:
        sums = with_restarts(lambda: _converged(strata, rtol, budget, key, advance), lift)
    estimates = _estimates(sums, strata)
    if lost := [str(each) for each in estimates if not each.fits_a_float or math.isinf(each.value)]:
        warn(f"An integral is {lost[0]}, which no float can hold. Use .log.", GeosampleWarning)
    return estimates if isinstance(f, list | tuple) else estimates[0]


def _strata_of(place: Any, sources: list[Any]) -> Strata[Any]:
    """The strata of a region, of lines in space, or of a `SurfaceDomain`."""
    if isinstance(place, SpaceCurve):
        along = [place.weight(source, None) for source in sources]
        return strata_of_cells(target_of(Box([0], [place.length])), along)
    if not isinstance(place, Region):
        integrands = Integrands.of(sources, place.setting, place.pilot_rows(_PROBES))
        return Strata(PatchSpace(place, integrands), place.cover.patches)
    if place.dim >= HIGH_DIMENSION and (shape := place.closed_form()) is not None:
        probes = shape.draw(fixed_rng(), _PROBES)
        integrands = Integrands.of(sources, Setting(place, None), probes)
        return Strata(ClosedFormSpace(shape, integrands), np.arange(1))
    return strata_of_cells(target_of(place), sources)


def _converged(
    strata: Strata[Any], rtol: float, budget: Budget, key: Words, advance: Callable[[int], None]
) -> Integrals:
    """Run larger and larger rounds, each on fresh points, until one meets the tolerance."""
    points, spent = min(FIRST_ROUND, max(budget.limit // 2, 2)), 0
    earlier_errors: dict[int, float] = {}  # by the points of the round
    sums = None
    for number in count():
        try:
            with changed_controls(deadline=budget.deadline):
                strata.refine_for(points)
                sums = strata.measure(points, new_key(block_rng(key, number)))
        except OutOfTimeError:
            raise _shortfall(strata, sums, rtol, "ran out of time", "raise timeout") from None
        advance(spent := spent + sums.tally.drawn)
        errors = _relative_errors(sums)
        if spent > _PATIENCE and sums.tally.accepted:
            errors[_warn_of_zeros(strata, sums, spent)] = 0
        if (error := float(errors.max())) <= rtol:
            return sums
        # Random points would cut the error 14 times, but beside a strong pole it hardly falls.
        if any(200 * fewer < points and error > was / 4 for fewer, was in earlier_errors.items()):
            why = "gets no nearer: the integrand may have a pole, and no finite integral"
            raise _shortfall(strata, sums, rtol, why, "leave the pole out of the region")
        earlier_errors[points] = error
        needed = strata.points_needed(points, error, rtol)
        growth = 64 if error < 0.01 else 8  # a rough estimate is not trusted far
        points = int(min(needed, growth * points, budget.limit - spent))
        if points < spent / 8 or (error < 0.01 and needed > 10 * budget.limit):
            break
    why = f"would take about {needed:.1g} points"
    raise _shortfall(strata, sums, rtol, why, "raise max_proposals")


def _relative_errors(sums: Integrals) -> Floats:
    """With nothing but zeros seen, the error is 0 only if no point had to be tried."""
    unknown = math.inf if sums.tally.drawn else 0.0
    errors = np.full(len(sums.errors), unknown)
    np.divide(sums.errors, sums.absolutes, out=errors, where=sums.absolutes > 0)
    return errors


def _warn_of_zeros(strata: Strata[Any], sums: Integrals, spent: int) -> list[int]:
    """Warn of each function that was 0 at every point, and return their numbers."""
    numbers: list[int] = np.flatnonzero(sums.absolutes == 0).tolist()
    for number in numbers:
        warn(
            f"The integrand {strata.space.integrands.name(number)} was 0 at every one of "
            f"{spent:,} points, so its integral is given as 0. A peak may lie between them.",
            GeosampleWarning,
        )
    return numbers


def _estimates(sums: Integrals, strata: Strata[Any]) -> list[Estimate]:
    sums = sums._replace(errors=np.maximum(sums.errors, _ROUNDING * sums.absolutes))
    return [sums.estimate(number, strata.space.units) for number in range(len(sums.values))]


def _shortfall(
    strata: Strata[Any], sums: Integrals | None, rtol: float, why: str, remedy: str
) -> BudgetError:
    so_far = ""
    if sums is not None:
        worst = int(_relative_errors(sums).argmax())
        name = strata.space.integrands.name(worst)
        so_far = f" The integral of {name} is so far {_estimates(sums, strata)[worst]}."
    error = BudgetError(f"An integral to rtol={rtol:g} {why}.{so_far} Loosen rtol, or {remedy}.")
    return error.carrying(np.empty((0, strata.space.integrands.dim)), None)
